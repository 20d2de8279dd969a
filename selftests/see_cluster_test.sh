#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# ping, trace, draw and the groups' counters, among five real hosts.
# shellcheck source=selftests/cluster_lib.sh disable=SC2016 # jq has variables of its own
. "$(dirname "$0")/cluster_lib.sh"

MEMBERS=10.9.1.2
ETCD=https://10.9.1.2:2379
GROUP=239.6.0.1
WAIT=(timeout 10000)

# The cases share one cluster, and each leaves it whole.
cluster() {
	local n

	if [[ ! -e $TMP/net/ready ]]; then
		network_up
		etcd_up
		for n in 1 2 3 4 5; do
			host_up "$n"
		done
		mc group add "$GROUP" source h1 members h2-h5 degree 2
		touch "$TMP/net/ready"
	fi
	wait_for all_up
	wait_for settled "$GROUP" h2,h3,h4,h5 '.depth == 2'
}

# range KIND: of its keys, for etcd.
range() {
	jq -n --arg key "/srmcast/mc/$1" '{key: "\($key)/" | @base64, range_end: "\($key)0" | @base64}'
}

# keys_are KIND COUNT [FILTER]: so many records in etcd, or so many of which FILTER is true.
keys_are() {
	[[ $(etcd_call 1 kv/range "$(range "$1")" |
		jq "[.kvs[]?.value | @base64d | fromjson | select(${3:-true})] | length") == "$2" ]]
}

listens() {
	[[ $(on "$1" ss -Hlun 'sport >= 61000') ]]
}

nothing_is_left() {
	wait_for keys_are probe 0
	wait_for keys_are echo 0
	not listens h2
}

pings() {
	cluster
	mc group add "$1" members all
	M=h3 holds '.source == "h3" and .sent == 40 and [.members[].member] == ["h1", "h2", "h4", "h5"] and
		all(.members[]; .received == 40 and .lost == 0 and .duplicates == 0 and
				0 < .min_us and .min_us <= .mean_us and .mean_us <= .max_us)' \
		ping "$1" count 40 interval "$3" size "$2" "${WAIT[@]}"
	mc group del "$1"
	nothing_is_left
}
check "ping reaches each member over IPv4" pings 239.6.0.2 24 0
check "ping reaches each member over IPv6, in fragments" pings ff05::6 9000 1

learned() {
	cluster
	namespace_add web
	M=h4 mc endpoint add netns "$FABRIC-web" tenant 0 address 192.168.7.1/24
	join 239.6.0.3 h2 web
	M=h5 wait_for holds '.[0].members == ["h2", "h4"]' group show 239.6.0.3
	# Nobody has sent yet.
	contains "$(M=h5 mc draw 239.6.0.3 format dot)" "239.6.0.3, scheme"
	M=h5 holds '[.members[] | [.member, .received]] == [["h2", 2], ["h4", 2]]' \
		ping 239.6.0.3 count 2 interval 1 "${WAIT[@]}"
	holds '.members | length == 4' ping 224.0.0.1 count 1 "${WAIT[@]}"
	leave 239.6.0.3 h2
	leave 239.6.0.3 web
	wait_for not mc group show 239.6.0.3
}
check "ping needs no plan yet, reaches a container's host, and leaves no member behind" learned

# Each tenant has the same group, with other members. h3's endpoint is a veth of its own.
tenants() {
	local group size

	cluster
	namespace_add blue
	namespace_add green
	namespace_add red
	M=h2 mc endpoint add netns "$FABRIC-blue" tenant 7 address 192.168.7.2/24
	M=h4 mc endpoint add netns "$FABRIC-red" tenant 8 address 192.168.7.4/24
	on h3 ip link add green mtu 1300 up type veth peer name mcast0 mtu 1300 netns "$FABRIC-green"
	on green ip link set mcast0 up
	M=h3 mc endpoint add dev green tenant 7
	for group in 239.6.0.7 ff05::67; do
		mc group add "$group" tenant 7 source h1 members h2,h3
		mc group add "$group" tenant 8 source h1 members h4,h5
		holds '[.members[] | [.member, .received]] == [["h2", 3], ["h3", 3]]' \
			ping "$group" tenant 7 count 3 interval 1 "${WAIT[@]}"
		holds '([.steps[] | select(.delivered).node] | sort) == ["h2", "h3"]' \
			trace "$group" tenant 7 "${WAIT[@]}"
		for size in 24 1373 65507; do
			fails_with '[.members[].received] == [2, null] and .members[0].duplicates == 0 and
				(.members[1].error | test("no endpoint"))' \
				ping "$group" tenant 8 count 2 interval 1 size "$size" "${WAIT[@]}"
		done
	done
	# The container's own stack finds them sound, and has no socket for them.
	on red ip address add ff05::67/128 dev mcast0 autojoin
	mc ping ff05::67 tenant 8 count 2 size 3000 "${WAIT[@]}" || true
	same "$(on red nstat -asj | jq -c '.kernel | [.Udp6IgnoredMulti, .Ip6ReasmOKs]')" "[2,2]"

	on router ip rule add iif h1 ipproto udp dport 6838 blackhole
	fails_with '[.members[].lost] == [1, 1]' ping 239.6.0.7 tenant 7 count 1 timeout 300
	on router ip rule del iif h1 ipproto udp dport 6838 blackhole
	nothing_is_left
}
check "ping and trace reach the endpoints of any tenant" tenants

