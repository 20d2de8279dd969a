#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The manual's limits on topologies, files and workloads, under a cap on memory and processor time.
# shellcheck source=selftests/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=selftests/limits_lib.sh
. "$HERE/limits_lib.sh"

capped() {
	prlimit "${CAPS[@]}" mcastctl -f "$FABRIC" "$@"
}

# past PATTERN COMMAND...
past() {
	local said

	if said=$(capped "${@:2}" 2>&1); then fail "${*:2} was not refused"; fi
	[[ $said =~ ^mcastctl:.*$1 && $said != *$'\n'* ]] || fail "${*:2} said \"$said\", not $1"
}

FLOW=(source h1 members h2)

graphs() {
	capped plan leaf-spine spines 1 leaves 2 hosts 127 "${FLOW[@]}"
	capped plan jellyfish switches 16384 ports 4 hosts 1 "${FLOW[@]}"
	past 128 plan leaf-spine spines 1 leaves 2 hosts 128 "${FLOW[@]}"
	past 1048576 plan clos pods 128 leaves 100 hosts 100 spines 4 cores 4 "${FLOW[@]}"
	past 16384 plan jellyfish switches 16385 ports 4 hosts 1 "${FLOW[@]}"
	past "2048 and 16384" lab up fat-tree k 20
	past "2048 and 16384" lab up jellyfish switches 300 ports 120 hosts 1
	past 2048 draw fat-tree k 20
	capped draw fat-tree k 18 source h1 members all >/dev/null
}
check "topologies, labs and pictures that are too large are refused" graphs

largest_graph() {
	capped plan fat-tree k 128 source h1 members h2,h524288 scheme nested
}
check "the largest fat-tree is planned on within the caps" largest_graph

# yaml PATTERN: the file on standard input is refused.
yaml() {
	cat >"$TMP/lab.yml"
	past "$1" plan file "$TMP/lab.yml" "${FLOW[@]}"
}

# graph COMMAND...: a file of the links that it prints, as "A B".
graph() {
	"$@" | awk '{ node[$1]; node[$2]; link[NR] = $1 ":a" NR ", " $2 ":b" NR }
		END { print "topology:\n nodes:"; print "  h1: {labels: {role: host}}"
		      for (n in node) if (n != "h1") print "  " n ":"
		      print " links:"; for (i = 1; i <= NR; i++) print "  - endpoints: [" link[i] "]" }'
}

# chain SWITCHES: one link more than that joins the two hosts.
chain() {
	echo h1 s1
	paste -d ' ' <(seq -f s%g 1 $(($1 - 1))) <(seq -f s%g 2 "$1")
	echo "s$1" h2
}

files() {
	past "16 MiB" plan file /dev/zero "${FLOW[@]}"
	repeat 100000 '[' | yaml 64
	repeat 2000001 '- a' | yaml 2000000
	seq -f '- &a%g x' 1001 | yaml 1000
	graph chain 254 | yaml 254
	graph seq -f 'h1 s%g' 128 | yaml 127
	graph echo h1 "$(printf '%064d' 1)" | yaml 63
	past "512 MiB" sim fat-tree k 4 groups-file /dev/zero
	past "64 MiB" -b /dev/zero
	repeat 2000001 stats >"$TMP/batch"
	past 2000000 -b "$TMP/batch"
}
check "files that are too large, too deep or endless are refused" files

# takes [HOST]: the file on standard input is planned on.
takes() {
	cat >"$TMP/lab.yml"
	capped plan file "$TMP/lab.yml" source h1 members "${1:-h2}"
}

# padded BYTES: standard input, and then blank lines up to that size.
padded() {
	{ cat - <(yes '') || true; } | head -c "$1"
}

largest_files() {
	graph chain 253 | takes
	graph seq -f 'h1 s%g' 127 | takes s127
	graph echo h1 "$(printf '%063d' 1)" | takes "$(printf '%063d' 1)"
	{ graph chain 2 && echo 'x:' && seq -f '- &a%g x' 1000; } | takes
	{ graph chain 2 && echo "x: $(repeat 63 '[' | xargs) $(repeat 63 ']' | xargs)"; } | takes
	{ graph chain 2 && echo "x: $(repeat 64 '[' | xargs) $(repeat 64 ']' | xargs)"; } | yaml 64
	graph chain 2 | padded $((16 << 20)) | takes
	graph chain 2 | padded $(((16 << 20) + 1)) | yaml "16 MiB"
	echo "plan fat-tree k 4 ${FLOW[*]}" | padded $((64 << 20)) | capped -b - | grep copies
	echo "plan fat-tree k 4 ${FLOW[*]}" | padded $(((64 << 20) + 1)) | past "64 MiB" -b -
	past "64 MiB" store import /dev/zero
}
check "files at their limits are read" largest_files

# As values, this takes several times the cap.
bloated_json() {
	{ echo '[' && repeat 16000000 '{},'; } | past "out of memory" store import -
}
check "JSON that memory cannot hold is not called malformed" bloated_json

workloads() {
	past 10000000 sim fat-tree k 4 groups 10000001
	past 1000000 sim fat-tree k 4 groups 1 tenants 1000001
	past 4000000000 sim fat-tree k 32 groups 10000000 sizes 1000
	past 256 sim fat-tree k 4 groups 1 threads 257
	past 32 sim fat-tree k 4 groups 1 scheme "$(repeat 33 nested | paste -sd ,)"
	capped sim fat-tree k 4 groups 1 scheme "$(repeat 32 nested | paste -sd ,)"
	past 100000000 sim fat-tree k 48 groups 1000000 scheme table table-size 1000000
}
check "workloads that are too large are refused" workloads

run_checks
