/* SPDX-License-Identifier: GPL-2.0 */
/* A packet with no plan goes to the daemon, which makes one and sends the packet again. */
#ifndef SRMCAST_BPF_MISS_H
#define SRMCAST_BPF_MISS_H

#include "common.h"

/* A host's allowance is in units of a usual frame, and its burst leaves the others half the ring. */
#define MISS_UNIT 2048
#define MISS_UNIT_NS (1000000000ULL / SRM_MISSES_PER_SECOND)
#define MISS_BURST 4000

SRM_RING(srm_misses, 1 << 23);

/* See srmcast/gate.h. */
SRM_MAP(srm_waiting, BPF_MAP_TYPE_ARRAY, __u32, __s64, BPF_F_MMAPABLE);

/* The verifier wants to know the size of a reservation. */
static __always_inline bool report_within(struct __sk_buff *skb, struct srm_hook *hook,
					  const struct srm_miss *head, const __u32 units)
{
	__u64 now = bpf_ktime_get_ns(), length = head->length;
	__u64 until = hook->misses_until > now ? hook->misses_until : now;
	__s64 *waiting = lookup(&srm_waiting, srm_waiting_index(&head->key));
	struct srm_miss *miss;

	if (!waiting || until - now > MISS_BURST * MISS_UNIT_NS)
		return false;
	hook->misses_until = until + units * MISS_UNIT_NS;
	miss = bpf_ringbuf_reserve(&srm_misses, sizeof(*miss) + units * MISS_UNIT, 0);
	if (!miss)
		return false;
	*miss = *head;
	miss->time_ns = now;
	/* Kept apart: Linux 6.1 cannot follow the one test that the compiler makes of both. */
	srm_opaque(length);
	if (length > units * MISS_UNIT)
		length = 0;
	srm_opaque(length);
	if (length < SRM_ETH_LEN || bpf_skb_load_bytes(skb, 0, miss->frame, length)) {
		bpf_ringbuf_discard(miss, 0);
		return false;
	}
	__sync_fetch_and_add(waiting, 1);
	bpf_ringbuf_submit(miss, 0);
	return true;
}

static __noinline bool report_miss(struct __sk_buff *skb, struct srm_hook *hook,
				   const struct srm_group_key *key, bool planned)
{
	struct srm_miss head = { .key = *key,
				 .length = skb->len,
				 .gso_size = skb->gso_size,
				 .planned = planned,
				 .priority = srm_untag(skb->priority) };

	if (head.length <= MISS_UNIT)
		return report_within(skb, hook, &head, 1);
	if (head.length <= 8 * MISS_UNIT)
		return report_within(skb, hook, &head, 8);
	return report_within(skb, hook, &head, 33);
}

/* Whether a packet with a gated plan has gone to the daemon, to stay behind those that wait. */
static __always_inline bool wait_at_gate(struct __sk_buff *skb, struct srm_hook *hook,
					 const struct srm_group_key *key, struct srm_copy *first)
{
	__u32 until = *(volatile __u32 *)&first->gated_until;
	__u32 now = bpf_ktime_get_ns() / 1000000;

	if (srm_is_resent(skb->priority)) {
		first->gated_until = now + SRM_GATE_MS ?: 1;
		return false;
	}
	if (until - now <= SRM_GATE_MS) {
		const volatile __s64 *waiting = lookup(&srm_waiting, srm_waiting_index(key));

		if (!waiting || !*waiting)
			return false;
		if (report_miss(skb, hook, key, true))
			return true;
	}
	first->gated_until = 0;
	return false;
}

#endif
