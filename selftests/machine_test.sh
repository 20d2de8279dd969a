#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Real machines: tenants, strangers, stores, switches, and leaving a machine as it was.

# shellcheck source=selftests/cluster_lib.sh
source "$(dirname "$(realpath "$0")")/cluster_lib.sh"

MEMBERS=10.9.1.2
ETCD=https://10.9.1.2:2379
TLS=(ca ca.crt cert machine.crt key machine.key)

# container NAME HOST TENANT ADDRESS
container() {
	namespace_add "$1"
	manual netns "$2" "NETNS=$FABRIC-$1" "TENANT=$3" "PREFIX=$4/24"
}

# wired NAME HOST ADDRESS: a container with a veth of its own, whose host end has its name.
wired() {
	[[ -e /run/netns/$FABRIC-$1 ]] || namespace_add "$1"
	on "$2" ip link add "$1" mtu "${4:-1500}" up type veth peer name eth0 mtu 1400 netns "$FABRIC-$1"
	on "$1" ip -batch - <<-EOF
		address add $3/24 dev eth0
		link set eth0 up
		route add default dev eth0
	EOF
}

# Hosts h1 and h2. Tenant 1 has a1 and a2 on h1, and a3 to a5 on h2; tenant 2 has b1 and b2.
pair() {
	[[ ! -e $TMP/net/pair ]] || return 0
	network_up
	etcd_up
	host_up 1
	host_up 2
	container a1 h1 1 192.168.7.1
	container a2 h1 1 192.168.7.2
	container a3 h2 1 192.168.7.3
	container a4 h2 1 192.168.7.4
	container a5 h2 1 192.168.7.5
	container b1 h1 2 192.168.7.1
	container b2 h2 2 192.168.7.3
	touch "$TMP/net/pair"
}

tenants() {
	local before

	pair
	holds 'length == 7 and (map(select(.up)) | length) == 3' endpoint show
	traffic warm-up group 239.2.0.1 from a1 to a2,a3,a4,a5 not b1,b2,h1,h2
	traffic warm-up group 239.2.0.1 from b1 to b2 not a1,a2,a3,h1,h2
	traffic warm-up group 239.2.0.1 from h1 to h2 not a1,a3,b1,b2
	traffic warm-up size 100,4000 group ff05::2:1 from a3 to a1,a2,a4 not b1,b2,h2
	traffic warm-up group 224.0.0.1 from b2 to b1 not a1,a3,h1,h2

	mc group add 239.2.0.2 tenant 1 source h1 members h1,h2
	mc group add 239.2.0.2 tenant 2 members h1,h2
	holds 'map(.tenant) == [1, 2]' group show 239.2.0.2
	before=$(M=h2 query '.hosts[0].received' stats)
	traffic count 50 group 239.2.0.2 from a1 to a2,a3,a4,a5 not b1,b2,h2
	M=h2 holds ".hosts[0].received - $before | . >= 50 and . < 100" stats
	mc group leave 239.2.0.2 h2 tenant 1
	traffic group 239.2.0.2 from a1 to a2 not a3,b2 group 239.2.0.2 from b1 to b2 not a3
}
check "tenants share an address and no packet, and a host fans one copy out" tenants

first_packet() {
	pair
	join 239.2.0.3 a3
	wait_for holds '.[0].members == ["h2"]' group show 239.2.0.3
	traffic burst 10 group 239.2.0.3 from a1 to a3
	leave 239.2.0.3 a3
}
check "a new sender's first packets wait for its plan" first_packet

slot_reused() {
	pair
	join 239.2.0.4 a3 a5
	wait_for holds '.[0].members == ["h2"]' group show 239.2.0.4
	M=h2 mc endpoint del netns "$FABRIC-a5"
	not on a5 ip link show mcast0
	M=h2 mc endpoint add netns "$FABRIC-a5" tenant 2 address 192.168.7.5/24
	traffic warm-up group 239.2.0.4 from a1 to a3 not a5
	traffic warm-up group 239.2.0.4 from b1 to a5 not a3

	stream_start warm-up group 239.2.0.4 from a1 to a2,a3,a4
	kill_in h2 mcastd
	at h2 mcastd
	kill_in h1 mcastd
	at h1 mcastd
	stream_stop
}
check "an endpoint changes its tenant, and the others outlast restarts" slot_reused

