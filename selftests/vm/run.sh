#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Usage: run.sh BUILD check|test|bench
#        run.sh BUILD run COMMAND...
#
# On each kernel that kernels.sh finds: build the module with every warning as an error, run the
# tests, run the benchmark, or run COMMAND. SRMCAST_VM_KERNEL=6.12 keeps to that series.
set -euo pipefail

here=$(dirname "$(realpath "$0")")
scripts=$here/../../scripts
build=$(realpath -m "$1")
action=$2

# Our caller's compiler and flags are not the kernel's. Type information would need pahole.
unset MAKEFLAGS
flags=(-s "-j$(nproc)" CONFIG_DEBUG_INFO_BTF_MODULES=)

build_module() {
	"$here/../../kmod/build.sh" "$1/headers" "$1/$2" "${flags[@]}" "${@:3}"
}

# Kbuild goes on after most warnings, so any output is taken for one.
check() {
	local output

	rm -rf "$1/strict"
	if ! output=$(build_module "$1" strict W=1 C=1 2>&1) || [[ $output ]]; then
		echo "$output" >&2
		exit 1
	fi
	echo "srmcast.ko is clean under W=1 and sparse on Linux ${1##*/}"
}

prepare() {
	"$scripts/install-packages" vm
	build_module "$1" kmod
	mkdir -p "$1/helpers"
	ln -sf "$here"/helpers/* "$1/helpers"
	make -C "$1/headers" M="$1/helpers" "${flags[@]}" modules
}

# guest KERNEL debug|plain SUITE: print its command line.
guest() {
	local words=("$here/boot.sh" "$1" "$2" "$here/suite.sh" "$build" "$3")

	echo "${words[*]@Q}"
}

# A guest's tests keep about one CPU busy, so the kernels run side by side, and print in turn.
test_all() {
	local kernel readers=()

	trap 'kill $(jobs -p) 2>/dev/null || true' EXIT
	for kernel; do
		: >"$kernel/results"
		"$scripts/total" "$(guest "$kernel" debug tests)" "$(guest "$kernel" plain large)" \
			>>"$kernel/results" &
		readers+=("tail -n +1 -f --pid $! ${kernel@Q}/results")
	done
	"$scripts/total" "${readers[@]}"
}

mkdir -p "$build/vm"
status=0
found=$("$here/kernels.sh" "$build/vm") || status=$?
if ((status == 4)); then
	printf 'KTAP version 1\n1..0 # SKIP %s\n0 passed, 0 failed, 1 skipped\n' "$found"
	exit 0
fi
((status == 0)) || exit $status
mapfile -t kernels < <(grep -F "/vm/${SRMCAST_VM_KERNEL:+$SRMCAST_VM_KERNEL.}" <<<"$found")
if ((${#kernels[@]} == 0)); then
	echo "there is no Linux $SRMCAST_VM_KERNEL in $build/vm; unset SRMCAST_VM_KERNEL" >&2
	exit 1
fi

guests=()
for kernel in "${kernels[@]}"; do
	case $action in
	check)
		check "$kernel"
		;;
	test)
		prepare "$kernel"
		;;
	run)
		prepare "$kernel"
		"$here/boot.sh" "$kernel" plain env SRMCAST_BUILD="$build" SRMCAST_SLOW=1 SRMCAST_JOBS=1 "${@:3}"
		;;
	bench)
		prepare "$kernel"
		guests+=("$(guest "$kernel" plain bench)")
		;;
	esac
done
case $action in
test) test_all "${kernels[@]}" ;;
bench) "$scripts/total" "${guests[@]}" ;;
esac
