/* SPDX-License-Identifier: GPL-2.0 */
/* What the network has marked in our header goes into the application's, by RFC 6040. */
#ifndef SRMCAST_BPF_ECN_H
#define SRMCAST_BPF_ECN_H

#include "common.h"

enum ecn {
	NOT_ECT,
	ECT_1,
	ECT_0,
	ECN_CE
};

/* Only these two can change the application's packet. */
static __always_inline bool ecn_is_marked(__u8 tos)
{
	return (tos & SRM_ECN_MASK) == ECT_1 || (tos & SRM_ECN_MASK) == ECN_CE;
}

/* For a plain frame whose outer header had the marked @tos. False if it must be dropped. */
static __noinline bool ecn_decapsulate(struct __sk_buff *skb, __u8 tos)
{
	__u8 outer = tos & SRM_ECN_MASK, inner;
	union {
		__u8 bytes[2];
		__u16 word;
	} old, new;

	if (bpf_skb_load_bytes(skb, SRM_ETH_LEN, &old, sizeof(old)))
		return false;
	inner = srm_traffic_class(old.bytes) & SRM_ECN_MASK;
	/* A loss is all that its sender understands. */
	if (inner == NOT_ECT)
		return outer != ECN_CE;
	if (inner == ECN_CE || inner == outer)
		return true;

	new = old;
	if (old.bytes[0] >> 4 == 6) {
		new.bytes[1] ^= (inner ^ outer) << 4;
		return !bpf_skb_store_bytes(skb, SRM_ETH_LEN, &new, sizeof(new),
					    BPF_F_RECOMPUTE_CSUM);
	}
	new.bytes[1] ^= inner ^ outer;
	return !bpf_skb_store_bytes(skb, SRM_ETH_LEN, &new, sizeof(new), 0) &&
	       !bpf_l3_csum_replace(skb, SRM_ETH_LEN + __builtin_offsetof(struct iphdr, check),
				    old.word, new.word, sizeof(new));
}

#endif
