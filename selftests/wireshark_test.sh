#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The dissector, on captured packets. What it reads in them must be what the switches then do.
# shellcheck source=selftests/lib.sh
. "$(dirname "$0")/lib.sh"

DISSECTOR=$(shipped contrib/srmcast.lua share/srmcast/srmcast.lua)

# capture NODE COUNT GROUP...: trace the groups into $TMP/GROUP, and keep what comes to the node.
capture() {
	local group

	require tshark tcpdump
	: >"$TMP/tcpdump"
	on "$1" timeout "$PATIENCE" tcpdump -Z root --immediate-mode -i any -Q in -c "$2" \
		-w "$TMP/pcap" udp port 6838 2>"$TMP/tcpdump" &
	wait_for grep -q listening "$TMP/tcpdump"
	for group in "${@:3}"; do
		mc -j trace "$group" timeout 10000 >"$TMP/$group"
	done
	wait $!
}

# traced GROUP NODE FILTER
traced() {
	jq -r "first(.steps[] | select(.node == \"$2\")) | $3" "$TMP/$1"
}

ports_at() {
	traced "$1" "$2" '.ports | sort | join(",")'
}

# dissect FIELDS [PREFERENCE:VALUE]...: a line for each packet.
dissect() {
	local fields=$1 options=() word

	for word in $fields; do options+=(-e "$word"); done
	for word in "${@:2}"; do options+=(-o "srmcast.$word"); done
	HOME=$TMP tshark -n -X "lua_script:$DISSECTOR" -r "$TMP/pcap" -T fields -E separator='|' \
		-E aggregator=';' "${options[@]}" 2>"$TMP/tshark"
	not grep -i lua "$TMP/tshark"
}

every_scheme() {
	local schemes=(unicast rules bloom crt table nested overlay) i

	lab_share clos pods 3 leaves 2 hosts 4 spines 1 cores 1
	for i in "${!schemes[@]}"; do
		mc group add "239.1.1.$i" source h1 members "$( ((i % 6)) && echo h2,h4,h6,h9,h23, )h24" \
			scheme "${schemes[i]}"
	done
	mc group add ff05::1 source h1 members h2 scheme nested
	capture leaf1 8 239.1.1.{0..6} ff05::1

	same "$(dissect 'srmcast.scheme _ws.expert.message')" "0|
1|Set srmcast.clos and srmcast.layer
2|
3|Set srmcast.key to see the ports
4|
5|Set srmcast.direct to see the parts
6|
5|"
	dissect 'ip.dst ipv6.dst srmcast.header srmcast.ports srmcast.tree_id srmcast.bloom.hashes
		 srmcast.rules.section srmcast.rules.bitmap srmcast.rules.switches _ws.expert' \
		clos:3,2,4 direct:0-3 "key:$(traced 239.1.1.3 leaf1 '.rule | split(" ")[-1]')" >"$TMP/fields"
	header() { echo "239.255.83.77;239.1.1.$1||$(traced "239.1.1.$1" leaf1 .header)"; }
	number() { traced "239.1.1.$1" "$2" ".rule | match(\"$3\").captures[0].string"; }
	same "$(<"$TMP/fields")" "$(node_key h24 ipv4);239.1.1.0|||||||||
$(header 1)||||up leaf;up spine;core;spines;leaves|1,3;1;1,2;0;1;0;1;2,3|1;2;2;1;5|
$(header 2)|||$(number 2 leaf1 '([0-9]+) hashes')||||
$(header 3)|$(ports_at 239.1.1.3 leaf1)||||||
$(header 4)||$(number 4 leaf1 'tree ([0-9]+)')|||||
$(header 5)|$(ports_at 239.1.1.5 leaf1)||||||
$(node_key h24 ipv4);239.1.1.6|||||||||
239.255.83.77|ff05::1|01|1||||||"
}
check "every scheme is decoded, down to the application's packet" every_scheme

further_on() {
	local spine parts=()

	lab_share clos pods 3 leaves 2 hosts 4 spines 1 cores 1
	mc group add 239.1.2.1 source h1 members h9,h17,h18,h22,h24 scheme nested
	mc group add 239.1.2.2 source h1 members h9,h17,h18,h22,h24 scheme rules leaf-rules 1
	capture core1 2 239.1.2.{1,2}
	for spine in spine2 spine3; do parts+=("$(traced 239.1.2.1 "$spine" .header)"); done
	same "$(dissect 'srmcast.nested.part srmcast.rules.section srmcast.rules.entries _ws.expert' \
		direct:none clos:3,2,4 layer:core | sed 's/False/0/; s/True/1/')" \
		"${parts[0]};${parts[1]}|||
|core;spines;leaves|0;1|"
	contains "$(dissect _ws.expert.message clos:99,99,99 layer:core)" "not what the preferences describe"
}
check "headers are decoded further on, and wrong preferences are told" further_on

relayed() {
	lab_share clos pods 3 leaves 2 hosts 4 spines 1 cores 1
	mc group add 239.1.3.1 source h1 members h5-h9 scheme overlay degree 2
	capture leaf1 2 239.1.3.1
	same "$(dissect srmcast.tree_id)" \
		"$(jq -r '.steps[] | select(.depth == 1).rule | split(" ")[-1]' "$TMP/239.1.3.1")"
}
check "an overlay copy shows the tree that its relay looks up" relayed

# shares GROUP MEMBERS DEGREE: the targets of the source's targets, by the dissector and by the trace.
shares() {
	lab_share clos pods 3 leaves 2 hosts 4 spines 1 cores 1
	mc group add "$1" source h1 members "$2" scheme split degree "$3"
	capture leaf1 "$3" "$1"
	same "$(dissect 'srmcast.split.copy _ws.expert' |
		jq -Rc 'rtrimstr("|") | split(";") | map("h\(split(",")[0] | tonumber + 1)")')" \
		"$(jq -c '.steps as $all | $all[] | select(.depth == 1).node as $top |
			[$all[] | select(.from == $top).node]' "$TMP/$1")"
}
check "a copy of split shows whom its receiver sends to" shares 239.1.5.1 h5-h9,h13,h15-h24 3
check "so does one that has further to go" shares 239.1.5.2 h5-h24 2

loaded_twice() {
	lab_share clos pods 3 leaves 2 hosts 4 spines 1 cores 1
	mc group add 239.1.4.1 source h1 members h2 scheme nested
	capture leaf1 1 239.1.4.1
	cp "$DISSECTOR" "$TMP/installed.lua"
	same "$(HOME=$TMP tshark -n -X "lua_script:$TMP/installed.lua" -X "lua_script:$DISSECTOR" \
		-r "$TMP/pcap" -T fields -e srmcast.scheme 2>"$TMP/tshark")" 5
	not grep -i lua "$TMP/tshark"
}
check "it may be named where it is installed already" loaded_twice

long_key() {
	lab_up leaf-spine spines 1 leaves 2 hosts 70
	mc group add 239.1.1.1 source h1 members h2,h33,h64-h66,h70,h140 scheme crt
	capture leaf1 1 239.1.1.1
	same "$(dissect srmcast.ports "key:$(traced 239.1.1.1 leaf1 '.rule | split(" ")[-1]')")" \
		1,32,63,64,65,69,70
}
check "a CRT key of over 64 bits gives the ports" long_key

run_checks
