# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Machines that are cabled to each other and run lldpd. Source cluster_lib.sh first.

# lldp MACHINE PORTS
lldp() {
	manual lldpd "$1" "PORTS=$2" "SOCKET=$TMP/lldp/$1"
	wait_for at "$1" lldpcli -u "$TMP/lldp/$1" update
}

# The router has h1 and h2, and s2 has h3 to h5. Nobody is enrolled.
# Any arguments name more cables between them, which carry no IP.
two_switches() {
	local n more=

	require lldpd lldpcli
	network_up
	etcd_up
	router_add s2
	on router ip -batch - <<-EOF
		link add trunk type veth peer name trunk netns $FABRIC-s2
		address add 10.8.0.1/24 dev trunk
		link set trunk up
		route add 10.2.0.0/16 via 10.8.0.2
	EOF
	on s2 ip -batch - <<-EOF
		address add 10.8.0.2/24 dev trunk
		link set trunk up
		route add default via 10.8.0.1
	EOF
	for n; do
		on router ip link add "$n" up type veth peer name "$n" netns "$FABRIC-s2"
		on s2 ip link set "$n" up
		more+=,$n
	done
	machine_add h1 10.1.1
	machine_add h2 10.1.2
	machine_add h3 10.2.3 s2
	machine_add h4 10.2.4 s2
	machine_add h5 10.2.5 s2
	# lldpd gives up root before it uses its socket.
	mkdir -p "$TMP/lldp"
	chmod a+x "$TMP"
	lldp router "h1,h2,trunk$more"
	lldp s2 "trunk,h3,h4,h5$more"
	for n in 1 2 3 4 5; do
		lldp "h$n" eth0
	done
	# Or one that started before its neighbour listened would not be heard for another 30 s.
	for n in router s2 h{1..5}; do
		at "$n" lldpcli -u "$TMP/lldp/$n" configure lldp tx-interval 1
		at "$n" lldpcli -u "$TMP/lldp/$n" configure lldp tx-hold 120
		# lldpd starts paused, and a change of settings just then can leave it so.
		at "$n" lldpcli -u "$TMP/lldp/$n" resume
		at "$n" lldpcli -u "$TMP/lldp/$n" update
	done
	# The kernel stops a port for a moment to give it this.
	printf 'qdisc add dev %s clsact\n' h1 h2 trunk | on router tc -batch -
	printf 'qdisc add dev %s clsact\n' trunk h3 h4 h5 | on s2 tc -batch -
}
