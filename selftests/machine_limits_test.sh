#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The limits of real machines, each met and passed, with the daemon's memory and time capped.
# shellcheck source=selftests/cluster_lib.sh
. "$(dirname "$0")/cluster_lib.sh"

MEMBERS=10.9.1.2
ETCD=https://10.9.1.2:2379

# Most systems start a process with no more descriptors.
ulimit -Sn 1024

cap() {
	prlimit --pid "$(pids_in "$1" mcastd)" --as=$((1 << 30)) --cpu="$(by_speed 40 800)"
}

# cost MACHINE
cost() {
	local pid

	pid=$(pids_in "$1" mcastd)
	note "mcastd took $(awk '/VmHWM/ { print int($2 / 1024) }' "/proc/$pid/status") MiB and" \
		"$(awk '{ print ($14 + $15) / 100 }' "/proc/$pid/stat") s"
}

alone() {
	network_up
	machine_add h1 10.1.1
	manual alone h1
	cap h1
}

# addresses COUNT
addresses() {
	awk -v count="$1" 'BEGIN { for (i = 0; i < count; i++) print "239.7." int(i / 256) "." i % 256 }'
}

groups() {
	alone
	addresses 65535 | sed 's/.*/group add & members h1/' | mc -b -
	printf 'group add 239.8.0.%d members h1\n' 1 2 | refused 1 ":2: .*65536 groups" mc -b -
	printf '%s\n' 'group set 239.7.0.1 degree 4' 'group add 239.8.0.1 members h1' | mc -b -
	refused 1 "65536 groups" mc group add 239.8.0.2 members h1
	printf '%s\n' 'group del 239.8.0.1' 'group add 239.8.0.2 members h1' | mc -b -
	holds '.groups | length == 65536' store export
	cost h1
}
check "a machine holds 65,536 groups, and one that is deleted makes room at once" groups

endpoints() {
	local n

	alone
	for n in {1..256}; do echo "$FABRIC-c$n"; done >>"$TMP/namespaces"
	seq -f "netns add $FABRIC-c%g" 256 | ip -batch -
	for n in {1..255}; do
		echo "endpoint add netns $FABRIC-c$n tenant 1 address 192.168.$n.1/16"
	done | mc -b -
	refused 1 "255 endpoints" mc endpoint add netns "$FABRIC-c256" tenant 1
	holds 'length == 255 and all(.up)' endpoint show
	traffic warm-up group 239.2.0.1 from c1 to "$(seq -s , -f c%g 2 255)" not h1
	cost h1
}
check "a host serves 255 endpoints" endpoints

# send_to COUNT NAMESPACE
send_to() {
	# shellcheck disable=SC2016 # for the inner shell
	addresses "$1" | on "$2" bash -c 'while read -r group; do echo >"/dev/udp/$group/5000"; done'
}

# events FILTER: how many of them the monitor has printed.
events() {
	jq -s "map(select($1)) | length" "$TMP/events"
}

# sends_to COUNT: the first 4,096 of them get plans. IPv6 is off, so a1 sends nothing else.
sends_to() {
	send_to "$1" a1 && same "$(events '.event == "plan" and .tenant == 1')" 4096
}

is_refused() {
	sends_to 4097 && (($(events '.event == "limit" and .group == "239.7.16.0"')))
}

senders() {
	local name

	alone
	for name in a1 b1 b2; do namespace_add $name; done
	on a1 sh -c 'echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6'
	mc -j monitor >"$TMP/events" &
	wait_for test -s "$TMP/events"
	mc -b - <<-END
		endpoint add netns $FABRIC-a1 tenant 1 address 192.168.7.1/24
		endpoint add netns $FABRIC-b1 tenant 2 address 192.168.7.1/24
		endpoint add netns $FABRIC-b2 tenant 2 address 192.168.7.2/24
	END
	wait_for sends_to 4096
	same "$(events '.event == "limit"')" 0
	wait_for is_refused
	traffic warm-up group 239.2.0.1 from b1 to b2
	cost h1
}
check "a tenant sends to 4,096 learned groups, and past that harms no other" senders

# absentees COUNT: machines m1 onwards, enrolled as h1 is, that have no daemon.
absentees() {
	local body

	etcd_call 1 kv/range "$(jq -nc '{key: "/srmcast/mc/config/" | @base64,
		range_end: "/srmcast/mc/config0" | @base64}')" |
		jq -c --argjson count "$1" '.kvs[0] | [.key, .value | @base64d] as [$key, $value] |
			range(1; $count + 1; 100) as $first | {success: [
			range($first; [$first + 100, $count + 1] | min) as $n | {request_put: {
				key: ($key | sub("h1$"; "m\($n)") | @base64),
				value: ($value | fromjson | .address = "10.2.\($n / 32 | floor).\($n % 32 + 1)" |
					tojson | @base64)}}]}' >"$TMP/absentees"
	while read -r body; do etcd_call 1 kv/txn "$body" >/dev/null; done <"$TMP/absentees"
}

machines() {
	network_up
	etcd_up
	host_up 1
	cap h1
	absentees 1022
	host_up 2
	cap h2
	holds 'length == 1024' host show
	machine_add h3 10.1.3
	refused 1 "1024 machines" manual host h3
	M=h2 mc host del force
	manual host h2
	mc group add 239.2.0.1 source h1 members all
	traffic warm-up group 239.2.0.1 from h1 to h2
	cost h1
}
check "a cluster takes 1,024 machines, and when full still one that is set up afresh" machines

run_checks
