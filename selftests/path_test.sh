#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# What the network between machines sees and does: its MTU, DSCP, ECN, priorities and time stamps.

# shellcheck source=selftests/cluster_lib.sh
source "$(dirname "$(realpath "$0")")/cluster_lib.sh"

MEMBERS=10.9.1.2
ETCD=https://10.9.1.2:2379

# set_mtu MTU N...: at both ends of those hosts' links.
set_mtu() {
	local n

	for n in "${@:2}"; do
		on "h$n" ip link set eth0 mtu "$1"
		on router ip link set "h$n" mtu "$1"
	done
}

# h1 to h3 are direct, and h4 has mcast0. Each case starts with links of 1,500 and no rules.
machines() {
	local n direct=(on on on off)

	if [[ ! -e $TMP/net/ready ]]; then
		require nft
		network_up
		etcd_up
		for n in 1 2 3 4; do
			machine_add "h$n" "10.1.$n"
			on "h$n" ip address add "fd00:$n::2/64" dev eth0 nodad
			host_add "h$n" direct "${direct[n - 1]}"
		done
		wait_for holds 'map(select(.state == "up")) | length == 4' host show
		touch "$TMP/net/ready"
	fi
	rule
	set_mtu 1500 1 2 3 4
	for n in 2 3 4; do
		on router ip route replace "10.1.$n.0/24" dev "h$n"
	done
}

# planned GROUP MEMBERS [OPTION]...: h1 sends to them, and has a plan.
planned() {
	mc group add "$1" source h1 members "$2" "${@:3}"
	traffic warm-up count 1 group "$1" from h1 to "$2"
}

# joined GROUP MACHINE...: the group is learned, and no sender has a plan.
joined() {
	local machine

	for machine in "${@:2}"; do
		on "$machine" ip address add "$1/32" autojoin dev "$([[ $machine == h4 ]] && echo mcast0 || echo eth0)"
		on "$machine" ip route flush table local "$1/32"
	done
	wait_for holds ".[0].members | length == $# - 1" group show "$1"
}

# rule [RULE]: the router's only one, for our packets.
rule() {
	on router nft "add table ip t; delete table ip t"
	[[ -z ${1:-} ]] || on router nft "add table ip t
		add chain ip t c { type filter hook forward priority 0; }
		add rule ip t c udp dport 6838 $1"
}

counted() {
	on router nft -j list ruleset | jq '[.. | .counter? | objects | .packets] | add'
}

full_size() {
	local flow

	machines
	planned 239.5.0.1 h2,h3
	planned ff05::5:1 h2,h3
	for flow in "239.5.0.1 1472" "ff05::5:1 1452"; do
		traffic ordered df count 2 burst 16 size "100,1410-${flow#* }" group "${flow% *}" from h1 to h2,h3
		traffic ordered count 2 burst 4 size 100,1473,8000,65507 group "${flow% *}" from h1 to h2,h3
		traffic ordered count 2 segments 20 size "${flow#* }" group "${flow% *}" from h1 to h2,h3
	done
	traffic ordered no-df size 1472,100 group 239.5.0.1 from h1 to h2,h3
	holds '.drops | .too_big == null and .no_room == null' stats
}
check "a datagram that fits the uplink arrives, in order, with DF or without" full_size

first_and_relayed() {
	machines
	joined 239.5.0.2 h2 h4
	traffic ordered df size 1472,100 burst 20 group 239.5.0.2 from h1 to h2,h4
	planned 239.5.0.3 h2,h3,h4 scheme split degree 2
	planned 239.5.0.4 h2,h3,h4 scheme overlay degree 2
	traffic ordered df size 1472,100 group 239.5.0.3 from h1 to h2-h4 group 239.5.0.4 from h1 to h2-h4
}
check "so does a new sender's first, and one that is relayed" first_and_relayed

# Without the offload the checksum is finished before we see it. With none at the router, it is checked.
checksums() {
	local state

	machines
	planned 239.5.0.5 h2
	planned ff05::5:5 h2
	on router ethtool -K h2 tx off rx off >/dev/null
	on h2 ethtool -K eth0 rx off >/dev/null
	for state in off on; do
		on h1 ethtool -K eth0 tx "$state" >/dev/null
		traffic df size 1451,1452 group 239.5.0.5 from h1 to h2 group ff05::5:5 from h1 to h2
	done
}
check "its checksum is right with the offload and without" checksums

no_daemon() {
	machines
	planned 239.5.0.6 h2
	kill_in h1 mcastd
	traffic ordered df size 1472,100 group 239.5.0.6 from h1 to h2
	at h1 mcastd
	wait_for holds 'all(.state == "up")' host show
}
check "it needs no daemon" no_daemon

endpoints() {
	local n

	machines
	for n in 1 4; do
		namespace_add "c$n"
		on "h$n" ip link add "c$n" up type veth peer name eth0 netns "$FABRIC-c$n"
		on "c$n" ip -batch - <<-EOF
			address add 192.168.5.$n/24 brd + dev eth0
			link set eth0 up
			route add default dev eth0
		EOF
		M=h$n mc endpoint add dev "c$n" tenant 5 broadcast on
	done
	# The first packets wait in the daemon.
	traffic delay 1000 ordered df size 1472,100 group 239.5.1.1 from c1 to c4
	traffic warm-up ordered size 1472,100,4000 group 239.5.1.1 from c4 to c1
	traffic stamps group 239.5.1.1 from c1 maybe c4

	# Nothing answers a broadcast ping, but the neighbour counts it.
	wait_for hears_broadcast
}

