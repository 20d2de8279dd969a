#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Run the command that boot.sh was given. Its output goes to the second serial port, and its exit
# status to the third.
export PATH=/usr/sbin:/usr/bin:/sbin:/bin HOME=/tmp
cd "$(dirname "$0")/../.." || exit

stty -F /dev/ttyS1 raw
ip link set lo up
# Tests take NICs only from this namespace, so they never touch a real machine's.
ip netns add srmcast-cables
for n in {0..5}; do
	echo "link set eth$n netns srmcast-cables name nic$n"
done | ip -batch -
# As helpers/idle_hook.c does for netfilter, keep the TC hooks from being patched in and out.
tc qdisc add dev lo clsact
# The host's modules are not this kernel's, and looking through them is slow.
echo >/proc/sys/kernel/modprobe
bash /run/guest/command </dev/null 2>&1 | cat >/dev/ttyS1
echo -n "${PIPESTATUS[0]}" >/dev/ttyS2
echo o >/proc/sysrq-trigger
sleep infinity
