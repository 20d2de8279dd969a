#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The programs of release 0.1.0, built from git, give way to today's under numbered streams.

# shellcheck source=selftests/release_lib.sh
source "$(dirname "$(realpath "$0")")/release_lib.sh"
# shellcheck source=selftests/switches_lib.sh
source "$HERE/switches_lib.sh"

# upgrade MACHINE SIGNAL
upgrade() {
	local old

	old=$(readlink "/proc/$(pids_in "$1" mcastd)/exe")
	pids_in "$1" mcastd | xargs kill "-$2"
	wait_for none_in "$1" mcastd
	use_today
	at "$1" mcastd
	[[ $(readlink "/proc/$(pids_in "$1" mcastd)/exe") != "$old" ]] || fail "$1 still runs $old"
}

# With a make that does nothing.
release_is_found() {
	local copy=$TMP/shallow status=0

	require git
	printf '[safe]\ndirectory = *\n' >"$TMP/gitconfig"
	export GIT_CONFIG_GLOBAL=$TMP/gitconfig SRMCAST_RELEASE=''
	[[ -e $HERE/../.git && $(git -C "$HERE" rev-parse --is-shallow-repository) == false ]] ||
		skip "the source tree is no full clone"
	git clone -q --depth 1 "file://$(realpath "$HERE/..")" "$copy"
	mkdir "$TMP/bin"
	ln -s "$(type -P true)" "$TMP/bin/make"
	test -e "$(dirname "$(PATH=$TMP/bin:$PATH "$copy/scripts/build-release" "$TMP/a")")/user/cluster/leader.c"
	rm -rf "$copy/.git"
	"$copy/scripts/build-release" "$TMP/b" >"$TMP/said" || status=$?
	same "$status" "$KSFT_SKIP"
	contains "$(<"$TMP/said")" "no clone; set SRMCAST_RELEASE"
}
check "a shallow clone fetches the release, and a tarball says what it needs" release_is_found

# lab DATAPATH SIGNAL
lab() {
	local scheme n=0 flows=()

	use_release
	lab_machine
	mc lab up fat-tree k 4 datapath "$1" inserter bpf
	for scheme in rules bloom crt table unicast nested overlay; do
		mc group add "239.1.0.$((++n))" source "h$n" members h8-h16 scheme "$scheme"
		flows+=(group "239.1.0.$n" from "h$n" to h8-h16 not rest)
	done
	stream_start warm-up size 100,1472,4000 "${flows[@]}" group 239.2.0.1 from h1 to h4,h16 \
		group ff05::2:1 from h9 to h2,h10
	facts >"$TMP/facts"
	upgrade lab "$2"
	keeps_facts "$TMP/facts"
	traffic port 6000 warm-up group 239.2.0.1 from h1 to h4,h7 group 239.2.0.2 from h5 to h6,h12
	mc group set 239.1.0.4 scheme nested
	mc group set 239.1.0.7 degree 2
	stream_stop
}
check "a lab on TC loses nothing" lab tc TERM
check "nor does one on XDP, whose daemon was killed" lab xdp KILL

lone_machine() {
	use_release
	network_up
	enrol 1 mtu 1350
	container a1 h1 1 1
	container a2 h1 1 2
	container b1 h1 2 1
	wire b2 h1 2
	mc endpoint add dev b2 tenant 2
	mc group add 239.1.0.1 tenant 1 members h1
	stream_start warm-up group 239.1.0.1 from a1 to a2 not b1,h1 group 239.2.0.1 from b2 to b1 not a1,h1 \
		group ff05::2:1 from a2 to a1 not b1
	wait_for holds 'length == 8' group show
	facts >"$TMP/facts"
	upgrade h1 TERM
	wait_for keeps_facts "$TMP/facts"
	container a3 h1 1 3
	traffic port 6000 warm-up group 239.2.0.2 from a3 to a1,a2 not b1
	stream_stop
	mc host del
	same "$(for n in h1 a1 a2 a3 b1; do on "$n" ip -br link; done | grep -c mcast)" 0 "the devices that are left"
}
check "nor does a lone machine" lone_machine

# The leader, h1, is neither first nor last.
ORDER=(h3 h6 h1 h2 h5 h4)

old_cluster() {
	local n

	use_release
	network_up
	etcd_up
	for n in 1 2 3 4 5 6; do
		enrol "$n" etcd "$ETCD" zone "z$((n % 2))" rack "r$((n % 3))" mtu 1350
	done
	for n in 1 3 4; do
		container "a$n" "h$n" 1 "$n"
		container "b$n" "h$n" 2 "$n"
	done
	mc -b - <<-EOF
		group add 239.1.0.1 source h3,h4 members all degree 2
		group add 239.1.0.2 source h1 members h2-h6 scheme overlay degree 2
		group add ff05::1:1 source h4 members h1-h3 scheme unicast
		group add 239.1.0.1 tenant 1 members h1,h3,h4
		group add 239.1.0.3 source h2 members h1,h4,h5,h6 degree 2
	EOF
	# Nobody sends to this one, or to the last that was added, until the upgrade is over.
	join 239.2.0.9 h2 h3 h4 b1
	wait_for holds 'all(.state == "up") and .[0].leader' host show
}

