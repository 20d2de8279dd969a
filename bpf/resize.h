/* SPDX-License-Identifier: GPL-2.0 */
/* Changing the size of a frame that has been received. */
#ifndef SRMCAST_BPF_RESIZE_H
#define SRMCAST_BPF_RESIZE_H

#include "common.h"

/*
 * Add or remove bytes after the Ethernet header. The kernel takes what it removes out of the sum
 * that a NIC may have made of the packet (CHECKSUM_COMPLETE). But after an odd number, every other
 * byte is in the other half of its word, so the sum's bytes must be swapped too.
 */
static __always_inline long resize(struct __sk_buff *skb, __s32 change, __u64 flags)
{
	long error = bpf_skb_adjust_room(skb, change, BPF_ADJ_ROOM_MAC, flags);
	__s64 sum;

	if (error || !(change & 1))
		return error;
	sum = bpf_csum_update(skb, 0);
	if (sum >= 0) {
		bpf_csum_update(skb, ~(__u32)sum);
		bpf_csum_update(skb, (__u32)sum >> 8 | (__u32)sum << 24);
	}
	return 0;
}

#endif
