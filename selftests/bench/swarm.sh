#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Usage: swarm.sh [MACHINES]...
#
# As cluster.sh, but with 1,024 simulated machines: see swarm/main.c. BENCH_GROUPS (10,000),
# BENCH_ADDED_GROUPS (200) and BENCH_JOINS (4) make it smaller.

# shellcheck source=selftests/bench/measures.sh
source "$(dirname "$(realpath "$0")")/measures.sh"

ADDED_COUNT=${BENCH_ADDED_GROUPS:-200}
# The first process has the three machines of the groups, and the last the one that is added.
CROWDS=2 LAST=$((CROWDS + 1))
# How many machines a process starts at once, and how many groups are joined at once.
WAVE=8 SLICE=2000

# Processes

swarm() {
	at swarm "$(type -P swarm)" "$FABRIC" "$TMP/net" etcd "$ETCD" ca ca.crt cert machine.crt key machine.key
}

mc() {
	SRMCAST_RUN_DIR=$TMP/net/${M:-h1}.run SRMCAST_STATE_DIR=$TMP/net/${M:-h1}.state mcastctl -f "$FABRIC" "$@"
}

process_start() {
	local in out

	mkfifo "$TMP/net/$1".{in,out}
	swarm <"$TMP/net/$1.in" >"$TMP/net/$1.out" 2>>"$TMP/net/swarm.log" &
	exec {in}>"$TMP/net/$1.in" {out}<"$TMP/net/$1.out"
	orders[$1]=$in answers[$1]=$out
	tell "$1" pid
	pid[$1]=$(hear "$1")
}

tell() {
	echo "${*:2}" >&"${orders[$1]}"
}

hear() {
	local p answer

	for p; do
		read -r -u "${answers[p]}" answer || fail "$(tail -n 20 "$TMP/net/swarm.log")"
		echo "$answer"
	done
}

# ask ORDER...: print each process's answer.
ask() {
	local p

	for p in "${!orders[@]}"; do
		tell "$p" "$@"
	done
	hear "${!orders[@]}"
}

earliest() { ask "$@" | sort -n | sed -n 1p; }
latest() { ask "$@" | sort -n | tail -n 1; }
total() { jq -s add; }

stay() {
	ask join "$1" "$1" "$LEARNED" 1 >/dev/null
}

# What a row costs

cpu_ms() {
	jq -n "$(cpu_seconds "$@") * 1000 | round"
}

leases_lost() {
	at e1 curl -sf -m 60 --noproxy '*' --cacert ca.crt --cert machine.crt --key machine.key "$ETCD/metrics" |
		sed -n 's/^etcd_debugging_server_lease_expired_total //p' | grep .
}

# That of the process which wrote the machines' records.
has_lost_one_lease() {
	(($(leases_lost) == 1))
}

# spell WHAT COMMAND...: run it, and give the time and the CPU that it takes.
spell() {
	local start etcd daemons lost

	lost=$(leases_lost) etcd=$(cpu_ms "$etcd_pid") daemons=$(cpu_ms "${pid[@]}") start=$(now_ms)
	"${@:2}"
	start=$(($(now_ms) - start)) etcd=$(($(cpu_ms "$etcd_pid") - etcd)) daemons=$(($(cpu_ms "${pid[@]}") - daemons))
	come_to_rest
	result "$1: wall, CPU of etcd, CPU of all daemons (s)" \
		"$(jq -nr "[$start, $etcd, $daemons] | map(. / 10 | round / 100) | join(\", \")")"
	lost=$(($(leases_lost) - lost))
	((!lost)) || note "$lost leases were lost, so this does not count"
}

# The rows

# In waves, as each machine is sent every record.
start_machines() {
	local n=4 p started

	tell 0 start 1 3
	hear 0 >/dev/null
	while ((n < machines)); do
		started=()
		for ((p = 1; p <= CROWDS && n < machines; p++, n += WAVE)); do
			tell "$p" start "$n" $((n + WAVE < machines ? n + WAVE - 1 : machines - 1))
			started+=("$p")
		done
		hear "${started[@]}" >/dev/null
	done
	ask up 1 "$machines" $((machines - 1)) >/dev/null
}

idle() {
	local start etcd daemons

	etcd=$(cpu_ms "$etcd_pid") daemons=$(cpu_ms "${pid[@]}") start=$(now_ms)
	sleep 3
	start=$(($(now_ms) - start))
	result "idle: etcd's share of a processor (%)" "$(calculate "($(cpu_ms "$etcd_pid") - $etcd) * 100 / $start")"
	result "idle: a daemon's CPU in a second (µs)" \
		$((($(cpu_ms "${pid[@]}") - daemons) * 1000000 / start / machines))
}

