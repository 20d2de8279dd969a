#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# ping, trace, stats and metrics.
# shellcheck source=selftests/lib.sh disable=SC2016 # jq has variables of its own
. "$(dirname "$0")/lib.sh"

GROUP=239.1.1.1

add_group() {
	mc group del "$1" 2>/dev/null || true
	mc group add "$1" source h1 members h4,h7,h8,h14 "${@:2}"
}

pings() {
	lab_share fat-tree k 4 datapath tc
	add_group "$1"
	holds '.sent == 3 and [.members[].member] == ["h4", "h7", "h8", "h14"] and
	       all(.members[]; .received == 3 and .lost == 0 and .duplicates == 0 and
			       0 < .min_us and .min_us <= .mean_us and .mean_us <= .max_us)' \
		ping "$1" count 3 interval 1 size "$2" timeout 10000
}
check "ping reaches each member over IPv4" pings $GROUP 24
check "ping reaches each member over IPv6, in fragments" pings ff05::7 9000
check "ping reaches a link-local group" pings ff02::77 64

counts() {
	local before

	lab_share fat-tree k 4 datapath tc
	add_group 239.3.3.3
	before=$(query '.[] | select(.peer == "h14").packets' stats link h14)
	traffic count 7 size 100 group 239.3.3.3 from h1 to h4,h7,h8,h14
	holds '.[] | select(.group == "239.3.3.3") |
	       .sent_packets == 7 and .delivered_packets == 28 and .delivered_bytes == 28 * 128' \
		stats group
	holds 'map([.node, .sent_packets, .delivered_packets]) ==
	       [["h1", 7, 0], ["h4", 0, 7], ["h7", 0, 7], ["h8", 0, 7], ["h14", 0, 7]]' \
		stats group 239.3.3.3
	holds "length == 2 and (.[] | select(.peer == \"h14\").packets) == $before + 7" stats link h14
	holds "length == 1 and .[0].received == $before + 7" stats node h14
	holds 'length == 96' stats link
	holds 'length == 36 and (map(.received) | add) ==
	       (map(.forwarded) | add) + '"$(query 'map(select(.node | test("^h")).packets) | add' stats link)" stats node
}
check "stats counts by group, link and node" counts

spares_applications() {
	lab_share fat-tree k 4 datapath tc
	add_group "$GROUP"
	stream_start group "$GROUP" from h1 to h4,h7 not h5
	mc ping "$GROUP" count 20 interval 1 timeout 10000
	mc trace "$GROUP" timeout 10000
	stream_stop
}
check "probes do not disturb the group's applications" spares_applications

learned() {
	lab_share fat-tree k 4 datapath tc
	stream_start group 239.9.9.9 from h2 to h5,h11 warm-up
	holds '.source == "h2" and [.members[].received] == [2, 2]' \
		ping 239.9.9.9 count 2 interval 1 timeout 10000
	# h3 has never sent, so it has no plan yet.
	holds '[.steps[] | select(.delivered).node] | sort == ["h11", "h5"]' \
		trace 239.9.9.9 source h3 timeout 10000
	stream_stop
}
check "ping and trace work on a learned group" learned

# What the nodes report must be what the planner foresaw.
traces() {
	local scheme plan

	lab_share "$@"
	for scheme in nested rules bloom crt table unicast overlay split; do
		[[ $scheme != rules || $1 == fat-tree ]] || continue
		add_group "$GROUP" scheme "$scheme" degree 2
		plan=$(query '.[0].sources[0]' group show "$GROUP")
		holds "$plan"' as $plan | .scheme == $plan.scheme and .missed == [] and
			([.steps[] | select(.delivered).node] | sort) == ["h14", "h4", "h7", "h8"] and
			[.steps[] | select(.depth == 1).header_bytes] == $plan.header_bytes and
			all(.steps[]; .arrived and (.header | length) == 2 * .header_bytes) and
			if .steps[0].routed then ([.steps[].depth] | max) == $plan.depth
			else (.steps | length) == $plan.links and .steps[0].rule != "" end' \
			trace "$GROUP" timeout 10000
	done
}
check "trace follows every scheme through TC" traces fat-tree k 4 datapath tc

marks_extras() {
	lab_share fat-tree k 4 datapath tc
	mc group add 239.2.2.2 source h1 members h5,h8 scheme rules leaf-rules 1 redundancy 9
	holds '[.steps[] | select(.extra) | .node + " " + .drop] == ["h6 not_member", "h7 not_member"]' \
		trace 239.2.2.2 timeout 10000
	contains "$(mc trace 239.2.2.2 timeout 10000)" "h6  0 B  EXTRA, dropped: not_member"
	holds 'map(select(.reason == "not_member") | .packets) == [2]' stats drop h6
	same "$(mc draw 239.2.2.2 format dot | grep -c dashed)" 2
}
check "trace, stats and draw show the copies that a shared rule adds" marks_extras