traces() {
	local relays

	cluster
	relays=$(query '[.[0].sources[0].relays[] | .relay as $from | .to[] | [$from, .]] | sort' \
		group show "$GROUP")
	stream_start group "$GROUP" from h1 to h2-h5
	holds '.missed == [] and .unreported == [] and
		all(.steps[]; .delivered and .routed and .ifname == "eth0" and .time_us < 1e7) and
		([.steps[].node] | sort) == ["h2", "h3", "h4", "h5"] and
		([.steps[] | select(.depth == 2) | [.from, .node]] | sort) == '"$relays" \
		trace "$GROUP" "${WAIT[@]}"
	stream_stop
	nothing_is_left
}
check "trace shows the relays, and applications notice nothing" traces

finds_a_drop() {
	local relay leaf

	cluster
	relay=$(query '.[0].sources[0].relays[0].relay' group show "$GROUP")
	leaf=$(query '.[0].sources[0].relays[0].to[0]' group show "$GROUP")
	on router ip rule add iif "$relay" to "10.1.${leaf#h}.2" ipproto udp dport 6838 blackhole
	fails_with "[.members[] | select(.lost > 0) | [.member, .lost]] == [[\"$leaf\", 3]]" \
		ping "$GROUP" count 3 interval 1
	fails_with ".missed == [\"$leaf\"]" trace "$GROUP"
	contains "$(mc trace "$GROUP" || true)" " B  routed  LOST after $relay eth0"
	on router ip rule del iif "$relay" to "10.1.${leaf#h}.2" ipproto udp dport 6838 blackhole

	on "$leaf" tc qdisc replace dev mcast0 clsact
	on "$leaf" tc filter add dev mcast0 ingress pref 1 protocol ip bpf da bytecode '1,6 0 0 2,'
	contains "$(mc trace "$GROUP" || true)" "delivered  LOST here"
	on "$leaf" tc filter del dev mcast0 ingress pref 1
	mc trace "$GROUP" "${WAIT[@]}"
}
check "both find what the network drops behind a relay, and what a host's own filter does" finds_a_drop

unreported() {
	cluster
	kill_in h5 mcastd
	fails_with '[.members[] | .received] == [1, 1, 1, null] and
		(.members[3].error | test("does not answer"))' ping "$GROUP" count 1 "${WAIT[@]}"
	fails_with '.missed == [] and .unreported == ["h5"] and
		(.steps[] | select(.node == "h5") | .drop == null and .error != null)' \
		trace "$GROUP" "${WAIT[@]}"
	at h5 mcastd
	cluster

	fails_with '[.members[] | .lost] == [0, 0, 0, null] and .members[3].error != null' \
		ping "$GROUP" count 40 "${WAIT[@]}" &
	wait_for keys_are echo 4
	wait_for has_sent_more "$(sent)"
	kill_in h5 mcastd
	at h5 mcastd
	wait $!
}

sent() {
	query '.[0].sent_packets' stats group "$GROUP"
}

has_sent_more() {
	(($(sent) > $1))
}
check "a member whose daemon is down or restarts is not called a loss" unreported

ports_taken() {
	cluster
	: >"$TMP/occupy"
	on h2 occupy 61000 64999 >>"$TMP/occupy" &
	wait_for grep ready "$TMP/occupy"
	refused 1 "no UDP port is free" mc ping "$GROUP"
	stop_jobs
	nothing_is_left
}
check "no probe goes to a port that an application has" ports_taken

