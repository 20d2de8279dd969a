# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034,SC2154
#
# What the benchmarks of real and of simulated machines share. Each sets machines, began, pid,
# etcd_pid and joiners, and defines `stay N`, by which hN joins the learned group for good.

# shellcheck source=selftests/cluster_lib.sh
source "$(dirname "$(realpath "${BASH_SOURCE[0]}")")/../cluster_lib.sh"

MEMBERS=10.9.1.2
ETCD=https://10.9.1.2:2379
PATIENCE=240
GROUP_COUNT=${BENCH_GROUPS:-10000}
JOINS=${BENCH_JOINS:-4}
# Of all machines: one that they have joined, and one that was added.
LEARNED=239.1.0.2 ADDED=239.1.0.3

now_ms() {
	echo $((${EPOCHREALTIME/./} / 1000))
}

# cpu_seconds PID...
cpu_seconds() {
	# shellcheck disable=SC2016 # for awk
	printf '/proc/%s/stat\n' "$@" | xargs awk '{ ticks += $14 + $15 } END { printf "%.2f", ticks / 100 }'
}

# result WHAT VALUE
result() {
	note "$1: $2 (at $((SECONDS - began)) s; the daemons have run for $(cpu_seconds "${pid[@]}") s," \
		"and etcd for $(cpu_seconds "$etcd_pid") s)"
	printf '%s\t%s\n' "$1" "$2" >>"$TMP/results"
}

# calculate EXPRESSION: to one decimal.
calculate() {
	jq -n "($1) * 10 | round / 10"
}

median() {
	jq -s 'sort | (.[length / 2 | floor] + .[(length - 1) / 2 | floor]) / 2'
}

# What etcd does

revision() {
	etcd_serves 1 | jq -r .header.revision
}

# As the router counts them, with TLS, TCP and the headers below.
bytes_sent() {
	on router sed -n 's/^ *e1: *\([0-9]*\).*/\1/p' /proc/net/dev
}

# Wait until etcd has had no write for half a second, and sends little more than leases need.
come_to_rest() {
	local deadline=$((SECONDS + PATIENCE)) was bytes

	while ((SECONDS < deadline)); do
		was=$(revision) bytes=$(bytes_sent)
		sleep 0.5
		(($(bytes_sent) - bytes > machines * 1000)) || [[ $(revision) != "$was" ]] || return 0
	done
	fail "etcd does not come to rest"
}

# The rows

# over_a_while COMMAND: run it for each joiner; print the writes, the bytes and the milliseconds.
over_a_while() {
	local writes bytes start n

	writes=$(revision) bytes=$(bytes_sent) start=$(now_ms)
	for n in "${joiners[@]}"; do
		"$1" "$n"
		sleep 0.7
	done
	bytes=$(($(bytes_sent) - bytes)) start=$(($(now_ms) - start))
	echo $(($(revision) - writes)) "$bytes" "$start"
}

cost_of_a_join() {
	local idle busy

	over_a_while true >"$TMP/idle"
	over_a_while stay >"$TMP/busy"
	read -ra idle <"$TMP/idle"
	read -ra busy <"$TMP/busy"
	holds ".[0].members | length == $machines" group show "$LEARNED"
	result "writes for a join, all sending" "$(calculate "${busy[0]} / $JOINS")"
	result "bytes that etcd sends for a join, for each machine" \
		"$(jq -n "(${busy[1]} - ${idle[1]} * ${busy[2]} / ${idle[2]}) / $JOINS / $machines | round")"
	result "bytes that etcd sends in an idle second, for each machine" \
		$((idle[1] * 1000 / idle[2] / machines))
}

# group_commands FIRST_TWO_BYTES
group_commands() {
	seq 0 $((GROUP_COUNT - 1)) |
		awk -v net="$1" '{ printf "group add %s.%d.%d source h1 members h2,h3\n", net, $1 / 256, $1 % 256 }'
}

table() {
	local line

	while read -r line; do
		note "$line"
	done < <(awk -F '\t' '!($1 in row) { name[++rows] = $1 } { row[$1] = row[$1] " " $2 " |" }
		END { for (i = 1; i <= rows; i++) print "| " name[i] " |" row[name[i]] }' "$TMP/results")
	test -s "$TMP/results"
}
