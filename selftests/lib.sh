# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# What every NAME_test.sh sources. A test lists its cases and ends with run_checks:
#
#	delivers() {
#		lab_up fat-tree k 4 datapath "$1"
#		mc group add 239.1.1.1 source h1 members h4,h7
#		traffic group 239.1.1.1 from h1 to h4,h7 not rest
#	}
#	check "TC delivers to the members alone" delivers tc
#	run_checks
#
# A case runs in a subshell under `set -e`, so any command that fails ends it. `! COMMAND` and the
# left side of && are exempt from that: write `not COMMAND`, and one assertion a line.

set -uo pipefail
shopt -s inherit_errexit
export LC_ALL=C

HERE=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
BUILD=${SRMCAST_BUILD:-$HERE/../build}
# In the source tree the programs are in the build folder; installed, they are here or on the PATH.
PATH=$BUILD:$BUILD/selftests/tools:$HERE:$PATH:/usr/sbin:/sbin

KSFT_SKIP=4
INSERTER=${SRMCAST_INSERTER:-bpf}
# Every fabric whose name starts with this is taken down at the end: a second one is ${FABRIC}b.
FABRIC=t$$x
TMP=$(mktemp -d -t srmcast-test.XXXXXX)
SEED=$((${SRMCAST_SEED:-1}))
# shellcheck disable=SC2034 # for the tests
DATAPATHS=(tc xdp) SCHEMES=(rules bloom crt table unicast nested overlay split auto)

# shipped IN_THE_SOURCE UNDER_THE_PREFIX: the path of a file that `make install` copies.
shipped() {
	if [[ -e $HERE/../$1 ]]; then echo "$HERE/../$1"; else echo "$(dirname "$(type -P mcastctl)")/../$2"; fi
}

# Cases

case_names=()
case_commands=()

# check WHAT_IT_SHOWS COMMAND...
check() {
	[[ ${SRMCAST_GUEST:-} == 1 ]] || guest_check "$@"
}

# A case that `run.sh --guest` runs too, 10 to 20 times slower.
guest_check() {
	# shellcheck disable=SC2053 # a pattern
	[[ $1 == *${SRMCAST_CASE:-}* ]] || return 0
	case_names+=("$1")
	shift
	case_commands+=("${*@Q}")
}

fail() {
	echo "$*" >&2
	exit 1
}

skip() {
	echo "$*" >"$TMP/skip"
	exit $KSFT_SKIP
}

# Skip the case unless these programs are installed.
require() {
	local program

	for program; do
		type -P "$program" >/dev/null || skip "$program is not installed"
	done
}

# compile_bpf NAME: data/NAME.bpf.c becomes $TMP/NAME.o.
compile_bpf() {
	require clang
	[[ -e $TMP/$1.o ]] || clang -target bpf -O2 -g -idirafter "/usr/include/$(uname -m)-linux-gnu" \
		-c "$HERE/data/$1.bpf.c" -o "$TMP/$1.o"
}

# Print a line of diagnostics, also if the case passes.
note() {
	echo "# $*" >&"$ktap"
}

stop_jobs() {
	local pid

	for pid in $(jobs -p); do
		# A function in the background is a subshell, and its program a child of that.
		# shellcheck disable=SC2046 # a list
		kill -KILL $(cat "/proc/$pid/task/$pid/children") "$pid" || true
		wait "$pid" || true
	done 2>/dev/null
}

run_case() (
	set -eE
	trap 'echo "${BASH_SOURCE[0]##*/}:$LINENO: failed: $BASH_COMMAND" >&2' ERR
	trap stop_jobs EXIT
	eval "RANDOM=$SEED; $1"
)

# Take down this test's labs.
labs_down() {
	local folder

	rm -f "$TMP/lab"
	for folder in "${SRMCAST_STATE_DIR:-/var/lib/srmcast}/$FABRIC"*; do
		[[ ! -e $folder ]] || mcastctl -f "${folder##*/}" lab down
	done
}

