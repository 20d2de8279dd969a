#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Usage: boot.sh KERNEL debug|plain COMMAND...
#
# Run COMMAND from the top of the source tree in a guest with two CPUs, and exit as it does.
# KERNEL is a directory from kernels.sh in which the module has been built. The guest's only
# network is its own: six virtio NICs, cabled in pairs.
# The kernel's console is kept in KERNEL/MODE.log.
set -euo pipefail

here=$(dirname "$(realpath "$0")")
kernel=$(realpath "$1")
mode=$2
shift 2
log=$kernel/$mode.log
options="console=ttyS0 loglevel=5 oops=panic softlockup_panic=1 panic=-1 mitigations=off cryptomgr.notests"

case $mode in
debug)
	# Red zones and poison in every cache. Recording who allocated is slow under emulation, so
	# it is on only for the accounted caches, where the module's state is.
	options+=" page_poison=1 slub_debug=FZPU,kmalloc-cg-*;FZP"
	;;
plain) ;;
*)
	echo "unknown mode $mode; use debug or plain" >&2
	exit 2
	;;
esac

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/root"
cp -rL "$kernel/busybox" "$here/init" "$kernel/modules" "$kernel/kmod/srmcast.ko" \
	"$kernel"/helpers/*.ko "$work/root"
realpath "$here/../.." >"$work/root/top"
realpath "$kernel/../.." >"$work/root/build"
printf '%q ' "$@" >"$work/root/command"
mkdir -p "$kernel/../../kmod"
(cd "$work/root" && find . | cpio -o -H newc --quiet) >"$work/initrd"

# KVM only on request: inside some virtual machines /dev/kvm opens, and the guest never starts.
accelerator=(-accel "tcg,thread=multi" -cpu qemu64)
[[ ${SRMCAST_VM_KVM:-} != 1 ]] || accelerator=(-accel kvm -cpu host)

nics=()
for n in {0..5}; do
	nics+=(-netdev "hubport,id=n$n,hubid=$((n / 2))" -device "virtio-net-pci,netdev=n$n,romfile=")
done

run_guest() {
	timeout --foreground "${SRMCAST_VM_TIMEOUT:-1800}" qemu-system-x86_64 "${accelerator[@]}" \
		-smp 2 -m 2G -nodefaults "${nics[@]}" -display none -no-reboot \
		-kernel "$kernel/vmlinuz" -initrd "$work/initrd" -append "$options" \
		-virtfs local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap \
		-serial "file:$log" -serial stdio -serial "file:$work/status" </dev/null \
		2> >(grep -v 'hub [0-9] is not connected to host network' >&2) |
		tee "$work/output" || true
}

# The kernel patches its code through an int3. Now and then QEMU runs that from its cache after
# the other CPU has removed it, and the oops shows another byte than 0xcc before the <marked> one.
ran_stale_code() {
	awk '/int3: 0000 \[#1\]/ { oops = 1 }
		oops && / Code: / { stale = !/ cc </; exit }
		END { exit !stale }' "$log"
}

run_guest
if [[ ! -s $work/status ]] && ran_stale_code && ! grep -q 'not ok' "$work/output"; then
	echo "# the emulator ran an int3 that the kernel had removed; starting the guest again"
	run_guest
fi
if [[ ! -s $work/status ]]; then
	echo "# the guest crashed or ran out of time; the end of $log:"
	tr -d '\r' <"$log" | tail -n 100 | sed 's/^/# /'
	exit 1
fi
exit "$(cat "$work/status")"
