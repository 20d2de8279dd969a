#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# ping and trace on each kind of host and in labs, with either inserter, in tenant 0 and in another.
# shellcheck source=selftests/cluster_lib.sh
. "$(dirname "$0")/cluster_lib.sh"

MEMBERS=10.9.1.2
ETCD=http://10.9.1.2:2379

# reaches SOURCE MEMBER GROUP TENANT
reaches() {
	local size words=("$3" source "$1" tenant "$4" timeout 10000)

	for size in 24 4000; do
		M=$1 holds "[.members[] | [.member, .received]] == [[\"$2\", 2]]" \
			ping "${words[@]}" count 2 interval 1 size "$size"
	done
	M=$1 holds "[.steps[] | select(.delivered).node] == [\"$2\"]" trace "${words[@]}"
}

both_ways() {
	local group tenant

	for group in 239.6.1.1 ff05::6:1; do
		for tenant in 0 7; do
			mc group add "$group" tenant "$tenant" members h1,h2
			M=h2 wait_for mc group show "$group" tenant "$tenant"
			reaches h1 h2 "$group" "$tenant"
			reaches h2 h1 "$group" "$tenant"
		done
	done
}

machines() {
	local n

	network_up
	etcd_up
	enrol 1 etcd "$ETCD" inserter "$INSERTER" direct on
	enrol 2 etcd "$ETCD" inserter "$INSERTER"
	on h1 ip address add fd00:1::2/64 dev eth0 nodad
	for n in 1 2; do
		namespace_add "c$n"
		M=h$n mc endpoint add netns "$FABRIC-c$n" tenant 7 address "192.168.7.$n/24"
	done
	both_ways
}
check "probes pass between a direct host and one with mcast0" machines

# lab TOPOLOGY...
lab() {
	local n

	# shellcheck disable=SC2317 # for the assertions
	mc() { mcastctl -f "$FABRIC" "$@"; }
	labs_down
	lab_up "$@"
	for n in 1 2; do
		namespace_add "c$n"
		mc endpoint add netns "$FABRIC-c$n" tenant 7 address "192.168.7.$n/24" host "h$n"
	done
	both_ways
	# A learned group of the tenant, to which nobody has sent.
	on c2 ip address add 239.6.1.2/32 dev mcast0 autojoin
	wait_for mc group show 239.6.1.2 tenant 7
	reaches h3 h2 239.6.1.2 7
	refused 1 "no group" mc ping 239.6.1.2
}
check "probes reach a tenant in a lab" lab leaf-spine spines 1 leaves 3 hosts 1 datapath xdp
check "so they do where hosts forward" lab bcube n 2 k 1

run_checks