unstored_joins() {
	pair
	join 239.2.0.8 a3
	traffic warm-up group 239.2.0.8 from a1 to a3
	kill_in e1
	# The store knows the first group without a4, and the second not at all.
	stream_start warm-up group 239.2.0.8 from a1 to a3,a4 group 239.2.0.9 from a3 to a4
	kill_in h2 mcastd
	at h2 mcastd
	etcd_start 1
	M=h2 wait_for all_up
	wait_for holds '.[0].members == ["h2"]' group show 239.2.0.9
	stream_stop
	wait_for all_up
}
check "joins that the store has not heard of outlast a restart" unstored_joins

has_heard() {
	on "$1" ping -c 1 -W 0.1 "$2" || true
	on "$3" ip neighbour | grep "^$4 "
}

devices() {
	pair
	wired c1 h1 192.168.8.1
	wired c2 h2 192.168.8.2
	wired c3 h2 192.168.8.2
	manual dev h1 IFNAME=c1 TENANT=3
	manual dev h2 IFNAME=c2 TENANT=3
	manual dev h2 IFNAME=c3 TENANT=4
	wait_for has_heard c1 192.168.8.2 c2 192.168.8.1
	same "$(on c3 ip -4 neighbour)" "" "what the other tenant has heard"
	traffic warm-up group 239.2.0.5 from c1 to c2 not c3

	on h2 ip link del c2
	M=h2 wait_for holds '.[] | select(.dev == "c2") | .up == false and .error != null' endpoint show
	wired c2 h2 192.168.8.2 1400
	traffic warm-up group 239.2.0.5 from c1 to c2 not c3
}
check "a container's own veth carries ARP too, and is followed when it is made anew" devices

# send NAMESPACE ADDRESS PORT BYTES
send() {
	# shellcheck disable=SC2016 # for that shell
	on "$1" bash -c 'printf "$2" >"/dev/udp/$0/$1"' "${@:2}"
}

outsiders() {
	local inner='\x45\0\0\x1c\0\0\0\0\x01\x11\0\0\xc0\xa8\x07\x01\xef\x02\0\x04\0\x01\0\x01\0\x08\0\0'
	local packet="\x10\0\0\0\0\0\0\x01$inner"

	pair
	send a1 239.255.83.77 6838 "$packet"
	holds '.drops.forged == 1' stats
	send h1 10.1.2.2 6838 "$packet"
	holds '.drops.forged == 2' stats
	send router 10.1.2.2 6838 "$packet"
	M=h2 wait_for holds '.drops.stranger == 1' stats

	# Nothing but h2's own heartbeats keeps it up.
	on router ip rule add iif h2 ipproto udp dport 6839 blackhole
	wait_for holds '.[1].state == "silent"' host show
	for packet in S 'SRMH\x01' 'SRMH\x01\0\0\x000123456789abcdef' "SRMH\xff$inner$inner"; do
		send router 10.1.1.2 6839 "$packet"
	done
	holds '.[1].state == "silent"' host show
	on router ip rule del iif h2 ipproto udp dport 6839 blackhole
	wait_for all_up
}
check "encapsulation from an endpoint or a stranger is dropped, and bad heartbeats ignored" outsiders

monitor_and_nodes() {
	pair
	monitor_start
	join 239.2.0.6 a1
	# The kernel reports a join two ticks later, and never if the leave comes first.
	wait_for saw '.event == "join" and .group == "239.2.0.6"'
	leave 239.2.0.6 a1
	wait_for saw '.event == "leave" and .group == "239.2.0.6"'
	mc group add 239.2.0.7 members all
	wait_for saw '.event == "plan" and .group == "239.2.0.7"'
	holds 'map([.name, .role, .ifname, .ipv4]) ==
		[["h1", "host", "mcast0", "10.1.1.2"], ["h2", "host", "mcast0", "10.1.2.2"]]' node show
}
check "monitor and node show work on a machine" monitor_and_nodes

