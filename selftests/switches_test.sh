#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Real machines as switches.

# shellcheck source=selftests/cluster_lib.sh
source "$(dirname "$(realpath "$0")")/cluster_lib.sh"
# shellcheck source=selftests/switches_lib.sh
source "$HERE/switches_lib.sh"

MEMBERS=10.9.1.2
ETCD=https://10.9.1.2:2379

# cables [NAME]...: h5 is not enrolled yet.
cables() {
	local n

	two_switches "$@"
	for n in 1 2 3 4; do
		manual host "h$n"
	done
}

switches() {
	cables
	mc group add 239.4.0.1 source h1 members h2-h4
	stream_start group 239.4.0.1 from h1 to h2-h4
	manual switch router PORTS=h1,h2,trunk ADDRESS=10.8.0.1 "SOCKET=$TMP/lldp/router"
	manual switch s2 PORTS=trunk,h3,h4,h5 ADDRESS=10.8.0.2 "SOCKET=$TMP/lldp/s2"
	wait_for holds 'map("\(.a):\(.a_ifname)-\(.b):\(.b_ifname)") == ["h1:eth0-router:h1",
		"h2:eth0-router:h2", "h3:eth0-s2:h3", "h4:eth0-s2:h4", "router:trunk-s2:trunk"]' link show
	wait_for settled 239.4.0.1 h2,h3,h4 '.copies == 1 and .links == 5'
	# The port for h5 is free.
	same "$(M=s2 mc draw 239.4.0.1 format dot | grep -c -e '->' -e _free)" 5 "the links that are drawn"
	mc group set 239.4.0.1 scheme table
	wait_for settled 239.4.0.1 h2,h3,h4 '.switch_entries == 2'
	manual host h5
	mc group join 239.4.0.1 h5
	wait_for settled 239.4.0.1 h2,h3,h4,h5 '.copies == 1'
	stream_stop
	for scheme in nested bloom crt table overlay; do
		mc group set 239.4.0.1 scheme "$scheme"
		wait_for settled 239.4.0.1 h2,h3,h4,h5 ".scheme == \"$scheme\""
		traffic size 100,1372 group 239.4.0.1 from h1 to rest
		holds '([.steps[] | select(.delivered).node] | sort) == ["h2", "h3", "h4", "h5"] and
			(.steps[0].routed or (.steps[] | select(.node == "s2") |
				.from == "router" and .ifname == "trunk" and .ports == [1, 2, 3] and .rule != ""))' \
			trace 239.4.0.1 timeout 10000
	done
	M=s2 refused 1 "is a switch" mc ping 239.4.0.1
	M=s2 holds '.switches[0].received > 0 and .ports[0].peer == "router"' stats
}
check "Linux boxes become switches, cabled by LLDP, under traffic" switches

# switch_add NAME PORTS ADDRESS [OPTION]...
switch_add() {
	M=$1 mc host add ports "$2" address "$3" name "$1" lldp-socket "$TMP/lldp/$1" \
		etcd "$ETCD" ca ca.crt cert machine.crt key machine.key "${@:4}"
}

logged() {
	grep -E "$2" "$TMP/net/$1.run/mc/log"
}

# The names and ids of the XDP programs on a machine's devices.
xdp_programs() {
	on "$1" ip -j -details link | jq -r '[.[].xdp.prog | select(.) | "\(.name):\(.id)"] | join(" ")'
}

# passed_on SWITCH: how many frames its XDP has left to TC.
passed_on() {
	M=$1 query '[.ports[].to_tc] | add' stats
}