live() {
	lab_share fat-tree k 4 datapath tc
	add_group "$GROUP"
	stream_start group "$GROUP" from h1 to h4
	mc -j stats node live interval 100 count 4 >"$TMP/live"
	stream_stop
	same "$(jq -s 'length == 4 and .[0][0].per_second == null and
		any(.[1:][][]; .node == "h4" and .per_second > 0) and
		all(.[1:][][] | select(.node == "h16"); .per_second == 0)' "$TMP/live")" true
	same "$(mc stats drop h16 live count 1)" "nothing is counted yet"
}
check "the live view shows rates" live

refuses() {
	lab_share fat-tree k 4 datapath tc
	add_group "$GROUP"
	mc group add 239.4.4.4 members h1
	refused 2 "group is missing" mc ping
	refused 2 "size" mc ping "$GROUP" size 65508
	refused 2 "count" mc ping "$GROUP" count 100001
	refused 1 "no group 239.8.8.8" mc trace 239.8.8.8
	refused 1 "no host" mc ping "$GROUP" source leaf1
	refused 1 "h2 may not send" mc ping "$GROUP" source h2
	refused 1 "no member but its source" mc ping 239.4.4.4
	refused 1 "no node" mc stats link h99
	refused 1 "no group" mc stats group 239.8.8.8
	refused 2 "no view" mc stats port
}
check "bad requests are told why" refuses

finds_a_drop() {
	lab_share fat-tree k 4 datapath tc
	add_group "$GROUP"
	# A queue that takes nothing: the link stays up, so nothing routes round it.
	on leaf7 tc qdisc add dev port1 root pfifo limit 0
	fails_with '[.members[] | select(.lost > 0) | [.member, .loss_pct, .mean_us]] == [["h14", 100, null]]' \
		ping "$GROUP" count 2 interval 1 timeout 300
	fails_with '.missed == ["h14"] and
		    [.steps[] | select(.drop) | [.from, .ifname, .node, .arrived, .extra, .drop]] ==
		    [["leaf7", "port1", "h14", false, false, "send_failed"]]' trace "$GROUP" timeout 300
	on leaf7 tc qdisc del dev port1 root
	mc trace "$GROUP" timeout 10000
}
check "ping shows a loss, and trace its place and reason" finds_a_drop

# The place and the reason of each drop that a trace finds.
drop_places() {
	{ mc -j trace "$GROUP" timeout 300 || true; } |
		jq -r '[.steps[] | select(.drop) | "\(.drop_node) \(.drop_ifname) \(.drop)"] | unique[]'
}

# Every uplink of h1's pod to a core takes nothing, so only the kernel's hash tells which it was.
finds_a_routers_drop() {
	local port named counted

	lab_share fat-tree k 4 datapath tc
	add_group "$GROUP" scheme "$1" degree 2
	for port in spine{1,2}\ port{2,3}; do
		on "${port% *}" tc qdisc add dev "${port#* }" root pfifo limit 0
	done
	named=$(drop_places)
	for port in spine{1,2}\ port{2,3}; do
		[[ $(on "${port% *}" tc -j -s qdisc show dev "${port#* }" root | jq '.[0].drops') == 0 ]] ||
			counted+="$port send_failed"$'\n'
		on "${port% *}" tc qdisc del dev "${port#* }" root
	done
	same "$named" "${counted%$'\n'}"
	contains "$named" spine
}
check "trace names the router's port that dropped a unicast copy" finds_a_routers_drop unicast
check "trace names the router's port that dropped an overlay's copy" finds_a_routers_drop overlay
check "trace names the router's port that dropped a copy of split" finds_a_routers_drop split

finds_other_losses() {
	local h14

	lab_share fat-tree k 4 datapath tc
	add_group "$GROUP" scheme unicast
	h14=$(node_key h14 ipv4)
	on leaf7 ip rule add to "$h14" blackhole
	same "$(drop_places)" "leaf7 null no_route"
	on leaf7 ip rule del to "$h14" blackhole
	# A filter's drop is counted at no port.
	on leaf7 tc filter add dev port1 egress pref 1 bpf direct-action bytecode '1,6 0 0 2'
	same "$(drop_places)" "null null lost"
	on leaf7 tc filter del dev port1 egress pref 1

	on leaf7 ip link set port1 down
	wait_for holds '.[0].unreachable == ["h14"]' group show "$GROUP"
	fails_with '.missed == ["h14"] and .unreachable == ["h14"]' trace "$GROUP" timeout 300
	labs_down
}
check "trace tells a missing route, a dead link, and a loss that it cannot explain" finds_other_losses

