#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The examples run, and the manual, the manual pages and the completion know every command.
# shellcheck source=selftests/source_lib.sh
. "$(dirname "$0")/source_lib.sh"

runs_examples() {
	require_source
	examples "$SOURCE/$1" >"$TMP/examples"
	grep -q "mcastctl.* lab up" "$TMP/examples"
	cd "$TMP"
	isolated timeout $((5 * PATIENCE)) bash examples
}
check "the README's commands run" runs_examples README.md
check "the tutorial's commands run" runs_examples docs/tutorial.md

anchors() {
	sed -nE '/^#+ /{ s/^#+ //; s/[^[:alnum:] _-]//g; s/ /-/g; s/.*/\L&/p }' "$1"
}

links() {
	local page link file

	require_source
	for page in "$SOURCE"/README.md "$SOURCE"/docs/{,*/}*.md; do
		while read -r link; do
			file=$page
			[[ $link == \#* ]] || file=${page%/*}/${link%#*}
			[[ -e $file ]] || fail "$page links to $link, which is no file"
			[[ $link != *\#* ]] || grep -qxF -- "${link#*#}" <<<"$(anchors "$file")" ||
				fail "$page links to $link, which is no heading"
		done < <(grep -oP '\]\(\K[^):]+(?=\))' "$page")
	done
}
check "every link in the manual leads somewhere" links

objects() {
	mcastctl help | awk '/^  [a-z]/ { print $1 }'
}

# The first words of an object's lines of keywords.
keywords() {
	mcastctl "$1" help | sed -nE '/^TOPOLOGY/q; s/^  ([a-z][a-z-]+) [^ ]+  .*/\1/p'
}

verbs() {
	mcastctl "$1" help | sed -nE "s/^(Usage:)? +mcastctl $1 ([a-z|]+)( .*)?\$/\\2/p" | tr '|' ' '
}

# page PROGRAM: as text.
page() {
	"$SOURCE/man/make-page" "$(type -P mcastctl)" 0 <"$SOURCE/man/$1.8.in" >"$TMP/$1.8"
	mandoc -T lint -W warning "$TMP/$1.8" >&2
	mandoc -T ascii -O width=300 "$TMP/$1.8" | sed 's/.\x08//g'
}

manual() {
	local program option object word

	require_source
	require mandoc
	for program in mcastd mcastctl; do
		page "$program" >"$TMP/page"
		for option in $($program --help | grep -oE -- '--[a-z-]+'); do
			grep -q -- "$option" "$TMP/page" || fail "$program(8) lacks $option"
			grep -q -- "$option" "$SOURCE/docs/commands.md" || fail "commands.md lacks $option"
		done
	done
	for object in $(objects); do
		grep -qE "^\|.*\`${object}[\` ]" "$SOURCE/docs/commands.md" || fail "commands.md lacks $object"
		for word in "mcastctl $object" $(verbs "$object") $(keywords "$object"); do
			grep -qw -- "$word" "$TMP/page" || fail "mcastctl(8) lacks $word"
			grep -rqw -- "${word#mcastctl }" "$SOURCE/docs" || fail "docs/ lacks $object's $word"
		done
	done
}
check "the manual and the manual pages have every option, command and keyword" manual

# offers WORDS LINE...: completing the last word of the line gives at least these.
offers() {
	local word

	COMP_WORDS=("${@:2}") COMP_CWORD=$(($# - 2)) COMPREPLY=()
	"_$2" || true
	for word in $1; do
		[[ " ${COMPREPLY[*]} " == *" $word "* ]] || fail "${*:2} offers ${COMPREPLY[*]}, not $word"
	done
}

completion() {
	local object

	require_source
	# shellcheck source=contrib/completion.bash
	. "$SOURCE/contrib/completion.bash"
	offers "$(objects)" mcastctl -j -f x ''
	for object in $(objects); do
		offers "help $(verbs "$object")" mcastctl "$object" ''
		offers "$(keywords "$object")" mcastctl "$object" 1 ''
	done
	offers "fat-tree file" mcastctl plan f
	offers "jellyfish bcube" mcastctl lab up ''
	offers "${SCHEMES[*]}" mcastctl group set 239.1.1.1 scheme ''
	offers --foreground mcastd --f
	offers "tc xdp" mcastctl lab up fat-tree k 4 datapath ''
	same "${#COMPREPLY[@]}" 2
	lab_up fat-tree k 2
	offers "$FABRIC" mcastctl -f ''
	offers "h1 h2" mcastctl -f "$FABRIC" lab exec h
}
check "completion offers every command, keyword and node" completion

run_checks
