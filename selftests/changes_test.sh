#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# What happens under traffic costs no member a packet, and gives none a packet twice.
# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

STEADY=h2,h4,h7,h16

start() {
	lab_share fat-tree k 4 datapath "$1"
	printf 'group add %s source h1 members %s scheme %s\n' 239.4.0."$2" "$STEADY" "$3" \
		ff05::4:"$2" "$STEADY" "$3" | mc -b -
	GROUPS_NOW=("239.4.0.$2" "ff05::4:$2")
	stream_start size 100,3000 group "${GROUPS_NOW[0]}" from h1 to "$STEADY" "${@:4}" \
		group "${GROUPS_NOW[1]}" from h1 to "$STEADY" "${@:4}"
}

# change VERB WORD...: both groups.
change() {
	printf "group $1 %s ${*:2}\n" "${GROUPS_NOW[@]}" | mc -b -
}

every_pair_of_schemes() {
	local i j

	start "$1" 1 auto not rest
	for i in "${!SCHEMES[@]}"; do
		for ((j = i + 1; j < ${#SCHEMES[@]}; j++)); do
			change set scheme "${SCHEMES[i]}"
			change set scheme "${SCHEMES[j]}"
		done
		change set scheme "${SCHEMES[i]}"
		holds ".[0].encoding | startswith(\"scheme ${SCHEMES[i]} \")" group show "${GROUPS_NOW[0]}"
	done
	stream_stop
}

members_come_and_go() {
	local scheme round host

	start "$1" 2 auto maybe h9-h15 not rest
	for scheme in "${SCHEMES[@]}"; do
		change set scheme "$scheme"
		for ((round = $(by_speed 6 1); round > 0; round--)); do
			host=$((9 + RANDOM % 6))
			change join "h$host,h$((host + 1))"
			change leave h$((9 + RANDOM % 7))
		done
	done
	stream_stop
}

changes_are_in_force_at_once() {
	local flow=(group 239.4.0.3 from h1)

	lab_share fat-tree k 4 datapath "$1"
	mc group add 239.4.0.3 source h1 members h4
	mc group join 239.4.0.3 h9
	traffic "${flow[@]}" to h4,h9 not rest
	mc group leave 239.4.0.3 h4
	traffic "${flow[@]}" to h9 not rest
	mc group del 239.4.0.3
	# It is a learned group until the hosts have told that their sockets are closed.
	holds 'all(.group != "239.4.0.3" or .learned)' group show
	wait_for holds 'all(.group != "239.4.0.3")' group show
}

# daemon_restarts DATAPATH NUMBER SCHEME SIGNAL
daemon_restarts() {
	# An earlier case's lazy join may be folded into its tree at any time.
	local plans="map(select(.group | test(\"^239.4.|^ff05::4:\")) |
		if .group | test(\"[.:]$2$\") then .sources[] |= {scheme, header_bytes, links}
		else del(.sources) end)"
	local before sent

	start "$1" "$2" "$3" maybe h9 not rest
	before=$(query "$plans" group show)
	sent=$(query '.hosts[3].delivered' stats)
	daemon_kill "$4"
	traffic port 6000 group "${GROUPS_NOW[0]}" from h1 to "$STEADY" not rest
	daemon_start
	same "$(query "$plans" group show)" "$before" "the groups"
	holds ".hosts[3].delivered >= $sent + 10" stats
	change join h9
	traffic port 6000 group "${GROUPS_NOW[0]}" from h1 to "$STEADY,h9" not rest
	stream_stop
}

# The daemon dies somewhere in a run of changes, each of which is then made whole or not at all.
daemon_dies_in_a_change() {
	local round members

	start "$1" 7 table maybe h9,h13 not rest
	for round in 1 2; do
		while change join h9,h13 && change leave h9,h13; do :; done 2>/dev/null &
		sleep "0.0$((RANDOM % 9 + 1))"
		daemon_kill KILL
		wait $!
		daemon_start
		members=$(query '.[0].members | join(",")' group show "${GROUPS_NOW[0]}")
		[[ $members == "$STEADY" ]] || same "$members" h2,h4,h7,h9,h13,h16
		traffic port 6000 group "${GROUPS_NOW[0]}" from h1 to "$members" not rest \
			group "${GROUPS_NOW[1]}" from h1 to "$members" not rest
	done
	stream_stop
}

links_flap() {
	local round port

	require ip
	lab_share fat-tree k 4 datapath "$1"
	mc group add 239.4.0.8 source h1 members "$STEADY"
	stream_start group 239.4.0.8 from h1 to h2 maybe "$STEADY" not rest
	for round in 1 2 3; do
		for port in leaf1:port2 leaf1:port3 spine7:port1 spine8:port1 h7:port0; do
			on "${port%:*}" ip link set "${port#*:}" down
			on "${port%:*}" ip link set "${port#*:}" up
		done
	done
	wait_for holds 'all(.up)' link show
	traffic warm-up port 6000 group 239.4.0.8 from h1 to "$STEADY" not rest
	stream_stop
	wait_for traffic patience 200 answer count 1 group 239.4.0.8 from h1 to "$STEADY"
}

a_host_is_cut_off() {
	require ip
	lab_share fat-tree k 4 datapath "$1"
	mc group add 239.4.0.9 source h1 members h2,h15,h16
	stream_start group 239.4.0.9 from h1 to h2,h15 maybe h16
	on leaf8 ip link set port1 down
	holds 'map(select(.up | not) | [.a, .b]) == [["h16", "leaf8"]]' link show
	traffic port 6000 group 239.4.0.9 from h1 to h2,h15 not h16
	on leaf8 ip link set port1 up
	traffic warm-up port 6000 group 239.4.0.9 from h1 to h2,h16
	stream_stop
}

for dp in "${DATAPATHS[@]}"; do
	check "$dp: group set between every pair of schemes" every_pair_of_schemes "$dp"
	check "$dp: others join and leave, under every scheme" members_come_and_go "$dp"
	check "$dp: a join or a leave is in force when the command returns" \
		changes_are_in_force_at_once "$dp"
	check "$dp: the daemon is killed and started again, with switch entries" \
		daemon_restarts "$dp" 4 table KILL
	check "$dp: the daemon is stopped and started again, with the keys of crt" \
		daemon_restarts "$dp" 5 crt TERM
	check "$dp: the daemon is killed in the middle of changes" daemon_dies_in_a_change "$dp"
	check "$dp: a member's link goes down and comes back" \
		a_host_is_cut_off "$dp"
	check "$dp: links that go down and come back cause no duplicate" links_flap "$dp"
done

# Smaller, for the module's sake.
module_changes() {
	local scheme

	lab_up leaf-spine spines 1 leaves 2 hosts 2
	mc group add 239.4.1.1 source h1 members h2,h4
	stream_start size 100,3000 group 239.4.1.1 from h1 to h2,h4 maybe h3
	for scheme in "${SCHEMES[@]}"; do
		mc group set 239.4.1.1 scheme "$scheme"
	done
	daemon_kill KILL
	daemon_start
	mc group join 239.4.1.1 h3
	traffic port 6000 group 239.4.1.1 from h1 to h2-h4
	stream_stop
}

guest_check "the inserter's plan is replaced, and taken over by a new daemon" module_changes
run_checks