# h1 finishes its checksums, or XDP would leave its frames to TC.
on_xdp() {
	local n

	require ethtool clang
	printf '6.3\n%s\n' "$(uname -r)" | sort -CV || skip "before Linux 6.3, TC sends to every veth"
	cables
	for n in 1 2 3 4 5; do
		on "h$n" ethtool -K eth0 gro on
	done
	on h1 ethtool -K mcast0 tx off
	compile_bystander
	on s2 tc filter add dev h3 ingress pref 1 bpf direct-action object "$TMP/bystander.o" section tc
	on router ip link set h2 xdpdrv object "$TMP/bystander.o" section xdp.frags
	refused 2 "for a switch" mc -f other host add dev eth0 datapath xdp
	switch_add router h1,h2,trunk 10.8.0.1 datapath xdp
	on s2 ip link add spare type bridge
	refused 1 "driver of spare has no XDP" switch_add s2 trunk,spare 10.8.0.2 datapath xdp
	printf '%s\n' "link del spare" "link add spare type veth" | on s2 ip -batch -
	switch_add s2 trunk,h3,h4,h5,spare 10.8.0.2 datapath xdp
	mc group add 239.4.0.1 source h1 members h2-h4
	wait_for settled 239.4.0.1 h2,h3,h4 '.copies == 1 and .links == 5'
}

# Returns once a few frames in a row get to the members with no help from TC.
all_by_xdp() {
	local before

	before=$(passed_on router),$(passed_on s2) &&
		traffic count 5 size 100,1372 group 239.4.0.1 from h1 to "$1" &&
		same "$(passed_on router),$(passed_on s2)" "$before" "what went to TC"
}

xdp() {
	local scheme programs before

	on_xdp
	for scheme in nested bloom crt table; do
		mc group set 239.4.0.1 scheme "$scheme"
		wait_for settled 239.4.0.1 h2,h3,h4 ".scheme == \"$scheme\""
		wait_for all_by_xdp h2-h4
		mc trace 239.4.0.1 timeout 10000
	done

	# Other people's programs still run, and what the one passes is forwarded.
	logged router "h2 has another's XDP program, bystander_xdp"
	traffic warm-up group 239.4.0.2 from h2 to h1,h4
	on h1 ping -c 1 -W "$PATIENCE" 10.2.4.2
	not on h2 ping -c 1 -W 0.05 10.1.1.2
	not on h3 ping -c 1 -W 0.05 10.1.1.2

	# A new host changes the topology, and a switch's devmaps, under the same programs.
	programs=$(xdp_programs s2)
	stream_start port 6000 group 239.4.0.1 from h1 to h2-h4
	manual host h5
	mc group join 239.4.0.1 h5
	wait_for settled 239.4.0.1 h2,h3,h4,h5 '.copies == 1'
	same "$(xdp_programs s2)" "$programs"
	# One port comes back with no XDP while the daemon is down.
	kill_in s2 mcastd
	printf '%s\n' "link del spare" "link add spare type bridge" | on s2 ip -batch -
	at s2 mcastd
	wait_for logged s2 "cannot attach XDP"
	stream_stop
	wait_for all_by_xdp h2-h5

	on h4 ethtool -K eth0 gro off
	wait_for logged s2 "XDP cannot send by h4"
	before=$(passed_on s2)
	traffic count 5 group 239.4.0.1 from h1 to h2-h5
	(($(passed_on s2) >= before + 5))

	M=router mc host del
	M=s2 mc host del
	same "$(xdp_programs s2)" ""
	same "$(xdp_programs router | cut -d : -f 1)" bystander_xdp
	same "$(on s2 tc -j filter show dev h3 ingress | jq -c '[.[].options.prog.name | select(.)]')" \
		'["bystander_tc"]'
	wait_for traffic count 5 group 239.4.0.1 from h1 to h2-h5
}
check "switches forward by XDP where they can, beside others' programs, and leave nothing" xdp

# The cable by which h1's packets come to s2.
way() {
	query '.steps[] | select(.node == "s2").ifname' trace 239.4.0.1 timeout 10000
}

way_is() {
	same "$(way)" "$1"
}

is_routed() {
	settled 239.4.0.1 h2,h3,h4 '(.scheme | test("split|unicast"))'
}

