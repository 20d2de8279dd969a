#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Members relay to each other by split and by overlay, over our switches and over plain routers.
# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

TOPOLOGY=(clos pods 2 leaves 2 hosts 3)
HOSTS=(h{1..12})
MEMBERS=h2-h11
FLOWS=()
for group in {239.1.1.,ff05::1:}{1,2}; do
	FLOWS+=(group "$group" from h1 to "$MEMBERS" not rest)
done

# prepare UNDERLAY [DATAPATH]: a group of each scheme and family, three levels deep.
prepare() {
	local family split=split

	lab_share "${TOPOLOGY[@]}" underlay "$1" datapath "${2:-tc}"
	mc group show ff05::1:2 >/dev/null 2>&1 && return
	[[ $1 != ip ]] || split=auto
	for family in 239.1.1. ff05::1:; do
		mc group add "${family}1" source h1 members "$MEMBERS" degree 2 scheme "$split"
		mc group add "${family}2" source h1 members "$MEMBERS" degree 2 scheme overlay
	done
	holds '.[0].sources[0] | .scheme == "split" and .depth == 3' group show 239.1.1.1
	holds '.[0].sources[0] | .scheme == "overlay" and .depth == 3' group show 239.1.1.2
}

# delivers UNDERLAY DATAPATH [OPTION]...
delivers() {
	prepare "$1" "$2"
	traffic "${@:3}" "${FLOWS[@]}"
}

link_key() {
	on "$1" ip -j -s link show "$2" | jq ".[0].$3"
}

# Bytes that each host's link has sent, one a line.
bytes_sent() {
	local host

	for host in "${HOSTS[@]}"; do
		on "$host" cat /proc/net/dev
	done | awk '$1 == "port0:" { print $10 }'
}

# Print "HOST COPIES" for a packet of h1 to this group and these members. The odd report that a
# host sends is too short to count.
copies_by_host() {
	local before count=100 size=1400

	before=$(bytes_sent)
	traffic count "$count" burst 20 size "$size" group "$1" from h1 to "$2" >/dev/null
	paste <(printf '%s\n' "${HOSTS[@]}") <(echo "$before") <(bytes_sent) |
		awk -v stream=$((count * (size + 78))) '{ printf "%s %.0f\n", $1, ($3 - $2) / stream }'
}

keeps_to_degree() {
	local copies

	prepare ip
	mc group add "239.1.2.$1" source h1 members all degree "$1" scheme "$2"
	copies=$(copies_by_host "239.1.2.$1" h2-h12)
	mc group del "239.1.2.$1"
	same "$(awk '{ sum += $2; most = $2 > most ? $2 : most } END { print sum, most }' \
		<<<"$copies")" "11 $1" "the sum and the most of $copies"
}

programs_on() {
	on "$1" bpftool -j net show | jq '[.[0].xdp[]?, .[0].tc[]?] | length'
}

routers_are_plain() {
	local node

	require bpftool
	prepare ip
	not same "$(programs_on h1)" 0
	for node in $(query '.[] | select(.role == "switch").name' node show); do
		same "$(programs_on "$node")" 0 "the number of programs on $node"
	done
	same "$(link_key h1 eth0 mtu)" 1461 "the applications' MTU"
}

auto_chooses() {
	prepare ip
	mc group add 239.1.3.1 source h1 members h2-h4
	holds '.[0].sources[0] | .scheme == "unicast" and .depth == 1' group show 239.1.3.1
	stream_start group 239.1.3.1 from h1 to h2-h4 maybe h5
	mc group join 239.1.3.1 h5
	holds '.[0].sources[0] | .scheme == "split" and .copies <= 3' group show 239.1.3.1
	mc group leave 239.1.3.1 h5
	holds '.[0].sources[0].scheme == "unicast"' group show 239.1.3.1
	stream_stop
}

refuses() {
	prepare ip
	refused 1 "nested needs our switches" mc group add 239.1.4.1 members all scheme nested
	refused 1 "rules needs our switches" mc group set 239.1.1.1 scheme rules
	refused 1 "raise header-budget" mc group set 239.1.1.1 header-budget 2
	refused 2 "degree" mc group set 239.1.1.1 degree 1
	refused 1 "table needs our switches" \
		mc plan fat-tree k 4 underlay ip source h1 members all scheme table
	refused 2 "at least 1319" mcastctl -f "${FABRIC}b" lab up fat-tree k 2 underlay ip mtu 1318
	traffic "${FLOWS[@]}"
}

