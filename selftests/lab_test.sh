#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# A lab lives on a machine beside other things, and leaves nothing behind.
# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

SMALL=(leaf-spine spines 1 leaves 2 hosts 2)
STATE=${SRMCAST_STATE_DIR:-/var/lib/srmcast}
RUN=${SRMCAST_RUN_DIR:-/run/srmcast}

small_lab() {
	lab_up "${SMALL[@]}" "$@"
	mc group add 239.7.0.1 source h1 members h2,h4 scheme table
}

works() {
	traffic group 239.7.0.1 from h1 to h2,h4 not rest
}

no_daemon_is_left() {
	! pgrep -f "^[^ ]*mcastd -f $FABRIC\$"
}

nothing_is_left() {
	same "$(compgen -G "/run/netns/$FABRIC-*" || true)" "${1:-}" "the namespaces"
	not test -e "$STATE/$FABRIC"
	not test -e "$RUN/$FABRIC"
	wait_for no_daemon_is_left
}

describes_itself() {
	local ipv6

	require ip ping
	lab_up fat-tree k 4
	holds '(map(select(.role == "host")) | length) == 16 and length == 36' node show
	holds 'length == 48 and all(.up)' link show
	same "$(query '[.[].netns] | sort | .[]' node show)" "$(cd /run/netns && ls -d "$FABRIC"-*)"
	ipv6=$(node_key h16 ipv6)
	contains "$(on h16 ip address show "$(node_key h16 ifname)")" " $ipv6/"
	mc lab exec h1 ping -c 1 -W "$PATIENCE" "$(node_key h16 ipv4)"
	mc lab exec h1 ping -c 1 -W "$PATIENCE" "$ipv6"
	contains "$(mc lab exec core1 ls /sys/class/net)" port3
	refused 7 '^$' mc lab exec h1 sh -c 'exit 7'
	mc lab down
	nothing_is_left
}

iperf_works() {
	require iperf ip
	SRMCAST_DEMO_FABRIC=${FABRIC}d "$HERE/../scripts/demo"
	not test -e "$STATE/${FABRIC}d"
}

commands_inside_a_node() {
	local how

	require ip
	small_lab
	for how in "ip netns exec $FABRIC-h3" "mcastctl -f $FABRIC lab exec h3"; do
		$how mcastctl -f "$FABRIC" group join 239.7.0.1 h3
		traffic group 239.7.0.1 from h1 to h2-h4
		$how mcastctl -f "$FABRIC" group leave 239.7.0.1 h3
		$how mcastctl -f "$FABRIC" stats
		$how mcastctl -f "$FABRIC" link show
		daemon_kill KILL
		$how mcastd -f "$FABRIC"
		works
	done
	ip netns exec "$FABRIC-h3" mcastctl -f "$FABRIC" lab down
	nothing_is_left
}

# The second one's name is the first one's with a node's name on it.
two_fabrics() {
	local other=$FABRIC-h1

	small_lab
	FABRIC=$other lab_up "${SMALL[@]}" datapath xdp
	FABRIC=$other mc group add 239.7.0.1 source h1 members h3 scheme table
	FABRIC=$other traffic count 7 group 239.7.0.1 from h1 to h3 not h2,h4
	holds '[.hosts[].received] | add == 0' stats
	traffic group 239.7.0.1 from h1 to h2,h4 not h3
	mc lab down
	FABRIC=$other traffic count 7 group 239.7.0.1 from h1 to h3 not h2,h4
	FABRIC=$other holds '[.hosts[].delivered] == [0, 0, 14, 0]' stats
	labs_down
}

others_namespaces() {
	require ip
	labs_down
	ip netns add "$FABRIC-leaf2"
	trap 'ip netns delete "$FABRIC-leaf2"' EXIT
	refused 1 "is not this fabric's; pick another" mc lab up "${SMALL[@]}"
	nothing_is_left "/run/netns/$FABRIC-leaf2"
	lab_up leaf-spine spines 1 leaves 1 hosts 2
	mc lab down
	nothing_is_left "/run/netns/$FABRIC-leaf2"
	on leaf2 true
}

