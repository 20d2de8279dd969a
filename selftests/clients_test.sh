#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Clients of the control socket and of the metrics that stall, send garbage or ask too much, with
# the daemon's memory and processor time capped.

# A network with only a loopback device, so that no port can be taken.
((EUID)) || [[ ${1:-} == inside ]] || exec unshare --net "$0" inside
# shellcheck source=selftests/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=selftests/limits_lib.sh
. "$HERE/limits_lib.sh"

VERSION='{"version": 1}'
PORT=9838
METRICS=/dev/tcp/127.0.0.1/$PORT

capped_lab() {
	ip link set lo up
	lab_share fat-tree k 4 metrics "$PORT"
	prlimit --pid "$(daemon_pid)" "${CAPS[@]}"
	socket=${SRMCAST_RUN_DIR:-/run/srmcast}/$FABRIC/control
}

serves() {
	timeout "$PATIENCE" mcastctl -f "$FABRIC" -b - <<-END
		group add 239.1.1.1 members all
		ping 239.1.1.1 count 1 timeout 10000
		group del 239.1.1.1
	END
}

# answered PATTERN: the request on standard input gets such an error.
answered() {
	local reply

	reply=$(timeout "$PATIENCE" pester "$socket")
	[[ $(jq -r .error <<<"$reply") =~ $1 ]] || fail "the reply is \"$reply\", not $1"
}

# padded BYTES: a good request of that size.
padded() {
	printf '%s\n["lab", "show"]' "$VERSION"
	head -c $(($1 - ${#VERSION} - 18)) /dev/zero | tr '\0' ' '
	printf '\n\n'
}

garbage() {
	capped_lab
	printf 'GET / HTTP/1.0\n\n' | answered version
	printf '{"version": 2}\n["stats"]\n\n' | answered "version 1"
	printf '%s\n\0\377\376\n\n' "$VERSION" | answered "JSON array"
	printf '%s\n["group", 1]\n\n' "$VERSION" | answered "JSON array"
	{ echo "$VERSION" && repeat 100000 '[' | tr -d '\n' && printf '\n\n'; } | answered "JSON array"
	{ echo "$VERSION" && jq -nc '[range(65) | "group"]' && echo; } | answered 64
	{ echo "$VERSION" && jq -nc '[range(64) | "group"]' && echo; } | answered '"group"'
	padded $((128 << 20)) | pester "$socket" | jq -e .result
	padded $(((128 << 20) + 1)) | answered "128 MiB"
	head -c $((129 << 20)) /dev/zero | answered "128 MiB"
	serves
}
check "garbage on the control socket is answered, and the daemon serves on" garbage

# One line that would take many times its size as a tree of JSON values.
bloated_line() {
	capped_lab
	{ printf '%s\n[' "$VERSION" && repeat 12000 "$(repeat 1000 '{},' | tr -d '\n')" | tr -d '\n' && printf '{}]\n\n'; } |
		answered "JSON array"
	serves
}
check "a huge command does not use up the daemon's memory" bloated_line

stalled() {
	local descriptors

	capped_lab
	descriptors=$(find "/proc/$(daemon_pid)/fd" -type l | wc -l)
	seq -f 'group add 239.2.0.%g members all' 200 | mc -b -
	hold 4 <<<"$VERSION"$'\n["group", "show"]\n'
	hold 31 <<<"$VERSION"$'\n["monitor"]\n'
	monitor_start
	refused 1 "32 monitors" mc monitor
	serves
	hold 3 < <(head -c $((100 << 20)) /dev/zero)
	serves
	hold 600 <<<"$VERSION"
	serves
	(($(find "/proc/$(daemon_pid)/fd" -type l | wc -l) <= descriptors + 256 + 32 + 1))
}
check "clients that stall, with half a request or an unread reply, block nobody" stalled

scrape() {
	curl -sS --noproxy '*' --max-time "$PATIENCE" --fail "$@" "http://127.0.0.1:$PORT/metrics"
}

# stall COUNT: connections to the metrics with half a request, which last as long as the case.
stall() {
	local n

	for ((n = 0; n < $1; n++)); do
		exec {stalled}<>"$METRICS"
		printf 'GET /met' >&"$stalled"
		stalls+=("$stalled")
	done
}

# Never idle for long, and never done.
trickle() {
	trap '' PIPE
	while sleep 1; do
		for stalled in "${stalls[@]}"; do
			printf r >&"$stalled" || true
		done
	done
}

has_connections() {
	same "$(ss -Htnp state established sport "$PORT" | grep -c mcastd)" "$1" "the number of connections"
}

large_page() {
	require curl
	capped_lab
	seq 0 10000 | awk '{ print "group add 239.0." int($1 / 256) "." $1 % 256, "source h1 members h2" }' |
		mc -b -
	scrape -o - | grep ^srmcast_group_sent_packets_total >"$TMP/samples"
	same "$(wc -l <"$TMP/samples")" 10000 "the number of groups"
	contains "$(tail -n 1 "$TMP/samples")" '"239.0.39.15"'

	for _ in {1..70}; do
		exec {unread}<>"$METRICS"
		printf 'GET /metrics HTTP/1.0\r\n\r\n' >&"$unread"
	done
	not scrape -H "X: $(repeat 50000 x | tr -d '\n')"
	repeat 1000000 garbage >"$METRICS" || true
	scrape -o /dev/null
	serves
}
check "metrics have 10,000 groups, and outlast garbage and scrapes that are not read" large_page

trickling() {
	require curl
	capped_lab
	wait_for has_connections 0
	stall 100
	trickle 2>/dev/null &
	wait_for has_connections 64
	scrape -o /dev/null
	serves
}
check "clients that trickle on every connection keep no scrape out" trickling

# probe_says WORD...
probe_says() {
	jq -nc '{version: 1}, ["probe"] + $ARGS.positional' --args "$@"
	echo
}

# A trace that lasts, as its one member is cut off, and that nobody asks after.
abandon_trace() {
	mc group add 239.3.3.4 source h1 members h2
	on h2 ip link set eth0 down
	probe_says trace 239.3.3.4 timeout 10000 | pester "$socket"
	refused 1 "another trace" mc trace 239.3.3.4
	on h2 ip link set eth0 up
}

# Both in one case, to wait once.
expiry() {
	local start=$SECONDS

	require curl
	capped_lab
	abandon_trace
	probe_says result 1 | answered "held up too long"
	wait_for has_connections 0
	stall 63
	scrape -o /dev/null
	wait_for has_connections 63
	wait_for mc trace 239.3.3.4 timeout 10000
	wait_for has_connections 0
	((SECONDS - start >= 10))
}
check "stalled scrapes end after 10 s; one trace runs at a time, and ends if abandoned" expiry

run_checks
