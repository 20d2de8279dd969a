#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# A short seeded pass of each fuzzer. `make fuzz` is the long one.
# shellcheck source=selftests/source_lib.sh
. "$(dirname "$0")/source_lib.sh"

declare -A RUNS=([cluster]=600 [command]=1500 [control]=1500 [decide]=50000 [etcd]=1500 [saved]=2000 [plan]=50000 [probe]=600)

builds() {
	require_source
	build -C "$SOURCE" BUILD="$(realpath --relative-base="$SOURCE" "$BUILD")" fuzzers
}
check "the fuzzers build" builds

survives() {
	local runs=${RUNS[$1]:-8000}

	"$HERE/fuzz/run" "$BUILD/fuzz/$1_fuzz" "$TMP/$1" -seed=1 -runs="$runs" 2>&1 | tee "$TMP/fuzz"
	grep -q "^Done $runs runs" "$TMP/fuzz"
}
for target in "$HERE"/fuzz/*_fuzz.c; do
	[[ -e $target ]] || continue
	target=$(basename "$target" _fuzz.c)
	check "$target survives" survives "$target"
done

run_checks
