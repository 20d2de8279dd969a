#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Bad input gets one line with the cause and the cure, and changes nothing.
# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

LAB=(leaf-spine spines 1 leaves 2 hosts 2 map-size 8)
STORE=${SRMCAST_STATE_DIR:-/var/lib/srmcast}/$FABRIC/store.db

prepare() {
	lab_share "${LAB[@]}"
	[[ -e $TMP/groups && $(mc -j group show) == "$(<"$TMP/groups")" ]] && return
	lab_up "${LAB[@]}"
	echo "$FABRIC ${LAB[*]}" >"$TMP/lab"
	mc group add 239.8.0.1 source h1 members h2,h4
	mc -j group show >"$TMP/groups"
}

unchanged() {
	same "$(mc -j group show)" "$(<"$TMP/groups")" "the groups"
	traffic count 1 group 239.8.0.1 from h1 to h2,h4 not rest
}

# rejects STATUS PATTERN COMMAND...
rejects() {
	prepare
	refused "$1" "$2" mc "${@:3}"
	unchanged
}

# As rejects, for a fabric that does not exist and must not come to.
makes_no_lab() {
	FABRIC=${FABRIC}b
	refused "$1" "$2" mc "${@:3}"
	holds "all(.fabric != \"$FABRIC\")" lab list
	not compgen -G "/run/netns/$FABRIC-*"
}

# Each line is: the exit status | a pattern for the message | the command.
check_table() {
	local status pattern command words

	while IFS='|' read -r status pattern command; do
		read -ra words <<<"$command"
		check "refused: ${words[*]}" "$1" "$status" "$pattern" "${words[@]}"
	done
}

check_table rejects <<'END'
2|"10.1.1.1" is no multicast group; give|group add 10.1.1.1 members h2
2|"239.1.1" is no multicast group; give|group add 239.1.1 members h2
2|never leave a host; use|group add ff01::1 members h2
1|"h99".*; |group add 239.8.0.2 members h2,h99
1|leaf1.*; |group add 239.8.0.2 members leaf1
2|h4-h2.*; |group add 239.8.0.2 members h4-h2
1|"h99".*; |group join 239.8.0.1 h3,h99
2|members.*; |group add 239.8.0.2 source h1
2|members.*; |group add 239.8.0.2 members h2 members h3
2|"mem".*; |group add 239.8.0.2 mem h2
2|"fast"; give one of|group set 239.8.0.1 scheme fast
2|"12x"; give|group set 239.8.0.1 scheme crt header-budget 12x
2|"-1"; give|group set 239.8.0.1 header-budget -1
2|nothing to set; add|group set 239.8.0.1
1|group 239.8.0.1 exists; change it|group add 239.8.0.1 members h3
1|there is no group 239.8.0.2; make it|group del 239.8.0.2
1|lab .* exists; remove it|lab up fat-tree k 4
1|no node "h99"; see|lab exec h99 true
1|cannot run no-such-program|lab exec h1 no-such-program
2|no object "grou"; see|grou show
2|"-x" is unknown; see|-x stats
2|option -j comes too late; put it before group|group show -j
END

check_table makes_no_lab <<'END'
2|even|lab up fat-tree k 5
2|"ring".*; |lab up ring k 4
2|"dpdk"; give|lab up fat-tree k 4 datapath dpdk
2|"fast"; give|lab up fat-tree k 4 rate fast
2|"100"; give|lab up fat-tree k 4 mtu 100
1|past a lab's limits.*; take a smaller|lab up fat-tree k 48
1|no-such-file|lab up file no-such-file.yml
1|rules needs a fat-tree.*; use scheme auto|plan mesh switches 3 hosts 2 source h1 members h4 scheme rules
1|there is no lab .*; make one|group show
1|there is no lab .*; lab list|lab down
2|cannot name a fabric; use|-f ../etc lab down
END

every_object_has_help() {
	local object objects

	objects=$(mcastctl help | awk '/^  [a-z]/ { print $1 }')
	contains "$objects" group
	for object in $objects; do
		contains "$(mcastctl "$object" help)" "Usage: mcastctl $object"
	done
	contains "$(mcastd --help)" "Usage: mcastd"
}

options() {
	prepare
	refused 2 '"-xF" is unknown; see' mcastd -xF
	refused 2 '"-f" needs a value; see' mcastd -F -f
	same "$(mc lab exec h1 echo -j)" -j
}

# Through a descriptor, as the build folder may be closed to others.
as_nobody() {
	setpriv --reuid=65534 --regid=65534 --clear-groups /proc/self/fd/9 -f "$FABRIC" "${@:2}" \
		9<"$(type -P "$1")"
}

no_root() {
	require setpriv
	prepare
	refused 1 'needs root; run it with sudo' as_nobody mcastctl group del 239.8.0.1
	refused 1 'needs root; run it with sudo' as_nobody mcastctl lab down
	refused 1 'needs root; run it with sudo' as_nobody mcastctl lab exec h1 true
	refused 1 'needs root; run it with sudo' as_nobody mcastctl lab up fat-tree k 4
	refused 1 'needs root; run it with sudo' as_nobody mcastd
	as_nobody mcastctl plan fat-tree k 4 source h1 members all
	unchanged
}