# Each kind of group has a source that is upgraded first, and one that is last.
cluster_streams() {
	stream_start warm-up size 100,1322,3000 \
		group 239.1.0.1 from h3 to rest not a1,b4 group 239.1.0.1 from h4 to rest \
		group 239.1.0.2 from h1 to rest group ff05::1:1 from h4 to h1-h3 maybe h5 not rest \
		group 239.2.0.1 from h3 to rest group ff05::2:1 from h4 to rest \
		group 239.1.0.1 from a3 to a1,a4 group 239.2.0.2 from a4 to a1,a3 not h1 \
		group 239.2.0.2 from b3 to b1,b4 group ff05::2:2 from b4 to b1,b3 not a1
	wait_for holds 'length == 15 and all(.[].sources[]; .pending | not) and
		([.[].sources[].relays[].relay] | unique | length) >= 4' group show
}

# are_left MACHINE...: host show says so, in both forms.
are_left() {
	holds "length == 6 and all(.upgraded | type == \"boolean\") and
		map(select(.upgraded | not).name) == (\"$*\" / \" \" | sort)" host show
}

old_keys() {
	etcd_call 1 kv/range '{"key": "AA==", "range_end": "AA==", "keys_only": true}' |
		jq -r '.kvs[].key | @base64d | select(test("^/srmcast/mc/((use|plan|view|ack|election)/|planner$)"))'
}

old_keys_are_gone() {
	local keys

	keys=$(old_keys) && same "$keys" "" "what is left in etcd"
}

cluster() {
	local i host

	old_cluster
	cluster_streams
	facts >"$TMP/facts"
	not old_keys_are_gone 2>/dev/null
	for i in "${!ORDER[@]}"; do
		upgrade "${ORDER[i]}" "$( ((i % 2)) && echo KILL || echo TERM)"
		M=${ORDER[i]} wait_for are_left "${ORDER[@]:i+1}"
		M=${ORDER[0]} wait_for are_left "${ORDER[@]:i+1}"
		# Longer than a lease, so that those left act on whatever they make of it.
		((i != 1 && i != 3)) || sleep 4.5
	done
	wait_for old_keys_are_gone
	for host in "${ORDER[@]}"; do
		M=$host wait_for holds 'all(.state == "up")' host show
		M=$host wait_for keeps_facts "$TMP/facts"
	done

	traffic port 6000 group 239.1.0.3 from h2 to h1,h4,h5,h6 not h3
	traffic port 6000 warm-up group 239.2.0.9 from h1 to h2-h6 group 239.2.0.9 from b3 to b1 not a1 \
		group 239.2.0.3 from a1 to a3,a4 not b3 group 239.2.0.1 from h6 to rest
	M=h5 mc group set 239.1.0.2 degree 3
	M=h2 mc group join ff05::1:1 h5
	traffic port 6000 group ff05::1:1 from h4 to h1-h3,h5
	leave 239.2.0.9 h3
	wait_for holds '.[0].members == ["h2", "h4"]' group show 239.2.0.9 tenant 0
	stream_stop
	note "$(jq .sent "$TMP/stream.json") datagrams in each of 10 streams"
}
check "a cluster is upgraded one machine at a time, and loses nothing" cluster

all_plans_are() {
	holds "[.[] | select(.learned | not).sources[] | select(.pending | not).scheme] | join(\" \") ==
		\"$1\"" group show
}

# Old sources' headers pass new switches, and the other way round.
switches() {
	local scheme n=0 machine flows=() plans="nested nested bloom bloom crt crt table table"

	use_release
	two_switches
	for machine in h{1..4}; do
		M=$machine mc host add dev eth0 name "$machine" etcd "$ETCD"
	done
	M=router mc host add ports h1,h2,trunk address 10.8.0.1 name router etcd "$ETCD" \
		lldp-socket "$TMP/lldp/router"
	M=s2 mc host add ports trunk,h3,h4,h5 address 10.8.0.2 name s2 etcd "$ETCD" lldp-socket "$TMP/lldp/s2"
	wait_for holds 'length == 5' link show
	for scheme in nested bloom crt table; do
		mc group add "239.1.0.$((++n))" source h1,h4 members all scheme "$scheme"
		flows+=(group "239.1.0.$n" from h1 to h2-h4 group "239.1.0.$n" from h4 to h1-h3)
	done
	wait_for all_plans_are "$plans"
	stream_start "${flows[@]}"
	for machine in s2 h1 h3 router h2 h4; do
		upgrade "$machine" KILL
		# Until the old leader has given up on the first two, and a retired entry would have gone.
		[[ $machine != h1 ]] || sleep 4.5
	done
	wait_for old_keys_are_gone
	wait_for all_plans_are "$plans"
	traffic port 6000 "${flows[@]}"
	stream_stop
}
check "so is one with switches" switches

run_checks
