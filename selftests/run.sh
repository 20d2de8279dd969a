#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Usage: run.sh [--guest] [TEST]...
#
# Run programs that print KTAP or TAP, and total their cases. A TEST is a path or a name, such as
# sockets. With none, run all; with --guest, the cases that are marked for emulated machines.
# SRMCAST_JOBS programs run at a time: by default one for each CPU, and in a guest one.
set -uo pipefail
shopt -s nullglob

here=$(dirname "$(realpath "$0")")
build=${SRMCAST_BUILD:-$here/../build}
limit=${SRMCAST_TIMEOUT:-$(sed -n 's/^timeout=//p' "$here/settings")}
logs=$(mktemp -d -t srmcast-run.XXXXXX)
passed=0 skipped=0 finished=0 failures=()
# By process id, of those that run.
names=() starts=()

# Programs are listed by their sources, so that one which was not built fails.
all_tests() {
	local source

	if [[ ${SRMCAST_GUEST:-} == 1 ]]; then
		grep -lw guest_check "$here"/*_test.sh
		return
	fi
	printf '%s\n' "$here"/*_test{.sh,}
	for source in "$here"/{,unit/}*_test.c; do
		echo "$build/selftests/$(basename "$source" .c)"
	done
}

longest_first() {
	awk -F / 'FILENAME != "-" { rank[$0] = FNR; next }
		{ print ($NF in rank ? rank[$NF] : 1000 + FNR), $0 }' "$here/longest" - |
		sort -n | cut -d ' ' -f 2-
}

find_test() {
	local path

	for path in "$1" {"$here","$build/selftests"}/"$1"{,_test.sh,_test}; do
		[[ -f $path && -x $path ]] && realpath -s "$path" && return
	done
	echo "$1"
}

# tally NAME STATUS LOG: count the cases, and return whether all is well.
tally() {
	local line planned='' ran=0 before=${#failures[@]}

	while IFS= read -r line; do
		case $line in
		1..0*"# SKIP"*) planned=0 skipped=$((skipped + 1)) ;;
		1..[1-9]*) line=${line#1..} planned=$((planned + ${line%%[^0-9]*})) ;;
		"ok "*"# SKIP"* | "not ok "*"# SKIP"*) ran=$((ran + 1)) skipped=$((skipped + 1)) ;;
		"ok "*) ran=$((ran + 1)) passed=$((passed + 1)) ;;
		"not ok "*) ran=$((ran + 1)) failures+=("$1: ${line#not ok }") ;;
		esac
	done <"$3"

	if (($2 == 124)); then
		failures+=("$1: timed out after $limit s")
	elif [[ -z $planned ]]; then
		failures+=("$1: printed no plan, and exited with $2")
	elif ((ran != planned)); then
		failures+=("$1: ran $ran of $planned cases, and exited with $2")
	elif (($2 != 0 && $2 != 4 && ${#failures[@]} == before)); then
		failures+=("$1: exited with $2")
	fi
	((${#failures[@]} == before))
}

# timeout gives the test a process group, which Ctrl-C does not reach.
start_test() {
	(exec timeout -k 30 "$limit" "$1" >"$logs/$BASHPID" 2>&1 </dev/null) &
	names[$!]=${1##*/}
	starts[$!]=$SECONDS
}

# Wait for any one. `wait -n` would miss one that had ended before it was called.
finish_test() {
	local pid status verdict=ok

	while :; do
		for pid in "${!names[@]}"; do
			kill -0 "$pid" 2>/dev/null || break 2
		done
		sleep "$poll"
	done
	wait "$pid"
	status=$?
	echo "# ${names[pid]}"
	awk '{ print "  " $0 }' "$logs/$pid"
	tally "${names[pid]}" $status "$logs/$pid" || verdict="not ok"
	echo "$verdict $((++finished)) ${names[pid]} # $((SECONDS - starts[pid])) s"
	unset 'names[pid]'
}

trap 'rm -rf "$logs"' EXIT
trap 'kill -TERM "${!names[@]}" 2>/dev/null; wait; exit 130' INT TERM HUP PIPE

jobs=${SRMCAST_JOBS:-$(nproc)}
poll=0.1
if [[ ${1:-} == --guest ]]; then
	export SRMCAST_GUEST=1 SRMCAST_SLOW=${SRMCAST_SLOW:-1}
	jobs=${SRMCAST_JOBS:-1}
	poll=1
	shift
fi
tests=("$@")
(($#)) || mapfile -t tests < <(all_tests | longest_first)

echo "KTAP version 1"
echo "1..${#tests[@]}"
for test in "${tests[@]}"; do
	((${#names[@]} < jobs)) || finish_test
	start_test "$(find_test "$test")"
done
while ((${#names[@]})); do
	finish_test
done
((${#failures[@]} == 0)) || printf '# FAILED %s\n' "${failures[@]}"
echo "$passed passed, ${#failures[@]} failed, $skipped skipped"
((${#failures[@]} == 0 && passed + skipped > 0))
