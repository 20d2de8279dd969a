# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Containers made of namespaces, for the hosts of a cluster or of a lab. It needs a namespace_add.

is_up() {
	M=$1 holds "map(select(.host == \"$1\" and (.netns // .dev // .bridge) == \"$2\")) |
		length == 1 and .[0].up and .[0].error == null" endpoint show
}

# container NAME HOST TENANT [OPTION]...: a namespace that is an endpoint.
container() {
	[[ -e /run/netns/$FABRIC-$1 ]] || namespace_add "$1"
	M=$2 mc endpoint add netns "$FABRIC-$1" host "$2" tenant "$3" "${@:4}"
	wait_for is_up "$2" "$FABRIC-$1"
}

# wired NAME HOST ADDRESS [BRIDGE]: a container with a veth of its own, whose host end has its name.
wired() {
	[[ -e /run/netns/$FABRIC-$1 ]] || namespace_add "$1"
	on "$2" ip link add "$1" ${4:+master "$4"} up type veth \
		peer name eth0 netns "$FABRIC-$1"
	on "$1" sysctl -qw net.ipv6.conf.eth0.accept_dad=0
	on "$1" ip -batch - <<-EOF
		address add $3/24 dev eth0
		link set eth0 up
		route add default dev eth0
	EOF
	wait_for on "$1" sh -c 'ip -6 address show dev eth0 | grep fe80'
}

# alias_namespace NAME OTHER_NAME
alias_namespace() {
	echo "$FABRIC-$2" >>"$TMP/namespaces"
	touch "/run/netns/$FABRIC-$2"
	mount --bind "/run/netns/$FABRIC-$1" "/run/netns/$FABRIC-$2"
}

namespace_del() {
	local name

	for name; do
		ip netns del "$FABRIC-$name"
		sed -i "/^$FABRIC-$name\$/d" "$TMP/namespaces"
	done
}

# has_members GROUP TENANT HOSTS
has_members() {
	holds "(map(select(.tenant == $2 and .group == \"$1\")) | .[0].members // [] | join(\",\")) == \"$3\"" group show
}

# firewall NAME: it drops all that comes in but UDP, as a default-deny firewall does.
firewall() {
	on "$1" nft -f - <<-EOF
		table inet wall {
			chain input {
				type filter hook input priority 0; policy drop;
				meta l4proto { udp, tcp } accept
			}
		}
	EOF
}
