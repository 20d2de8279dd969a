#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The fastest stream that 15 members get whole when hosts' links carry 100 Mbit/s: the overlay's,
# and that of the kernel's VXLAN with head-end replication, over the same routers.
# shellcheck source=../lib.sh
source "$(dirname "$0")/../lib.sh"

LINK_KBIT=100000
PAYLOAD=1372 # fits VXLAN on eth0 unfragmented
SECONDS_EACH=3
STEPS=9
TARGET=4
HOSTS=(h{1..16})

# Both directions of each host's link, and no other.
shape_links() {
	local node ifname

	query '.[] | select(.a, .b | test("^h")) | "\(.a) \(.a_ifname)", "\(.b) \(.b_ifname)"' \
		link show | while read -r node ifname; do
		on "$node" tc qdisc replace dev "$ifname" root tbf rate "${LINK_KBIT}kbit" \
			burst 16kb latency 100ms
	done
}

add_vxlan() {
	local host

	for host in "${HOSTS[@]}"; do
		on "$host" ip link add vx0 type vxlan id 1 dstport 4789 dev eth0 nolearning noudpcsum \
			local "$(node_key "$host" ipv4)"
		on "$host" ip address add "192.0.2.${host#h}/24" dev vx0
		on "$host" ip link set vx0 up
	done
	for host in "${HOSTS[@]:1}"; do
		on h1 bridge fdb append 00:00:00:00:00:00 dev vx0 dst "$(node_key "$host" ipv4)"
	done
}

# fastest GROUP DEVICE: by bisection, the best rate in kbit/s that was delivered with no loss.
fastest() {
	local low=0 high=$((LINK_KBIT / 2)) best=0 step offered result lost delivered

	for ((step = 0; step < STEPS; step++)); do
		offered=$(((low + high) / 2))
		result=$(paced "$1" "$2" "$PAYLOAD" "$offered" "$SECONDS_EACH" \
			"${HOSTS[@]/#//run/netns/$FABRIC-}")
		read -r lost delivered <<<"$result"
		if ((lost)); then
			high=$offered
		else
			low=$offered
			best=$((delivered > best ? delivered : best))
		fi
	done
	echo "$best"
}

beats_vxlan() {
	local overlay vxlan

	lab_up fat-tree k 4 underlay ip
	mc group add 239.1.1.1 source h1 members h2-h16 scheme overlay
	shape_links
	add_vxlan
	overlay=$(fastest 239.1.1.1 eth0)
	vxlan=$(fastest 239.1.1.2 vx0)
	((vxlan)) || fail "VXLAN delivered no stream whole"
	note "overlay $overlay kbit/s, VXLAN $vxlan kbit/s: $(jq -n "$overlay / $vxlan * 100 | round / 100") times"
	((overlay >= TARGET * vxlan))
}

check "the overlay sustains $TARGET times the rate of VXLAN" beats_vxlan
run_checks
