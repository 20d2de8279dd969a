#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# A machine's endpoints: what changes while its daemon is down, and what others undo.

# shellcheck source=selftests/endpoint_lib.sh
source "$(dirname "$(realpath "$0")")/endpoint_lib.sh"

# Tenants 1 and 2 each have a sender on h1.
senders() {
	two_hosts
	[[ -e /run/netns/$FABRIC-s1 ]] || container s1 h1 1 address 192.168.7.1/24
	[[ -e /run/netns/$FABRIC-s2 ]] || container s2 h1 2 address 192.168.7.2/24
}

start_again() {
	at h2 mcastd
	wait_for all_up
}

slot_reused() {
	senders
	container old h2 1 address 192.168.7.3/24
	namespace_add new
	join 239.6.0.1 old
	traffic warm-up group 239.6.0.1 from s1 to old
	kill_in h2 mcastd
	# The first release gave a veth no alias.
	[[ $1 == alias ]] || on h2 ip link set mcast0e1 alias ""
	mc endpoint del netns "$FABRIC-old" host h2
	mc endpoint add netns "$FABRIC-new" tenant 2 address 192.168.7.3/24 host h2
	start_again
	wait_for is_up h2 "$FABRIC-new"
	not on old ip link show mcast0
	wait_for has_members 239.6.0.1 1 ""
	traffic warm-up group 239.6.0.1 from s2 to new
	traffic warm-up group 239.6.0.1 from new to s2 not s1
	M=h2 mc endpoint del netns "$FABRIC-new"
	namespace_del old new
}
check "a slot that went to another tenant while the daemon was down leads to the new one" slot_reused alias
check "so it does if the veth does not say whose it is" slot_reused none

addresses_of() {
	on "$1" ip -j address show mcast0 | jq -r '[.[0].addr_info[] | select(.scope == "global").local] | join(",")'
}

records_changed() {
	local name

	senders
	container kept h2 1 address 192.168.7.10/24
	container x h2 1 address 192.168.7.11/24
	container y h2 1 address 192.168.7.12/24
	container moved h2 1 address 192.168.7.13/24
	container deleted h2 1 address 192.168.7.14/24
	container reborn h2 1 address 192.168.7.15/24
	stream_start warm-up group 239.6.0.2 from s1 to kept
	kill_in h2 mcastd
	for name in x y moved deleted; do
		mc endpoint del netns "$FABRIC-$name" host h2
	done
	# The first two swap their slots.
	mc endpoint add netns "$FABRIC-y" tenant 1 address 192.168.7.12/24 host h2
	mc endpoint add netns "$FABRIC-x" tenant 2 address 192.168.7.11/24 host h2
	mc endpoint add netns "$FABRIC-moved" tenant 1 address 192.168.7.23/24 host h2
	# The name passes to another namespace, while the first lives on.
	alias_namespace reborn ghost
	ip netns del "$FABRIC-reborn"
	ip netns add "$FABRIC-reborn"
	start_again
	M=h2 wait_for holds 'map(select(.host == "h2")) | length == 5 and all(.up)' endpoint show
	stream_stop
	same "$(addresses_of moved)" 192.168.7.23
	not on deleted ip link show mcast0
	not on ghost ip link show mcast0
	traffic warm-up group 239.6.0.3 from s1 to y,moved,reborn,kept not x
	traffic warm-up group 239.6.0.3 from s2 to x not y,moved,reborn,kept
	for name in kept x y moved reborn; do
		M=h2 mc endpoint del netns "$FABRIC-$name"
	done
}
check "so do slots, tenants, addresses and namespaces, and what stays loses nothing" records_changed

devices_changed() {
	local n

	senders
	for n in 1 2 3 4; do
		wired "d$n" h2 "192.168.8.$n"
		M=h2 mc endpoint add dev "d$n" tenant 1
		on "d$n" ip address add 239.6.0.4/32 dev eth0 autojoin
	done
	traffic warm-up group 239.6.0.4 from s1 to d1,d2,d3
	namespace_add away
	kill_in h2 mcastd
	mc endpoint del dev d1 host h2
	mc endpoint del dev d2 host h2
	mc endpoint add dev d2 tenant 2 host h2
	on h2 ip -batch - <<-EOF
		link set d3 down
		link set d3 name renamed up
		link set d4 netns $FABRIC-away
	EOF
	start_again
	wait_for is_up h2 d2
	M=h2 holds '.[] | select(.dev == "d3") | .up == false and (.error | test("no interface"))' endpoint show
	wait_for has_members 239.6.0.4 1 ""
	wait_for has_members 239.6.0.4 2 h2
	# These two would have sent into tenant 1 by the last daemon's programs.
	mc group add 239.6.0.5 tenant 1 members h1,h2
	traffic group 239.6.0.5 from d1 not s1,s2,d2 group 239.6.0.5 from d3 not s1,s2,d2
	traffic warm-up group 239.6.0.9 from d2 to s2 not s1,d1,d3
	traffic warm-up group 239.6.0.4 from s2 to d2 not d1,d3
	traffic group 239.6.0.5 from s1 not d1,d2,d3,d4
	on away ip -batch - <<-EOF
		address add 192.168.8.9/24 dev d4
		link set d4 up
		route add default dev d4
	EOF
	traffic warm-up group 239.6.0.10 from d4 to away not s1
}
check "a device that was deleted, renamed, moved or given away meanwhile has nothing of its old tenant" devices_changed

