#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Machines with `direct on`: applications use eth0 itself.

# shellcheck source=selftests/cluster_lib.sh
source "$(dirname "$(realpath "$0")")/cluster_lib.sh"

MEMBERS=10.9.1.2
ETCD=https://10.9.1.2:2379

# h1 and h2 are direct, and h3 has mcast0. The namespace `lan` is a neighbour of h1 that is no host.
# It is a macvlan, whose filter takes a group only a moment after the join, so it needs a warm-up.
trio() {
	local n

	[[ ! -e $TMP/net/trio ]] || return 0
	network_up
	etcd_up
	for n in 1 2 3; do
		machine_add "h$n" "10.1.$n"
		on "h$n" ip address add "fd00:$n::2/64" dev eth0 nodad
	done
	namespace_add lan
	on router ip link add eth0 link h1 netns "$FABRIC-lan" type macvlan mode bridge
	on lan ip -batch - <<-EOF
		address add 10.1.1.9/24 dev eth0
		address add fd00:1::9/64 dev eth0 nodad
		link set eth0 up
		route add default dev eth0
	EOF
	for n in 1 2; do
		host_add "h$n" direct on carry 224.0.0.18,ff02::12,239.9.9.0/24 native 239.9.0.0/16,ff05::9:0/112
	done
	host_add h3
	touch "$TMP/net/trio"
}

on_eth0() {
	trio
	same "$(on h1 ip -j link | jq -c 'map(.ifname)')" '["lo","eth0"]'
	traffic warm-up dev eth0 ttl 7 answer group 239.6.0.1 from h1 to h2 not lan
	traffic warm-up dev eth0 size 100,1300 group ff05::6:1 from h2 to h1
	traffic warm-up group 239.6.0.2 from h1 to h2,h3 group 239.6.0.3 from h3 to h1,h2
	traffic warm-up ssm group 232.6.0.1 from h2 to h1,h3
	traffic warm-up segments 8 size 1000 group 239.6.0.4 from h1 to h2,h3
	on h1 ping -c 1 -W "$PATIENCE" 10.1.2.2
}
check "applications send and join on eth0, and there is no other device" on_eth0

rules() {
	trio
	traffic warm-up dev eth0 ttl 255 group 224.0.0.18 from h1 to h2 not lan
	traffic warm-up dev eth0 group ff02::12 from h1 to h2 not lan
	traffic warm-up dev eth0 group 239.9.9.1 from h1 to h2 not lan
	traffic warm-up dev eth0 group 224.0.0.5 from h1 to lan not h2
	traffic dev eth0 group 224.0.0.5 from lan to h1 not h2
	traffic warm-up dev eth0 group ff02::5 from h1 to lan not h2
	traffic warm-up dev eth0 group 239.9.1.1 from h1 to lan not h2
	traffic warm-up dev eth0 group ff05::9:1 from h1 to lan not h2
	# h3 carries all that is sent on mcast0, and the others take only what is theirs to carry.
	mc group add 239.9.1.2 members all
	traffic group 239.9.1.2 from h3 not h1,h2
	traffic group 224.0.0.1 from h3 not h1,h2
}
check "the longest prefix says whether a group is carried or stays with the LAN" rules

own_and_tenants() {
	local n

	trio
	for n in 0 1 2; do
		namespace_add "a$n"
	done
	mc endpoint add netns "$FABRIC-a0" tenant 0 address 10.1.1.10/24
	mc endpoint add netns "$FABRIC-a1" tenant 1 address 192.168.7.1/24
	M=h2 mc endpoint add netns "$FABRIC-a2" tenant 1 address 192.168.7.2/24
	traffic warm-up group 239.6.1.1 from h1 to a0,h2 not a1,a2,lan
	traffic warm-up group 239.6.1.1 from a0 to h1,h2 not a1,a2,lan
	traffic warm-up group 239.6.1.1 from h2 to h1,a0 not a1,a2
	traffic warm-up group 239.6.1.1 from a1 to a2 not a0,h1,h2,lan
	traffic warm-up group 224.0.0.1 from a1 to a2 not a0,h1,h2,lan
}
check "a direct host has endpoints, in its own tenant and in others" own_and_tenants

