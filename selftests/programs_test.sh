#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Real programs, unchanged, in a lab with no group add.
# shellcheck source=crowd_lib.sh
source "$(dirname "$0")/crowd_lib.sh"
# shellcheck source=programs_lib.sh
source "$HERE/programs_lib.sh"

start() {
	require "$@"
	lab_share fat-tree k 4
}

# iperf_streams GROUP [OPTION]...
iperf_streams() {
	local host

	start iperf
	for host in h7 h16; do
		on "$host" iperf -s -u -B "$1%eth0" "${@:2}" >"$TMP/$host" &
	done
	wait_for members_are "$1" h7,h16
	on h1 iperf -c "$1%eth0" -u -b 1M -l 1000 -n 30K "${@:2}"
	for host in h7 h16; do
		wait_for grep -E ' 0/ *3[0-9] +\(0%\)' "$TMP/$host"
	done
}

uftp_copies_a_file() {
	local host

	start uftp uftpd
	head -c 2000000 /dev/urandom >"$TMP/file"
	for host in h7 h16; do
		mkdir "$TMP/$host.d"
		on "$host" uftpd -d -D "$TMP/$host.d" 2>"$TMP/$host" &
	done
	wait_for members_are 230.4.4.1 h7,h16
	on h1 timeout "$PATIENCE" uftp -R 50000 -r 0.02:0.02:1 -H "$(node_key h7 ipv4),$(node_key h16 ipv4)" "$TMP/file"
	for host in h7 h16; do
		same "$(sha256sum <"$TMP/$host.d/file")" "$(sha256sum <"$TMP/file")" "the checksum on $host"
	done
}

dds_peers_find_each_other() {
	start ddsperf
	dds_peers_meet h1 h16
}

# ssmping_is_answered 4|6
ssmping_is_answered() {
	start ssmping ssmpingd
	on h16 ssmpingd >/dev/null &
	wait_for listens h16 4321
	on h1 stdbuf -oL ssmping "-$1" -I eth0 "$(node_key h16 "ipv$1")" >"$TMP/ssmping$1" &
	wait_for grep 'multicast from' "$TMP/ssmping$1"
	holds "any(.filters == [{host: \"h1\", include: [\"$(node_key h16 "ipv$1")\"]}])" group show
}

listens() {
	[[ $(on "$1" ss -Hlun "sport = $2") ]]
}

check "iperf, over IPv4" iperf_streams 239.5.0.1
check "iperf, over IPv6" iperf_streams ff05::5:1 -V
check "uftp: the file's checksum matches" uftp_copies_a_file
check "ddsperf: discovery by multicast" dds_peers_find_each_other
check "ssmping, over IPv4" ssmping_is_answered 4
check "ssmping, over IPv6" ssmping_is_answered 6
run_checks
