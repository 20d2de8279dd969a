#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# What a real machine shows of itself, with its daemon started as the systemd unit starts it.
# shellcheck source=selftests/cluster_lib.sh
. "$(dirname "$0")/cluster_lib.sh"

has_metric() {
	at h1 curl -sS --noproxy '*' --max-time "$PATIENCE" http://127.0.0.1:9838/metrics | grep -Fx "$1"
}

alone() {
	local capabilities

	require curl
	network_up
	capabilities=$(sed -n 's/^CapabilityBoundingSet=//; T; s/CAP_/+/g; s/ /,/gp' \
		"$(shipped contrib/mcastd@.service lib/systemd/system/mcastd@.service)")
	machine_add h1 10.1.1
	mc host add dev eth0 name h1
	kill_in h1 mcastd
	on h1 ip link del mcast0
	at h1 setpriv --no-new-privs --inh-caps=-all --bounding-set="-all,${capabilities,,}" \
		mcastd --metrics 9838
	namespace_add web
	mc endpoint add netns "$FABRIC-web" tenant 1 address 192.168.7.1/24
	wait_for on web ip link show mcast0

	wait_for holds 'map(.node) == ["h1"]' stats node
	on router bash -c 'head -c 100 /dev/zero >/dev/udp/10.1.1.2/6838'
	wait_for holds 'map([.reason, .packets]) == [["stranger", 1]]' stats drop
	holds '.[0].dropped == 1' stats node
	holds 'map([.node, .ifname, .peer, .packets]) == [[null, null, "h1", 1], ["h1", "eth0", null, 0]]' \
		stats link
	wait_for has_metric 'srmcast_host_dropped_packets_total{fabric="mc",node="h1",reason="stranger"} 1'

	mc group add 239.1.1.1 tenant 1 members h1
	on web bash -c 'echo >/dev/udp/239.1.1.1/5000'
	wait_for has_metric 'srmcast_group_sent_packets_total{fabric="mc",group="239.1.1.1",tenant="1"} 1'
	contains "$(mc draw)" ">h1<"
}
check "a machine has the views of stats, metrics and a picture" alone

run_checks