# interrupt SIGNAL FILE: signal `lab up`'s process group, as a terminal does, once FILE is there.
interrupt() {
	local deadline=$((SECONDS + PATIENCE)) pid

	env --default-signal=INT setsid mcastctl -f "$FABRIC" lab up fat-tree k 4 inserter "$INSERTER" &
	pid=$!
	until [[ -e $2 ]]; do
		((SECONDS < deadline)) || fail "$2 did not appear"
	done
	kill "-$1" -- -"$pid" || true
	status=0
	wait "$pid" || status=$?
}

STAGES=("$STATE/$FABRIC" "/run/netns/$FABRIC-h1" "/run/netns/$FABRIC-core4" "$RUN/$FABRIC/built")

ctrl_c() {
	local stage status interrupted=0

	labs_down
	for stage in "${STAGES[@]}"; do
		interrupt INT "$stage"
		# The signal may come too late, and find the lab complete.
		if [[ -e $STATE/$FABRIC ]]; then
			mc lab show
			mc lab down
		else
			((status))
			interrupted=$((interrupted + 1))
		fi
		nothing_is_left
	done
	((interrupted))
}

# Our lock holds `lab up` at the point where it has its folder and nothing else.
early_ctrl_c() {
	local lock pid

	labs_down
	mkdir -p "$STATE/$FABRIC"
	exec {lock}<"$STATE/$FABRIC"
	flock "$lock"
	env --default-signal=INT mcastctl -f "$FABRIC" lab up "${SMALL[@]}" {lock}<&- &
	pid=$!
	wait_for grep -E -- "-> FLOCK .* $pid " /proc/locks
	kill -INT "$pid"
	flock -u "$lock"
	if wait "$pid"; then fail "lab up ignored the signal"; fi
	nothing_is_left
}

kill_9() {
	local stage status

	labs_down
	for stage in "${STAGES[@]}"; do
		interrupt KILL "$stage"
		holds "any(.fabric == \"$FABRIC\")" lab list
		mc lab down
		nothing_is_left
	done
}

# The lab is large, so that the daemon is still building it.
crash() {
	local deadline=$((SECONDS + PATIENCE)) up

	labs_down
	refused 1 'started \(Killed\), after logging: last words; run' mc lab up fat-tree k 12 &
	up=$!
	until [[ -s $RUN/$FABRIC/pid ]]; do
		((SECONDS < deadline)) || fail "no daemon started"
	done
	printf 'first words\nlast words\n' >>"$RUN/$FABRIC/log"
	kill -KILL "$(<"$RUN/$FABRIC/pid")"
	wait "$up"
	nothing_is_left
}

# As after a reboot, but with some of the old lab in the way.
rebuilds_from_the_store() {
	require ip
	small_lab
	daemon_kill KILL
	ip netns delete "$FABRIC-leaf1"
	refused 1 'is gone; start mcastd' mc link show
	daemon_start
	works
}

# add_filter NODE DEVICE DIRECTION WORD...
add_filter() {
	on "$1" tc filter replace dev "$2" "$3" "${@:4}" bpf direct-action object "$TMP/bystander.o" section tc
}

# pings FROM TO
pings() {
	on "$1" ping -c 1 -W "${3:-$PATIENCE}" "$(node_key "$2" ipv4)"
}

# Each bystander is seen to run, and then taken away to show the next.
others_programs() {
	local host

	compile_bystander
	small_lab datapath "$1"
	pings h1 h4
	add_filter h2 port0 ingress pref 1
	add_filter h3 port0 egress pref 60000
	add_filter leaf2 port1 ingress pref 60000
	on spine1 ip -force link set port0 xdpdrv object "$TMP/bystander.o" section xdp.frags
	works
	daemon_kill KILL
	daemon_start
	works
	not pings h1 h2 0.05
	contains "$(on spine1 ip -details link show port0)" bystander_xdp
	on h2 tc filter delete dev port0 ingress pref 1
	pings h1 h2
	not pings h1 h4 0.05
	on spine1 ip link set port0 xdpdrv off
	for host in h3 h4; do
		not pings h1 "$host" 0.05
	done
	on h3 tc filter delete dev port0 egress pref 60000
	on leaf2 tc filter delete dev port1 ingress pref 60000
	pings h3 h4
}

