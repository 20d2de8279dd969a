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
			M=h$n mc host add dev eth0 name "h$n" inserter "$INSERTER" etcd "$ETCD" \
				ca ca.crt cert machine.crt key machine.key
			on "h$n" ip address add "fd00::$n/128" dev mcast0 nodad
		done
		wait_for holds 'map(select(.state == "up")) | length == 3' host show
		touch "$TMP/net/ready"
	fi
	"$@"
}

start_checks on_machines
run_checks
