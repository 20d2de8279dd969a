# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Run every command, and print a line for each exit status, and for each key of its JSON with the
# type of the value. freeze.sh does so with the release, and release_test.sh with today's programs.

# shellcheck source=selftests/release_lib.sh
source "$(dirname "$(realpath "${BASH_SOURCE[0]}")")/release_lib.sh"

# keys_in LABEL <JSON: which drops are counted is a matter of chance.
keys_in() {
	jq -r --arg name "$1" 'paths as $path | select($path[-2] != "drops") |
		($path | map(if type == "number" then "[]" else ".\(.)" end) | join("")) as $key |
		"\($name): \($key)", (getpath($path) | type | select(. != "null") | "\($name): \($key) \(.)")' |
		sort -u
}

keys() {
	local status=0

	mc -j "$@" >"$TMP/json" || status=$?
	echo "$*: exits with $status"
	keys_in "$*" <"$TMP/json"
}

# event_keys KIND...
event_keys() {
	local kind

	for kind; do
		wait_for grep -E "\"event\": ?\"$kind\"" "$TMP/events"
		grep -E "\"event\": ?\"$kind\".*}$" "$TMP/events" | keys_in "event $kind"
	done
}

socket_keys() {
	local request

	for request in '["group", "show"]' '["group", "del", "239.99.0.1"]' '["group", "nothing"]'; do
		printf '%s\n' '{"version": 1}' "$request" "" | pester "$TMP/net/${M:-h1}.run/mc/control" |
			keys_in "socket $request"
	done
}

# What labs and machines both answer, about a group that h1 sends to.
common_keys() {
	local view

	keys node show
	keys link show
	keys group show
	keys group show "$1"
	keys ping "$1" source h1 count 2 interval 1 timeout 10000
	keys trace "$1" source h1 timeout 10000
	keys draw "$1" source h1
	keys stats
	for view in node link drop group "group $1"; do
		# shellcheck disable=SC2086 # words
		keys stats $view
		# shellcheck disable=SC2086
		keys stats $view live interval 100 count 2
	done
	keys store export
	keys group add "$1" members h1
	keys group add 10.0.0.1 members h1
	socket_keys
}

offline_keys() {
	local scheme

	lab_machine
	for scheme in auto nested rules bloom crt table overlay unicast; do
		keys plan fat-tree k 4 source h1 members h4,h7,h16 scheme $scheme
	done
	keys plan fat-tree k 4 source h1 members h4,h7,h16 underlay ip
	keys sim fat-tree k 4 groups 20 scheme auto,rules,bier
	keys sim fat-tree k 4 groups 20 scheme table report percentiles
	keys sim fat-tree k 4 groups 20 scheme table report layers
	keys sim fat-tree k 4 groups 20 scheme overlay report overlay
	keys sim bcube n 4 k 1 groups 20 scheme overlay report overlay
	keys draw fat-tree k 4 format dot
	keys doctor
	keys bench contenders bridge,vxlan,auto payloads 18 receivers 1 rounds 3 round-ms 1
	keys bench contenders auto payloads 18 receivers 1 groups 1,2 rounds 3 round-ms 1
	keys bench decisions ports 4 members 2 scheme rules
	keys bench labs k 2 rounds 1
	(($(nproc) < 2)) || keys bench paced contenders auto mbit 10 receivers 1 ms 50
}

lab_keys() {
	lab_machine
	keys lab up fat-tree k 4 inserter bpf sender-timeout 1 learned-scheme table
	keys lab show
	keys lab list
	monitor_start
	keys group add 239.1.1.1 source h1 members h4,h7
	keys group join 239.1.1.1 h16
	keys group leave 239.1.1.1 h7
	keys group set 239.1.1.1 scheme auto
	traffic group 239.1.1.1 from h1 to h4
	traffic group 239.1.1.1 from h2 not h4
	traffic warm-up ssm group 239.2.0.1 from h1 to h2
	crowd "$FABRIC" join <<<"239.2.0.2 h1 h3"
	crowd "$FABRIC" exclude <<<"239.2.0.2 h1 h3"
	stream_start warm-up ssm group 239.2.0.3 from h1 to h3
	crowd "$FABRIC" join <<<"239.2.0.3 h1 h16"
	event_keys lazy fold
	stream_stop
	mc group add 239.1.1.2 source h1 members h2-h14 scheme table
	crowd "$FABRIC" join <<<"239.2.0.6 h1 $(echo h{2..16})"
	wait_for holds '.[0].members | length == 15' group show 239.2.0.6
	stream_start warm-up ssm group 239.2.0.4 from h1 to h3 group 239.2.0.6 from h1 to h2
	wait_for holds '.[0].sources[0].state == "shared"' group show 239.2.0.6
	common_keys 239.1.1.1
	stream_stop

	printf 'link set %s down\n' port2 port3 | on leaf8 ip -batch -
	wait_for holds '.[0].unreachable == ["h16"]' group show 239.1.1.1
	keys group show 239.1.1.1 tenant 0
	keys trace 239.1.1.1 timeout 1000
	on leaf8 ip link set port2 up
	event_keys monitor group join filter leave sender reroute expire link_down link_up
	crowd "$FABRIC" flood 30000 <<<"239.2.0.5 h1 h9"
	event_keys limit
	keys group del 239.1.1.1
	keys lab down
}

machine_keys() {
	local n

	network_up
	etcd_up
	for n in 1 2 3 4; do
		machine_add "h$n" "10.1.$n"
		M=h$n keys host add dev eth0 name "h$n" etcd "$ETCD"
		((n > 1)) || monitor_start
	done
	wait_for holds 'length == 4 and all(.state == "up")' host show
	keys host show
	container a1 h1 1 1
	wire c1 h1 1
	keys endpoint add dev c1 tenant 2 broadcast on
	wire c2 h1 2
	mc endpoint add dev c2 tenant 2
	on h1 ip link del c2
	wait_for holds 'any(.error)' endpoint show
	keys endpoint show
	keys group add 239.1.1.1 source h1 members h1-h4 degree 2
	mc group add 239.1.1.2 source h2 members h1,h3,h4 degree 2 scheme overlay
	wait_for settled 239.1.1.1 h1,h2,h3,h4
	wait_for settled 239.1.1.2 h1,h3,h4
	traffic group 239.1.1.1 from h1 to h2-h4 group 239.1.1.2 from h2 to h1
	mc group add 239.1.1.3 source h2 members h3
	traffic group 239.1.1.3 from h1 not h3
	join 239.2.0.1 a1
	event_keys join
	common_keys 239.1.1.1
	keys group show 239.1.1.2
	leave 239.2.0.1 a1

	kill_in h4 mcastd
	wait_for holds '.[3].state != "up"' host show
	keys ping 239.1.1.1 count 1 timeout 100
	event_keys monitor leave plan host
	keys endpoint del dev c1
	M=h3 keys host del
	M=h4 keys host del force
}
