# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Real programs, each configured for eth0, that run alike in a lab and between machines.

# has_member GROUP HOST
has_member() {
	holds "any(.[0].members[]; . == \"$2\")" group show "$1"
}

# dds_peers_meet HOST HOST
dds_peers_meet() {
	export CYCLONEDDS_URI='<General><Interfaces><NetworkInterface name="eth0"/></Interfaces></General>'
	on "$2" ddsperf pong >"$TMP/pong" &
	wait_for has_member 239.255.0.1 "$2"
	on "$1" ddsperf ping 50Hz >"$TMP/ping" &
	# It prints round trips only for a peer that discovery has found.
	wait_for grep -E 'mean .* cnt [1-9]' "$TMP/ping"
}