# More pairs than the 1,024 neighbours that a stock kernel allows all namespaces together.
neighbours() {
	local n flows=()

	require ip
	lab_up leaf-spine spines 1 leaves 3 hosts 12
	mc group add 239.7.0.2 members all
	for n in {1..36}; do
		flows+=(group 239.7.0.2 from "h$n" to rest)
	done
	traffic count 1 answer "${flows[@]}"
	for n in h1 h36 leaf1 spine1; do
		same "$(on "$n" ip neighbour show | grep -v PERMANENT || true)" "" "what $n has learned"
	done
}

has_filter() {
	on h1 tc filter show dev port0 ingress | grep srm_
}

# h1 is the first to move, and its port works without a filter only by tcx.
tcx_where_it_is_cheap() {
	[[ $(printf '6.6\n%s\n' "$(uname -r)" | sort -V | head -n 1) == 6.6 ]] || skip "no tcx"
	small_lab
	wait_for not has_filter
	works
	lab_up fat-tree k 6
	if [[ $(cat /sys/kernel/rcu_{expedited,normal} | xargs) == "1 0" ]]; then
		wait_for not has_filter
	else
		has_filter
	fi
}

says_which_inserter() {
	labs_down
	mc -j lab up "${SMALL[@]}" |
		jq -e '.inserter == "kmod" or (.inserter == "bpf" and (.inserter_reason | length > 0))'
	mc group add 239.7.0.1 source h1 members h2,h4
	works
}

all_are_counted() {
	holds ".hosts[3].delivered + (.drops | add // 0) == $1" stats
}

# Two senders share the last link. A slow machine only makes the bound looser.
rate() {
	local start got microseconds

	lab_up "${SMALL[@]}" datapath "$1" rate 20mbit
	mc group add 239.7.0.3 source h1,h3 members h4
	traffic group 239.7.0.3 from h1 to h4
	start=${EPOCHREALTIME/./}
	traffic count 600 burst 600 size 1400 group 239.7.0.3 from h1 maybe h4 group 239.7.0.3 from h3 maybe h4
	microseconds=$((${EPOCHREALTIME/./} - start))
	wait_for all_are_counted 1210
	got=$(query '.hosts[3].delivered' stats)
	# Beside the rate, a link lets a queue's worth through.
	((got > 10 && got * 1400 * 8 <= 20 * (microseconds + 150000))) ||
		fail "$got datagrams passed in $microseconds us"
}

check "node show and link show are true, hosts ping each other, and lab down leaves nothing" \
	describes_itself
[[ ! -e $HERE/../scripts/demo ]] || check "the demo carries iperf's traffic, and cleans up" iperf_works
check "commands work from inside a node" commands_inside_a_node
check "two fabrics share nothing" two_fabrics
check "a namespace that is not the lab's is left alone" others_namespaces
check "Ctrl-C during lab up leaves nothing" ctrl_c
check "so does Ctrl-C before it has begun to build" early_ctrl_c
check "lab down clears what kill -9 left of lab up" kill_9
check "if the daemon crashes, lab up says how, and leaves nothing" crash
check "a daemon rebuilds a broken lab from the store" rebuilds_from_the_store
check "36 hosts all talk, and need no room in the shared neighbour table" neighbours
check "a small lab moves to tcx, and a large one only if removing it is quick" tcx_where_it_is_cheap
guest_check "inserter auto works, and says why if it passes over the module" says_which_inserter
for dp in "${DATAPATHS[@]}"; do
	check "$dp: others' TC filters and XDP programs work beside ours, and outlast a daemon" \
		others_programs "$dp"
	check "$dp: rate bounds a link, and every packet over it is counted" rate "$dp"
done
run_checks