undone() {
	senders
	container u h2 1 address 192.168.7.30/24 address6 fd00::30/64
	M=h2 monitor_start

	on u ip link set mcast0 down
	M=h2 wait_for holds 'any(.error // "" | test("is down"))' endpoint show
	on u ip link set mcast0 up
	wait_for is_up h2 "$FABRIC-u"
	same "$(addresses_of u)" 192.168.7.30,fd00::30
	traffic warm-up group 239.6.0.6 from u to s1 group ff05::6:6 from s1 to u

	on h2 ip link set "$(on h2 ip -j link | jq -r '.[] | select(.ifalias // "" | test("-u ")).ifname')" mtu 1300 down
	wait_for saw '.event == "mend" and (.reason | test("MTU"))'
	traffic warm-up size 1372 group 239.6.0.6 from s1 to u

	on u ip route del 224.0.0.0/4
	wait_for on u ip route get 239.6.0.6
	on u ip link del mcast0
	wait_for on u ip route get 239.6.0.6
	traffic warm-up group 239.6.0.6 from s1 to u
	wait_for saw '.event == "mend" and (.reason | test("route of mcast0"))'
	same "$(events '.event == "mend" and (.reason | test("deleted"))')" 0 "the veths that were replaced"
}
check "a container's interface is mended after it was down, lost its route or was deleted" undone

firewalled() {
	require nft
	senders
	container f h2 1 address 192.168.7.40/24
	firewall f
	firewall h2
	kill_in h2 mcastd
	join 239.6.0.7 f h2
	on f ip address add ff05::6:7/128 dev mcast0 autojoin
	# Their last repeated reports are over by then.
	sleep 1.2
	start_again
	wait_for has_members 239.6.0.7 1 h2
	wait_for has_members 239.6.0.7 0 h2
	wait_for has_members ff05::6:7 1 h2
	on h2 nft delete table inet wall
}
check "members behind a firewall that drops our queries are found" firewalled

own_address() {
	senders
	wired o1 h1 10.1.11.2
	wired o2 h2 10.1.12.2
	for n in 1 2; do
		on "h$n" sysctl -qw net.ipv4.ip_forward=1 "net.ipv4.conf.o$n.proxy_arp=1"
		on "h$n" ip address add "10.1.1$n.1/24" dev "o$n"
		on router ip route add "10.1.1$n.0/24" via "10.1.$n.2"
		on "o$n" ip route replace default via "10.1.1$n.1"
		on "o$n" sysctl -qw net.ipv4.conf.all.rp_filter=1
		on "o$n" ip address add "fd00:$n::2/64" dev eth0 nodad
		container "o$n" "h$n" 5
	done
	same "$(addresses_of o1)" 10.1.11.2,fd00:1::2
	traffic warm-up answer group 239.6.0.8 from o1 to o2
	traffic warm-up answer dev mcast0 group 239.6.0.8 from o1 to o2
	# The kernel picks mcast0 for a broadcast from that address.
	on h2 sysctl -qw net.ipv4.icmp_echo_ignore_broadcasts=0
	on o2 ping -c 1 -W "$PATIENCE" -b -I 10.1.12.2 255.255.255.255

	on o1 ip -batch - <<-EOF
		address del 10.1.11.2/24 dev eth0
		address add 10.1.11.3/24 dev eth0
		route replace default via 10.1.11.1
	EOF
	wait_for is_at o1 10.1.11.3,fd00:1::2
	traffic warm-up answer dev mcast0 group 239.6.0.8 from o1 to o2 group 239.6.0.11 from o2 to o1
}

is_at() {
	same "$(addresses_of "$1")" "$2"
}
check "a namespace that is given no address uses its own, and is answered there" own_address

run_checks
