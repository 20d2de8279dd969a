#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# What differs between the inserters on a real machine, where packets come to them by a redirect.

# shellcheck source=selftests/cluster_lib.sh
source "$(dirname "$(realpath "$0")")/cluster_lib.sh"

# A machine alone has nobody to send to, so the inserter counts each packet that finds its plan.
reaches_the_inserter() {
	local name

	network_up
	machine_add h1 10.1.1
	mc host add dev eth0 name h1 inserter "$INSERTER"
	for name in 1 2; do
		namespace_add "a$name"
		mc endpoint add netns "$FABRIC-a$name" tenant 7 address "192.168.7.$name/24"
	done
	mc group add 239.2.0.1 tenant 7 members h1
	traffic count 5 group 239.2.0.1 from a1 to a2 not h1
	holds '.drops.no_members == 5' stats

	mc host del
	same "$(on h1 ip -j link | jq 'map(select(.ifname | startswith("mcast"))) | length')" 0
}
guest_check "an endpoint's packets reach the inserter, in their tenant" reaches_the_inserter

# A little of machine_start_test.sh and path_test.sh, which would take too long in a guest.
between_machines() {
	local from to group=239.2.1.1

	MEMBERS=10.9.1.2 ETCD=https://10.9.1.2:2379
	network_up
	etcd_up
	machine_add h1 10.1.1
	machine_add h2 10.1.2
	wait_for host_add h1 direct on
	wait_for host_add h2
	on h1 ip address add "$group/32" dev eth0 autojoin
	on h2 ip address add "$group/32" dev mcast0 autojoin
	wait_for holds '.[0].members == ["h1", "h2"]' group show "$group"
	for from in h1 h2; do
		to=h$((3 - ${from#h}))
		on "$from" tc -batch - <<-EOF
			qdisc add dev eth0 root handle 1: htb
			class add dev eth0 parent 1: classid 1:5 htb rate 1gbit quantum 1500
		EOF
		on "$to" ip route flush table local "$group/32"
		on "$from" ip route flush table local "$group/32"
		traffic ordered stamps rate 250 count 50 size 1316,100 group "$group" from "$from" to "$to"
		traffic priority $((0x10005)) tos 186 group "$group" from "$from" to "$to"
		contains "$(on "$from" tc -s class show dev eth0)" " 10 pkt"
	done
	traffic ordered df count 2 size 1472,100 group "$group" from h1 to h2
	traffic ordered count 2 segments 4 size 1472 group "$group" from h1 to h2
}
guest_check "a stream starts in order, keeps its priority, is stamped once and is cut to fit" \
	between_machines

run_checks
