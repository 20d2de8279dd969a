# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Machines made of namespaces. Each has folders of its own, and one link to a router that knows no
# multicast. Host hN is 10.1.N.2, and member eN of etcd is 10.9.N.2.

# shellcheck source=selftests/lib.sh
source "$(dirname "$(realpath "${BASH_SOURCE[0]}")")/lib.sh"

MANUAL=$(shipped docs/deployment.md share/doc/srmcast/docs/deployment.md)
export MEMBERS="10.9.1.2 10.9.2.2 10.9.3.2"
export ETCD=https://10.9.1.2:2379,https://10.9.2.2:2379,https://10.9.3.2:2379

# at MACHINE COMMAND...: in the folder that has the certificates.
at() {
	SRMCAST_RUN_DIR=$TMP/net/$1.run SRMCAST_STATE_DIR=$TMP/net/$1.state \
		nsenter --net="/run/netns/$FABRIC-$1" env -C "$TMP/net" "${@:2}"
}

# For the assertions of lib.sh: `M=h2 holds ...` asks another machine than h1.
mc() {
	at "${M:-h1}" mcastctl "$@"
}

# manual BLOCK MACHINE [VARIABLE=VALUE]...: run a block of the manual.
manual() {
	local block

	block=$(sed -n "/^<!-- run: $1 -->/,/^\`\`\`\$/p" "$MANUAL" | sed '1,2d;$d')
	[[ -n $block ]] || fail "the manual has no block $1"
	at "$2" env "NAME=$2" "${@:3}" bash -e -c "$block"
}

namespace_add() {
	echo "$FABRIC-$1" >>"$TMP/namespaces"
	ip netns add "$FABRIC-$1"
	on "$1" ip link set lo up
}

router_add() {
	namespace_add "$1"
	on "$1" sh -c 'echo 1 >/proc/sys/net/ipv4/ip_forward'
}

# cable_add MACHINE DEVICE ROUTER PORT: one of a guest's three pairs of virtio NICs.
cable_add() {
	local n

	[[ -e /run/netns/srmcast-cables ]] || skip "only the guests have virtio NICs to spare"
	touch "$TMP/cables"
	n=$(wc -l <"$TMP/cables")
	ip -n srmcast-cables -batch - <<-EOF
		link set nic$n netns $FABRIC-$1 name $2
		link set nic$((n + 1)) netns $FABRIC-$3 name $4
	EOF
	printf '%s\n' "$1 $2 nic$n" "$3 $4 nic$((n + 1))" >>"$TMP/cables"
}

cables_return() {
	local name device nic

	[[ -e $TMP/cables ]] || return 0
	while read -r name device nic; do
		on "$name" ip link set "$device" netns srmcast-cables name "$nic" mtu 1500
	done <"$TMP/cables"
	rm "$TMP/cables"
}

# link_add MACHINE ROUTER: eth0 is of the kind $UPLINK. One that is stacked is on the NIC "nic".
link_add() {
	case ${UPLINK:-veth} in
	veth)
		on "$2" ip link add "$1" type veth peer name eth0 netns "$FABRIC-$1"
		;;
	macvlan)
		on "$2" ip link add "$1" type veth peer name nic netns "$FABRIC-$1"
		printf '%s\n' "link set nic up" "link add eth0 link nic type macvlan" | on "$1" ip -batch -
		;;
	bridge)
		on "$2" ip link add "$1" type veth peer name nic netns "$FABRIC-$1"
		printf '%s\n' "link add eth0 type bridge" "link set nic master eth0 up" | on "$1" ip -batch -
		;;
	virtio)
		cable_add "$1" eth0 "$2" "$1"
		;;
	vlan)
		cable_add "$1" nic "$2" "$1-nic"
		printf '%s\n' "link set nic up" "link add eth0 link nic type vlan id 7" | on "$1" ip -batch -
		printf '%s\n' "link set $1-nic up" "link add $1 link $1-nic type vlan id 7" | on "$2" ip -batch -
		;;
	bond)
		cable_add "$1" nic "$2" "$1"
		printf '%s\n' "link add eth0 type bond mode active-backup" "link set nic master eth0" |
			on "$1" ip -batch -
		;;
	*)
		fail "UPLINK is $UPLINK, not veth, macvlan, bridge, virtio, vlan or bond"
		;;
	esac
}

# machine_add NAME SUBNET [ROUTER]: the router's port has the machine's name.
machine_add() {
	local router=${3:-router}

	namespace_add "$1"
	link_add "$1" "$router"
	address_add "$@"
}

