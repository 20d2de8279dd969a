#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Lazy joins, shared trees, and the answers to full tables, busy links and failures.
# shellcheck source=crowd_lib.sh
source "$(dirname "$0")/crowd_lib.sh"

# of_event FILTER KEY: in the last event that the filter is true of.
of_event() {
	jq -rs "map(select($1))[-1].$2" "$TMP/events"
}

lazy_join_and_leave() {
	local entries

	lab_up fat-tree k 4 learned-scheme table
	monitor_start
	stream_start warm-up group 239.3.0.1 from h1 to h3
	entries=$(query '.[0].sources[0].switch_entries' group show)
	join h16 239.3.0.1
	wait_for saw '.event == "lazy" and .copies == 2'
	same "$(of_event '.event == "lazy"' switch_entries)" "$entries" "the entries of the lazy plan"
	wait_for plan_holds 239.3.0.1 ".copies == 1 and .switch_entries > $entries and .state == null"
	leave h16 239.3.0.1
	wait_for plan_holds 239.3.0.1 ".switch_entries == $entries and .links == .ideal_links"
	stream_stop
	saw '.event == "fold"'
}

shared_trees() {
	local entries

	lab_up fat-tree k 4 learned-scheme table sender-timeout 8
	mc group add 239.3.1.1 source h1 members h2-h14 scheme table
	entries=$(query '[.switches[].entries] | add' stats)
	crowd join <<<"239.3.1.2 h1 $(echo h{2..16})"
	wait_for holds '.[0].members | length == 15' group show 239.3.1.2
	stream_start group 239.3.1.2 from h1 to h2-h16
	# One more copy serves both h15 and h16.
	plan_holds 239.3.1.2 '.state == "shared" and .copies == 2 and .links == .ideal_links + 4'
	same "$(query '[.switches[].entries] | add' stats)" "$entries" "the number of entries"
	mc group del 239.3.1.1
	wait_for plan_holds 239.3.1.2 '.state == null and .copies == 1'
	stream_stop
}

fullest_is() {
	same "$(fullest_table)" "$1"
}

a_full_table() {
	local n flows=()

	lab_up leaf-spine spines 1 leaves 2 hosts 12 table-size 10 sender-timeout 2
	monitor_start
	for n in {1..10}; do
		echo "group add 239.3.2.$n source h1 members h$((12 + n)) scheme table"
		flows+=(group "239.3.2.$n" from h1 to "h$((12 + n))")
	done >"$TMP/batch"
	mc -b "$TMP/batch"
	stream_start "${flows[@]}"
	wait_for fullest_is 6
	wait_for saw '.event == "move" and .switch_entries == 0 and (.reason | test("table of .* 100%"))'
	stream_stop
	same "$(events '.event == "move"')" 4 "the number of moves"
	query '.[] | select(.sources[0].switch_entries > 0) | "group del \(.group)"' group show | mc -b -
	wait_for holds 'all(.sources[0].scheme == "table")' group show
}

# load PER_SECOND: of 1,000 bytes from the flows together, until the case ends.
load() {
	while crowd stream "$1" 1000 1000 <"$TMP/flows" >>"$TMP/loss"; do :; done
}

nothing_was_lost() {
	wait_for test -s "$TMP/loss"
	same "$(jq -s 'map(.lost, .extra) | add' "$TMP/loss")" 0 "the copies lost or doubled"
}

unicast_copies_become_a_tree() {
	lab_up leaf-spine spines 1 leaves 2 hosts 4 rate 10mbit threshold 10 learned-scheme unicast
	echo "239.3.3.1 h1 h5 h6 h7 h8" >"$TMP/flows"
	learn "$TMP/flows"
	plan_holds 239.3.3.1 '.scheme == "unicast"'
	monitor_start
	: >"$TMP/loss"
	load 100 &
	wait_for plan_holds 239.3.3.1 '.copies == 1 and .state == "yielded"'
	wait_for saw '.event == "move" and (.reason | test("link from h1 to leaf1"))'
	nothing_was_lost
}

uplink_packets() {
	query '[.ports[] | select(.node == "leaf1" and (.peer | test("spine"))).tx_packets]' stats
}

