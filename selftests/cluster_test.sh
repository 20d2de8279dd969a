#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Seven hosts and three members of etcd, set up by the manual, and what fails among them.

# shellcheck source=selftests/cluster_lib.sh
source "$(dirname "$(realpath "$0")")/cluster_lib.sh"

# h7 sends, so that the leader, h1, is among those who may relay.
export M=h7
GROUP=239.7.7.7
ALL=h1,h2,h3,h4,h5,h6

# The cases share one cluster, and each leaves it whole.
cluster() {
	local n

	if [[ ! -e $TMP/net/ready ]]; then
		network_up
		etcd_up
		for n in 1 2 3 4 5 6 7; do
			host_up "$n"
		done
		join "$GROUP" h{1..6}
		touch "$TMP/net/ready"
	fi
	whole
}

whole() {
	wait_for all_up
	wait_for holds ".[0].members | length == 6" group show "$GROUP"
	traffic warm-up group "$GROUP" from h7 to "$ALL" >/dev/null
	wait_for settled "$GROUP" "$ALL" '.scheme == "split" and .copies == 3 and .depth == 2'
}

leader() {
	query '.[] | select(.leader).name' host show
}

a_relay() {
	query '.[0].sources[0].relays[0].relay' group show "$GROUP"
}

# below RELAY [GROUP]: it and its targets.
below() {
	query "[\"$1\", (.[0].sources[0].relays[] | select(.relay == \"$1\").to[])] | join(\",\")" \
		group show "${2:-$GROUP}"
}

# but LIST: the other members.
but() {
	jq -rn "\"$ALL\" / \",\" - \"$1\" / \",\" | join(\",\")"
}

replaced() {
	settled "${2:-$GROUP}" "$ALL" "all(.relays[]; .relay != \"$1\") and .copies <= 3"
}

state_is() {
	holds ".[] | select(.name == \"$1\").state | test(\"$2\")" host show
}

power_off() {
	on router ip link set "$1" down
	kill_in "$1" mcastd
}

power_on() {
	on router ip link set "$1" up
	at "$1" mcastd
}

# blackhole add|del HOST [SELECTOR]...: the router drops what it sends.
blackhole() {
	on router ip rule "$1" iif "$2" "${@:3}" blackhole
}

# The longest that a host goes without a packet, from now until gap_note.
gap_watch() {
	rm -f "$TMP/arrivals"
	on "$1" tcpdump -i mcast0 -nttl udp >"$TMP/arrivals" 2>/dev/null &
	wait_for test -s "$TMP/arrivals"
}

gap_note() {
	local seen

	seen=$(wc -l <"$TMP/arrivals")
	wait_for awk "END { exit NR < $seen + 100 }" "$TMP/arrivals"
	note "$(awk 'last && $1 - last > gap { gap = $1 - last } { last = $1 }
		END { printf "%d ms", gap * 1000 }' "$TMP/arrivals") without packets below $1"
}

applications() {
	require iperf
	cluster
	manual receive h2 >"$TMP/iperf" &
	wait_for holds '.[0].members == ["h2"] and .[0].learned' group show 239.1.1.1
	refused 1 "are learned" mc group join 239.1.1.1 h3
	manual send h5
	wait_for grep -E ' 0/10[0-9] \(0%\)' "$TMP/iperf"
	wait_for not mc group show 239.1.1.1
	traffic warm-up size 0,1372,1373,8000 group 239.1.1.2 from h1 to h2-h7 \
		group ff05::2:1 from h3 to h1,h2,h4-h7 group 224.0.0.1 from h2 to h1,h3-h7
}
check "an application joins on one machine and receives from another" applications

