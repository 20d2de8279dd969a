#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Traffic under random joins, leaves, scheme changes, link flaps and daemon kills, for
# SOAK_SECONDS. SOAK_SEED fixes the sequence of events; how far it gets depends on the machine.
#
# In each round, only links of one pod fail. Members elsewhere must lose nothing that comes from
# elsewhere; no host may get a packet twice; and hosts that never join must get none.
# shellcheck source=selftests/lib.sh
. "$(dirname "$0")/lib.sh"

SOAK_SECONDS=${SOAK_SECONDS:-4}
SOAK_SEED=${SOAK_SEED:-1}
ADDRESSES=(239.1.1.1 239.1.1.2 ff05::3)
LEARNED=239.2.2.2
EVENTS_PER_ROUND=16
MEMORY_SLACK_KB=512 # what malloc may keep

declare -A is_member tally
# Into $choice, since $RANDOM in a subshell would not follow the seed.
pick() {
	local choices=("$@")

	choice=${choices[RANDOM % $#]}
}

commas() {
	local IFS=,

	echo "$*"
}

# Each pod has a host of each kind, in random order. The pods in good health come first.
cast() {
	local pod turn

	failing=$((RANDOM % 4)) senders=() steady=() fickle=() strangers=()
	for pod in $(((failing + 1) % 4)) $(((failing + 2) % 4)) $(((failing + 3) % 4)) $failing; do
		turn=$((RANDOM % 4))
		senders+=("h$((4 * pod + turn + 1))")
		steady+=("h$((4 * pod + (turn + 1) % 4 + 1))")
		fickle+=("h$((4 * pod + (turn + 2) % 4 + 1))")
		strangers+=("h$((4 * pod + (turn + 3) % 4 + 1))")
	done
	mapfile -t links < <(query ".[] | select(.a, .b | test(\"^(leaf|spine)($((2 * failing + 1))|$((2 * failing + 2)))\$\"))
		| .a + \" \" + .a_ifname" link show | sort -u)
}

set_link() {
	on "${1% *}" ip link set "${1#* }" "$2"
}

event_membership() {
	local group

	pick "${ADDRESSES[@]}" && group=$choice
	pick "${fickle[@]}"
	if [[ ${is_member[$group $choice]:-} ]]; then
		mc group leave "$group" "$choice"
		unset "is_member[$group $choice]"
	else
		mc group join "$group" "$choice"
		is_member[$group $choice]=1
	fi
}

event_scheme() {
	local group

	pick "${ADDRESSES[@]}" && group=$choice
	# A relay in the failing pod would make a failed path for members elsewhere.
	if [[ $group == "${ADDRESSES[2]}" ]]; then
		pick overlay split "${SCHEMES[@]}"
	else
		pick "${SCHEMES[@]}"
		[[ $choice != @(overlay|split) ]] || choice=auto
	fi
	mc group set "$group" scheme "$choice" leaf-rules $((RANDOM % 3 + 1)) degree $((RANDOM % 3 + 2)) \
		bloom-bytes $((RANDOM % 8 + 1))
}

event_socket() {
	pick "${fickle[@]:0:3}"
	traffic port 6000 count 3 warm-up group "$LEARNED" from "${senders[1]}" to "$choice"
}

event_flap() {
	if [[ $down ]]; then
		set_link "$down" up
		down=
	else
		pick "${links[@]}"
		set_link "$choice" down
		down=$choice
	fi
}

event_kill() {
	daemon_kill KILL
	daemon_start
}

# Once all links are back, exactly the members get everything.
settled() {
	local i host members flows=()

	for i in "${!ADDRESSES[@]}"; do
		members=("${steady[@]}")
		for host in "${fickle[@]}"; do
			[[ ! ${is_member[${ADDRESSES[i]} $host]:-} ]] || members+=("$host")
		done
		flows+=(group "${ADDRESSES[i]}" from "${sources[i]}" to "$(commas "${members[@]}")" not rest)
	done
	traffic warm-up "${flows[@]}"
}

# round EVENT...: the kinds to draw from.
round() {
	local i flows=() safe risky

	cast
	is_member=() down='' sources=("${senders[0]}" "${senders[1]}" "${senders[3]}")
	safe=$(commas "${steady[@]:0:3}") risky=$(commas "${steady[3]}" "${fickle[@]}")
	for i in "${!ADDRESSES[@]}"; do
		mc group add "${ADDRESSES[i]}" source "${sources[i]}" members "$(commas "${steady[@]}")"
		flows+=(group "${ADDRESSES[i]}" from "${sources[i]}")
		# The last source is in the failing pod itself.
		if ((i < 2)); then flows+=(to "$safe" maybe "$risky"); else flows+=(maybe "$safe,$risky"); fi
		flows+=(not "$(commas "${strangers[@]}")")
	done
	stream_start warm-up size 100,1400,3000 "${flows[@]}" \
		group "$LEARNED" from "${senders[2]}" to "$safe" maybe "${steady[3]}"
	for ((i = 0; i < EVENTS_PER_ROUND; i++)); do
		pick "$@"
		tally[$choice]=$((${tally[$choice]:-0} + 1))
		echo "round $rounds, pod $failing: $choice"
		"event_$choice"
	done
	[[ ! $down ]] || event_flap
	stream_stop
	settled
	printf 'group del %s\n' "${ADDRESSES[@]}" | mc -b -
	rounds=$((rounds + 1))
}

# rounds_until SECOND EVENT...: one at least.
rounds_until() {
	round "${@:2}"
	while ((SECONDS < $1)); do round "${@:2}"; done
}

# The daemon opens a socket for a host when it first resends a packet of that host.
introduce_senders() {
	local host flows=()

	for host in {1..16}; do flows+=(group "$LEARNED" from "h$host" to "h$((host % 16 + 1))"); done
	traffic count 1 warm-up "${flows[@]}"
}

descriptors() {
	find "/proc/$(daemon_pid)/fd" -type l | wc -l
}

descriptor_kinds() {
	find "/proc/$(daemon_pid)/fd" -type l -printf '%l\n' | sed 's/:\[[0-9]*]//' | sort | uniq -c
}

memory_kb() {
	awk '/^RssAnon/ { print $2 }' "/proc/$(daemon_pid)/status"
}

# The elements of all the daemon's hash maps.
map_entries() {
	local id

	awk '/^map_type/ { hash = $2 == 1 || $2 == 5 } /^map_id/ && hash { print $2 }' \
		"/proc/$(daemon_pid)/fdinfo/"* 2>/dev/null | sort -u |
		while read -r id; do bpftool -j map dump id "$id"; done | jq -s 'map(length) | add'
}

at_most() {
	local now

	now=$("$1") && ((now <= $2)) && return
	fail "$1 has grown from $2 to $now"
}

soak() {
	local calm=(membership membership scheme scheme socket flap flap) rounds=0
	local start=$SECONDS entries files memory

	require bpftool
	RANDOM=$SOAK_SEED
	lab_up fat-tree k 4 datapath "${SOAK_DATAPATH:-tc}" table-size 4 sender-timeout 1
	entries=$(map_entries)
	rounds_until $((start + SOAK_SECONDS / 2)) "${calm[@]}" kill
	# A kill would hide a leak, so one daemon serves the second half.
	rounds_until $((start + SOAK_SECONDS * 6 / 10)) "${calm[@]}"
	introduce_senders
	files=$(descriptors) memory=$(memory_kb)
	descriptor_kinds >"$TMP/kinds"
	rounds_until $((start + SOAK_SECONDS)) "${calm[@]}"

	wait_for at_most map_entries "$entries"
	descriptor_kinds | diff "$TMP/kinds" - || true # shown if the test fails
	wait_for at_most descriptors "$files"
	at_most memory_kb $((memory + MEMORY_SLACK_KB))
	note "seed $SOAK_SEED, $rounds rounds in $((SECONDS - start)) s:$(for kind in "${!tally[@]}"; do
		printf ' %s %s,' "${tally[$kind]}" "$kind"
	done) memory $memory to $(memory_kb) kB, $files descriptors, $entries map entries"
}
check "no duplicate, no stray, no loss off failed paths and no growth" soak

run_checks
