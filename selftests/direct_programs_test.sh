#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Real programs, unchanged and configured for eth0, between machines with `direct on`. The router
# between them passes no multicast.

# shellcheck source=selftests/cluster_lib.sh
source "$(dirname "$(realpath "$0")")/cluster_lib.sh"
# shellcheck source=selftests/programs_lib.sh
source "$HERE/programs_lib.sh"

MEMBERS=10.9.1.2
ETCD=http://10.9.1.2:2379

# start PROGRAM...
start() {
	require "$@"
	[[ ! -e $TMP/net/ready ]] || return 0
	network_up
	etcd_up
	enrol 1 etcd "$ETCD" inserter "$INSERTER" direct on carry 224.0.0.18,224.0.0.251
	enrol 2 etcd "$ETCD" inserter "$INSERTER" direct on carry 224.0.0.18,224.0.0.251
	touch "$TMP/net/ready"
}

# vrrp HOST PRIORITY
vrrp() {
	cat >"$TMP/$1.conf" <<-EOF
		vrrp_instance one {
			interface eth0
			version 3
			virtual_router_id 51
			priority $2
			advert_int 0.2
			virtual_ipaddress {
				10.7.0.1/32
			}
		}
	EOF
	on "$1" keepalived --vrrp --dont-fork --log-console --no-syslog -f "$TMP/$1.conf" \
		--pid "$TMP/$1.pid" --vrrp_pid "$TMP/$1.vrrp.pid" &
}

# holders_are HOSTS: of the virtual address.
holders_are() {
	local host

	same "$(for host in h1 h2; do
		[[ $(on "$host" ip -4 address show eth0) != *10.7.0.1/* ]] || echo "$host"
	done | xargs)" "$1"
}

# Only an advertisement can make h2 give the address up.
keepalived_fails_over() {
	start keepalived
	vrrp h2 100
	wait_for holders_are h2
	vrrp h1 200
	wait_for holders_are h1
	kill -TERM "$(<"$TMP/h1.pid")"
	wait_for holders_are h2
	kill -TERM "$(<"$TMP/h2.pid")"
	wait_for holders_are ""
}
check "keepalived: one holds the address, and the other takes it over" keepalived_fails_over

# ptp HOST OPTION...: all namespaces have one clock. It is told to leave that alone, and has no
# right to set it.
ptp() {
	on "$1" setpriv --bounding-set=-sys_time --inh-caps=-sys_time ptp4l --free_running 1 \
		-i eth0 -S -m -q --uds_address "$TMP/$1.ptp" --tx_timestamp_timeout 2000 \
		--logAnnounceInterval -2 --logSyncInterval -4 --logMinDelayReqInterval -4 \
		--freq_est_interval 0 --summary_interval -4 "${@:2}" >"$TMP/$1.log" 2>&1 &
}

# An offset needs Announce, Sync, Follow_Up, Delay_Req and Delay_Resp, with their time stamps.
ptp4l_measures() {
	start ptp4l setpriv
	ptp h1 --masterOnly 1
	ptp h2 --slaveOnly 1
	# shellcheck disable=SC2016 # for awk
	wait_for awk '{ print } /master offset/ && $NF > 0 { count++ } END { exit count < 3 }' "$TMP/h2.log"
	not grep -i 'fault\|timed out' "$TMP"/h[12].log
}
check "ptp4l: a client measures its offset from the server, with no fault" ptp4l_measures

# avahi HOST: with a /run of its own, and no D-Bus.
avahi() {
	mkdir "$TMP/$1.run"
	printf '%s\n' '[server]' "host-name=$1" allow-interfaces=eth0 use-ipv6=no enable-dbus=no \
		'[wide-area]' enable-wide-area=no >"$TMP/$1.conf"
	# shellcheck disable=SC2016 # for that shell
	on "$1" unshare --mount sh -c 'mount --bind "$0.run" /run &&
		exec avahi-daemon --no-drop-root --no-chroot --no-rlimits -f "$0.conf"' "$TMP/$1" >"$TMP/$1.log" 2>&1 &
}

# resolves ASKER HOST ADDRESS: as the C library's mDNS module would ask.
resolves() {
	contains "$(on "$1" socat -t 1 - "UNIX:$TMP/$1.run/avahi-daemon/socket,shut-none" \
		<<<"RESOLVE-HOSTNAME-IPV4 $2.local")" " $3"
}

# A plain DNS query for h2.local, from another port than 5353, is answered by unicast.
answers_once() {
	contains "$(printf '\0\7\0\0\0\1\0\0\0\0\0\0\2h2\5local\0\0\1\0\1' |
		on h1 socat -t 0.5 - UDP4-DATAGRAM:224.0.0.251:5353,so-bindtodevice=eth0 | od -An -tu1 -w512 | xargs)" \
		"0 4 10 1 2 2"
}

avahi_resolves() {
	start avahi-daemon socat
	avahi h1
	avahi h2
	wait_for grep 'startup complete' "$TMP/h1.log"
	wait_for grep 'startup complete' "$TMP/h2.log"
	wait_for resolves h1 h2 10.1.2.2
	wait_for resolves h2 h1 10.1.1.2
	wait_for answers_once
}
check "Avahi: each resolves the other's name, and a one-shot query is answered" avahi_resolves

# By default its datagrams fill the link's MTU.
ffmpeg_streams() {
	local ffmpeg=(timeout -s KILL "$PATIENCE" ffmpeg -nostdin -v error) sums=(-frames:v 50 -f framemd5) receiver

	start ffmpeg
	"${ffmpeg[@]}" -f lavfi -i testsrc=duration=4:size=320x240 -b:v 300k "$TMP/clip.ts"
	"${ffmpeg[@]}" -i "$TMP/clip.ts" "${sums[@]}" "$TMP/sent"
	on h2 "${ffmpeg[@]}" -analyzeduration 500k -i "udp://239.5.0.1:5004?localaddr=10.1.2.2" \
		"${sums[@]}" "$TMP/received" &
	receiver=$!
	wait_for has_member 239.5.0.1 h2
	on h1 "${ffmpeg[@]}" -readrate 4 -i "$TMP/clip.ts" -c copy -f mpegts "udp://239.5.0.1:5004?localaddr=10.1.1.2"
	wait "$receiver"
	same "$(grep -c '^0,' "$TMP/received")" 50 "the number of frames"
	same "$(grep -o '\w*$' "$TMP/received")" "$(grep -o '\w*$' "$TMP/sent")" "the frames' checksums"
}
check "ffmpeg: every frame of MPEG-TS arrives intact, from the first" ffmpeg_streams

dds() {
	start ddsperf
	dds_peers_meet h1 h2
}
check "Cyclone DDS: discovery by multicast" dds

run_checks
