#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# A tiny run of the cluster's benchmark. Its times and sizes mean nothing.
# shellcheck source=selftests/lib.sh
source "$(dirname "$0")/lib.sh"

measures() {
	[[ -e $HERE/bench/cluster.sh ]] || skip "the benchmarks are not installed"
	require etcd openssl curl
	SRMCAST_CASE='' BENCH_GROUPS=300 BENCH_JOINS=1 "$HERE/bench/cluster.sh" 5 | tee "$TMP/out"
	same "$(grep -cE '^# \| .* \| -?[0-9.]+ \|$' "$TMP/out")" 14 "the number of rows"
	grep -E '^# \| writes for a join.* \| (1|2) \|$' "$TMP/out"
	same "$(grep -c '^# | other machines that .* | 0 |$' "$TMP/out")" 2 "the rows that show no machine disturbed"
}
check "the cluster's benchmark measures every row; a join is two writes at most, and host add disturbs nobody" measures

simulates() {
	[[ -e $HERE/bench/swarm.sh ]] || skip "the benchmarks are not installed"
	require etcd openssl curl
	SRMCAST_CASE='' BENCH_GROUPS=300 BENCH_ADDED_GROUPS=20 BENCH_JOINS=1 "$HERE/bench/swarm.sh" 12 | tee "$TMP/out"
	same "$(grep -cE '^# \| .* \| -?[0-9., ]+ \|$' "$TMP/out")" 22 "the number of rows"
	grep -E '^# \| writes for a join.* \| (1|2) \|$' "$TMP/out"
	grep '^# | other machines that .* | 0 |$' "$TMP/out"
}
check "so does that of simulated machines, and every plan reaches all members" simulates

run_checks