no_daemon() {
	prepare
	refused 1 'running' daemon_start
	daemon_kill KILL
	refused 1 "is not running; start it with: mcastd -f $FABRIC" mc group del 239.8.0.1
	daemon_start
	unchanged
}

full_map() {
	prepare
	mc group add 239.8.0.2 source h1 members all
	refused 1 'map of memberships is full.*; delete some' mc group add 239.8.0.3 source h1 members h2-h4
	mc group del 239.8.0.2
	mc group add 239.8.0.3 source h1 members h2-h4
	mc group del 239.8.0.3
	unchanged
}

full_disk() {
	prepare
	refused 1 'cannot write the result' eval 'mc stats >/dev/full'
}

batch_text() {
	cat <<'END'
# Two groups

group add 239.8.0.2 source h1 \
	members "h3"   # a comment
  group join '239.8.0.2' h4
group leave\
	239.8.0.2 h2,\
h3
group show 239.8.0.2
group del 239.8.0.2
END
}

# batch_as FILTER...: the file is saved through this.
batch_as() {
	prepare
	batch_text | "$@" >"$TMP/batch"
	same "$(mc -j -b "$TMP/batch" | jq -c '.[0].members')" '["h4"]'
	unchanged
}

as_windows() {
	printf '\xef\xbb\xbf'
	sed 's/$/\r/' | head -c -2
}

# batch_fails STATUS PATTERN LINE: which comes after two good ones.
batch_fails() {
	prepare
	printf '%s\n' 'group join 239.8.0.1 h3' 'group add 239.8.0.2 members h1,h2' "$3" >"$TMP/batch"
	refused "$1" "batch:3: .*$2" mc -b "$TMP/batch"
	unchanged
}

# bad_store PATTERN COMMAND...: which spoils the store. It is refused, and left as it is.
bad_store() {
	prepare
	daemon_kill TERM
	cp "$STORE" "$TMP/good.db"
	"${@:2}"
	cp "$STORE" "$TMP/bad.db"
	refused 1 "$1" daemon_start
	cmp "$STORE" "$TMP/bad.db"
	traffic count 1 group 239.8.0.1 from h1 to h2,h4 not rest
	cp "$TMP/good.db" "$STORE"
	daemon_start
	unchanged
}

sql() {
	require sqlite3
	sqlite3 "$STORE" "$1"
}

overwrite() {
	head -c "$2" /dev/zero | tr '\0' x | dd of="$STORE" bs=1 seek="$1" conv=notrunc status=none
}

down_with_a_bad_store() {
	prepare
	daemon_kill TERM
	overwrite 0 100
	refused 1 'is damaged' mc node show
	mc lab down
	not compgen -G "/run/netns/$FABRIC-*"
}

DAMAGED='is damaged.*; restore it'
check "every object has help" every_object_has_help
check "mcastd names a bad option, and lab exec leaves a command its own" options
check "without root, only plan works" no_root
check "a second daemon is refused, and a missing one named" no_daemon
check "a full map refuses a group, and takes it once there is room" full_map
check "a result that cannot be written is a failure" full_disk
check "a batch may have comments, quotes and continued lines" batch_as cat
check "a batch may have a byte-order mark, CRLF and no last line end" batch_as as_windows
check "a batch may have blanks after its backslashes" batch_as sed 's/\\$/& /'
check "a batch may be UTF-16" batch_as iconv -t UTF-16
check "a batch with an unknown host changes nothing" batch_fails 1 h99 'group join 239.8.0.2 h99'
check "a batch with an unknown object changes nothing" batch_fails 2 'no object' 'grope show'
check "a batch with an open quote changes nothing" batch_fails 2 'quote' 'group del "239.8.0.1'
check "a batch that adds a group twice changes nothing" \
	batch_fails 1 exists 'group add 239.8.0.2 members h1'
check "a store from a later release is refused" \
	bad_store 'later release; upgrade' sql 'PRAGMA user_version = 1000'
check "a store that is no database is refused" bad_store "$DAMAGED" overwrite 0 100
check "a store that is cut short is refused" bad_store "$DAMAGED" truncate -s 6000 "$STORE"
check "a store with a broken plan is refused" bad_store "$DAMAGED" \
	sql 'UPDATE groups SET senders = CAST(substr(senders, 1, 12) || zeroblob(length(senders) - 12) AS BLOB)'
check "a store with an unknown member is refused" bad_store "$DAMAGED" sql "UPDATE groups SET members = '999'"
check "a store with a link to nowhere is refused" bad_store "$DAMAGED" sql 'UPDATE ports SET peer = 999 WHERE node = 0'
check "a store that lacks a table is refused" bad_store "$DAMAGED" sql 'DROP TABLE groups'
check "a store with a wrong shape is refused" bad_store "$DAMAGED" sql 'UPDATE fabric SET leaves = 99'
check "a store with unknown options is refused" bad_store "$DAMAGED" sql "UPDATE fabric SET options = 'x'"
check "lab down works with a damaged store" down_with_a_bad_store
run_checks
