#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Usage: run.sh BUILD check|prepare|test|bench
#        run.sh BUILD run COMMAND...
#
# On each kernel that kernels.sh finds: build the module with every warning as an error, build
# it for the guests, run the tests, run the benchmark, or run COMMAND.
# SRMCAST_VM_KERNEL=6.12 keeps to that series.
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

# both_guests KERNEL: print the command line of its tests.
both_guests() {
	local words=("$scripts/total" "$(guest "$1" debug tests)" "$(guest "$1" plain large)")

	echo "${words[*]@Q}"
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
	prepare)
		prepare "$kernel"
		;;
	test)
		prepare "$kernel"
		guests+=("$(both_guests "$kernel")")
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
# A guest's tests keep about one CPU busy, so the kernels run side by side.
test) exec "$scripts/total" --parallel "${guests[@]}" ;;
bench) "$scripts/total" "${guests[@]}" ;;
esac
