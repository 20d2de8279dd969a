#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# What release 0.1.0 stored opens whole, and what it printed is still printed. See freeze.sh.

# shellcheck source=selftests/keys_lib.sh
source "$(dirname "$(realpath "$0")")/keys_lib.sh"

# restore FOLDER MACHINE
restore() {
	mkdir -p "$TMP/net/$2.state"
	cp -r "$FROZEN/$1" "$TMP/net/$2.state/mc"
	rm -f "$TMP/net/$2.state/mc"/{facts,lab,links,export}.json
}

# expect FOLDER FILTER: $TMP/facts gets that part of what the release said.
expect() {
	jq "$2" "$FROZEN/$1/facts.json" >"$TMP/facts"
}

lab_delivers() {
	traffic size 100,1972 group 239.1.0.1 from h4 to h1,h7 not rest \
		group 239.1.0.2 from h2 to h4-h9 not rest group 239.1.0.3 from h1 to rest \
		group 239.1.0.4 from h1 to h4,h7,h16 not rest group 239.1.0.5 from h1 to h4,h7,h16 not rest \
		group 239.1.0.6 from h1 to h4,h7,h16 not rest group 239.1.0.7 from h1 to h4-h12 not rest \
		group 239.1.0.8 from h1 to h4,h7 not rest group 239.1.0.9 from h1 not rest \
		group ff05::1:1 from h1 to h4,h7 not rest
}

lab_opens() {
	lab_machine
	restore lab lab
	at lab mcastd
	keeps_facts "$FROZEN/lab/facts.json"
	keeps "$FROZEN/lab/lab.json" "$(mc -j lab show)"
	keeps "$FROZEN/lab/links.json" "$(mc -j link show)"
	on lab curl -sf --noproxy '*' http://127.0.0.1:9838/metrics | grep -c '^srmcast_'
	lab_delivers
	stream_start warm-up group 239.2.0.9 from h1 to h16
	holds '.[0].sources[0].scheme == "rules"' group show 239.2.0.9
	stream_stop

	# Learned members that answer no query may have ended by now.
	expect lab 'del(.learned)'
	daemon_stop lab
	at lab mcastd
	keeps_facts "$TMP/facts"
	lab_delivers
}
check "a lab's store opens whole, and again once it has been written to" lab_opens

# containers HOST N
containers() {
	namespace_add "a$2"
	namespace_add "b$2"
	wire "c$2" "$1" "$2"
}

# As after a reboot, no application has joined anything: the learned groups may end at once.
machine_opens() {
	network_up
	machine_add h1 10.1.1
	containers h1 1
	containers h1 2
	restore machine h1
	expect machine 'del(.learned)'
	for _ in 1 2; do
		at h1 mcastd
		wait_for keeps_facts "$TMP/facts"
		wait_for holds 'all(.up)' endpoint show
		traffic group 239.1.0.1 from a1 to a2 not b2,h1 group 239.1.0.1 from b1 to b2 not a2
		traffic warm-up group ff05::1:1 from a1 to a2 not b2 group 239.2.0.1 from c1 to c2 not a2
		daemon_stop h1
	done
}
check "so does a lone machine's folder" machine_opens

cluster_delivers() {
	wait_for holds 'length == 4 and all(.state == "up")' host show
	wait_for keeps_facts "$TMP/facts"
	wait_for holds 'all(.[].sources[]; .pending | not)' group show
	traffic warm-up group 239.1.0.1 from h3 to rest not a1 group 239.1.0.2 from h1 to rest \
		group 239.1.0.3 from h4 to h2,h3 not h1 group ff05::1:1 from h1 to rest \
		group 239.1.0.1 from a2 to a1 not b1,h1 group 239.1.0.1 from b1 to b2 not a2 \
		group 239.2.0.1 from h1 to rest group 239.2.0.2 from c1 to c2 not a2
}

# Leases have run out by the time that a backup is restored.
cluster_opens() {
	local n

	network_up
	etcd_up
	etcd_call 1 kv/txn "$(jq -sc '{success: map(select(.leased | not) |
		{request_put: {key, value} | map_values(@base64)})}' "$FROZEN/cluster/etcd.jsonl")"
	for n in 1 2 3 4; do
		machine_add "h$n" "10.1.$n"
		((n > 2)) || containers "h$n" "$n"
		restore "cluster/h$n" "h$n"
		at "h$n" mcastd
	done
	expect cluster 'del(.learned)'
	cluster_delivers
}
check "so does a cluster's etcd" cluster_opens

exports_import() {
	local n

	lab_machine
	mc lab up fat-tree k 4 mtu 2000 inserter "$INSERTER"
	mc store import "$FROZEN/lab/export.json"
	expect lab '{added, export}'
	keeps_facts "$TMP/facts"
	lab_delivers

	M=h1
	network_up
	etcd_up
	for n in 1 2 3 4; do
		enrol "$n" etcd "$ETCD"
		((n > 2)) || containers "h$n" "$n"
	done
	mc store import "$FROZEN/cluster/export.json"
	expect cluster '{added, export}'
	cluster_delivers
}
check "its exports are imported whole, by a lab and by a cluster" exports_import

# still_prints offline|lab|machine
still_prints() {
	"$1_keys" >"$TMP/keys"
	sort -u "$TMP/keys" | comm -13 - "$FROZEN/keys/$1" >"$TMP/lost"
	(($(nproc) > 1)) || sed -i '/^bench paced/d' "$TMP/lost"
	same "$(<"$TMP/lost")" "" "what is no longer printed"
}
check "commands that need no fabric print its keys, and exit as it did" still_prints offline
check "so do a lab's commands and events" still_prints lab
check "so do a machine's" still_prints machine

run_checks
