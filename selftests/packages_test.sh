#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# scripts/packages names what each step compiles against. A machine that has it all would never tell.
# shellcheck source=selftests/source_lib.sh
. "$(dirname "$0")/source_lib.sh"

# system_headers FOLDER...: the files in /usr/include that their code names.
system_headers() {
	local name path arch

	arch=$(gcc -print-multiarch)
	grep -rhoP '^#include <\K[^>]+' --exclude-dir=helpers "$@" | sort -u | while read -r name; do
		for path in /usr/include/{,"$arch"/}"$name"; do
			[[ ! -e $path ]] || echo "$path"
		done
	done
}

# brings_headers PURPOSE FOLDER...: with the packages of "build", as each step installs those too.
brings_headers() {
	require_source
	require dpkg-query gcc
	cd "$SOURCE"
	awk -v purpose="$1" '$1 == "build" || $1 == purpose { for (i = 2; i <= NF; i++) print $i }' \
		scripts/packages | sort -u >"$TMP/listed"
	system_headers "${@:2}" | xargs dpkg-query -S | cut -d : -f 1 | sort -u >"$TMP/needed"
	grep -x libbpf-dev "$TMP/needed"
	same "$(comm -23 "$TMP/needed" "$TMP/listed")" "" "what \"$1\" lacks"
}
check "the build's packages have the product's headers" brings_headers build include bpf user
check "the tests' packages have the tests' headers" brings_headers test selftests
check "so do the linters', which run before the tests" brings_headers lint selftests

run_checks