# What a machine must be like again.
state_of() {
	on "$1" sh -c 'ip -br link; ip -4 route show table all; ethtool -k eth0
		tc filter show dev eth0 ingress; tc filter show dev eth0 egress'
	find "$TMP/net/$1.run" "$TMP/net/$1.state" -mindepth 1 2>/dev/null || true
	pids_in "$1"
}

refusals() {
	local before

	pair
	machine_add h3 10.1.3
	# The kernel may take a second to note a new link's carrier.
	wait_for on h3 sh -c 'ip link show eth0 | grep "state UP"'
	before=$(state_of h3)
	M=h3
	refused 1 "not enrolled" mc host show
	refused 2 "either dev" mc host add name h3
	refused 2 "is no URL" mc host add dev eth0 etcd "$ETCD,"
	refused 2 "name cannot be" mc host add dev eth0 name a/b
	refused 1 'no interface "eth9"' mc host add dev eth9
	refused 1 "not Ethernet" mc host add dev lo
	refused 1 "at most 1420" mc host add dev eth0 mtu 1421
	refused 1 "cannot read none.crt" mc host add dev eth0 etcd "$ETCD" ca none.crt
	refused 1 "h2 is enrolled with the address 10.1.2.2" mc host add dev eth0 name H2 etcd "$ETCD" "${TLS[@]}"
	refused 1 "check etcd, ca, cert and key" mc host add dev eth0 name h3 etcd "$ETCD" ca ca.crt
	same "$(state_of h3)" "$before" "the machine after host add failed"

	manual host h3
	refused 1 "is enrolled in fabric" manual host h3
	refused 1 "host del" mc lab down
	refused 1 "h1 is up" mc host del name h1
	refused 1 'unknown host "h9"' mc group add 239.2.0.8 members h9
	refused 1 "needs" mc group add 239.2.0.8 members all scheme nested
	refused 1 "cannot be an endpoint" mc endpoint add dev eth0 tenant 1
	refused 1 "no namespace" mc endpoint add netns "$FABRIC-none" tenant 1
	refused 1 "is no endpoint" mc endpoint del dev eth0
	refused 2 "tenant is missing" mc endpoint add dev c9
	container d1 h3 1 192.168.7.9
	manual withdraw h3
	same "$(state_of h3)" "$before" "the machine after host del"

	manual host h3
	mc group add 239.2.0.8 members all
	kill_in h3 mcastd
	mc host del force
	same "$(state_of h3)" "$before" "the machine after host del force"
	M=h1
	wait_for mc host del name h3
	holds '.[0].members == ["h1", "h2"]' group show 239.2.0.8
}
check "bad commands are refused, and a machine is left as it was" refusals

# As systemd would, but with no pause.
supervise() {
	while [[ -e $TMP/net/h1.state/mc ]]; do
		at h1 mcastd --foreground || true
	done
}

supervised() {
	local before

	require strace
	network_up
	machine_add h1 10.1.1
	wait_for on h1 sh -c 'ip link show eth0 | grep "state UP"'
	before=$(state_of h1)
	manual alone h1
	kill_in h1 mcastd
	supervise &
	wait_for all_up
	# It is as slow as on a machine with many endpoints.
	at h1 strace -qq -o /dev/null -e 'inject=/^unlink:delay_enter=1s:when=1' mcastctl host del
	wait_for not kill -0 $!
	same "$(state_of h1)" "$before" "the machine after host del"
}
check "host del leaves nothing behind, although the daemon is restarted whenever it ends" supervised

has_port() {
	[[ $(on h1 ss -Hltun "sport = $1") ]]
}

