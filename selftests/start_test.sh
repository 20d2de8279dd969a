#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# In a lab, a stream starts as it does on a LAN.
# shellcheck source=crowd_lib.sh
source "$(dirname "$0")/crowd_lib.sh"
# shellcheck source=start_lib.sh
source "$HERE/start_lib.sh"

members_joined() {
	join h2 "$1"
	join h3 "$1"
	wait_for members_are "$1" h2,h3
}

sender_daemon() {
	daemon_pid
}

in_a_lab() {
	lab_share leaf-spine spines 1 leaves 2 hosts 2
	"$@"
}

leaves_the_daemon() {
	local held

	members_joined 239.3.4.1
	start 239.3.4.1 count 500
	held=$(query '.hosts[0].membership.held' stats)
	start 239.3.4.1 count 10
	holds ".hosts[0].membership.held == $held" stats
}

# What took 400 ms to send takes about half that to catch up. A busy machine only makes it longer.
catches_up_gently() {
	local pid sender began

	members_joined 239.3.6.1
	pid=$(daemon_pid)
	kill -STOP "$pid"
	start 239.3.6.1 count 2000 rate 5000 &
	sender=$!
	sleep 0.6
	began=${EPOCHREALTIME/./}
	kill -CONT "$pid"
	wait "$sender"
	((${EPOCHREALTIME/./} - began > 150000)) || fail "the held packets came in one burst"
}

starts_again() {
	lab_up leaf-spine spines 1 leaves 2 hosts 2 sender-timeout 1
	members_joined 239.3.3.1
	start 239.3.3.1
	wait_for holds '.[0].sources == []' group show
	start 239.3.3.1
}

guest_check "a new sender's stream arrives whole and in order" in_a_lab starts_in_order
guest_check "so do bursts, trains and fragments" in_a_lab bursts_in_order
check "and a stream that waits for a busy daemon" in_a_lab starts_after_a_wait
check "held packets go at twice the sender's pace, which a usual socket can take" in_a_lab catches_up_gently
check "once the daemon has caught up, no packet goes through it" in_a_lab leaves_the_daemon
check "a stream starts in order again after its sender has expired" starts_again
run_checks
