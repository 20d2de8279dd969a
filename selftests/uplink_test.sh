#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# A machine's uplink is not ours: it has others' programs, filters addresses, and comes and goes.

# shellcheck source=selftests/cluster_lib.sh
source "$(dirname "$(realpath "$0")")/cluster_lib.sh"

MEMBERS=10.9.1.2
ETCD=https://10.9.1.2:2379
ACCEPT_ALL=(pref 1 bpf direct-action bytecode '1,6 0 0 0')

# h1 has mcast0, and h2 will be direct. They are not enrolled yet.
machines() {
	network_up
	etcd_up
	machine_add h1 10.1.1
	machine_add h2 10.1.2
}

enrol_both() {
	host_add h1
	host_add h2 direct on
}

pair() {
	[[ ! -e $TMP/net/pair ]] || return 0
	machines
	enrol_both
	touch "$TMP/net/pair"
}

# flows [OPTION]...: both ways, in groups that nobody is just leaving.
flows() {
	local n

	echo >>"$TMP/flows"
	n=$(wc -l <"$TMP/flows")
	traffic warm-up "$@" group "239.7.8.$n" from h1 to h2 group "239.7.9.$n" from h2 to h1
}

has_tcx() {
	[[ $(printf '6.6\n%s\n' "$(uname -r)" | sort -V | head -n 1) == 6.6 ]]
}

# logged MACHINE PATTERN
logged() {
	wait_for grep -E "$2" "$TMP/net/$1.run/mc/log"
}

ingress_qdisc() {
	local name

	machines
	for name in h1 h2; do
		on "$name" tc qdisc add dev eth0 ingress
		on "$name" tc filter add dev eth0 ingress "${ACCEPT_ALL[@]}"
	done
	enrol_both
	flows
	mc host del
	same "$(on h1 tc -j filter show dev eth0 ingress | jq -c 'map(.pref) | unique')" "[1]"
}

hooks_finding() {
	query '.[] | select(.check == "hooks").found' doctor
}

earlier_filter() {
	local name

	machines
	for name in h1 h2; do
		on "$name" tc qdisc add dev eth0 clsact
		on "$name" tc filter add dev eth0 ingress "${ACCEPT_ALL[@]}"
		on "$name" tc filter add dev eth0 egress "${ACCEPT_ALL[@]}"
		on "$name" accept_all eth0
	done
	enrol_both
	flows
	same "$(hooks_finding)" "our programs run first on eth0"
	on h2 accept_all eth0
	logged h2 "mended: our program at ingress of eth0 was no longer the first"
	logged h2 "mended: our program at egress of eth0 was no longer the first"
	flows
	kill_in h1 mcastd
	on h1 accept_all eth0
	contains "$(hooks_finding)" "the tcx program accept_all"
}

in_the_way() {
	local add=(mc host add dev eth0 name h1 inserter "$INSERTER")

	network_up
	machine_add h1 10.1.1
	on h1 tc qdisc add dev eth0 ingress
	refused 1 "ingress qdisc is in the way at egress of eth0" "${add[@]}"
	same "$(on h1 tc filter show dev eth0 ingress)" "" "what is left on eth0"
	on h1 tc qdisc del dev eth0 ingress
	"${add[@]}"
	on h1 tc qdisc del dev eth0 clsact
	logged h1 "mended: our program at egress of eth0 was missing"
	on h1 tc filter add dev eth0 ingress "${ACCEPT_ALL[@]}"
	logged h1 "bpf filter with pref 1 runs before ours at ingress of eth0"
	contains "$(hooks_finding)" "bpf filter with pref 1"
}

if has_tcx; then
	check "an ingress qdisc that was there first stays, and costs nothing" ingress_qdisc
	check "a program that accepts every packet comes after ours" earlier_filter
else
	guest_check "with no tcx, what is in the way is named, and a lost qdisc is put back" in_the_way
fi

# stacked KIND
stacked() {
	local before

	require ethtool
	UPLINK=$1 machines
	before=$(on h1 ethtool -k eth0)
	enrol_both
	same "$(on h1 ethtool -k eth0)" "$before" "the uplink's offloads"
	flows segments 8 size 1000
	# Or a socket that names no interface might get that one.
	[[ $1 == veth ]] || on h2 sysctl -qw net.ipv6.conf.nic.disable_ipv6=1
	traffic warm-up segments 8 size 1000 group ff05::7:1 from h1 to h2
	mc host del
	not grep 01005e7f534d <(on h1 cat /proc/net/dev_mcast)
}
for kind in veth bridge macvlan; do
	check "UDP_SEGMENT crosses an uplink that is a $kind, whose offloads are left alone" stacked $kind
done

# source_routed TAG: a frame from h2 for 239.7.0.3, as a switch would send it.
source_routed() {
	echo "01005e7f534d 020000000001 $1 0800 4500 0040 0000 4000 0111 2a5d 0a010202 efff534d
		c000 1ab6 002c 0000 10 05 0000 00 000000
		4500 001c 0001 0000 0111 bec3 0a010202 ef070003 1388 1388 0008 0000" | tr -d ' \t\n'
	echo
}