abandoned() {
	local n

	cluster
	for ((n = 0; n < 16; n++)); do
		at h1 timeout -s KILL "$PATIENCE" mcastctl ping "$GROUP" count 100000 &
	done
	wait_for keys_are echo 64
	refused 1 "16 pings and traces are running" mc ping "$GROUP"
	M=h2 holds '.members | length == 4' ping 224.0.0.1 count 1 "${WAIT[@]}"
	kill_in h1 mcastctl
	nothing_is_left
}
check "pings run side by side up to their limit, and end with their commands" abandoned

# ask_h2 FIELDS TOKEN...: as the daemons of other sources would.
ask_h2() {
	etcd_call 1 kv/txn "$(jq -n '{success: $ARGS.positional | to_entries | map({request_put: {
		key: "/srmcast/mc/probe/\(.value)" | @base64,
		value: {version: 1, group: "0/'"$GROUP"'", port: (61000 + .key), count: 1, members: ["h2"],
			'"$1"'} | @base64}})}' --args "${@:2}")"
}

ask_no_more() {
	etcd_call 1 kv/deleterange "$(range probe)"
	nothing_is_left
}

# flood COUNT FORMAT: to the first port that ask_h2 names.
flood() {
	on h1 bash -c 'for ((n = 0; n < $1; n++)); do printf "$2" >"/dev/udp/$0/61000"; done' "$GROUP" "$@"
}

member_limits() {
	local daemon

	cluster
	ask_h2 "" {1..64}
	wait_for keys_are echo 64 '.state == "ready"'
	fails_with '.members | map(.received) == [null, 1, 1, 1] and (.[0].error | test("64 pings"))' \
		ping "$GROUP" count 1 "${WAIT[@]}"
	ask_no_more

	# The token's bytes are AAAAAAAA.
	ask_h2 "traced: true" $((0x4141414141414141))
	wait_for keys_are echo 1
	fails_with '.unreported == ["h2"]' trace "$GROUP"
	contains "$(<"$TMP/json")" "another trace is running"
	flood 2500 AAAAAAAA
	wait_for keys_are echo 1 '.error // "" | test("too many copies")'
	ask_no_more

	ask_h2 "" 1
	wait_for keys_are echo 1
	daemon=$(pids_in h2 mcastd)
	kill -STOP "$daemon"
	flood 6000 %1300s
	kill -CONT "$daemon"
	ask_h2 "sent: true" 1
	wait_for keys_are echo 1 '.error // "" | test("could not keep up")'
	ask_no_more
}
check "a member says when it has too many pings, traces, copies or packets" member_limits

counts() {
	cluster
	mc group add 239.6.0.4 source h1 members h2,h3
	traffic count 7 size 100 group 239.6.0.4 from h1 to h2,h3
	holds 'map([.node, .sent_packets, .delivered_packets]) == [["h1", 7, 0]]' stats group 239.6.0.4
	M=h2 holds '.[] | select(.group == "239.6.0.4") | .delivered_bytes == 7 * 128' stats group
	M=h4 holds 'all(.group != "239.6.0.4" and .group != "224.0.0.1")' stats group
}
check "each machine counts its own part of a group" counts

draws() {
	local links

	cluster
	links=$(query '.[0].sources[0].links' group show "$GROUP")
	M=h3 wait_for holds ".text | contains(\"$GROUP, scheme split, $links trans\")" draw "$GROUP"
	same "$(mc draw | grep -c '>h[1-5]<')" 5 "the number of hosts in the picture"
}
check "draw shows any source's tree" draws

refuses() {
	cluster
	mc group add 239.6.0.5 members h1
	refused 1 "no group 239.8.8.8" mc ping 239.8.8.8
	refused 1 "no group 239.8.8.8" mc draw 239.8.8.8
	refused 1 "no group 239.8.8.8" mc stats group 239.8.8.8
	refused 1 "no host" mc draw "$GROUP" source _router1
	refused 1 "run this on h2" mc trace "$GROUP" source h2
	M=h2 refused 1 "h2 may not send" mc ping "$GROUP"
	refused 1 "no group" mc ping "$GROUP" tenant 1
	refused 1 "no member but its source" mc ping 239.6.0.5
	kill_in e1
	wait_for refused 1 "report through the store" mc ping "$GROUP"
	mc draw "$GROUP"
}
check "bad requests are told why" refuses

run_checks
