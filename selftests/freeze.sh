#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Have release 0.1.0 write data/0.1.0, which release_test.sh reads. Beside each store, facts.json
# is what the release said of it. Run this only to add to the data, and never edit that.

# shellcheck source=selftests/keys_lib.sh
source "$(dirname "$(realpath "$0")")/keys_lib.sh"

# start FOLDER
start() {
	use_release
	out=$FROZEN/$1
	rm -rf "$out"
	mkdir -p "$out"
}

lab() {
	start lab
	lab_machine
	mc lab up fat-tree k 4 datapath xdp inserter bpf mtu 2000 rate 1gbit table-size 500 map-size 5000 \
		adapt off threshold 55 learned-scheme rules query-interval 60 sender-timeout 600 metrics 9838
	mc -b - <<-EOF
		group add 239.1.0.1 members h1,h4,h7
		group add 239.1.0.2 source h1,h2 members h4-h9 scheme nested header-budget 40
		group add 239.1.0.3 source h1 members h2-h16 scheme rules clusters 2 leaf-rules 2 spine-rules 1 \
			rule-switches 2 redundancy 3
		group add 239.1.0.4 source h1 members h4,h7,h16 scheme bloom bloom-bytes 16 bloom-threshold 8
		group add 239.1.0.5 source h1 members h4,h7,h16 scheme crt
		group add 239.1.0.6 source h1 members h4,h7,h16 scheme table
		group add 239.1.0.7 source h1 members h4-h12 scheme overlay degree 2
		group add 239.1.0.8 source h1 members h4,h7 scheme unicast
		group add 239.1.0.9 source h1 members h4
		group leave 239.1.0.9 h4
		group add ff05::1:1 source h1 members h4,h7 scheme table
		group add 239.1.0.1 tenant 7 members h2,h3 scheme crt
		group add ff0e::7 tenant 16777215 members all
	EOF
	on h5 ip address add ff05::2:1 dev eth0 autojoin
	crowd "$FABRIC" exclude <<<"239.2.0.1 h2 h6"
	stream_start warm-up ssm group 239.2.0.1 from h1 to h3,h9 group ff35::2:2 from h2 to h8
	traffic warm-up group ff05::2:1 from h1 to h5
	mc group set 239.2.0.1 scheme table
	facts >"$out/facts.json"
	mc -j lab show >"$out/lab.json"
	mc -j link show >"$out/links.json"
	mc store export >"$out/export.json"
	daemon_stop lab
	cp "$TMP"/net/lab.state/mc/* "$out"
}

# endpoints HOST N: two tenants have one address.
endpoints() {
	container "a$2" "$1" 1 "$2"
	container "b$2" "$1" 2 "$2"
	wire "c$2" "$1" "$2"
	M=$1 mc endpoint add dev "c$2" tenant 16777215 broadcast on
}

machine() {
	start machine
	network_up
	enrol 1 zone east rack r1 mtu 1350
	endpoints h1 1
	endpoints h1 2
	mc -b - <<-EOF
		group add 239.1.0.1 tenant 1 members h1 degree 5
		group add 239.1.0.1 tenant 2 source h1 members h1 scheme unicast
		group add ff05::1:1 tenant 1 members h1 scheme overlay header-budget 40
		group add 239.1.0.2 members h1
	EOF
	stream_start warm-up group 239.2.0.1 from a1 to a2 group ff05::2:1 from b1 to b2
	wait_for holds 'map(select(.learned)) | length == 2' group show
	facts >"$out/facts.json"
	daemon_stop h1
	cp "$TMP"/net/h1.state/mc/* "$out"
	rm -f "$out"/*-shm
}

cluster() {
	local n

	start cluster
	network_up
	etcd_up
	enrol 1 etcd "$ETCD" zone east rack r1
	enrol 2 etcd "$ETCD" zone east rack r2 mtu 1350
	enrol 3 etcd "$ETCD" zone west address 10.1.3.2
	enrol 4 etcd "$ETCD"
	endpoints h1 1
	endpoints h2 2
	mc -b - <<-EOF
		group add 239.1.0.1 members all
		group add 239.1.0.2 source h1 members h2-h4 scheme overlay degree 2
		group add 239.1.0.3 source h1,h4 members h2,h3 scheme unicast
		group add ff05::1:1 source h1 members h2-h4 degree 2 header-budget 40
		group add 239.1.0.1 tenant 1 members h1,h2
	EOF
	# A change that no transaction holds starts a new generation of the keys.
	seq -f 'group add 239.1.0.%g tenant 2 source h1 members h2' 200 | mc -b -
	seq -f 'group del 239.1.0.%g tenant 2' 2 200 | mc -b -
	stream_start warm-up group 239.2.0.1 from h1 to h2-h4 group ff05::2:1 from b1 to b2
	wait_for holds 'length == 8 and all(.[].sources[]; .pending | not)' group show
	facts >"$out/facts.json"
	mc store export >"$out/export.json"
	etcd_call 1 kv/range '{"key": "AA==", "range_end": "AA=="}' |
		jq -c '.kvs[] | {key: .key | @base64d, leased: has("lease"), value: .value | @base64d}' >"$out/etcd.jsonl"
	for n in 1 2 3 4; do
		cp -r "$TMP/net/h$n.state/mc" "$out/h$n"
	done
}

# keys_of offline|lab|machine
keys_of() {
	use_release
	mkdir -p "$FROZEN/keys"
	"$1_keys" >"$TMP/keys"
	sort -u "$TMP/keys" >"$FROZEN/keys/$1"
}

check "a lab's store" lab
check "a lone machine's folder" machine
check "a cluster's etcd" cluster
check "the keys of commands that need no fabric" keys_of offline
check "the keys of a lab" keys_of lab
check "the keys of a machine" keys_of machine
run_checks
