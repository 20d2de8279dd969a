# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Two machines, for tests of their endpoints.

# shellcheck source=selftests/cluster_lib.sh
source "$(dirname "$(realpath "${BASH_SOURCE[0]}")")/cluster_lib.sh"
# shellcheck source=selftests/container_lib.sh
source "$HERE/container_lib.sh"

MEMBERS=10.9.1.2
ETCD=https://10.9.1.2:2379

# Hosts h1 and h2, kept from case to case.
two_hosts() {
	local n

	[[ ! -e $TMP/net/two ]] || return 0
	network_up
	etcd_up
	for n in 1 2; do
		machine_add "h$n" "10.1.$n"
		M=h$n mc host add dev eth0 name "h$n" inserter "$INSERTER" etcd "$ETCD" \
			ca ca.crt cert machine.crt key machine.key >/dev/null
	done
	wait_for all_up
	touch "$TMP/net/two"
}