# relay_dies RELAY GROUP
relay_dies() {
	local broken orphan

	broken=$(below "$1" "$2")
	orphan=${broken##*,}
	stream_start group "$2" from h7 to "$(but "$broken")" maybe "$broken"
	gap_watch "$orphan"
	power_off "$1"
	wait_for replaced "$1" "$2"
	traffic port 6000 group "$2" from h7 to "$(but "$1")"
	gap_note "a dead relay${3:-}"
	power_on "$1"
	wait_for all_up
	stream_stop
	whole
}

dead_relay() {
	require tcpdump
	cluster
	relay_dies "$(a_relay)" "$GROUP"
}
check "a dead relay is replaced, and those off its path lose nothing" dead_relay

dead_overlay_relay() {
	local n=0

	require tcpdump
	cluster
	same "$(leader)" h1 "the leader"
	# Groups differ in their relays.
	until ((n)) && [[ $(below h1 "239.8.0.$n") == *,* ]]; do
		((++n < 100))
		mc group add "239.8.0.$n" source h7 members "$ALL" scheme overlay
	done
	monitor_start
	relay_dies h1 "239.8.0.$n" " of the scheme overlay"
	saw '.event == "leader" and .node == "h2"'
	seq -f 'group del 239.8.0.%g' "$n" | mc -b -
}
check "so is one that holds entries, and is the leader" dead_overlay_relay

daemons_killed() {
	local host

	cluster
	stream_start group "$GROUP" from h7 to "$ALL"
	for host in "$(leader)" "$(a_relay)" h7; do
		kill_in "$host" mcastd
		[[ $host == h7 ]] || wait_for replaced "$host"
		at "$host" mcastd
		wait_for all_up
	done
	stream_stop
	whole
}
check "nobody loses anything when a daemon is killed: the leader, a relay, the source" daemons_killed

heartbeats() {
	local relay

	cluster
	relay=$(a_relay)
	stream_start group "$GROUP" from h7 to "$ALL"
	blackhole add "$relay" ipproto udp dport 6839
	wait_for replaced "$relay"
	state_is "$relay" silent
	blackhole del "$relay" ipproto udp dport 6839
	wait_for all_up
	stream_stop
}
check "heartbeats alone get a relay replaced, while its lease lasts" heartbeats

# The relay is still heard, but confirms nothing and is planned around at the deadline.
source_waits() {
	local relay

	cluster
	mc group add 239.9.0.6 source h7 members "$ALL" scheme overlay degree 2
	relay=$(query '.[0].sources[0].relays[0].relay' group show 239.9.0.6)
	mc group set 239.9.0.6 scheme unicast
	stream_start group 239.9.0.6 from h7 to "$ALL"
	blackhole add "$relay" to 10.9.0.0/16
	mc group set 239.9.0.6 scheme overlay
	wait_for settled 239.9.0.6 "$ALL" ".scheme == \"overlay\" and all(.relays[]; .relay != \"$relay\")"
	stream_stop
	blackhole del "$relay" to 10.9.0.0/16
	mc group del 239.9.0.6
}
check "a source does not take up a plan that a relay has not confirmed" source_waits

etcd_member_killed() {
	cluster
	stream_start group "$GROUP" from h7 to "$ALL"
	on router ip link set e1 down
	kill_in e1
	wait_for mc group add 239.9.0.1 source h1 members h2-h6 degree 2
	wait_for all_up
	M=h3 mc group join 239.9.0.1 h7
	wait_for settled 239.9.0.1 h2,h3,h4,h5,h6,h7
	traffic port 6000 group 239.9.0.1 from h1 to rest
	on router ip link set e1 up
	etcd_start 1
	wait_for etcd_serves 1
	mc group del 239.9.0.1
	stream_stop
	whole
}
check "a member of etcd dies, and changes go on" etcd_member_killed

compact() {
	etcd_call 2 kv/compaction "{\"revision\": $(etcd_serves 2 | jq .header.revision)}"
}

partition() {
	local relay

	cluster
	relay=$(a_relay)
	stream_start group "$GROUP" from h7 to "$ALL"
	blackhole add "$relay" to 10.9.0.0/16
	join 239.9.0.2 "$relay"
	wait_for state_is "$relay" absent
	wait_for replaced "$relay"
	M=$relay wait_for state_is "$relay" unknown
	M=$relay refused 1 "nothing was changed.*etcd at https://10.9" mc group add 239.9.0.3 members h1
	# More than a transaction and a page hold; the watch that missed them is then too old.
	seq 0 299 | awk '{ printf "group add 239.10.%d.%d source h1 members h2\n", $1 / 256, $1 % 256 }' |
		mc -b -
	compact
	blackhole del "$relay" to 10.9.0.0/16
	wait_for all_up
	wait_for holds ".[0].members == [\"$relay\"]" group show 239.9.0.2
	M=$relay holds 'map(select(.learned | not)) | length == 300' group show
	grep -q compacted "$TMP/net/$relay.run/mc/log"
	stream_stop
	traffic group 239.10.1.43 from h1 to h2 not rest
	mc -j group show | jq -r '.[] | select(.learned | not) | "group del \(.group)"' | mc -b -
	leave 239.9.0.2 "$relay"
	whole
}
check "a daemon is cut off from etcd, which is compacted before it is healed" partition

machine_partitioned() {
	local relay broken

	cluster
	relay=$(a_relay)
	broken=$(below "$relay")
	# Its last packets may wait for ARP until after it has ended, so it has a port of its own.
	stream_start port 6001 group "$GROUP" from h7 to "$(but "$broken")" maybe "$broken"
	on router ip link set "$relay" down
	wait_for replaced "$relay"
	on router ip link set "$relay" up
	wait_for all_up
	stream_stop
	whole
}
check "a whole machine is cut off and healed" machine_partitioned

etcd_down() {
	local relay n

	cluster
	relay=$(a_relay)
	stream_start group "$GROUP" from h7 to "$ALL"
	for n in 1 2 3; do
		kill_in "e$n"
	done
	kill_in "$relay" mcastd
	contains "$(at "$relay" mcastd)" "leaves forwarding as it is"
	wait_for refused 1 "nothing was changed, and forwarding goes on" mc group add 239.9.0.4 members h1
	M=$relay refused 1 "has not read the store" mc group show
	for n in 1 2 3; do
		etcd_start "$n"
	done
	M=$relay wait_for all_up
	wait_for all_up
	stream_stop
	whole
}
check "with all of etcd down forwarding goes on, even across a restart" etcd_down

comings_and_goings() {
	local relay

	cluster
	relay=$(a_relay)
	stream_start group "$GROUP" from h7 to "$(but "$relay")"
	leave "$GROUP" "$relay"
	wait_for settled "$GROUP" "$(but "$relay")"
	join "$GROUP" "$relay"
	wait_for settled "$GROUP" "$ALL"
	stream_stop

	relay=$(a_relay)
	stream_start group "$GROUP" from h7 to "$(but "$relay")"
	manual withdraw "$relay"
	holds 'length == 6' host show
	manual host "$relay" >/dev/null
	join "$GROUP" "$relay"
	wait_for settled "$GROUP" "$ALL"
	stream_stop
	whole
}
check "a relay leaves its group, then the cluster, and returns, with no loss" comings_and_goings

# A member that has not heard of it would drop all that it sends and relays.
newcomer_waits() {
	local relay deaf

	cluster
	relay=$(a_relay)
	deaf=$(but "$relay" | cut -d , -f 1)
	manual withdraw "$relay"
	on router ip rule add from 10.9.0.0/16 to "10.1.${deaf#h}.2" blackhole
	manual host "$relay" >/dev/null
	state_is "$deaf" absent
	on router ip rule del from 10.9.0.0/16 to "10.1.${deaf#h}.2" blackhole
	join "$GROUP" "$relay"
	whole
}
check "a new machine is not up until all that are up know it" newcomer_waits

changes_at_once() {
	local n pids=()

	cluster
	mc group add 239.9.0.5 source h7 members h7
	for n in 1 2 3 4 5 6; do
		M=h$n mc group join 239.9.0.5 "h$n" &
		pids+=($!)
	done
	for n in "${pids[@]}"; do
		wait "$n"
	done
	wait_for settled 239.9.0.5 "$ALL",h7
	traffic group 239.9.0.5 from h7 to "$ALL"
}
check "changes made on six machines at once all count" changes_at_once

run_checks