restarts() {
	trio
	stream_start warm-up dev eth0 group 239.6.2.1 from h1 to h2 not lan
	kill_in h1 mcastd
	at h1 mcastd
	kill_in h2 mcastd
	at h2 mcastd
	M=h2 wait_for all_up
	stream_stop
	wait_for holds 'all(.group != "239.6.2.1" or .members == [])' group show
}
check "a stream outlasts restarts, and its end is heard" restarts

# The querier listens on lo, where sockets may join too.
joins_on_lo() {
	trio
	monitor_start
	on h1 ip address add 239.6.4.1/32 dev lo autojoin
	on h1 ip address add ff05::6:4/128 dev lo autojoin
	on h1 ip address add 239.6.4.2/32 dev eth0 autojoin
	wait_for saw '.event == "join" and .group == "239.6.4.2"'
	on h1 ip address add 239.6.4.3/32 dev eth0 autojoin
	wait_for saw '.event == "join" and .group == "239.6.4.3"'
	same "$(events '.group == "239.6.4.1" or .group == "ff05::6:4"')" 0 "the events of groups on lo"
}
check "a join on lo is none on eth0" joins_on_lo

# Only a query can find a join whose reports were sent before there was a daemon.
joined_before() {
	trio
	M=h2 mc host del
	on h2 sysctl -qw net.ipv4.conf.eth0.igmpv3_unsolicited_report_interval=1 \
		net.ipv6.conf.eth0.mldv2_unsolicited_report_interval=1
	on h2 ip address add 239.6.3.1/32 dev eth0 autojoin
	on h2 ip address add ff05::6:3/128 dev eth0 autojoin
	traffic dev eth0 group 239.6.3.2 from h1 not h2,lan
	host_add h2 direct on
	wait_for holds '.[0].members == ["h2"]' group show 239.6.3.1
	wait_for holds '.[0].members == ["h2"]' group show ff05::6:3
}
check "joins that were made before host add are found" joined_before

changed_in_place() {
	trio
	mc host set native 239.6.5.0/24
	wait_for all_up
	traffic warm-up dev eth0 group 239.6.5.1 from h1 to lan not h2
	traffic warm-up group 239.9.1.3 from h1 to h3 not lan
	M=h3 mc host set direct on
	M=h3 wait_for holds '.[2] | .ifname == "eth0" and .state == "up"' host show
	not on h3 ip link show mcast0
	traffic warm-up dev eth0 group 239.6.6.1 from h3 to h1 group 239.6.6.2 from h1 to h3
	M=h3 mc host set direct off
	M=h3 wait_for holds '.[2] | .ifname == "mcast0" and .state == "up"' host show
	traffic warm-up group 239.6.6.3 from h3 to h1 group 239.6.6.4 from h1 to h3
	same "$(on h3 tc filter show dev lo egress)" "" "what is left at egress of lo"
}
check "host set changes the prefixes, and turns direct on and off" changed_in_place

bad_rules() {
	local add=(mc host add dev eth0 name h1)

	network_up
	machine_add h1 10.1.1
	refused 2 "add direct on" "${add[@]}" carry 224.0.0.18
	refused 2 "no prefix of groups" "${add[@]}" direct on carry 10.0.0.0/8
	refused 2 "no prefix of groups" "${add[@]}" direct on native 239.0.0.0/8,
	refused 2 "no prefix of groups" "${add[@]}" direct on native ff00::/7
	refused 2 "bits set past" "${add[@]}" direct on native 239.0.0.1/8
	refused 2 "given twice" "${add[@]}" direct on carry 239.0.0.1 native 239.0.0.1/32
	refused 2 "at most 128" "${add[@]}" direct on carry "$(seq -s , -f 239.0.0.%g 129)"
	refused 2 "no applications" mc host add ports eth0 address 10.1.1.2 direct on
	"${add[@]}" direct on carry "$(seq -s , -f 239.0.0.%g 128)"
}
check "bad prefixes are refused" bad_rules

run_checks
