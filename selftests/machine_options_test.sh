#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# What a cluster's sources plan by: filters, encodings, and the options that `host set` changes.

# shellcheck source=selftests/cluster_lib.sh
source "$(dirname "$(realpath "$0")")/cluster_lib.sh"

MEMBERS=10.9.1.2
ETCD=http://10.9.1.2:2379
GROUP=239.6.0.1
ALL=h2,h3,h4,h5,h6

# h1 sends to the other five. The cases share the cluster, and each leaves it as it was.
cluster() {
	local n

	if [[ ! -e $TMP/net/ready ]]; then
		network_up
		etcd_up
		for n in {1..6}; do
			enrol "$n" etcd "$ETCD"
		done
		join "$GROUP" h{2..6}
		touch "$TMP/net/ready"
	fi
	wait_for all_up
	wait_for holds '.[0].members | length == 5' group show "$GROUP"
	traffic dev mcast0 group "$GROUP" from h1 to "$ALL" >/dev/null
}

revision() {
	etcd_serves 1 | jq -r .header.revision
}

keys() {
	etcd_call 1 kv/range '{"key": "AA==", "range_end": "AA==", "keys_only": true}' |
		jq -r '.kvs[].key | @base64d'
}

no_key() {
	local all

	all=$(keys) && not grep "^/srmcast/mc/$1" <<<"$all"
}

received() {
	M=$1 query '.hosts[0].received' stats
}

writes() {
	local before

	cluster
	join 239.6.0.7 h{2..6}
	wait_for holds '.[0].members | length == 5' group show 239.6.0.7
	before=$(revision)
	traffic dev mcast0 group 239.6.0.7 from h1 to "$ALL"
	same $(($(revision) - before)) 0 "the writes for a new sender"
	leave 239.6.0.7 h2
	wait_for settled 239.6.0.7 h3,h4,h5,h6
	same $(($(revision) - before)) 1 "the writes for a leave"
	join 239.6.0.7 h2
	wait_for settled 239.6.0.7 "$ALL"
	same $(($(revision) - before)) 2 "the writes for that and a join"
}
check "a new sender writes nothing to the store, and a join writes once" writes

filters() {
	local before

	cluster
	join 232.6.0.1 h4
	stream_start ssm warm-up group 232.6.0.1 from h1 to h3
	M=h2 wait_for holds '.[0].filters == [{host: "h3", include: ["10.1.1.2"]}]' group show 232.6.0.1
	traffic port 6000 dev mcast0 group 232.6.0.1 from h2 to h4
	M=h2 holds '.[0].sources | map([.source, .copies]) == [["h2", 1]]' group show 232.6.0.1
	holds '.[0].sources | map([.source, .copies]) == [["h1", 2]]' group show 232.6.0.1
	stream_stop

	# With the filter gone, the same sender reaches it.
	before=$(received h3)
	traffic port 6000 dev mcast0 warm-up group 232.6.0.1 from h2 to h3,h4
	(($(received h3) > before))
	leave 232.6.0.1 h4
}
check "a source sends nothing to a host whose filter keeps it out" filters

learned_set() {
	local n

	cluster
	join 239.6.0.2 h{2..6}
	stream_start dev mcast0 warm-up group 239.6.0.2 from h1 to "$ALL"
	M=h4 wait_for holds '.[0].members | length == 5' group show 239.6.0.2
	M=h4 mc group set 239.6.0.2 scheme overlay degree 2
	settled 239.6.0.2 "$ALL" '.scheme == "overlay" and .copies == 2'
	holds '.[0].learned and (.[0].encoding | contains("degree 2"))' group show 239.6.0.2
	holds '.groups == []' store export
	not no_key tree/h1/
	kill_in h1 mcastd
	at h1 mcastd
	settled 239.6.0.2 "$ALL" '.scheme == "overlay" and .copies == 2'
	M=h4 mc group set 239.6.0.2 scheme split
	settled 239.6.0.2 "$ALL" '.scheme == "split" and .copies == 2'
	wait_for no_key tree/
	stream_stop

	for n in {2..6}; do
		leave 239.6.0.2 "h$n"
	done
	wait_for no_key 'config/.*/group/'
	refused 1 "no group" mc group set 239.6.0.2 degree 3
}
check "group set changes a learned group under traffic, for as long as that has members" learned_set