clean_up() {
	trap '' INT TERM HUP PIPE
	stop_jobs
	labs_down
	rm -rf "$TMP"
}

trap clean_up EXIT
trap 'exit 1' INT TERM HUP PIPE

run_checks() {
	local i status result=0 ktap

	exec {ktap}>&1
	echo "KTAP version 1"
	if ((EUID)); then
		echo "1..0 # SKIP needs root"
		exit $KSFT_SKIP
	fi
	echo "1..${#case_names[@]}"
	for i in "${!case_names[@]}"; do
		rm -f "$TMP/skip"
		# Not in a condition, where bash would ignore the case's `set -e`.
		run_case "${case_commands[i]}" >"$TMP/log" 2>&1 </dev/null
		status=$?
		if ((status == 0)); then
			echo "ok $((i + 1)) ${case_names[i]}"
		elif [[ -e $TMP/skip ]]; then
			echo "ok $((i + 1)) ${case_names[i]} # SKIP $(<"$TMP/skip")"
		else
			tail -n 40 "$TMP/log" | cut -c -400 | sed 's/^/# /'
			echo "not ok $((i + 1)) ${case_names[i]}"
			labs_down
			result=1
		fi
	done
	exit $result
}

# Time

# by_speed USUAL SLOW: print the one that suits this machine.
by_speed() {
	if [[ ${SRMCAST_SLOW:-} == 1 ]]; then echo "$2"; else echo "$1"; fi
}

PATIENCE=$(by_speed 20 120)

# wait_for COMMAND...: until it succeeds, for at most $PATIENCE seconds. It runs in a subshell and
# without `set -e`, so an assertion will do, and a function must chain its own with &&.
wait_for() {
	local deadline=$((SECONDS + PATIENCE)) output

	until output=$("$@" 2>&1); do
		((SECONDS < deadline)) || fail "waited $PATIENCE s in vain for: $*"$'\n'"$output"
		sleep 0.02
	done
}

# Assertions

not() {
	if ("$@"); then fail "should have failed: $*"; fi
}

# same ACTUAL EXPECTED [WHAT]
same() {
	[[ $1 != "$2" ]] || return 0
	[[ $1 != *$'\n'* ]] || fail "${3:-the value} differs:"$'\n'"$(diff <(echo "$2") <(echo "$1"))"
	fail "${3:-the value} is \"$1\", not \"$2\""
}

# contains TEXT PART
contains() {
	[[ $1 == *"$2"* ]] || fail "\"$1\" lacks \"$2\""
}

# holds FILTER COMMAND...: jq finds the filter true of what `mcastctl -j COMMAND...` prints.
holds() {
	local json

	json=$(mc -j "${@:2}") || fail "mcastctl ${*:2} failed"
	[[ $(jq "$1" <<<"$json") == true ]] || fail "$1 is not true of $(jq -c . <<<"$json")"
}

# fails_with FILTER COMMAND...: as holds, but the status is 1. The JSON stays in $TMP/json.
fails_with() {
	local status=0

	mc -j "${@:2}" >"$TMP/json" || status=$?
	same "$status" 1
	[[ $(jq "$1" "$TMP/json") == true ]] || fail "$1 is not true of $(<"$TMP/json")"
}

# refused STATUS PATTERN COMMAND...: it exits so, with one line on stderr that matches the
# extended regular expression, and nothing on stdout.
refused() {
	local status=0 said

	said=$("${@:3}" 2>&1 >"$TMP/stdout") || status=$?
	same $status "$1" "the status of ${*:3} ($said)"
	[[ $said =~ $2 && $said != *$'\n'* ]] || fail "${*:3} said \"$said\", not one line with $2"
	[[ ! -s $TMP/stdout ]] || fail "${*:3} printed $(<"$TMP/stdout")"
}

# Labs

mc() {
	mcastctl -f "$FABRIC" "$@"
}