hears_broadcast() {
	on c1 ping -b -M "do" -s 1472 -c 1 -W 0.1 192.168.5.255
	on c4 nstat -asz IcmpInEchos | awk '/Echos/ && $2 { found = 1 } END { exit !found }'
}
check "an endpoint may have the uplink's MTU, for its broadcasts too" endpoints

# narrow_path HOW GROUP: no longer packet has been answered yet.
narrow_path() {
	local n

	machines
	set_mtu 9000 1 2 3 4
	if [[ $1 == silent ]]; then
		rule "meta length gt 1500 drop"
	else
		for n in 2 3 4; do
			on router ip route replace "10.1.$n.0/24" dev "h$n" mtu lock 1500
		done
	fi
	planned "$2" h2,h3,h4 degree 2
	traffic ordered df size 1472,8000,100 group "$2" from h1 to h2-h4
	holds '.drops.too_big == null' stats
}
check "uplinks of 9,000 lose nothing to a path of 1,500" narrow_path honest 239.5.2.2
check "not even if it drops long packets without a word" narrow_path silent 239.5.2.3

narrow_relay() {
	machines
	set_mtu 9000 1 2 3 4
	rule "ip saddr != 10.1.1.2 meta length gt 1500 drop"
	planned "$2" h2,h3,h4 scheme "$1" degree 2
	traffic ordered df size 1472,8000,100 group "$2" from h1 to h2-h4
}
check "a relay cuts for its own path: split" narrow_relay split 239.5.2.4
check "a relay cuts for its own path: overlay" narrow_relay overlay 239.5.2.5

# sent_whole GROUP SIZE: ten datagrams cross the router as ten packets.
sent_whole() {
	rule counter &&
		traffic df size "$2" group "$1" from h1 to h2 &&
		same "$(counted)" 10
}

jumbo() {
	machines
	set_mtu 9000 1 2
	planned 239.5.2.1 h2
	traffic ordered df size 1472,8000,8972,100 group 239.5.2.1 from h1 to h2
	wait_for sent_whole 239.5.2.1 8000
}
check "a path that takes jumbo frames gets them whole" jumbo

narrower_path() {
	machines
	planned 239.5.2.6 h3
	on router ip route replace 10.1.3.0/24 dev h3 mtu lock 1300
	not traffic patience 100 count 1 size 1300 group 239.5.2.6 from h1 to h3
	wait_for holds '.drops.too_big == 1' stats
	traffic ordered df size 1300,1472,100 group 239.5.2.6 from h1 to h3
	holds '.drops.too_big == 1' stats
}
check "a narrower path is learned from the one packet that it costs, which is counted" narrower_path

dscp() {
	machines
	planned 239.5.3.1 h2,h3,h4 degree 2
	planned ff05::5:31 h2,h3
	rule "ip dscp ef ip ecn ect0 counter"
	traffic tos 186 group 239.5.3.1 from h1 to h2-h4 group ff05::5:31 from h1 to h2,h3
	same "$(counted)" 50 "the copies with the application's DSCP and ECN"
}
check "the outer header has the application's DSCP, from the source and from a relay" dscp

ecn() {
	local flows=(group 239.5.3.2 from h1 to "h2,h4" group ff05::5:32 from h1 to h2) row outer sent due

	machines
	planned 239.5.3.2 h2,h4
	planned ff05::5:32 h2
	for row in "ce 2 3" "ce 1 3" "ect1 2 1" "ect1 0 0" "ect1 3 3" "ect0 1 1" "not-ect 2 2"; do
		read -r outer sent due <<<"$row"
		rule "ip ecn set $outer"
		traffic count 2 tos $((32 + sent)) marked $((32 + due)) "${flows[@]}"
	done
	rule "ip ecn set ce"
	traffic group 239.5.3.2 from h1 not h2
	M=h2 wait_for holds '.drops.congestion == 10' stats
}
check "a router's marks reach the application by RFC 6040" ecn

# by_class MACHINE: how many packets the class 1:5 has sent.
by_class() {
	on "$1" tc -s class show dev eth0 classid 1:5 | awk '/Sent/ { print $4 }'
}

# priority MACHINE GROUP: the first packet is held, which keeps only a priority that is no class's id.
priority() {
	machines
	compile_bpf classify
	on "$1" tc -batch - <<-EOF
		qdisc add dev eth0 root handle 1: htb
		class add dev eth0 parent 1: classid 1:5 htb rate 1gbit quantum 1500
		qdisc replace dev eth0 clsact
		filter add dev eth0 egress pref 60000 bpf da obj $TMP/classify.o sec tc
	EOF
	joined "$2" h2
	traffic priority 5 group "$2" from "$1" to h2
	same "$(by_class "$1")" 10
	traffic priority $((0x10005)) group "$2" from "$1" to h2
	traffic group "$2" from "$1" to h2
	same "$(by_class "$1")" 20
	on "$1" tc qdisc del dev eth0 root
	on "$1" tc filter del dev eth0 egress pref 60000
}
check "the uplink's qdisc sees SO_PRIORITY" priority h1 239.5.5.1
check "and through mcast0" priority h4 239.5.5.2

stamps() {
	machines
	planned 239.5.4.1 h2,h3
	traffic stamps size 100,1472 group 239.5.4.1 from h1 to h2,h3
	joined 239.5.4.2 h2
	traffic stamps group 239.5.4.2 from h1 to h2 group 239.5.4.2 from h4 to h2
	traffic stamps group 239.5.4.4 from h1 group 239.5.4.5 from h4
}
check "a datagram yields one time stamp, also if it is held or nobody listens" stamps

run_checks
