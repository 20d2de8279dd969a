# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Whether the guest's kernel is still sound. Each check prints what it finds, and fails if it does.

# What an out-of-tree module, or an emulator on a busy machine, makes a healthy kernel say.
harmless='taints kernel|due to kernel taint|hrtimer: interrupt took|clocksource|hogged CPU'
# The netlink core's remarks on the malformed requests that a test sends.
harmless+='|netlink: .*refusal_test|__nla_validate_parse: [0-9]+ callbacks suppressed'

# Anything logged as a warning or worse since the last call.
check_log() {
	local log

	log=$(dmesg --read-clear --level=emerg,alert,crit,err,warn) || return
	! grep -Ev "^$|$harmless" <<<"$log"
}

# Have the allocator look at the red zones and poison of every object in the caches that match $1.
check_slabs() {
	local cache

	for cache in /sys/kernel/slab/$1; do
		echo 1 >"$cache/validate"
	done
	check_log
}

count_objects() {
	local cache count total=0

	for cache; do
		echo 1 >"/sys/kernel/slab/$cache/shrink"
		read -r count _ <"/sys/kernel/slab/$cache/objects"
		total=$((total + count))
	done
	echo "$total"
}

count_packets() {
	count_objects skbuff_head_cache skbuff_fclone_cache
}

note_baseline() {
	dmesg --clear
	echo "$(count_packets) $(count_objects net_namespace)" >/run/baseline
}

# Once a module has gone, its functions have no names: what it allocated shows a bare address.
list_leaks() {
	local bare='0xffffffff[c-f][0-9a-f]{7}' packets namespaces packets_before namespaces_before

	read -r packets_before namespaces_before </run/baseline
	grep -E "^ *([0-9]+ )?$bare" /sys/kernel/debug/slab/kmalloc-cg-*/alloc_traces
	grep -E "^[^ ]+ +[0-9]+ $bare" /proc/vmallocinfo
	# Each of the two CPUs keeps up to 64 freed skbs for reuse.
	packets=$(($(count_packets) - packets_before))
	((packets <= 128)) || echo "$packets skbs"
	# A dead namespace is freed only when the next one dies, so end one and allow for it.
	unshare --net true
	sleep 1
	namespaces=$(($(count_objects net_namespace) - namespaces_before - 1))
	((namespaces <= 0)) || echo "$namespaces network namespaces"
}

# Call it with no module under test loaded. RCU and the death of namespaces get $1 seconds.
check_leaks() {
	local deadline=$((SECONDS + $1)) leaks

	while leaks=$(list_leaks 2>&1); [[ $leaks ]]; do
		if ((SECONDS >= deadline)); then
			echo "leaked: $leaks"
			return 1
		fi
		sleep 0.5
	done
}
