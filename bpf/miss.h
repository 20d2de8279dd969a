/* SPDX-License-Identifier: GPL-2.0 */
/* A packet with no plan goes to the daemon, which makes one and sends the packet again. */
#ifndef SRMCAST_BPF_MISS_H
#define SRMCAST_BPF_MISS_H

#include "common.h"

/* A host's allowance is in units of a usual frame, and its burst leaves the others half the ring. */
#define MISS_UNIT 2048
#define MISS_UNIT_NS (1000000000ULL / SRM_MISSES_PER_SECOND)
#define MISS_BURST 2000

SRM_RING(srm_misses, 1 << 23);

/* The verifier wants to know the size of a reservation. */
static __always_inline void report_within(struct __sk_buff *skb, struct srm_hook *hook,
					  const struct srm_group_key *key, __u64 length,
					  const __u32 units)
{
	__u64 now = bpf_ktime_get_ns();
	__u64 until = hook->misses_until > now ? hook->misses_until : now;
	struct srm_miss *miss;

	if (until - now > MISS_BURST * MISS_UNIT_NS)
		return;
	hook->misses_until = until + units * MISS_UNIT_NS;
	miss = bpf_ringbuf_reserve(&srm_misses, sizeof(*miss) + units * MISS_UNIT, 0);
	if (!miss)
		return;
	*miss = (struct srm_miss){ *key, length, skb->gso_size };
	/* Kept apart: Linux 6.1 cannot follow the one test that the compiler makes of both. */
	srm_opaque(length);
	if (length > units * MISS_UNIT)
		length = 0;
	srm_opaque(length);
	if (length < SRM_ETH_LEN || bpf_skb_load_bytes(skb, 0, miss->frame, length))
		bpf_ringbuf_discard(miss, 0);
	else
		bpf_ringbuf_submit(miss, 0);
}

static __always_inline void report_miss(struct __sk_buff *skb, struct srm_hook *hook,
					const struct srm_group_key *key)
{
	__u32 length = skb->len;

	if (length <= MISS_UNIT)
		report_within(skb, hook, key, length, 1);
	else if (length <= 8 * MISS_UNIT)
		report_within(skb, hook, key, length, 8);
	else
		report_within(skb, hook, key, length, 33);
}

#endif