# Every daemon's programs and maps, by id.
loaded() {
	local n

	for n; do
		grep -hsE '^(prog|map)_id' "/proc/$(pids_in "$n" mcastd)"/fdinfo/* | sort -u | xargs
	done
}

carrier() {
	local first other before sent

	cables left right
	switch_add router h1,h2,left,right 10.8.0.1
	switch_add s2 left,right,h3,h4,h5 10.8.0.2
	wait_for holds 'length == 6' link show
	wait_for mc group add 239.4.0.1 source h1 members h2-h4 scheme bloom
	wait_for settled 239.4.0.1 h2,h3,h4 '.scheme == "bloom" and .copies == 1'

	before=$(loaded h1 h3 router s2)
	contains "$before" prog_id
	stream_start group 239.4.0.1 from h1 to h2-h4
	manual host h5
	wait_for holds 'length == 7' link show
	wait_for settled 239.4.0.1 h2,h3,h4 '.scheme == "bloom"'
	stream_stop
	same "$(loaded h1 h3 router s2)" "$before" "what is loaded"
	sent=$(query '.[0].sent_packets' stats group 239.4.0.1)
	M=h3 holds ".[0].delivered_packets == $sent and $sent > 0" stats group 239.4.0.1

	# Routing stands in while a switch cannot follow a change.
	stream_start group 239.4.0.1 from h1 to h2-h4
	kill_in s2 mcastd
	M=h5 mc host del
	wait_for is_routed
	mc group set 239.4.0.1 scheme nested
	at s2 mcastd
	wait_for settled 239.4.0.1 h2,h3,h4 '.scheme == "nested"'
	stream_stop

	# With lldpd stopped, only the carrier can tell.
	{ pids_in router lldpd && pids_in s2 lldpd; } | xargs kill -STOP
	first=$(way)
	other=$([[ $first == left ]] && echo right || echo left)
	stream_start port 6000 group 239.4.0.1 from h1 to h2 maybe h3,h4
	on s2 ip link set "$first" down
	wait_for way_is "$other"
	traffic group 239.4.0.1 from h1 to h2-h4
	holds "map(select(.a_ifname == \"$first\").up) == [false]" link show
	# With neither, ordinary routing takes over.
	on router ip link set "$other" down
	wait_for is_routed
	traffic group 239.4.0.1 from h1 to h2-h4
	on s2 ip link set "$first" up
	wait_for settled 239.4.0.1 h2,h3,h4 '.scheme == "nested"'
	wait_for way_is "$first"
	stream_stop
}
check "a new host disturbs nobody, and a cable that loses its carrier is avoided" carrier

# as_the_unit MACHINE [CAPABILITY]: start its daemon again as systemd would, but without that one.
as_the_unit() {
	local set

	set=$(sed -n "s/^CapabilityBoundingSet=//; T; s/ ${2:-none}//; s/CAP_/+/g; s/ /,/gp" \
		"$(shipped contrib/mcastd@.service lib/systemd/system/mcastd@.service)")
	kill_in "$1" mcastd
	at "$1" setpriv --no-new-privs --clear-groups --inh-caps=-all --bounding-set="-all,${set,,}" mcastd
}

under_systemd() {
	[[ $(stat -c %U "$(type -P lldpcli)") != root ]] || skip "lldpcli is root's here"
	cables
	switch_add s2 trunk,h3,h4,h5 10.8.0.2
	switch_add router h1,h2,trunk 10.8.0.1
	wait_for holds 'length == 5' link show
	as_the_unit s2 CAP_DAC_OVERRIDE
	wait_for logged s2 lldpcli
	# Only the switch's own lldpcli can tell that a host has a new address.
	as_the_unit s2
	on h5 ip link set eth0 address 02:00:00:00:05:05
	manual host h5
	wait_for holds 'any(.a == "h5" and .b == "s2")' link show
}
check "a switch under the systemd unit can ask lldpd" under_systemd

run_checks