bystanders_memory() {
	ask memory | sed -n "2,$((CROWDS + 1))p" | total
}

# memory_for KIND COUNT COMMAND
memory_for() {
	local before

	before=$(bystanders_memory)
	spell "$2 $1 groups" "$3" "$2"
	result "a daemon's memory for another's $1 group (bytes)" \
		$((($(bystanders_memory) - before) / (machines - 4) / $2))
}

last_of() {
	echo "$1.$((($2 - 1) / 256)).$((($2 - 1) % 256))"
}

# A longer batch would write the whole configuration anew.
add_in_batches() {
	GROUP_COUNT=$1 group_commands 239.2 | split -l 100 - "$TMP/net/batch."
	for batch in "$TMP/net"/batch.*; do
		mc -b "$batch"
	done
	ask know 1 "$machines" "$(last_of 239.2 "$1")" 2 >/dev/null
}

join_groups() {
	local had count

	for ((had = 0; had < $1; had += count)); do
		count=$(($1 - had < SLICE ? $1 - had : SLICE))
		ask join 2 2 "$(last_of 239.3 $((had + 1)))" "$count" >/dev/null
		ask know 1 "$machines" "$(last_of 239.3 $((had + count)))" 1 >/dev/null
	done
}

add_machine() {
	local start upsets

	upsets=$(ask upsets | total) start=$(now_ms)
	process_start "$LAST"
	tell "$LAST" add "$machines" "$machines"
	hear "$LAST" >/dev/null
	result "host add, with $((GROUP_COUNT + ADDED_COUNT)) groups (ms)" $(($(now_ms) - start))
	ask up 1 "$machines" "$machines" >/dev/null
	result "other machines that reopen the dataplane or lose a plan for it" \
		$(($(ask upsets | total) - upsets - 1))
}

# All but the joiners, so that the later rows find a group of nearly all.
all_at_once() {
	local last=$((joiners[0] - 1)) start

	start=$(earliest join 1 "$last" "$LEARNED" 1)
	ask send 1 "$last" "$LEARNED" >/dev/null
	result "all join one group and all send, until every plan is whole (ms)" \
		$((($(latest reach 1 "$last" "$LEARNED" $((last - 1))) - start) / 1000))
}

# The time until h1's plan has each joiner, and until every plan has.
first_plans() {
	local last=$((joiners[0] - 1)) n start

	for n in "${joiners[@]:0:JOINS}"; do
		start=$(earliest join "$n" "$n" "$LEARNED" 1)
		echo $(($(latest reach 1 "$last" "$LEARNED" $((n - 1))) - start)) >>"$TMP/net/all"
		echo $(($(latest reach 1 1 "$LEARNED" $((n - 1))) - start)) >>"$TMP/net/one"
	done
	result "a join until one source's plan has it, all sending: median (ms)" \
		"$(calculate "$(median <"$TMP/net/one") / 1000")"
	result "a join until every source's plan has it: median (ms)" \
		"$(calculate "$(median <"$TMP/net/all") / 1000")"
}

measure() {
	local machines=$1 began=$SECONDS orders=() answers=() pid=() etcd_pid joiners p

	((machines >= 2 * JOINS + 5 && machines <= 1024)) || fail "give $((2 * JOINS + 5)) to 1024 machines"
	mapfile -t joiners < <(seq $((machines - 2 * JOINS + 1)) "$machines")
	network_up
	etcd_up
	etcd_pid=$(pids_in e1 etcd)
	machine_add swarm 10.1.1
	echo "enrol 1 $((machines - 1))" | swarm
	wait_for has_lost_one_lease
	for ((p = 0; p < LAST; p++)); do
		process_start "$p"
	done
	result "simulated machines" "$machines"
	spell "all start" start_machines
	memory_for added "$ADDED_COUNT" add_in_batches
	memory_for learned "$GROUP_COUNT" join_groups
	spell "host add, until all have it up" add_machine
	spell "3 s of idling" idle
	spell "all join and all send" all_at_once
	spell "$JOINS joins" first_plans
	joiners=("${joiners[@]:JOINS}")
	spell "counting the cost of $JOINS more" cost_of_a_join
	result "leases lost" $(($(leases_lost) - 1))
	has_lost_one_lease || fail "leases were lost: $(tail "$TMP/net/swarm.log")"
	stop_jobs
	machines_down
}

(($#)) || set -- 1024
for count; do
	check "$count simulated machines are measured" measure "$count"
done
check "the table" table
run_checks
