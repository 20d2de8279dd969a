#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Endpoints that share a link: a bridge's ports, two guests behind one tap, and broadcasts.

# shellcheck source=selftests/endpoint_lib.sh
source "$(dirname "$(realpath "$0")")/endpoint_lib.sh"

# bridge_add NAME HOST [OPTION]...
bridge_add() {
	on "$2" ip link add "$1" mtu 1400 up type bridge "${@:3}"
}

# force NAME IGMP_VERSION
force() {
	on "$1" sysctl -qw "net.ipv4.conf.eth0.force_igmp_version=$2" net.ipv6.conf.eth0.force_mld_version=1
}

# subscribe add|del GROUP NAME...
subscribe() {
	local name

	for name in "${@:3}"; do
		on "$name" ip address "$1" "$2" dev eth0 autojoin
	done
}

ports() {
	two_hosts
	bridge_add br0 h1
	wired p1 h1 192.168.7.1 br0
	wired p2 h1 192.168.7.2 br0
	wired plain h1 192.168.7.3 br0
	wired beside h1 192.168.7.4
	wired far h2 192.168.7.5
	printf 'endpoint add dev %s tenant 1 broadcast on\n' p1 p2 beside "far host h2" | mc -b -
	wait_for is_up h2 far
	traffic warm-up size 100,3000 group 239.7.0.1 from p1 to p2,plain,beside,far not h2
	traffic warm-up group ff05::7:1 from p1 to p2,plain,beside,far
	traffic warm-up group 239.7.0.2 from far to p1,p2,beside not plain
	traffic warm-up group 239.7.0.3 from beside to p1,p2,far not plain
	traffic group 224.0.0.1 from p1 to p2,plain,beside,far
	traffic group 192.168.7.255 from p1 to p2,plain,beside,far
	traffic group 192.168.7.255 from far to p1,p2,beside

	# An endpoint is put on the bridge, and another taken off.
	on h1 ip link set beside master br0
	on h1 ip link set p2 nomaster
	wait_for traffic patience 300 warm-up group 239.7.0.4 from p1 to p2,plain,beside,far
	traffic warm-up group 239.7.0.5 from far to p1,p2,beside
}
check "on a bridge everybody gets each packet once, also a port that is no endpoint" ports

has_ports() {
	holds ".[] | select(.bridge == \"$1\") | .up and .ports == $2" endpoint show
}

whole_bridge() {
	two_hosts
	bridge_add br1 h1
	wired w1 h1 192.168.8.1 br1
	container w9 h2 2 address 192.168.8.9/24
	refused 1 "w1 is no bridge" mc endpoint add bridge w1 tenant 2
	refused 2 "only a netns takes an address" mc endpoint add bridge br1 tenant 2 address 10.0.0.1/8
	mc endpoint add bridge br1 tenant 2
	wait_for has_ports br1 1
	wired w2 h1 192.168.8.2 br1
	traffic warm-up group 239.7.1.1 from w9 to w1,w2
	traffic warm-up group 239.7.1.2 from w2 to w1,w9

	# A container is restarted, under traffic to the other.
	stream_start warm-up group 239.7.1.3 from w9 to w1
	on h1 ip link del w2
	wait_for has_ports br1 1
	wired w3 h1 192.168.8.3 br1
	traffic warm-up port 5100 group 239.7.1.3 from w9 to w3
	kill_in h1 mcastd
	at h1 mcastd
	stream_stop

	# A port that is named by itself has its own tenant, and the bridge does not mix the two.
	wired w4 h1 192.168.8.4 br1
	mc endpoint add dev w4 tenant 3
	wait_for has_ports br1 2
	traffic warm-up group 239.7.1.4 from w1 to w3,w9 not w4
	traffic group 239.7.1.4 from w4 not w1,w3,w9

	mc store export >"$TMP/export.json"
	mc endpoint del bridge br1
	mc endpoint del dev w4
	traffic group 239.7.1.5 from w1 to w3,w4 not w9
	jq '.endpoints |= map(select(.bridge))' "$TMP/export.json" | mc store import -
	wait_for has_ports br1 3
}
check "a whole bridge is an endpoint, with the ports that it gets later" whole_bridge

# Only one of them answers a query, as the bridge shows its report to the other.
old_hosts() {
	local name

	two_hosts
	bridge_add br2 h1
	for name in 1 2; do
		wired "v$name" h1 "192.168.9.$name" br2
		force "v$name" 2
	done
	container v9 h2 4 address 192.168.9.9/24
	subscribe add 239.7.2.1/32 v1 v2
	subscribe add ff05::7:2/128 v1 v2
	mc endpoint add bridge br2 tenant 4
	traffic warm-up group 239.7.2.1 from v9 to v1,v2 group ff05::7:2 from v9 to v1,v2

	monitor_start
	stream_start group 239.7.2.1 from v9 to v2
	subscribe del 239.7.2.1/32 v1
	outlast_a_leave v1
	stream_stop
}

# outlast_a_leave NAME: return when a leave that was sent just now would have taken effect.
outlast_a_leave() {
	subscribe add 239.7.9.9/32 "$1"
	wait_for saw '.event == "join" and .group == "239.7.9.9"'
	subscribe del 239.7.9.9/32 "$1"
	wait_for saw '.event == "leave" and .group == "239.7.9.9"'
}
check "hosts of IGMPv2 and MLDv1 on one bridge are all served" old_hosts

one_tap() {
	two_hosts
	wired guests h1 192.168.10.250
	bridge_add inner guests mcast_snooping 0
	on guests ip link set eth0 master inner
	wired g1 guests 192.168.10.1 inner
	wired g2 guests 192.168.10.2 inner
	container g9 h2 5 address 192.168.10.9/24
	mc endpoint add dev guests tenant 5
	monitor_start
	subscribe add 239.7.3.1/32 g1
	subscribe add ff05::7:3/128 g1
	stream_start warm-up group 239.7.3.1 from g9 to g2 group ff05::7:3 from g9 to g2
	subscribe del 239.7.3.1/32 g1
	subscribe del ff05::7:3/128 g1
	outlast_a_leave g1
	same "$(events '.event == "leave" and .group != "239.7.9.9"')" 0 "the leaves"
	stream_stop
	wait_for has_members 239.7.3.1 5 ""
}
check "a second listener behind one device loses nothing when the first leaves" one_tap

broadcasts() {
	two_hosts
	container b1 h1 6 address 192.168.11.1/24 broadcast on
	container b2 h1 6 address 192.168.11.2/24 broadcast on
	container b3 h2 6 address 192.168.11.3/24 broadcast on
	container off h2 6 address 192.168.11.4/24
	container other h2 7 address 192.168.11.5/24 broadcast on
	traffic count 1 group 192.168.11.255 from b1 to b2,b3 not off,other
	traffic burst 3 size 1372,3000,100 group 255.255.255.255 from b3 to b1,b2 not off,other
}
check "a tenant's first broadcast arrives, between namespaces too" broadcasts

run_checks
