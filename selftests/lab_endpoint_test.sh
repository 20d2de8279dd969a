#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Endpoints in a lab: tenants, restarts, the store, and lab down.

# shellcheck source=selftests/lib.sh
source "$(dirname "$(realpath "$0")")/lib.sh"
# shellcheck source=selftests/container_lib.sh
source "$HERE/container_lib.sh"

STORE=${SRMCAST_STATE_DIR:-/var/lib/srmcast}/$FABRIC/store.db

namespace_add() {
	echo "$FABRIC-$1" >>"$TMP/namespaces"
	ip netns add "$FABRIC-$1"
	on "$1" ip link set lo up
}

namespaces_del() {
	[[ ! -e $TMP/namespaces ]] || sed 's/^/netns del /' "$TMP/namespaces" | ip -force -batch -
	rm -f "$TMP/namespaces"
}
trap 'namespaces_del; clean_up' EXIT

# guests TOPOLOGY...: tenant 1 has a1 and a2 on h1, and a3 on h4; tenant 2 has b1 on h1 and b2 on h4.
guests() {
	lab_up "$@"
	namespaces_del
	container a1 h1 1 address 192.168.7.1/24 broadcast on
	container a2 h1 1 address 192.168.7.2/24
	container b1 h1 2 address 192.168.7.1/24 address6 fd00::1/64
	container b2 h4 2 address 192.168.7.3/24
	wired a3 h4 192.168.7.3
	mc endpoint add dev a3 tenant 1 broadcast on host h4
}

tenants() {
	guests "$@"
	traffic warm-up size 100,1372 group 239.8.0.1 from a1 to a2,a3 not b1,b2,h1,h4
	traffic warm-up group ff05::8:1 from b1 to b2 not a1,a3,h1,h4
	traffic warm-up group 239.8.0.1 from h1 to h4 not a1,a3,b1,b2
	traffic count 1 group 192.168.7.255 from a3 to a1 not a2,b1,b2
}
check "tenants share an address and no packet" tenants leaf-spine spines 1 leaves 2 hosts 2
check "so they do with XDP" tenants leaf-spine spines 1 leaves 2 hosts 2 datapath xdp
check "and on hosts with several ports" tenants bcube n 2 k 1
check "and on plain routers" tenants leaf-spine spines 1 leaves 2 hosts 2 underlay ip

# Only such a host moves the module's hook when it gets an endpoint.
forwarding_host() {
	lab_up bcube n 2 k 1
	namespaces_del
	container own h1 0 address 192.168.7.1/24
	container a1 h1 1 address 192.168.7.1/24
	container a2 h4 1 address 192.168.7.2/24
	traffic warm-up group 239.8.0.10 from h1 to own,h4 not a1 group 239.8.0.11 from own to h1,h4 \
		group 239.8.0.10 from a1 to a2 not own,h4
}
guest_check "an endpoint of tenant 0 and its host's own applications hear each other" forwarding_host

own_address() {
	lab_up leaf-spine spines 1 leaves 2 hosts 2
	namespaces_del
	on h1 ip link add br0 up type bridge
	wired o1 h1 192.168.7.1 br0
	wired o2 h1 192.168.7.2 br0
	container o1 h1 1
	container o2 h1 1
	traffic warm-up answer dev mcast0 group 239.8.0.13 from o1 to o2
}
check "a namespace with no address answers through mcast0 over its own network" own_address

small() {
	guests leaf-spine spines 1 leaves 2 hosts 2
}

added_groups() {
	small
	mc group add 239.8.0.2 tenant 1 source h1 members h1,h4
	traffic group 239.8.0.2 from a1 to a2,a3 not b1,b2,h4
	container late h4 1 address 192.168.7.9/24
	traffic group 239.8.0.2 from a1 to a3,late
	# Its slot goes to another tenant.
	mc endpoint del netns "$FABRIC-late" host h4
	container late h4 2 address 192.168.7.9/24
	traffic group 239.8.0.2 from a1 to a3 not late
}
check "an added group follows endpoints as they come and go" added_groups

