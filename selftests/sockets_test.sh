#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Applications see what they would on one plain LAN.
# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

# A lab with groups that h1 sends to without being a member.
prepare() {
	lab_share clos pods 2 leaves 2 hosts 2 datapath "$1"
	[[ -e $TMP/groups.$1 ]] && mc group show ff02::fb >/dev/null && return
	printf 'group add %s source h1 members h2,h4,h7\n' 239.1.1.1 ff05::1:1 224.0.0.251 ff02::fb |
		tee "$TMP/groups.$1" | mc -b -
}

# send IPV4_GROUP IPV6_GROUP [OPTION]...
send() {
	traffic "${@:3}" group "$1" from h1 to h2,h4,h7 not rest group "$2" from h1 to h2,h4,h7 not rest
}

# delivers DATAPATH [OPTION]...
delivers() {
	prepare "$1"
	send 239.1.1.1 ff05::1:1 "${@:2}"
}

link_local() {
	prepare "$1"
	send 224.0.0.251 ff02::fb ttl 255
	send 224.0.0.251 ff02::fb ttl 255 dev "$(node_key h1 ifname)"
}

sender_is_member() {
	prepare "$1"
	mc group add 239.1.1.2 members h1,h2,h8
	traffic group 239.1.1.2 from h1 to h1,h2,h8 not rest group 239.1.1.2 from h8 to h1,h2,h8 not rest
}

sender_is_no_source() {
	local before

	prepare "$1"
	before=$(drops no_plan)
	traffic count 7 group 239.1.1.1 from h2 not rest
	same $(($(drops no_plan) - before)) 7 "the count of no_plan"
}

sender_is_alone() {
	prepare "$1"
	mc group add 239.1.1.3 members h3
	traffic count 7 group 239.1.1.3 from h3 to h3 not rest
	same "$(drops no_members)" 7 "the count of no_members"
}

# With the offload off at the sender, receivers verify the sum. Off at the port, the kernel must
# compute it through our header.
checksums() {
	local device

	require ethtool
	prepare "$1"
	for device in port0 eth0; do
		on h1 ethtool -K "$device" tx off
		send 239.1.1.1 ff05::1:1 count 2 size 1,100,1401,8000
	done
	on h1 ethtool -K port0 tx on
	on h1 ethtool -K eth0 tx on
	on h7 ethtool -K port0 rx off
	send 239.1.1.1 ff05::1:1 count 2 size 1,100,1401,8000
	send 239.1.1.1 ff05::1:1 count 2 size 1401 segments 8
}

# A datagram from h1 whose checksum field is the pseudo-header's sum. It is right if $1 is 0.
send_lookalike() {
	local pseudo=$(((0x0a00 + 0x0002 + 0xef01 + 0x0101 + 17 + 11) % 0xffff))

	printf '01005e0101010253000000000800%s00010002000b%04x%04x07\n' \
		4500001f00004000011100000a000002ef010101 "$pseudo" \
		$((0xffff - (2 * pseudo + 1 + 2 + 11 + 0x0700 + $1) % 0xffff)) | on h1 inject eth0
}

lookalike() {
	lab_up fat-tree k 4 datapath xdp
	mc group add 239.1.1.1 source h1 members h7
	send_lookalike 0
	wait_for holds '.hosts[6].delivered == 1' stats
	holds '[.ports[].to_tc] | add == 0' stats
	send_lookalike 1
	wait_for holds '.hosts[6].delivered == 2' stats
	holds '[.ports[].to_tc] | add > 0' stats
}

# The report for a new group, and the solicitation for a neighbour, leave as they are.
control_passes() {
	local before frames

	require ip ping
	prepare "$1"
	before=$(query '.hosts[4] | [.sent, .drops]' stats)
	frames=$(mc lab exec h5 cat /sys/class/net/port0/statistics/tx_packets)
	traffic count 0 group 239.1.1.9 from h1 not h5 group ff05::9 from h1 not h5
	on h5 ping -6 -c 1 -W 0.05 fe80::dead%eth0 || true
	(($(mc lab exec h5 cat /sys/class/net/port0/statistics/tx_packets) > frames))
	same "$(query '.hosts[4] | [.sent, .drops]' stats)" "$before" "what h5's inserter took"
}

fragments_follow() {
	local busy='[.ports[] | .tx_packets]' before whole

	prepare "$1"
	before=$(query "$busy" stats)
	send 239.1.1.1 ff05::1:1 count 1 size 100
	whole=$(query "$busy" stats)
	send 239.1.1.1 ff05::1:1 count 1 size 8000
	holds "[$before, $whole, $busy] | transpose | all(.[2] - .[1] == 6 * (.[1] - .[0]))" stats
}

