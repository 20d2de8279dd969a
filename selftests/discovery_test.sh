#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Five hosts each join a group and at once send one datagram to it, as cluster discovery does.
# On a LAN, of any two the earlier hears the later.

# shellcheck source=selftests/cluster_lib.sh
source "$(dirname "$(realpath "$0")")/cluster_lib.sh"

MEMBERS=10.9.1.2
ETCD=http://10.9.1.2:2379

all_meet() {
	meet "$FABRIC" "$PATIENCE" 239.6.0.1 announce 5 "$(by_speed 48 8)"
}

on_a_bridge() {
	local n

	network_up
	on router ip link add lan up type bridge mcast_snooping 0
	for n in 1 2 3 4 5; do
		machine_add "h$n" "10.1.$n"
		on router ip link set "h$n" master lan
	done
	all_meet
	on router ip link set h5 nomaster
	PATIENCE=1 refused 1 "4 pairs heard nothing" all_meet
}
check "on a bridge no pair misses each other, and a host that is cut off is noticed" on_a_bridge

in_a_lab() {
	machines_down
	mcastctl -f "$FABRIC" lab up leaf-spine spines 1 leaves 3 hosts 2 inserter "$INSERTER" "$@"
	all_meet
	mcastctl -f "$FABRIC" lab down
}
guest_check "nor does any in a lab" in_a_lab
check "nor in one with plain routers" in_a_lab underlay ip

on_machines() {
	local n

	network_up
	etcd_up
	for n in 1 2 3 4 5; do
		enrol "$n" etcd "$ETCD"
	done
	for n in 1 2 3 4 5; do
		M=h$n wait_for holds 'length == 5 and all(.state == "up")' host show
	done
	all_meet
}
check "nor among machines" on_machines

run_checks