finds_losses_in_hosts() {
	lab_share fat-tree k 4 datapath tc
	add_group "$GROUP"
	on h7 tc qdisc replace dev eth0 clsact
	on h7 tc filter add dev eth0 ingress pref 1 bpf direct-action bytecode '1,6 0 0 2'
	contains "$(mc trace "$GROUP" timeout 300 || true)" "h7  0 B  delivered  LOST here"
	on h7 tc filter del dev eth0 ingress pref 1
	on h4 ip link set eth0 down
	same "$(drop_places)" "h4 eth0 link_down"
	on h1 ip link set eth0 down
	same "$(drop_places)" "h1 eth0 link_down"
	labs_down
}
check "trace finds a loss between a socket and the fabric" finds_losses_in_hosts

check "trace follows every scheme through XDP" traces fat-tree k 4 datapath xdp

# XDP cannot redirect into a veth that does not poll.
refused_by_xdp() {
	require ethtool
	lab_share fat-tree k 4 datapath xdp
	add_group "$GROUP"
	on h14 ip link set port0 xdp off
	fails_with '.missed == ["h14"] and all(.steps[]; .extra | not) and
		    ([.steps[] | select(.drop).node] | . == ["leaf7"] or . == ["h14"])' \
		trace "$GROUP" timeout 300
	labs_down
}
check "trace shows a copy that XDP could not send as lost, not as extra" refused_by_xdp
check "trace follows hosts that forward" traces bcube n 4 k 1

# The daemon runs in a namespace with only a loopback device, so that no port can be taken.
in_own_network() {
	nsenter --net="/proc/$(daemon_pid)/ns/net" "$@"
}

lab_in_own_network() {
	labs_down
	unshare --net bash -c 'ip link set lo up && exec "$@"' - mcastctl -f "$FABRIC" lab up \
		leaf-spine spines 1 leaves 2 hosts 2 inserter "$INSERTER" "$@"
}

scrape() {
	in_own_network curl -sS --noproxy '*' --max-time "$PATIENCE" --fail "${@:2}" "http://$1"
}

has_metric() {
	scrape 127.0.0.1:9838/metrics | grep -Fx "$1"
}

metrics() {
	local labels="fabric=\"$FABRIC\""

	require curl
	lab_in_own_network
	same "$(in_own_network ss -Hltn)" ""
	lab_in_own_network metrics 9838
	same "$(in_own_network ss -Hltn | awk '{ print $4 }')" 127.0.0.1:9838
	mc group add "$GROUP" source h1 members h3,h4
	traffic count 5 group "$GROUP" from h1 to h3,h4
	traffic count 2 group "$GROUP" from h2 not h3
	wait_for has_metric "srmcast_group_delivered_packets_total{$labels,group=\"$GROUP\",tenant=\"0\"} 10"
	has_metric "srmcast_host_sent_packets_total{$labels,node=\"h1\"} 5"
	has_metric "srmcast_port_sent_packets_total{$labels,node=\"leaf2\",ifname=\"port0\",peer=\"h3\"} 5"
	wait_for has_metric "srmcast_host_dropped_packets_total{$labels,node=\"h2\",reason=\"no_plan\"} 2"
	not scrape 127.0.0.1:9838/
	not scrape 127.0.0.1:9838/metrics -d x

	# Clients that stall or talk nonsense hold up neither a scrape nor a command.
	in_own_network bash -c 'for _ in {1..20}; do exec {fd}<>/dev/tcp/127.0.0.1/9838
		printf "GET /met" >&$fd; done; printf "\\0\\377\\r\\n\\r\\n" >/dev/tcp/127.0.0.1/9838
		touch "$0"; exec sleep 60' "$TMP/stalled" &
	wait_for test -e "$TMP/stalled"
	has_metric "# TYPE srmcast_switch_entries gauge"
	mc group del "$GROUP"
}
check "metrics are off by default, on loopback if on, and true" metrics

metrics_elsewhere() {
	require curl
	refused 2 "cannot listen on" mc lab up fat-tree k 2 metrics localhost:1
	refused 2 "cannot listen on" mcastd -f "$FABRIC" --metrics 65536
	lab_in_own_network metrics 9838
	daemon_kill TERM
	unshare --net bash -c 'ip link set lo up && exec "$@"' - mcastd -f "$FABRIC" -m '[::1]:80'
	contains "$(scrape '[::1]/metrics')" srmcast_switch_entries
	not scrape 127.0.0.1:9838/metrics
}
check "mcastd --metrics names another address" metrics_elsewhere

run_checks