trees_spread_out() {
	local before

	lab_up leaf-spine spines 2 leaves 2 hosts 2 rate 10mbit threshold 10
	colliding_flows >"$TMP/flows"
	monitor_start
	: >"$TMP/loss"
	load 200 &
	wait_for saw '.event == "move" and (.reason | test("link from (leaf1|spine)"))'
	before=$(uplink_packets)
	# Each now has a spine to itself, near the threshold, and gains nothing by another move.
	wait_for holds "[.ports[] | select(.node == \"leaf1\" and (.peer | test(\"spine\"))).tx_packets] |
		.[0] > ${before}[0] + 200 and .[1] > ${before}[1] + 200" stats
	same "$(events '.event == "move"')" 1 "the number of moves"
	nothing_was_lost
}

# Two flows, from h1 and h2, that take the same spine.
colliding_flows() {
	local n source before flow

	for source in 1 2; do
		for ((n = 1; n < 64; n++)); do
			flow="239.3.$((3 + source)).$n h$source h$((source + 2))"
			before=$(uplink_packets)
			as_commands <<<"$flow" | mc -b -
			traffic count 1 group "${flow%% *}" from "h$source" to "h$((source + 2))" >/dev/null
			[[ $(uplink_packets | jq ".[0] - ${before}[0]") == 0 ]] || break
		done
		echo "$flow"
	done
}

every_scheme_flows() {
	local i

	flows=()
	for i in "${!USED[@]}"; do
		echo "group add 239.3.6.$i source h1 members $1 scheme ${USED[i]}"
		flows+=(group "239.3.6.$i" from h1 to "$1")
	done >"$TMP/batch"
	mc -b "$TMP/batch"
}

pings() {
	on "$1" ping -qc 1 -W 1 "$(node_key "$2" ipv4)" && on "$1" ping -qc 1 -W 1 "$(node_key "$2" ipv6)"
}

all_arrive() {
	traffic count 3 "${flows[@]}"
}

plans() {
	query 'map(.sources)' group show
}

plans_are() {
	same "$(plans)" "$1"
}

# detour TOPOLOGY MEMBERS "NODE PEER"...: with these links down, h1 has no shortest path to h7.
detour() {
	local intact link flows USED=(bloom crt table unicast nested overlay split)

	[[ $1 != fat-tree* ]] || USED+=(rules)
	# shellcheck disable=SC2086 # words
	lab_up $1
	every_scheme_flows "$2"
	intact=$(plans)
	monitor_start
	for link in "${@:3}"; do
		# shellcheck disable=SC2086 # two nodes
		link_set down $link
	done
	wait_for saw_links down $(($# - 2))
	wait_for pings h1 h7
	wait_for holds 'all(.sources[0].missed == 0)' group show
	traffic warm-up count 3 "${flows[@]}"
	daemon_kill KILL
	daemon_start
	all_arrive
	pings h7 h1

	stream_start "${flows[@]}"
	for link in "${@:3}"; do
		# shellcheck disable=SC2086 # two nodes
		link_set up $link
	done
	wait_for plans_are "$intact"
	stream_stop
}

saw_links() {
	same "$(events ".event == \"link_$1\"")" "$2"
}

cut_off_members() {
	lab_up fat-tree k 4
	printf 'group add %s source h1 members %s\n' 239.3.7.1 h3,h15,h16 239.3.7.2 h2 | mc -b -
	monitor_start
	stream_start group 239.3.7.1 from h1 to h3 maybe h15,h16
	link_set down leaf8 spine7
	link_set down leaf8 spine8
	wait_for holds '.[0] | .unreachable == ["h15", "h16"] and .sources[0].missed == 2' group show
	not on h1 ping -qc 1 -W 0.1 "$(node_key h16 ipv4)"
	link_set up leaf8 spine8
	wait_for holds '.[0] | .unreachable == [] and .sources[0].missed == 0' group show
	stream_stop
	traffic group 239.3.7.1 from h1 to h3,h15,h16
	wait_for pings h16 h1
	saw '.event == "reroute" and .unreachable == ["h15", "h16"]'
	not saw '.event == "reroute" and .group == "239.3.7.2"'
}

check "a join is served by a copy at once, and folded into the tree later" lazy_join_and_leave
check "overlapping groups share a tree, until its owner goes" shared_trees
check "a full table is relieved with no loss, and used again when it has room" a_full_table
check "unicast copies that load a link become a tree" unicast_copies_become_a_tree
check "trees on a busy link spread out, and then stay" trees_spread_out
check "every scheme takes a detour longer than the diameter, and comes back" \
	detour "fat-tree k 4" h2,h3,h7,h16 "leaf1 spine1" "leaf4 spine4"
check "the same where hosts forward" detour "bcube n 4 k 1" h2,h3,h7,h16 "h1 s1" "h7 s2"
check "members that are cut off are shown, and the rest go on" cut_off_members
run_checks
