#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Each kind of file, as people really save it, gives the same result or an error that names the cause.
# shellcheck source=selftests/lib.sh
. "$(dirname "$0")/lib.sh"

topology_file() { cat "$HERE/data/dual-homed.clab.yml"; }
groups_file() { printf '%s\n' h1,h4,h7 h2,h5-h8; }
batch_file() { printf '%s\n' 'group add 239.1.1.1 members h1,h2 tenant 7' 'group set 239.1.1.1 tenant 7 degree 4'; }
export_file() {
	jq -n '{format: "srmcast-store", version: 1, endpoints: [],
		groups: [{group: "239.1.1.1", tenant: 7, members: ["h1", "h2"], encoding: "degree 4"}]}'
}

# Each reads standard input, and prints what came of it.
read_topology() { mc draw file - format dot; }
read_groups() { mc -j sim fat-tree k 4 groups-file - | jq 'del(.[].plan_us_mean)'; }
read_batch() { mc -b - && take_group; }
read_export() { mc store import - && take_group; }

take_group() {
	mc store export
	mc group del 239.1.1.1 tenant 7
}

as_windows() { printf '\xef\xbb\xbf' && sed 's/$/\r/' | head -c -2; }
as_old_mac() { tr '\n' '\r'; }
as_utf16() { iconv -t UTF-16; }
as_bare_utf16() { iconv -t UTF-16BE; }
as_padded() { echo && sed 's/$/  /' && printf '\n\n\x1a'; }
as_pasted() { sed 's/ /\xc2\xa0/g'; }

prepare() {
	lab_share leaf-spine spines 1 leaves 1 hosts 2
}

reads_alike() {
	local clean form

	prepare
	clean=$("$1_file" | "read_$1")
	contains "$clean" "$2"
	for form in windows old_mac utf16 bare_utf16 padded pasted; do
		same "$("$1_file" | "as_$form" | "read_$1")" "$clean" "the result as $form"
	done
}
check "a topology reads alike in every encoding" reads_alike topology '"tor4" -> "h5"'
check "so does a file of groups" reads_alike groups '"groups": 2'
check "so does a batch" reads_alike batch 'degree 4'
check "so does an export" reads_alike export 'degree 4'

# names KIND PATTERN SED-SCRIPT: the file is refused once it is edited so.
names() {
	prepare
	"$1_file" | sed "$3" | refused 1 "$2" "read_$1"
}
check "a code fence is named" names topology 'line 1: .* is Markdown' '1i```yaml'
check "a heading is named" names groups 'line 1: "source" .*heading, put #' '1isource,members'
check "an unknown source further down is no heading" names groups 'line 2: unknown host "h0"' 's/^h2/h0/'
check "a version with a point is named" names export '"version" 1' 's/"version": 1/&.0/'
check "a missing list is named" names export '"endpoints" arrays' '/endpoints/d'
check "a number in quotes is named" names export 'group 1: make "tenant" a whole' 's/7/"7"/'
check "a null is named" names export 'group 1: make "encoding" a string' 's/"degree 4"/null/'
check "an unknown key is named" names export 'group 1 has unknown keys; remove: note' 's/"tenant"/"note": 1, &/'
check "a long word is quoted legibly, though it is cut within a character" \
	names export '"(组){21}\?"' "s/degree/$(printf '组%.0s' {1..30})/"

run_checks