# address_add NAME SUBNET [ROUTER]: raise both ends of a machine's link.
address_add() {
	on "${3:-router}" ip -batch - <<-EOF
		address add $2.1/24 dev $1
		link set $1 up
	EOF
	on "$1" ip -batch - <<-EOF
		address add $2.2/24 dev eth0
		link set eth0 up
		route add default via $2.1
	EOF
}

# pids_in NAMESPACE [PROGRAM]: whatever runs there was started by this test.
pids_in() {
	local pid

	for pid in $(ip netns pids "$FABRIC-$1"); do
		[[ -n ${2:-} && $(cat "/proc/$pid/comm" 2>/dev/null) != "$2" ]] || echo "$pid"
	done
}

none_in() {
	[[ -z $(pids_in "$@") ]]
}

# kill_in NAMESPACE [PROGRAM]
kill_in() {
	pids_in "$@" | xargs -r kill -KILL 2>/dev/null || true
	wait_for none_in "$@"
}

machines_down() {
	local name

	[[ -e $TMP/namespaces ]] || return 0
	while read -r name; do
		kill_in "${name#"$FABRIC"-}"
	done <"$TMP/namespaces"
	cables_return
	sed 's/^/netns del /' "$TMP/namespaces" | ip -force -batch -
	rm -rf "$TMP/namespaces" "$TMP/net"
}

# In place of lib.sh's: after a failure, and at the end.
labs_down() {
	[[ ! -e ${SRMCAST_STATE_DIR:-/var/lib/srmcast}/$FABRIC ]] || mcastctl -f "$FABRIC" lab down
	machines_down
}

network_up() {
	[[ -e $MANUAL ]] || skip "the manual is not installed"
	labs_down
	mkdir "$TMP/net"
	router_add router
}

# etcd_start N: it outlives the case.
etcd_start() {
	if [[ $ETCD == https:* ]]; then
		(manual etcd "e$1" "ADDRESS=10.9.$1.2" &)
	else
		# One member with no TLS, which need not wait long to elect itself.
		(at "e$1" etcd --listen-client-urls "$ETCD" --advertise-client-urls "$ETCD" \
			--heartbeat-interval 50 --election-timeout 250 &)
	fi >>"$TMP/net/e$1.log" 2>&1
}

# etcd_call N PATH JSON
etcd_call() {
	at "e$1" curl -sf -m 3 --noproxy '*' --cacert ca.crt --cert machine.crt --key machine.key \
		"${ETCD%%:*}://10.9.$1.2:2379/v3/$2" -d "$3"
}

etcd_serves() {
	etcd_call "$1" kv/range '{"key": "AA=="}'
}

# etcd_up: with the members that MEMBERS lists.
etcd_up() {
	local n count

	require etcd openssl curl
	count=$(wc -w <<<"$MEMBERS")
	[[ $ETCD != https:* ]] || manual certificates router 2>"$TMP/net/openssl.log"
	for ((n = 1; n <= count; n++)); do
		UPLINK=veth machine_add "e$n" "10.9.$n"
		etcd_start $n
	done
	for ((n = 1; n <= count; n++)); do
		wait_for etcd_serves $n
	done
}

# host_up N
host_up() {
	machine_add "h$1" "10.1.$1"
	manual host "h$1" >/dev/null
}

# enrol N [OPTION VALUE]...
enrol() {
	machine_add "h$1" "10.1.$1"
	M=h$1 mc host add dev eth0 name "h$1" "${@:2}" >/dev/null
}

# host_add MACHINE [OPTION]...: as the manual does, with more options.
host_add() {
	at "$1" mcastctl host add dev eth0 name "$1" inserter "$INSERTER" "${@:2}" \
		etcd "$ETCD" ca ca.crt cert machine.crt key machine.key >/dev/null
}

all_up() {
	holds 'all(.state == "up") and any(.leader)' host show
}

# join GROUP MACHINE...: as a socket that stays open would.
join() {
	local machine

	for machine in "${@:2}"; do
		on "$machine" ip address add "$1/32" dev mcast0 autojoin
	done
}

leave() {
	on "$2" ip address del "$1/32" dev mcast0 autojoin
}

# settled GROUP MEMBERS [FILTER]: its one sender follows a plan for these, of which FILTER is true.
settled() {
	holds ".[0] | (.members | join(\",\")) == \"$2\" and (.sources | length) == 1 and
		(.sources[0] | (.pending | not) and ${3:-true})" group show "$1"
}
