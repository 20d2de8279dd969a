# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# In place of cluster_lib.sh, for what concerns release 0.1.0. Stored data names namespaces, so
# these have fixed names, in a /run/netns that is the test's own.

((EUID)) || [[ ${SRMCAST_OWN_MOUNTS:-} == "$$" ]] || SRMCAST_OWN_MOUNTS=$$ exec unshare --mount "$0" "$@"
# shellcheck source=selftests/cluster_lib.sh
source "$(dirname "$(realpath "${BASH_SOURCE[0]}")")/cluster_lib.sh"

if ((!EUID)); then
	mkdir -p /run/netns
	mount -t tmpfs none /run/netns || exit
fi
FABRIC=mc
# shellcheck disable=SC2034 # for the tests
FROZEN=$HERE/data/0.1.0
MEMBERS=10.9.1.2
# With no certificates, no option names a path.
ETCD=http://10.9.1.2:2379
TODAY=$PATH

# From here on, mcastctl and mcastd are the release's.
use_release() {
	local found status=0

	[[ -e $HERE/../scripts/build-release ]] || skip "the source tree is not here"
	found=$("$HERE/../scripts/build-release" "$BUILD/release") || status=$?
	((status != KSFT_SKIP)) || skip "$found"
	((status == 0)) || fail "cannot build release 0.1.0"
	PATH=$found:$TODAY
}

use_today() {
	PATH=$TODAY
}

# A lab is run from the machine "lab", so that mc and the assertions serve for both.
lab_machine() {
	network_up
	namespace_add lab
	M=lab
}

labs_down() {
	[[ ! -e $TMP/net/lab.state/$FABRIC ]] || M=lab mc lab down
	machines_down
}

# container NAME HOST TENANT N: its addresses end in N.
container() {
	namespace_add "$1"
	M=$2 mc endpoint add netns "$FABRIC-$1" tenant "$3" address "192.168.7.$4/24" address6 "fd07::$4/64"
}

# wire NAME HOST N: a container with a veth of its own, whose host end has its name.
wire() {
	namespace_add "$1"
	on "$2" ip link add "$1" mtu 1300 up type veth peer name eth0 mtu 1300 netns "$FABRIC-$1"
	on "$1" ip -batch - <<-EOF
		address add 192.168.8.$3/24 dev eth0
		link set eth0 up
		route add default dev eth0
	EOF
}

# daemon_stop MACHINE
daemon_stop() {
	pids_in "$1" mcastd | xargs kill -TERM
	wait_for none_in "$1" mcastd
}

# What users have put into a store, as the commands show it. Plans are the product's to choose.
facts() {
	local groups

	groups=$(mc -j group show)
	jq -n --argjson groups "$groups" --argjson export "$(mc -j store export)" \
		--argjson nodes "$(mc -j node show)" '{
		added: $groups | map(select(.learned | not) | {group, tenant, members, encoding,
			sources: [.sources[].source]}),
		learned: $groups | map(select(.learned) | {group, tenant, members, encoding, filters}),
		export: ($export | (.groups, .endpoints) |= sort_by(.tenant, .group, .host, .dev, .netns)),
		nodes: $nodes | map(del(.leader, .state))} |
		(.added, .learned, .export.groups)[].encoding |= ([scan("(\\S+) (\\S+)") | {(.[0]): .[1]}] | add)'
}

# keeps EXPECTED_FILE JSON: it has all that the file does. Objects may have gained keys.
keeps() {
	local lost

	lost=$(jq -r --slurpfile was "$1" '. as $is | $was[0] | paths as $path | getpath($path) as $old |
		($is | try getpath($path) catch null) as $new | ([$old, $new] |
			map(if type == "array" then "\(length) items" elif type == "object" then {} else . end)) |
		select(.[0] != .[1]) | "\($path | join(".")) was \(.[0]), and is \(.[1])"' <<<"$2")
	[[ -z $lost ]] || fail "$lost"
}

# keeps_facts EXPECTED_FILE
keeps_facts() {
	local now

	now=$(facts) && keeps "$1" "$now"
}