deleted() {
	cluster
	stream_start dev mcast0 group "$GROUP" from h1 to h2,h3
	mc group add "$GROUP" source h1 members h2,h3
	settled "$GROUP" h2,h3
	traffic port 6000 dev mcast0 group "$GROUP" from h1 to h2,h3 not h4-h6
	M=h5 mc group del "$GROUP"
	holds '.[0].learned and (.[0].members | length) == 5' group show "$GROUP"
	traffic port 6000 dev mcast0 group "$GROUP" from h1 to "$ALL"
	stream_stop
}
check "a learned group is taken over and given back, and those in both lose nothing" deleted

relays() {
	query '[.[0].sources[0].relays[].relay] | join(" ")' group show "$GROUP"
}

relay_off() {
	local n relay pid

	cluster
	stream_start dev mcast0 group "$GROUP" from h1 to "$ALL"
	read -r relay _ <<<"$(relays)"
	pid=$(pids_in "$relay" mcastd)
	M=$relay mc host set relay off
	settled "$GROUP" "$ALL" ".copies <= 3 and all(.relays[]; .relay != \"$relay\")"
	holds "map(select(.relay | not).name) == [\"$relay\"]" host show
	same "$(pids_in "$relay" mcastd)" "$pid" "its daemon"
	for n in {2..6}; do
		M=h$n mc host set relay off
	done
	settled "$GROUP" "$ALL" '.copies == 5 and .relays == []'
	kill_in h2 mcastd
	at h2 mcastd
	holds 'map(select(.relay).name) == ["h1"]' host show
	for n in {2..6}; do
		M=h$n mc host set relay default
	done
	settled "$GROUP" "$ALL" '.copies <= 3'
	stream_stop
}
check "relay off takes a machine's relaying away, with no loss" relay_off

degree() {
	cluster
	stream_start dev mcast0 group "$GROUP" from h1 to "$ALL"
	mc group add 239.6.0.3 source h1,h2 members all
	mc group add 239.6.0.4 source h1 members all degree 5
	mc host set degree 2 rack r1 zone z1
	settled "$GROUP" "$ALL" '.copies == 2 and all(.relays[]; .to | length <= 2)'
	M=h3 holds '.[0].sources | map(.copies) | .[0] == 2 and .[1] <= 3' group show 239.6.0.3
	holds '.[0].sources[0].copies > 2' group show 239.6.0.4
	M=h3 holds '.[0] | [.degree, .rack, .zone] == [2, "r1", "z1"]' host show
	mc host set degree default rack default zone default
	M=h3 holds '.[0] | [.degree, .rack, .zone] == [3, null, null]' host show
	stream_stop
	mc group del 239.6.0.3
	mc group del 239.6.0.4
}
check "a machine's degree is the default for what it sends" degree

restarting() {
	local pid

	cluster
	namespace_add c1
	M=h2 mc endpoint add netns "$FABRIC-c1" tenant 0 address 192.168.7.1/24
	pid=$(pids_in h2 mcastd)
	stream_start dev mcast0 warm-up group "$GROUP" from h1 to "$ALL",c1
	M=h2 mc host set etcd "http://10.9.1.2:1,$ETCD"
	stream_stop

	M=h2 mc host set mtu 1300
	contains "$(on h2 ip link show mcast0)" "mtu 1300"
	holds '.[1].mtu == 1300' host show
	traffic warm-up group 239.6.0.5 from h2 to h1,c1
	M=h2 mc host set direct on mtu default
	not on h2 ip link show mcast0
	wait_for holds '.[1].ifname == "eth0"' host show
	traffic warm-up group 239.6.0.5 from h1 to h2,c1
	M=h2 mc host set direct off etcd "$ETCD"
	same "$(pids_in h2 mcastd)" "$pid" "its daemon"
	M=h2 mc endpoint del netns "$FABRIC-c1"
	join "$GROUP" h2
}
check "the daemon starts over for the options that need it, and keeps its endpoints" restarting