waits_for_a_process() {
	find "/proc/$(<"$TMP/net/h1.run/mc/pid")/fd" -lname '*pidfd*' | grep .
}

# port_is_taken PORT COMPLAINT [-u]: iperf stands in for a daemon that the kernel is still ending.
port_is_taken() {
	local holder starter

	network_up
	machine_add h1 10.1.1
	manual alone h1
	kill_in h1 mcastd
	wait_for not has_port "$1"
	on h1 iperf -s -p "$1" "${@:3}" &
	wait_for has_port "$1"
	holder=$(pids_in h1 iperf)
	refused 1 "$2.*already in use" at h1 mcastd --metrics 9838

	echo "$holder" >"$TMP/net/h1.run/mc/pid"
	at h1 mcastd --metrics 9838 &
	starter=$!
	wait_for waits_for_a_process
	kill -KILL "$holder"
	wait "$starter"
	wait_for all_up
}
check "a daemon waits for the last one's heartbeat port, and refuses a stranger's" \
	port_is_taken 6839 "cannot listen for heartbeats" -u
check "so it does with the port for metrics" port_is_taken 9838 "cannot serve metrics"

stores() {
	network_up
	etcd_up
	machine_add h1 10.1.1
	manual alone h1
	container a1 h1 1 192.168.7.1
	container a2 h1 1 192.168.7.2
	traffic warm-up group 239.3.0.1 from a1 to a2 not h1
	seq -f 'group add 239.3.1.%g tenant 1 members h1 degree 5' 200 | mc -b -
	mc group leave 239.3.1.2 h1 tenant 1
	kill_in h1 mcastd
	at h1 mcastd
	manual export h1
	cp "$TMP/net/store.json" "$TMP/first.json"
	same "$(jq -c '[.groups, .endpoints] | map(length)' "$TMP/first.json")" "[200,2]"

	manual withdraw h1
	manual host h1
	jq '.groups[150].members = ["h9"]' "$TMP/first.json" >"$TMP/bad.json"
	refused 1 'group 151: unknown host "h9"' mc store import "$TMP/bad.json"
	jq '.version = 2' "$TMP/first.json" >"$TMP/bad.json"
	refused 1 "later release" mc store import "$TMP/bad.json"
	head -c 9000 "$TMP/first.json" >"$TMP/bad.json"
	refused 1 "line [0-9]+" mc store import "$TMP/bad.json"
	holds '.groups == [] and .endpoints == []' store export
	manual import h1
	traffic group 239.3.1.200 from a1 to a2 not h1
	manual export h1
	cmp "$TMP/net/store.json" "$TMP/first.json"

	manual withdraw h1
	manual alone h1
	manual import h1
	mc store export | cmp - "$TMP/first.json"

	jq '.endpoints = []' "$TMP/first.json" >"$TMP/groups.json"
	at router mcastctl -f "${FABRIC}l" lab up leaf-spine spines 1 leaves 1 hosts 2
	at router mcastctl -f "${FABRIC}l" store import "$TMP/groups.json" || true
	at router mcastctl -f "${FABRIC}l" store export >"$TMP/lab.json" || true
	at router mcastctl -f "${FABRIC}l" lab down
	same "$(jq -c '.groups | sort' "$TMP/lab.json")" "$(jq -c '.groups | sort' "$TMP/first.json")"
}
check "a store moves from SQLite to etcd and back, and through a lab" stores

tunnel() {
	local n

	network_up
	etcd_up
	for n in 1 2; do
		machine_add "h$n" "10.1.$n"
		manual tunnel "h$n" TUNNEL=eth0 PEERS=10.1.$((3 - n)).2 "ADDRESS=10.200.0.$n"
	done
	traffic warm-up size 100,1322,5000 group 239.5.0.1 from h1 to h2
	traffic warm-up segments 8 size 1000 group 239.5.0.1 from h1 to h2
}
check "hosts are enrolled on a tunnel" tunnel

run_checks