relays_leave() {
	local relays relay others

	prepare ip
	mc group add 239.1.5.1 source h1 members h2-h12 degree 2 scheme "$1"
	relays=$(copies_by_host 239.1.5.1 h2-h12 | awk '$1 != "h1" && $2 { print $1 }' | paste -sd,)
	others=$(printf '%s\n' "${HOSTS[@]:1}" | grep -vxF "${relays//,/$'\n'}" | paste -sd,)
	contains "$relays" ,
	stream_start burst 8 group 239.1.5.1 from h1 to "$others" maybe "$relays"
	for relay in ${relays//,/ }; do
		mc group leave 239.1.5.1 "$relay"
	done
	for relay in ${relays//,/ }; do
		mc group join 239.1.5.1 "$relay"
	done
	stream_stop
	mc group del 239.1.5.1
}

# With 16 bits for its list, a header names a few members, and the source sends the rest.
small_headers() {
	prepare ip
	mc group add 239.1.7.1 source h1 members all degree 2 scheme split header-budget 10
	holds '.[0].sources[0] | .scheme == "split" and (.header_bytes | max) == 10' group show 239.1.7.1
	traffic size 100,1433 group 239.1.7.1 from h1 to rest
	mc group set 239.1.7.1 header-budget 9
	holds '.[0].sources[0] | .scheme == "split" and .copies == 11' group show 239.1.7.1
	traffic group 239.1.7.1 from h1 to rest
}

# As the first release made them.
narrow_links() {
	local ports node ifname

	lab_up leaf-spine spines 1 leaves 2 hosts 3 underlay ip
	ports=$(query '.[] | "\(.a) \(.a_ifname)", "\(.b) \(.b_ifname)"' link show)
	daemon_kill KILL
	while read -r node ifname; do
		on "$node" ip link set "$ifname" mtu 1500
	done <<<"$ports"
	daemon_start
	mc group add 239.1.1.1 members all
	traffic size 1433 group 239.1.1.1 from h1 to rest
}

outlives_the_daemon() {
	prepare ip
	stream_start "${FLOWS[@]}"
	daemon_kill KILL
	daemon_start
	mc group join 239.1.1.1 h1
	stream_stop
}

# The eleven copies of one packet, as the leaves see them.
ports_vary() {
	local host pids=()

	require tcpdump
	prepare ip
	mc group add 239.1.6.1 source h1 members all
	for host in leaf{1..4}; do
		on "$host" tcpdump -Z root -nqlti any -Q in --immediate-mode udp dst port 6838 \
			>"$TMP/$host.seen" 2>"$TMP/$host.said" &
		pids+=($!)
	done
	for host in leaf{1..4}; do
		wait_for grep -q listening "$TMP/$host.said"
	done
	traffic count 1 group 239.1.6.1 from h1 to rest
	wait_for has_ports 11
}

has_ports() {
	same "$(cat "$TMP"/leaf*.seen | grep -o '\.[0-9]* >' | sort -u | wc -l)" "$1" \
		"the number of source ports"
}

jumbo_links() {
	lab_up leaf-spine spines 1 leaves 2 hosts 3 underlay ip mtu 9000
	same "$(link_key h1 eth0 mtu)" 8961
	mc group add 239.1.1.1 members all
	traffic count 1 size 8925-8940 group 239.1.1.1 from h1 to rest
}

servers_with_several_ports() {
	local scheme

	lab_up bcube n 3 k 1 underlay "$1"
	mc group add 239.1.1.1 members h1-h8 degree 2
	for scheme in overlay split; do
		mc group set 239.1.1.1 scheme "$scheme"
		traffic size 100,8000 group 239.1.1.1 from h1 to h2-h8 not rest \
			group 239.1.1.1 from h5 to h1-h4,h6-h8 not rest
	done
}

guest_check "ip: members get each datagram once, over IPv4 and IPv6" delivers ip tc count 3
guest_check "ip: payloads around the MTU and fragments arrive intact" \
	delivers ip tc count 1 size 0,1410-1440,1472,8000,65507
guest_check "ip: UDP_SEGMENT arrives as separate datagrams" \
	delivers ip tc count 2 size 100,1400 segments 40
check "ip: the TTL arrives unchanged, and receivers can answer" delivers ip tc ttl 255 answer
check "ip: routers have none of our programs, and applications an MTU of 1461" routers_are_plain
for scheme in split overlay; do
	check "ip, $scheme: no host sends more than 2 copies at degree 2" keeps_to_degree 2 "$scheme"
	check "ip, $scheme: no host sends more than 3 copies at degree 3" keeps_to_degree 3 "$scheme"
	check "ip, $scheme: relays that leave under traffic cost the others nothing" \
		relays_leave "$scheme"
done
check "ip: where a share does not fit the header, the source sends more copies" small_headers
check "ip: auto goes from unicast to split and back with no loss" auto_chooses
check "ip: what cannot work is refused" refuses
check "ip: each copy has a source port of its own" ports_vary
check "ip: relays outlive the daemon" outlives_the_daemon
check "ip: mtu sets the applications' MTU" jumbo_links
check "ip: a new daemon gives an old lab's links room for split" narrow_links
for datapath in "${DATAPATHS[@]}"; do
	check "fabric, $datapath: datagrams and fragments arrive once" \
		delivers fabric "$datapath" count 2 size 0,1472,1473,8000,65507
	check "fabric, $datapath: UDP_SEGMENT arrives as separate datagrams" \
		delivers fabric "$datapath" count 2 size 100,1400 segments 40
done
check "ip: servers with several ports relay" servers_with_several_ports ip
check "fabric: servers with several ports relay" servers_with_several_ports fabric
run_checks
