#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Usage: cluster.sh [MACHINES]...
#
# What joins, groups and a new machine cost a cluster of real daemons and one member of etcd, at
# 8, 32 and 128 machines. BENCH_GROUPS (10,000) and BENCH_JOINS (4) make it smaller.

# shellcheck source=selftests/bench/measures.sh
source "$(dirname "$(realpath "$0")")/measures.sh"

# Setting up

# All namespaces share one limit on neighbours, and permanent ones do not count against it.
machine_wire() {
	local mac

	printf -v mac '02:00:00:00:%02x' "$1"
	machine_add "h$1" "10.1.$1"
	printf '%s\n' "link set h$1 address $mac:01" "neighbour add 10.1.$1.2 lladdr $mac:02 dev h$1" |
		on router ip -batch -
	printf '%s\n' "link set eth0 address $mac:02" "neighbour add 10.1.$1.1 lladdr $mac:01 dev eth0" |
		on "h$1" ip -batch -
}

neighbours_refused() {
	local field total=0

	while read -ra field; do
		[[ ${field[0]} == entries ]] || total=$((total + 16#${field[12]}))
	done </proc/net/stat/arp_cache
	echo "$total"
}

# In racks of 8 and zones of 32.
machine_enrol() {
	awk '/^MemAvailable/ { exit $2 < 2 ^ 20 }' /proc/meminfo || fail "under 1 GiB of memory is left for h$1"
	M=h$1 mc host add dev eth0 name "h$1" zone "z$((($1 - 1) / 32))" rack "r$((($1 - 1) / 8))" \
		etcd "$ETCD" ca ca.crt cert machine.crt key machine.key >/dev/null
	pid[$1]=$(<"$TMP/net/h$1.run/mc/pid")
}

all_are_up() {
	holds "length == $1 and all(.state == \"up\")" host show
}

meet() {
	command meet "$FABRIC" "$PATIENCE" "$@"
}

# hold N FIRST_GROUP COUNT: hN joins them until it is killed.
hold() {
	"$(type -P meet)" "$FABRIC" "$PATIENCE" "$2" hold "$1" "$3" >/dev/null &
	disown
}

# stay N: hN joins the learned group for good.
stay() {
	hold "$1" "$LEARNED" 1
}

# The rows

all_at_once() {
	local ms

	ms=$(meet 239.1.0.1 all "$machines")
	result "all join one group and all send, until all hear all (ms)" "$ms"
	come_to_rest
}

# first_packets SOURCES: the last machines join in turn, twice each, and leave again. A copy for
# every member is made on the sender's time, so it sends less often to more.
first_packets() {
	local n

	for n in "${joiners[@]}" "${joiners[@]}"; do
		meet "$LEARNED" first "$n" $((machines < 32 ? 500 : machines * 16))
		sleep 0.3
	done >"$TMP/times"
	result "a join until its first packet, $1: median (ms)" "$(calculate "$(median <"$TMP/times")")"
	result "a join until its first packet, $1: worst (ms)" "$(sort -n "$TMP/times" | tail -n 1)"
	come_to_rest
}

joins() {
	local joiners n

	mapfile -t joiners < <(seq $((machines - JOINS + 1)) "$machines")
	for ((n = 1; n < joiners[0]; n++)); do
		stay "$n"
	done
	traffic warm-up count 1 group "$LEARNED" from h1 to "h2-h$((joiners[0] - 1))" >/dev/null
	come_to_rest
	first_packets "one sending"
	meet "$LEARNED" all "$machines" >/dev/null
	come_to_rest
	first_packets "all sending"
	# Senders that have been idle for a minute would expire.
	meet "$LEARNED" all "$machines" >/dev/null
	come_to_rest
	cost_of_a_join
}

# The resident kB of each daemon from the fourth on. The groups are those of the first three.
bystanders_memory() {
	local n files=()

	for ((n = 4; n <= machines; n++)); do
		files+=("/proc/${pid[n]}/status")
	done
	awk '/^VmRSS/ { print $2 }' "${files[@]}"
}

# memory_for KIND FIRST_TWO_BYTES COMMAND
memory_for() {
	local last=$2.$(((GROUP_COUNT - 1) / 256)).$(((GROUP_COUNT - 1) % 256)) start

	bystanders_memory >"$TMP/before"
	start=$(now_ms)
	"$3" "$2"
	M=h$machines wait_for holds '.[0].members == ["h2", "h3"]' group show "$last"
	come_to_rest
	note "$GROUP_COUNT $1 groups took $(($(now_ms) - start)) ms"
	bystanders_memory | paste - "$TMP/before" | awk '{ print $1 - $2 }' >"$TMP/growth"
	M=h$machines wait_for holds "map(select(.group | startswith(\"$2.\")) | .members[]) | length ==
		2 * $GROUP_COUNT" group show
	result "a daemon's memory for another's $1 group (bytes)" \
		"$(jq -n "$(median <"$TMP/growth") * 1024 / $GROUP_COUNT | round")"
}

add_groups() {
	group_commands "$1" | mc -b -
}

join_groups() {
	hold 2 "$1.0.0" "$GROUP_COUNT"
	hold 3 "$1.0.0" "$GROUP_COUNT"
}

leave_groups() {
	kill_in h2 meet
	kill_in h3 meet
	come_to_rest
}

# A line for each machine, with the BPF programs that its daemon holds.
programs() {
	local n

	for ((n = 1; n <= machines; n++)); do
		# Some of its descriptors are closed while we read.
		{ grep -sh ^prog_id "/proc/${pid[n]}"/fdinfo/* || true; } | sort -u | xargs | grep . ||
			fail "h$n has no program: $(tail "$TMP/net/h$n.run/mc/log")"
	done
}

# A line for each machine, with its counts of the added group's packets, and of all.
counters() {
	local n

	for ((n = 1; n <= machines; n++)); do
		printf '%s\n' "stats group $ADDED" "stats node" | M=h$n mc -j -b - | xargs
	done
}

new_machine() {
	local n=$((machines + 1)) start

	mc group add "$ADDED" source h1 members all
	traffic warm-up group "$ADDED" from h1 to rest >/dev/null
	machine_wire "$n"
	come_to_rest
	programs >"$TMP/programs"
	counters >"$TMP/counters"
	start=$(now_ms)
	machine_enrol "$n"
	result "host add, with $GROUP_COUNT groups (ms)" $(($(now_ms) - start))
	wait_for all_are_up "$n"
	come_to_rest
	programs >"$TMP/programs.after"
	counters >"$TMP/counters.after"
	result "other machines that reload a program for it" "$(changed "$TMP/programs")"
	result "other machines that lose a counter for it" "$(changed "$TMP/counters")"
}

changed() {
	paste -d '|' "$1" "$1.after" | awk -F '|' '$1 != $2 { count++ } END { print count + 0 }'
}

measure() {
	local machines=$1 began=$SECONDS pid=() etcd_pid n refused

	((machines >= JOINS + 3 && machines <= 250)) || fail "give $((JOINS + 3)) to 250 machines"
	refused=$(neighbours_refused)
	network_up
	etcd_up
	etcd_pid=$(pids_in e1 etcd)
	for ((n = 1; n <= machines; n++)); do
		machine_wire "$n"
		machine_enrol "$n"
	done
	wait_for all_are_up "$machines"
	come_to_rest
	result machines "$machines"
	all_at_once
	joins
	# Before anything large has been freed, which the groups would only fill again.
	memory_for learned 239.3 join_groups
	memory_for added 239.2 add_groups
	leave_groups
	new_machine
	same "$(neighbours_refused)" "$refused" "the count of neighbours that net.ipv4.neigh.default.gc_thresh3 refused"
	machines_down
}

(($#)) || set -- 8 32 128
for count; do
	check "$count machines are measured" measure "$count"
done
check "the table" table
run_checks
