#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# shellcheck source=selftests/lib.sh
. "$(dirname "$0")/lib.sh"

count() {
	xmllint --xpath "count(//*[local-name() = 'g']/$1)" "$TMP/picture.svg"
}

# draws LINKS TOPOLOGY
draws() {
	local flow=("${@:2}" source h1 members "h4,h7,h8") sent

	require xmllint dot
	mcastctl draw "${@:2}" >"$TMP/picture.svg"
	same "$(count "*[@class = 'idle']")" "$1"
	same "$(grep -o '<rect x="[^"]*" y="[^"]*"' "$TMP/picture.svg" | sort | uniq -d)" ""

	sent=$(query .links plan "${flow[@]}")
	mcastctl draw "${flow[@]}" >"$TMP/picture.svg"
	same "$(count "*[@class = 'tree']")" "$sent"
	same "$(count "*[@class = 'idle']")" $(($1 - sent))
	same "$(mcastctl draw "${flow[@]}" format dot | dot -Tplain | grep -c '^edge.*#1f63c6')" "$sent"
}
check "a fat-tree is drawn with every link, and the plan's marked" draws 48 fat-tree k 4
check "so is a BCube" draws 32 bcube n 4 k 1
check "so is a jellyfish" draws 42 jellyfish switches 12 ports 5 hosts 2

explains_extras() {
	local flow=(draw fat-tree k 4 source h1 members "h5,h8") key="reaches no member"

	contains "$(mcastctl "${flow[@]}" scheme rules leaf-rules 1 redundancy 9)" "$key"
	not contains "$(mcastctl "${flow[@]}")" "$key"
}
check "the legend has extra copies only if the picture does" explains_extras

# The relays' links carry copies both ways, and the spine's are close together.
labels_apart() {
	mcastctl draw leaf-spine spines 1 leaves 8 hosts 1 source h1 members all scheme overlay degree 2 |
		awk -F '"' '/ B</ {
			for (i = 0; i < n; i++)
				covered += $2 < x[i] + width[i] && x[i] < $2 + $6 && ($4 - y[i]) ^ 2 < $8 ^ 2
			x[n + 0] = $2; y[n + 0] = $4; width[n++] = $6
		} END { print n, covered; exit n < 20 || covered }'
}
check "labels do not cover each other" labels_apart

names_stay_text() {
	local file=$TMP/$'a<b>&amp;"\\N\xff.yml'

	require xmllint dot
	echo 'topology: {nodes: {node: , 1.x-y: }, links: [endpoints: [node:1, 1.x-y:1]]}' >"$file"
	mcastctl draw file "$file" source node members 1.x-y >"$TMP/picture.svg"
	contains "$(xmllint --xpath 'string(/*)' "$TMP/picture.svg")" 'a<b>&amp;"\N?.yml'
	mcastctl draw file "$file" format dot | dot -Tsvg >"$TMP/picture.svg"
	contains "$(xmllint --nonet --xpath 'string(/*)' "$TMP/picture.svg")" 'a<b>&amp;"\N?.yml'
}
check "names stay text" names_stay_text

of_a_lab() {
	lab_up fat-tree k 4
	mc group add 239.1.1.1 members h2,h9,h16
	diff <(mc draw) <(mcastctl draw fat-tree k 4)
	diff <(mc draw 239.1.1.1 format dot source h9 | sed 's/239.1.1.1, //') \
		<(mcastctl draw fat-tree k 4 source h9 members h2,h9,h16 format dot)
	holds '.format == "svg" and (.text | startswith("<svg"))' draw 239.1.1.1
	refused 1 "no group 239.1.1.2" mc draw 239.1.1.2
}
check "a lab's group is drawn as its plan is" of_a_lab

refuses() {
	refused 1 "at most 2048 nodes.*format dot" mcastctl draw fat-tree k 20
	refused 2 members mcastctl draw fat-tree k 4 source h1
	refused 2 format mcastctl draw fat-tree k 4 format png
}
check "bad requests are told why" refuses

run_checks
