#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Throughput and CPU overhead. A case fails on loss or wrong delivery, and never on a time.
# shellcheck disable=SC2016 # jq's variables
# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

BRIEFLY=(rounds 3 round-ms 2)

# measure ROWS FORMAT ARGUMENT...: run the benchmark, and note each row of its result.
measure() {
	local line

	mcastctl -j bench "${@:3}" >"$TMP/result"
	jq -r "def r: . * 100 | round / 100; .[] | $2" "$TMP/result" >"$TMP/notes"
	while read -r line; do
		note "$line"
	done <"$TMP/notes"
	same "$(jq length "$TMP/result")" "$1" "the number of rows"
}

every_row() {
	same "$(jq -c "map(select($1 | not))" "$TMP/result")" "[]" "the list of rows without $1"
}

need_two_cpus() {
	(($(nproc) > 1)) || skip "needs two CPUs"
}

# carries ROWS ARGUMENT...
carries() {
	measure "$1" '"\(.contender): \(.payload) B\(if .train then " in trains" else "" end)"
		+ " to \(.receivers), groups \(.groups): \(.copies_per_s) copies/s,"
		+ " \(.gbit_per_s | r) Gbit/s, \(.cpu_ns | round) ns of CPU a copy,"
		+ " \(.over_bridge | r) of the bridge"' "${@:2}" "${BRIEFLY[@]}"
	every_row '.lost == 0 and .copies_per_s > 0 and .cpu_ns > 0'
}

# everyone RECEIVERS PAYLOADS...
everyone() {
	local names=(bridge vxlan loopback "${SCHEMES[@]/%//tc}" "${SCHEMES[@]/%//xdp}") IFS=,

	carries $((($# - 1) * ${#names[@]})) contenders "${names[*]}" receivers "$1" payloads "${*:2}"
	every_row '(.train or (.p50_us > 0 and .p99_us >= .p50_us))'
}

two_cores() {
	need_two_cpus
	carries 6 contenders bridge,vxlan,auto receivers 1,3 cores 2 payloads 1400
}

many_groups() {
	carries 6 contenders bridge,vxlan,auto receivers 3 groups 1,2000 payloads 18
	every_row '(.groups == 1 or .over_one_group > 0)'
}

# Slow and short enough for the sockets' buffers to hold it all, however late they are read.
paced() {
	need_two_cpus
	measure 1 '"\(.sent_mbit | round) Mbit/s: \(.network_pct | r)% of a core for the network;"
		+ " the busiest switch \(.decisions_pct | r)% for decisions,"
		+ " \(.with_copies_pct | r)% with copies"' paced contenders auto mbit 100 ms 200
	every_row '.lost == 0 and .decisions_pct > 0 and .with_copies_pct < .network_pct'
}

decisions() {
	measure 10 '"\(.scheme), \(.ports) ports, \(.members) members: \(.mean_ns | round) ns,"
		+ " at worst \(.worst_ns)"' decisions ports 4,48 members 100
	every_row '.mean_ns > 0 and .worst_ns >= .longest_ns'
}

is_sending() {
	[[ $(mcastctl -f "$lab" -j stats | jq '.hosts[0].sent > 1000') == true ]]
}

labs_are_gone() {
	[[ $(mcastctl -j lab list | jq --arg lab "$lab" 'any(.fabric == $lab)') == false &&
		! -e /run/netns/$lab-h1 ]]
}

# A benchmark that goes on until something stops it, to h6, h11 and h16.
start_endless() {
	mcastctl -j bench contenders auto receivers 3 payloads train rounds 10000 \
		>"$TMP/result" 2>"$TMP/said" &
	pid=$!
	lab=bench${pid}_0
	# stop_jobs would also kill the process that sweeps up after it.
	trap 'kill -TERM "$pid" 2>/dev/null && wait "$pid" || true' EXIT
	wait_for is_sending
}

ends_saying() {
	local status=0

	wait "$pid" || status=$?
	same "$status" 1 "the exit status"
	contains "$(<"$TMP/said")" "$1"
	labs_are_gone
}

# notices VERB HOST WORDS
notices() {
	start_endless
	mcastctl -f "$lab" group "$1" 239.64.0.0 "$2"
	ends_saying "$3"
}

# A queue that holds a datagram or two, but no batch.
overloaded() {
	start_endless
	tc -n "$lab-h1" qdisc add dev port0 root tbf rate 10mbit burst 4k limit 4k
	wait "$pid" || fail "$(<"$TMP/said")"
	same "$(jq length "$TMP/result")" 1 "the number of rows"
	every_row '(.lost > 0 and .copies_per_s == null)'
}

interrupted() {
	start_endless
	kill -TERM "$pid"
	ends_saying interrupted
}

killed() {
	start_endless
	kill -KILL "$pid"
	wait_for labs_are_gone
}

bad_usage() {
	refused 2 'no contender "brige"' mcastctl bench contenders auto,brige
	refused 2 'payload cannot be "1473"' mcastctl bench payloads 18,1473
	refused 2 'receivers cannot be ""' mcastctl bench receivers 1,,3
	refused 2 'lists 3 twice' mcastctl bench receivers 3,3
	refused 2 'use count interfaces' mcastctl bench groups 2 count sockets
	refused 2 'need sockets' mcastctl bench groups 2 payloads train
	refused 2 'loopback has no interfaces' mcastctl bench groups 2 contenders loopback
	refused 2 'even number' mcastctl bench decisions ports 4,5
}

check "every scheme on both datapaths, and each peer, loses nothing" everyone 15 18 1400
# A train's unicast copies come in one burst, and a veth's XDP ring holds 256 frames.
check "nor in trains" everyone 7 train
check "nothing is lost with the receivers on a second core" two_cores
check "2,000 groups in turn reach their members' interfaces and no others" many_groups
check "a paced stream loses nothing" paced
check "timed decisions agree with the planner's walk" decisions
check "the benchmark notices loss" notices leave h6 "copies were lost"
check "a contender whose queue overflows is reported, and no longer timed" overloaded
check "the benchmark notices delivery to a stranger" notices join h2 "h2 got"
check "an interrupted benchmark removes its lab" interrupted
check "a killed benchmark's lab goes too" killed
check "bad usage is refused" bad_usage
run_checks
