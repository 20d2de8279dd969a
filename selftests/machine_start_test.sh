#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Between machines, a stream starts as it does on a LAN.
# shellcheck source=selftests/cluster_lib.sh
source "$(dirname "$(realpath "$0")")/cluster_lib.sh"
# shellcheck source=selftests/start_lib.sh
source "$HERE/start_lib.sh"

MEMBERS=10.9.1.2 ETCD=https://10.9.1.2:2379

members_joined() {
	local machine

	for machine in h2 h3; do
		on "$machine" ip address add "$1" dev mcast0 autojoin
	done
	wait_for holds '.[0].members == ["h2", "h3"]' group show "$1"
}

sender_daemon() {
	pids_in h1 mcastd
}

on_machines() {
	local n

	if [[ ! -e $TMP/net/ready ]]; then
		network_up
		etcd_up
		for n in 1 2 3; do
			machine_add "h$n" "10.1.$n"
			host_add "h$n"
			on "h$n" ip address add "fd00::$n/128" dev mcast0 nodad
		done
		wait_for holds 'map(select(.state == "up")) | length == 3' host show
		touch "$TMP/net/ready"
	fi
	"$@"
}

from_the_uplink() {
	mc host del
	host_add h1 direct on
	members_joined 239.3.5.1
	start 239.3.5.1 size 1316,1472 count $((COUNT / 2))
}

check "a new sender's stream arrives whole and in order" on_machines starts_in_order
check "so do bursts, trains and fragments" on_machines bursts_in_order
check "and a stream that waits for a busy daemon" on_machines starts_after_a_wait
check "so does one from a host with direct on, whose datagrams must be cut" \
	on_machines from_the_uplink
run_checks
