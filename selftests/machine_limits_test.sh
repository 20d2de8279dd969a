#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The limits of real machines, each met and passed, with the daemon's memory and time capped.
# shellcheck source=selftests/cluster_lib.sh
. "$(dirname "$0")/cluster_lib.sh"
# shellcheck source=selftests/limits_lib.sh
. "$HERE/limits_lib.sh"

MEMBERS=10.9.1.2
ETCD=https://10.9.1.2:2379

# Most systems start a process with no more descriptors.
ulimit -Sn 1024

cap() {
	prlimit --pid "$(pids_in "$1" mcastd)" "${CAPS[@]}"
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

# addresses N FIRST COUNT: of 239.N.0.0/16.
addresses() {
	seq "$2" $(($2 + $3 - 1)) | awk -v n="$1" '{ print "239." n "." int($1 / 256) "." $1 % 256 }'
}

groups() {
	alone
	addresses 7 0 65535 | sed 's/.*/group add & members h1/' | mc -b -
	printf 'group add 239.8.0.%d members h1\n' 1 2 | refused 1 ":2: .*65536 groups" mc -b -
	printf '%s\n' 'group set 239.7.0.1 degree 4' 'group add 239.8.0.1 members h1' | mc -b -
	refused 1 "65536 groups" mc group add 239.8.0.2 members h1
	printf '%s\n' 'group del 239.8.0.1' 'group add 239.8.0.2 members h1' | mc -b -
	mc group show 239.8.0.2
	cost h1
}
check "a machine holds 65,536 groups, and one that is deleted makes room at once" groups

endpoints() {
	local n

	alone
	trap 'stop_jobs; seq -f "netns del $FABRIC-c%g" 256 | ip -force -batch -' EXIT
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

# containers TENANT N...: each hN is a container of h1 that speaks IPv4 alone.
containers() {
	local n

	for n in "${@:2}"; do
		namespace_add "h$n"
		on "h$n" sh -c 'echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6'
		on h1 ip link add "h$n" mtu 1400 up type veth peer name eth0 mtu 1400 netns "$FABRIC-h$n"
		on "h$n" ip -batch - <<-END
			address add 192.168.7.$n/24 dev eth0
			link set eth0 up
			route add default dev eth0
		END
		mc endpoint add dev "h$n" tenant "$1"
	done
}

# acts VERB N FIRST COUNT: hN joins, leaves or sends to some of the groups 239.N.0.0/16.
acts() {
	addresses "$2" "$3" "$4" | sed "s/\$/ h$2 h$2/" | crowd "$FABRIC" "$1"
}

has_4096_plans() {
	acts touch 11 0 4096 && same "$(grep -c '"plan".*"239\.11\.' "$TMP/events")" 4096
}

one_more_is_refused() {
	acts touch 11 4096 1 && grep '"limit".*"239.11.16.0".*4096' "$TMP/events"
}

senders() {
	alone
	containers 1 11
	containers 2 21 22
	monitor_start
	wait_for has_4096_plans
	not grep '"limit"' "$TMP/events"
	wait_for one_more_is_refused
	traffic warm-up group 239.2.0.1 from h21 to h22
	has_4096_plans
	cost h1
}
check "a tenant sends to 4,096 learned groups, and past that harms no other" senders

# fill N TENANT: in steps, as a busy daemon drops reports and nothing answers its queries for these.
fill() {
	local step

	for step in {0..15}; do
		acts join "$1" $((1024 * step)) 1024
		wait_for mc group show "239.$1.$((4 * step + 3)).255" tenant "$2"
	done
}

joins() {
	alone
	containers 1 11 12 13
	containers 2 21 22
	fill 11 1
	fill 12 1
	monitor_start
	acts join 13 0 1
	wait_for grep '"limit".*"239.13.0.0".*32768' "$TMP/events"
	traffic warm-up group 239.2.0.1 from h21 to h22
	traffic warm-up group 239.11.0.0 from h12 to h13
	holds 'map(select(.tenant == 1)) | length == 32768' group show
	acts leave 12 0 1
	wait_for not mc group show 239.12.0.0
	traffic warm-up group 239.2.0.2 from h12 to h13
	cost h1
}
check "a tenant joins 32,768 groups, and past that harms no other" joins

# absentees COUNT: machines m1 onwards, enrolled as h1 is, that have no daemon.
absentees() {
	local body

	etcd_call 1 kv/range "$(jq -nc '{key: "/srmcast/mc/config/" | @base64,
		range_end: "/srmcast/mc/config0" | @base64}')" |
		jq -c --argjson count "$1" '.kvs[0] | [.key, .value | @base64d] as [$key, $value] |
			range(1; $count + 1; 100) as $first | {success: [
			range($first; [$first + 100, $count + 1] | min) as $n | {request_put: {
				key: ($key | sub("h1$"; "m\($n)") | @base64),
				value: ($value | fromjson | .id = $n |
					.address = "10.2.\($n / 32 | floor).\($n % 32 + 1)" |
					tojson | @base64)}}]}' >"$TMP/absentees"
	while read -r body; do etcd_call 1 kv/txn "$body" >/dev/null; done <"$TMP/absentees"
}

lease_of() {
	etcd_call 1 lease/timetolive "$(etcd_call 1 kv/range "{\"key\": \"$(printf /srmcast/mc/alive/%s "$1" | base64)\"}" |
		jq -c '{ID: .kvs[0].lease}')" | jq -r .grantedTTL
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
	same "$(lease_of h1) $(lease_of h2)" "4 32" "the seconds of leases taken alone, and among 1,024"
	mc group add 239.2.0.1 source h1 members all
	traffic warm-up group 239.2.0.1 from h1 to h2
	cost h1
}
check "a cluster takes 1,024 machines, and when full still one that is set up afresh" machines

# ask COUNT WORD...
ask() {
	hold "$1" < <(jq -nc '{version: 1}, $ARGS.positional' --args "${@:2}" && echo)
}

waiting() {
	local socket=$TMP/net/h1.run/mc/control etcd

	network_up
	etcd_up
	host_up 1
	cap h1
	etcd=$(pids_in e1 etcd)
	kill -STOP "$etcd"
	ask 1 group add 239.2.0.1 members h1
	ask 1 group add 239.2.0.2 members h1
	ask 254 group add 239.2.0.3 members h1
	refused 1 "256 changes" mc group add 239.2.0.4 members h1
	kill -CONT "$etcd"
	wait_for holds 'map(.group) == ["239.2.0.1", "239.2.0.2", "239.2.0.3"]' group show
}
check "256 changes wait for a slow store, and only the next is refused" waiting

# entries_map MACHINE: its id.
entries_map() {
	local map

	grep -hsoP '^map_id:\s*\K[0-9]+' "/proc/$(pids_in "$1" mcastd)"/fdinfo/* | sort -u | while read -r map; do
		bpftool -j map show id "$map" | jq 'select(.name == "srm_entries_1").id'
	done
}

# stuffing VERB MAP COUNT [WORDS]: for bpftool, entries of a node that does not exist.
stuffing() {
	seq "$3" | awk -v head="map $1 id $2" -v tail="${4:-}" '{
		print head, "key 255 255 255 0 0 0 0 0", $1 % 256, int($1 / 256) % 256, int($1 / 65536), 0, tail
	}' | bpftool batch file -
}

# Groups share trees, so real plans would fill a map only in a cluster too large for a test.
relay_entries() {
	local n maps=() value

	require bpftool
	network_up
	etcd_up
	for n in 1 2 3 4; do
		host_up "$n"
		cap "h$n"
	done
	mc group add 239.2.0.1 source h1 members h2,h3
	traffic warm-up group 239.2.0.1 from h1 to h2,h3
	value="value $(repeat 16 0 | xargs)"
	for n in 2 3 4; do
		maps+=("$(entries_map "h$n")")
		stuffing update "${maps[-1]}" 216608 "$value"
	done
	not stuffing update "${maps[0]}" 216609 "$value"

	mc group add 239.2.0.2 source h1 members h2-h4 scheme overlay degree 2
	wait_for grep "entries and relays is full" "$TMP"/net/h[234].run/mc/log
	wait_for settled 239.2.0.2 h2,h3,h4 '.scheme != "overlay" or .relays == []'
	traffic group 239.2.0.2 from h1 to h2-h4
	traffic group 239.2.0.1 from h1 to h2,h3
	for n in "${maps[@]}"; do
		stuffing delete "$n" 1
	done
	wait_for settled 239.2.0.2 h2,h3,h4 '.scheme == "overlay" and .relays != []'
	traffic group 239.2.0.2 from h1 to h2-h4
}
check "a relay holds 216,608 entries, and a plan does without them until there is room" relay_entries

# An lldpcli that sees h1 on the port h1, in an answer of this many bytes.
lldpcli_says() {
	local json='{"lldp": [{"interface": [{"name": "h1", "port": [{"id": [{"value": "eth0"}]}]}]}]'

	printf '%-*s}' $(($1 - 1)) "$json" >"$TMP/net/answer.new"
	mv "$TMP/net/answer.new" "$TMP/net/answer"
}

has_cabling() {
	etcd_call 1 kv/range "$(jq -nc '{key: "/srmcast/mc/", range_end: "/srmcast/mc0"} | map_values(@base64)')" |
		jq -e 'any(.kvs[]; (.key | @base64d | endswith("cabling/router")) and
			(.value | @base64d | contains("eth0")))'
}

long_lldp_answer() {
	network_up
	etcd_up
	machine_add h1 10.1.1
	printf '#!/bin/sh\nexec cat "%s"\n' "$TMP/net/answer" >"$TMP/net/lldpcli"
	chmod +x "$TMP/net/lldpcli"
	lldpcli_says $(((4 << 20) + 1))
	manual switch router PORTS=h1 ADDRESS=10.1.1.1 "SOCKET=$TMP/net/answer" "PATH=$TMP/net:$PATH"
	cap router
	wait_for grep "lldpcli.* 4 MiB" "$TMP/net/router.run/mc/log"
	not has_cabling
	lldpcli_says $((4 << 20))
	wait_for has_cabling
}
check "lldpcli may answer with 4 MiB, and a longer answer is named as the trouble" long_lldp_answer

# Records of a kind that no daemon reads. Together they pass 256 MiB in an answer.
add_ballast() {
	local n

	head -c 1499900 /dev/zero | tr '\0' 0 | base64 -w 0 >"$TMP/value"
	for n in {1..135}; do
		printf '{"key": "%s", "value": "' "$(printf '/srmcast/mc/z/%d' "$n" | base64)" |
			cat - "$TMP/value" <(echo '"}') | etcd_call 1 kv/put @- >/dev/null
	done
}

# The daemon is cut off meanwhile, so both the watch's backlog and the first page are too long.
long_etcd_answer() {
	local log=$TMP/net/h1.run/mc/log

	network_up
	etcd_up
	host_up 1
	cap h1
	mc group add 239.2.0.1 members h1
	on router ip link set h1 down
	wait_for grep "forwarding goes on" "$log"
	add_ballast
	on router ip link set h1 up
	PATIENCE=$((5 * PATIENCE)) wait_for mc group set 239.2.0.1 degree 4
	grep "over 256 MiB; reading the store again" "$log"
	grep "over 256 MiB; asking for shorter pages" "$log"
	cost h1
}
check "what etcd cannot send in 256 MiB is read in shorter pages" long_etcd_answer

run_checks