# query FILTER COMMAND...: print what jq picks from `mcastctl -j COMMAND...`.
query() {
	mc -j "${@:2}" | jq -rc "$1"
}

# lab_up TOPOLOGY [OPTION]...: a new lab, in place of the one before.
lab_up() {
	[[ ! -e ${SRMCAST_STATE_DIR:-/var/lib/srmcast}/$FABRIC ]] || mc lab down
	rm -f "$TMP/lab"
	mc lab up "$@" inserter "$INSERTER" >/dev/null
}

# As lab_up, but keep the last lab_share's lab if it is the same, with its groups and counters.
lab_share() {
	[[ -e $TMP/lab && $(<"$TMP/lab") == "$FABRIC $*" ]] && return
	lab_up "$@"
	echo "$FABRIC $*" >"$TMP/lab"
}

# on NODE COMMAND...
on() {
	nsenter --net="/run/netns/$FABRIC-$1" "${@:2}"
}

# node_key NODE KEY: of `node show`, such as ipv4 or ifname.
node_key() {
	query ".[] | select(.name == \"$1\").$2" node show
}

# drops REASON: how many the whole lab has counted.
drops() {
	query ".drops.$1 // 0" stats
}

daemon_pid() {
	query ".[] | select(.fabric == \"$FABRIC\").pid" lab list
}

daemon_is_gone() {
	[[ $(daemon_pid) == null ]]
}

# daemon_kill SIGNAL
daemon_kill() {
	kill "-$1" "$(daemon_pid)"
	wait_for daemon_is_gone
}

daemon_start() {
	mcastd -f "$FABRIC"
}

# Somebody else's programs, in $TMP/bystander.o.
compile_bystander() {
	require tc ip ping
	compile_bpf bystander
}

# Events

# From its return, $TMP/events gets each of the daemon's events as a line of JSON.
monitor_start() {
	: >"$TMP/events"
	mc -j monitor >>"$TMP/events" &
	wait_for saw '.event == "monitor"'
}

# events FILTER: how many of those since monitor_start it is true of.
events() {
	jq -s "map(select($1)) | length" "$TMP/events"
}

saw() {
	(($(events "$1"))) || fail "no event has $1: $(tail -n 5 "$TMP/events")"
}

# Traffic

# traffic [OPTION]... group ADDRESS from HOST to HOSTS not rest: see tools/traffic/options.c.
traffic() {
	command traffic "$FABRIC" "$@"
}

# As traffic, but in the background, from its return until stream_stop, which checks the outcome
# and leaves the counts in $TMP/stream.json.
stream_start() {
	local line

	rm -f "$TMP/stream"
	mkfifo "$TMP/stream"
	"$(type -P traffic)" "$FABRIC" stream "$@" >"$TMP/stream" &
	stream_pid=$!
	exec {stream_fd}<"$TMP/stream"
	read -r -u "$stream_fd" line || fail "the stream did not start"
	same "$line" ready
}

stream_stop() {
	kill -TERM "$stream_pid" 2>/dev/null || true
	cat <&"$stream_fd" >"$TMP/stream.json"
	exec {stream_fd}<&-
	if wait "$stream_pid"; then return; fi
	# A rare loss may not come again, so say all that is known of it.
	mc stats drop || true
	[[ ! -e $TMP/events ]] || tail -n 15 "$TMP/events"
	fail "the stream was not delivered as it should be"
}

# random_hosts HOSTS: set $picked to some of h1 to hHOSTS, at least one, and $picked_source to any.
# It is no command substitution, because a subshell would not follow the seed in RANDOM.
random_hosts() {
	local share=$((RANDOM % 100)) n

	picked=h$((RANDOM % $1 + 1))
	# shellcheck disable=SC2034 # for the caller
	picked_source=h$((RANDOM % $1 + 1))
	for ((n = 1; n <= $1; n++)); do
		((RANDOM % 100 >= share)) || [[ ,$picked, == *,h$n,* ]] || picked+=,h$n
	done
}