refusals() {
	local file=$TMP/net/h3.state/mc/machine.json before

	cluster
	before=$(<"$file")
	M=h3
	refused 2 "host set OPTION VALUE" mc host set
	refused 2 "colour" mc host set colour red
	refused 2 "relay" mc host set relay
	refused 2 "relay" mc host set relay maybe
	refused 2 "degree" mc host set rack r1 degree 1
	refused 2 "twice" mc host set degree 2 degree 4
	refused 2 "direct on" mc host set carry 224.0.0.18
	refused 1 "keeps its name" mc host set name other
	refused 1 "keeps its address" mc host set address 10.1.3.3
	refused 1 "keeps its kind of store" mc host set etcd default
	refused 1 "at most 1420" mc host set mtu 1421
	refused 1 'no interface "eth9"' mc host set dev eth9
	refused 1 "cannot read none.crt" mc host set ca none.crt
	refused 1 "as they were.*etcd at http://10.9.1.2:1" mc host set etcd http://10.9.1.2:1
	same "$(<"$file")" "$before" "the options"
	wait_for all_up
	traffic dev mcast0 warm-up group "$GROUP" from h1 to "$ALL"
}
check "host set refuses what cannot work, and changes nothing then" refusals

# etcd_put KEY VALUE
etcd_put() {
	etcd_call 1 kv/put "$(jq -nc '{key: $ARGS.positional[0], value: $ARGS.positional[1]} |
		map_values(@base64)' --args "$1" "$2")" >/dev/null
}

# A batch this long has h1 write every group's record anew, from what it remembers.
unreadable() {
	local key record

	cluster
	mc group add 239.6.0.8 source h5 members h1,h5
	kill_in h5 mcastd
	key=$(keys | grep '/host/h5$')
	record=$(etcd_call 1 kv/range "$(jq -nc --arg key "$key" '{key: $key | @base64}')" |
		jq -r '.kvs[0].value | @base64d')
	etcd_put "$key" '{"version": 2}'
	wait_for holds '.[0].members == ["h1"]' group show 239.6.0.8
	seq -f 'group add 239.6.1.%g members h1' 130 | mc -b -
	etcd_put "$(keys | grep '/host/h5$')" "$record"
	wait_for holds '.[0] | .members == ["h1", "h5"] and .sources[0].source == "h5"' group show 239.6.0.8
	at h5 mcastd
	traffic dev mcast0 group 239.6.0.8 from h5 to h1
	(seq -f 'group del 239.6.1.%g' 130 && echo group del 239.6.0.8) | mc -b -
}
check "groups keep the name of a machine whose record cannot be read for a while" unreadable

orphans() {
	cluster
	mc group add 239.6.0.6 source h6 members all scheme overlay
	not no_key tree/h6/
	kill_in h6 mcastd
	M=h6 mc host del force
	wait_for mc host del name h6
	wait_for no_key '\(joins\|tree\)/h6/'
	settled "$GROUP" h2,h3,h4,h5
	holds '.[0].sources == []' group show 239.6.0.6
	traffic dev mcast0 group 239.6.0.6 from h1 not h2
	M=h6 mc host add dev eth0 name h6 etcd "$ETCD"
	M=h3 holds '.[0].sources | map(.source) == ["h6"]' group show 239.6.0.6
	traffic dev mcast0 group 239.6.0.6 from h6 to h1-h5
}
check "a removed machine's records go, and its groups know it again when it returns" orphans

run_checks