delivers_beyond() {
	source_routed "" | on router inject h1 && holds ".hosts[0].delivered > $1" stats
}

# A frame of VLAN 7 is not for eth0.
filtering_nic() {
	local tag count

	UPLINK=macvlan machines
	enrol_both
	mc group add 239.7.0.3 source h2 members h1
	traffic warm-up count 1 group 239.7.0.3 from h2 to h1
	count=$(query '.hosts[0].delivered' stats)
	for tag in 8100a007 "" 8100a000; do
		source_routed "$tag" | on router inject h1
	done
	wait_for holds ".hosts[0].delivered == $count + 2" stats
	on h1 ip maddress del 01:00:5e:7f:53:4d dev eth0
	logged h1 "mended: eth0 lacked our address"
	holds ".hosts[0].delivered == $count + 2" stats
	wait_for delivers_beyond $((count + 2))
}
check "a NIC that filters takes source-routed frames, with a priority tag too" filtering_nic

no_false_drops() {
	local name

	pair
	namespace_add a1
	mc endpoint add netns "$FABRIC-a1" tenant 0 address 10.1.1.9/32
	flows
	traffic warm-up group 239.7.0.4 from h2 to a1 group 239.7.0.5 from h2 to a1,h1
	for name in h1 h2; do
		same "$(on "$name" tc -j -s qdisc | jq 'map(.drops) | add')" 0 "the drops of $name's qdiscs"
	done
	mc endpoint del netns "$FABRIC-a1"
}
check "a packet that is delivered is no drop in tc -s qdisc" no_false_drops

# The router is h1's neighbour on its LAN.
by_address() {
	on h1 oneshot answer 10.1.1.2 239.7.1.1 &
	on h2 oneshot answer 10.1.2.2 239.7.1.2 &
	wait_for on h2 oneshot ask 10.1.2.2 239.7.1.1
	wait_for on h1 oneshot ask 10.1.1.2 239.7.1.2
	stop_jobs
	on router oneshot answer 10.1.1.1 239.7.1.3 &
	wait_for on h1 oneshot ask 10.1.1.2 255.255.255.255
	stop_jobs
}

shared_address() {
	pair
	by_address
	on h1 ip -batch - <<-EOF
		address del 10.1.1.2/24 dev eth0
		address add 10.1.1.2/24 dev eth0
		route add default via 10.1.1.1
	EOF
	logged h1 "mended: mcast0 had the wrong address"
	by_address
}
check "joins by address, answers by mcast0 and broadcasts work, whichever address came last" shared_address

# undone MACHINE LOG COMMAND...
undone() {
	pair
	: >"$TMP/net/$1.run/mc/log"
	flows
	on "$1" "${@:3}"
	logged "$1" "mended: $2"
	flows
}
check "mcast0 is taken down" undone h1 "mcast0 had the wrong state" ip link set mcast0 down
check "its far end is taken down" undone h1 "mcast0p was down" ip link set mcast0p down
check "its route is deleted" undone h1 "mcast0 had the wrong route" ip route del 224.0.0.0/4
check "it is deleted" undone h1 "mcast0 was gone" ip link del mcast0
if [[ $INSERTER == bpf ]]; then
	check "the inserter's qdisc is deleted" undone h1 "the inserter" tc qdisc del dev mcast0p clsact
	check "so it is on a direct host" undone h2 "the inserter" tc qdisc del dev lo clsact
fi

lost_clsact() {
	local name

	pair
	for name in h1 h2; do
		! has_tcx || on "$name" tc qdisc replace dev eth0 clsact
		on "$name" tc qdisc del dev eth0 clsact
	done
	flows
}
check "the uplink's clsact qdisc is deleted" lost_clsact

remake() {
	on "$1" ip link del eth0
	logged "$1" "eth0 is gone"
	link_add "$1" router
	address_add "$1" "10.1.${1#h}"
	logged "$1" "mended: eth0 was made anew"
}

# Each inserter changes its plans in its own way.
plans_follow() {
	pair
	mc group add 239.7.2.2 members h1,h2
	traffic warm-up group 239.7.2.2 from h1 to h2 group 239.7.2.2 from h2 to h1
	remake h1
	remake h2
	traffic warm-up group 239.7.2.2 from h1 to h2 group 239.7.2.2 from h2 to h1
}
guest_check "an uplink is deleted and made again, and plans follow" plans_follow

# One of h2 to h4 has an entry as a relay.
remade() {
	local name before

	machines
	machine_add h3 10.1.3
	machine_add h4 10.1.4
	enrol_both
	host_add h3
	host_add h4
	mc group add 239.7.2.1 source h1 members h2-h4 scheme overlay degree 2
	flows group 239.7.2.1 from h1 to h2-h4
	before=$(query '.hosts[0].delivered' stats)
	for name in h1 h2 h3 h4; do
		remake "$name"
	done
	holds ".hosts[0].delivered >= $before and $before > 0" stats
	flows group 239.7.2.1 from h1 to h2-h4
}
check "so do relays and counters" remade

run_checks
