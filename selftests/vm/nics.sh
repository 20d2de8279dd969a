#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# A cluster in a guest: h1's eth0 is a virtio NIC, h2's a VLAN on one, and h3's a bond of one.
# h4 has a veth, and makes the trees deep enough for relays.

# shellcheck source=selftests/cluster_lib.sh
source "$(dirname "$(realpath "$0")")/../cluster_lib.sh"

MEMBERS=10.9.1.2
ETCD=http://10.9.1.2:2379

network() {
	local n=0 uplink

	[[ ! -e $TMP/net/ready ]] || return 0
	network_up
	etcd_up
	for uplink in virtio vlan bond; do
		UPLINK=$uplink machine_add "h$((++n))" "10.1.$n"
		on "h$n" ip address add "fd00:$n::2/64" dev eth0 nodad
		# Or a socket that names no interface might get the one below.
		[[ $uplink == virtio ]] || on "h$n" sysctl -qw net.ipv6.conf.nic.disable_ipv6=1
		namespace_add "a$n"
	done
	enrol 4 etcd "$ETCD"
	touch "$TMP/net/ready"
}

# delivers OPTIONS OPTIONS OPTIONS: of h1, h2 and h3.
delivers() {
	local n flows=() tenants=()

	network
	for n in 1 2 3; do
		# shellcheck disable=SC2086 # words
		M=h$n mc host add dev eth0 name "h$n" etcd "$ETCD" ${!n} >/dev/null
		M=h$n mc endpoint add netns "$FABRIC-a$n" tenant 7 address "192.168.7.$n/24"
		flows+=(group "239.1.0.$n" from "h$n" to rest not a1 group "ff05::1:$n" from "h$n" to rest)
		tenants+=(group 239.1.0.1 from "a$n" to "a$((n % 3 + 1))" not "h$((n % 3 + 1))")
	done
	traffic warm-up count 2 ttl 7 size 0,100,1372,1472,8000 "${flows[@]}" "${tenants[@]}"
	# From containers: these NICs cannot sum packets, so Linux refuses UDP_SEGMENT on eth0 itself.
	traffic warm-up count 2 segments 8 size 1000 "${tenants[@]}"

	# Of any two that are left, the source sends to one, which relays.
	mc -b - <<<"$(seq -f 'group add 239.2.0.%g source h4 members h1-h3 degree 2' 3)"
	traffic warm-up count 2 size 100,1372 group 239.2.0.1 from h4 to rest group 239.2.0.2 from h4 to rest \
		group 239.2.0.3 from h4 to rest
	mc -b - <<<"$(seq -f 'group del 239.2.0.%g' 3)"
	for n in 1 2 3; do
		M=h$n mc host del
	done
}

# Enrolling is slow under emulation. In two rounds each uplink has both inserters, and both modes.
check "a NIC with BPF and direct on, a VLAN with the module and direct on, a bond with the module" \
	delivers "inserter bpf direct on" "inserter kmod direct on" "inserter kmod"
check "a NIC with the module, a VLAN with BPF, a bond with BPF and direct on" \
	delivers "inserter kmod" "inserter bpf" "inserter bpf direct on"
run_checks
