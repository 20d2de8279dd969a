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

# machine_add NAME SUBNET [ROUTER]: the router's port has the machine's name.
machine_add() {
	local router=${3:-router}

	namespace_add "$1"
	on "$router" ip -batch - <<-EOF
		link add $1 type veth peer name eth0 netns $FABRIC-$1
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

# In place of lib.sh's: after a failure, and at the end.
labs_down() {
	local name

	[[ -e $TMP/namespaces ]] || return 0
	while read -r name; do
		kill_in "${name#"$FABRIC"-}"
		ip netns del "$name"
	done <"$TMP/namespaces"
	rm -rf "$TMP/namespaces" "$TMP/net"
}

network_up() {
	[[ -e $MANUAL ]] || skip "the manual is not installed"
	labs_down
	mkdir "$TMP/net"
	router_add router
}

# etcd_start N: it outlives the case.
etcd_start() {
	(manual etcd "e$1" "ADDRESS=10.9.$1.2" >>"$TMP/net/e$1.log" 2>&1 &)
}

# etcd_call N PATH JSON
etcd_call() {
	at "e$1" curl -sf -m 3 --noproxy '*' --cacert ca.crt --cert machine.crt --key machine.key \
		"https://10.9.$1.2:2379/v3/$2" -d "$3"
}

etcd_serves() {
	etcd_call "$1" kv/range '{"key": "AA=="}'
}

# etcd_up: with the members that MEMBERS lists.
etcd_up() {
	local n count

	require etcd openssl curl
	count=$(wc -w <<<"$MEMBERS")
	manual certificates router 2>"$TMP/net/openssl.log"
	for ((n = 1; n <= count; n++)); do
		machine_add "e$n" "10.9.$n"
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