# Switches count a train as they do its datagrams.
trains_count() {
	local counts='[.ports[] | .rx_packets, .rx_bytes, .tx_packets, .tx_bytes]' before singly

	prepare "$1"
	before=$(query "$counts" stats)
	send 239.1.1.1 ff05::1:1 count 10 size 1001
	singly=$(query "$counts" stats)
	send 239.1.1.1 ff05::1:1 count 2 size 1001 segments 5
	holds "[$before, $singly, $counts] | transpose | all(.[2] - .[1] == .[1] - .[0])" stats
}

# With our headers, it is longer than an IP header can say.
longest_train() {
	prepare "$1"
	printf 'group add %s source h1 members h7 scheme unicast\n' 239.1.1.4 ff05::1:4 | mc -b -
	send 239.1.1.1 ff05::1:1 count 1 size 1023 segments 64
	# To one member, as a veth's XDP ring holds 256 frames.
	traffic count 1 size 1023 segments 64 group 239.1.1.4 from h1 to h7 group ff05::1:4 from h1 to h7
}

trains_stay_whole() {
	local frames=(mc lab exec h1 cat /sys/class/net/port0/statistics/tx_packets) before

	prepare tc
	before=$("${frames[@]}")
	send 239.1.1.1 ff05::1:1 count 1 size 1000 segments 50
	(($("${frames[@]}") - before < 50))
}

jumbo() {
	lab_up leaf-spine spines 1 leaves 4 hosts 2 datapath "$1" mtu 9000
	printf 'group add %s source h1 members h2,h4,h7 scheme bloom bloom-bytes 1024 header-budget 2048\n' \
		239.1.1.1 ff05::1:1 | mc -b -
	send 239.1.1.1 ff05::1:1 count 1 size 8952
	holds '.hosts[0].sent == 2' stats
	send 239.1.1.1 ff05::1:1 count 1 size 100,2000-2001,3000,4096,8953,8972-8973,65507 answer
}

for dp in "${DATAPATHS[@]}"; do
	guest_check "$dp: a sender that never joined, names no interface and leaves the TTL at 1 has its first packet delivered" \
		delivers "$dp" count 1
	guest_check "$dp: payloads of 0, 1400 to 1473, 8000 and 65507 bytes arrive intact" \
		delivers "$dp" count 1 size 0,1,1400-1473,8000,65507
	guest_check "$dp: UDP_SEGMENT arrives as separate datagrams" \
		delivers "$dp" count 2 size 100,1400 segments 40
	guest_check "$dp: so does the longest train, source-routed or not" longest_train "$dp"
	check "$dp: a train is counted as its datagrams" trains_count "$dp"
	guest_check "$dp: a TTL of 255 arrives unchanged" delivers "$dp" ttl 255
	guest_check "$dp: source-specific joins receive" delivers "$dp" ssm
	guest_check "$dp: receivers answer the sender by unicast" delivers "$dp" answer
	guest_check "$dp: link-local groups work" link_local "$dp"
	guest_check "$dp: a sender that is a member hears itself once" sender_is_member "$dp"
	guest_check "$dp: what a host sends that is no source is dropped and counted" \
		sender_is_no_source "$dp"
	guest_check "$dp: what the only member sends is counted" sender_is_alone "$dp"
	guest_check "$dp: IGMP, MLD and neighbour discovery pass the inserter" control_passes "$dp"
	check "$dp: fragments take the path of whole packets" fragments_follow "$dp"
	guest_check "$dp: checksums are right with offload on and off" checksums "$dp"
	check "$dp: with mtu 9000, a full datagram goes whole beside a header of 1 KB" jumbo "$dp"
done
check "tc: a train leaves its sender whole" trains_stay_whole
check "xdp: a checksum that only looks unfinished does not send its frame to TC" lookalike
marks_and_stamps() {
	lab_up "$@"
	traffic warm-up tos 185 group 239.4.0.1 from h1 to h2,h3 group ff05::4:1 from h1 to h2,h3
	traffic warm-up tos 186 segments 3 group 239.4.0.2 from h1 to h3
	mc group add 239.4.0.3 source h1 members h2,h3 scheme unicast
	traffic stamps group 239.4.0.3 from h1 to h2,h3
	# The first of these is held, and nobody is in the second group.
	traffic stamps group ff05::4:2 from h1 maybe h3 group 239.4.0.4 from h1
}
guest_check "DSCP and ECN arrive, and a datagram yields one time stamp" \
	marks_and_stamps leaf-spine spines 1 leaves 2 hosts 2
check "the same with XDP" marks_and_stamps leaf-spine spines 1 leaves 2 hosts 2 datapath xdp
check "the same on hosts that forward" marks_and_stamps bcube n 2 k 1

run_checks