restarts() {
	small
	mc group add 239.8.0.5 tenant 2 members h1,h4
	stream_start warm-up group 239.8.0.6 from a1 to a2,a3 not b2 group 239.8.0.5 from b2 to b1 not a1
	daemon_kill KILL
	daemon_start
	stream_stop

	daemon_kill TERM
	sqlite3 "$STORE" "UPDATE endpoints SET tenant = 2 WHERE name IN ('a3', '$FABRIC-a2')"
	daemon_start
	traffic warm-up group 239.8.0.7 from b1 to a2,a3,b2 not a1 group 239.8.0.8 from a1 not a2,a3

	# As after a reboot.
	daemon_kill KILL
	ip netns del "$FABRIC-h2"
	daemon_start
	wait_for is_up h1 "$FABRIC-b1"
	traffic warm-up group 239.8.0.7 from b1 to a2,b2 not a1
}
check "endpoints outlast restarts with no loss, and are then what the store says" restarts

# The guest behind a device has a kernel that we cannot read, and shows when the time is over.
firewalls() {
	require nft
	lab_up leaf-spine spines 1 leaves 2 hosts 2 query-interval 1
	namespaces_del
	container a1 h2 1 address 192.168.7.1/24
	wired a2 h3 192.168.7.2
	mc endpoint add dev a2 tenant 1 host h3
	monitor_start
	firewall h1
	firewall a1
	firewall a2
	on h1 ip address add 239.8.0.12/32 dev eth0 autojoin
	on a1 ip address add ff05::8:12/128 dev mcast0 autojoin
	wait_for saw '.event == "join" and .host == "h2"'
	on a2 ip address add 239.8.0.12/32 dev eth0 autojoin
	wait_for saw '.event == "leave" and .host == "h3"'
	same "$(events '.event == "leave"')" 1 "the leaves"
	has_members 239.8.0.12 0 h1
	has_members ff05::8:12 1 h2
}
check "a firewall that drops the queries ends no membership of a host or a namespace" firewalls

version() {
	sqlite3 "$STORE" 'PRAGMA user_version'
}

stored() {
	lab_up leaf-spine spines 1 leaves 2 hosts 2
	namespaces_del
	namespace_add a1
	namespace_add a2
	mc group add 239.8.0.9 tenant 1 members h1,h4
	same "$(version)" 1
	refused 2 "say which with host" mc endpoint add netns "$FABRIC-a1" tenant 1
	refused 1 'unknown host "h9"' mc endpoint add netns "$FABRIC-a1" tenant 1 host h9
	refused 1 "is a switch" mc endpoint add netns "$FABRIC-a1" tenant 1 host leaf1
	refused 1 "is a node of the fabric" mc endpoint add netns "$FABRIC-h2" tenant 1 host h1
	refused 1 "cannot be an endpoint" mc endpoint add dev eth0 tenant 1 host h1
	refused 1 "cannot be an endpoint" mc endpoint add dev port0 tenant 1 host h1
	refused 1 "is no endpoint" mc endpoint del dev eth0 host h1
	container a1 h1 1 address 192.168.7.1/24 address6 fd00::1/64 broadcast on
	container a2 h4 1 address 192.168.7.2/24
	refused 1 "is an endpoint already" mc endpoint add netns "$FABRIC-a1" tenant 2 host h1
	same "$(version)" 2
	mc store export >"$TMP/first.json"
	same "$(jq -c '[.groups, .endpoints] | map(length)' "$TMP/first.json")" "[1,2]"

	# Something still runs in the host, so its namespace outlives the lab.
	on h1 sleep 100 &
	wait_for sh -c "ip netns pids $FABRIC-h1 | grep ."
	lab_up leaf-spine spines 1 leaves 2 hosts 2 map-size 64
	not on a1 ip link show mcast0

	jq '.endpoints[1].host = "h9"' "$TMP/first.json" >"$TMP/bad.json"
	refused 1 'endpoint 2: unknown host "h9"' mc store import "$TMP/bad.json"
	# This is refused only once every command of it has been read.
	jq '.groups = [.groups[0] + {group: "239.8.1.\(range(100))"}]' "$TMP/first.json" >"$TMP/bad.json"
	refused 1 "json: [^g].*map-size" mc store import "$TMP/bad.json"
	holds '.groups == [] and .endpoints == []' store export
	holds '. == []' endpoint show
	mc store import "$TMP/first.json"
	mc store export | cmp - "$TMP/first.json"
	traffic group 239.8.0.9 from a1 to a2

	daemon_kill TERM
	sqlite3 "$STORE" "UPDATE endpoints SET host = 99"
	refused 1 damaged daemon_start
}
check "endpoints are stored, exported and imported whole, and go with the lab" stored

run_checks
