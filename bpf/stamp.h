/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Transmit time stamps. Every device that a packet leaves by reports one to its socket, so a
 * packet that asks for one must pass exactly one device. Its clones have no socket.
 */
#ifndef SRMCAST_BPF_STAMP_H
#define SRMCAST_BPF_STAMP_H

#include "common.h"

#define SKBTX_SW_TSTAMP (1 << 1)

const volatile struct srm_skb_layout skb_layout = {};

/* One read, which is all that most packets pay. */
static __always_inline bool socket_takes_stamps(struct __sk_buff *skb)
{
	const __u8 *sk;
	__u32 flags = 0;

	/* By way of cb[2] and cb[3], as the verifier allows no offset from a socket. */
	asm volatile("%0 = *(u64 *)(%1 + %2)\n"
		     "*(u64 *)(%1 + %3) = %0\n"
		     "%0 = *(u64 *)(%1 + %3)"
		     : "=&r"(sk)
		     : "r"(skb), "i"(__builtin_offsetof(struct __sk_buff, sk)),
		       "i"(__builtin_offsetof(struct __sk_buff, cb[2]))
		     : "memory");
	return sk &&
	       !bpf_probe_read_kernel(&flags, bounded_size(skb_layout.tsflags_size, sizeof(flags)),
				      sk + skb_layout.tsflags) &&
	       flags;
}

/* No helper tells, so this reads the kernel's own structs. */
static __always_inline bool wants_stamp(struct __sk_buff *skb)
{
	const __u8 *head;
	__u32 end;
	__u8 flags;

	return skb_layout.end && socket_takes_stamps(skb) &&
	       !bpf_probe_read_kernel(&head, sizeof(head), (void *)skb + skb_layout.head) &&
	       !bpf_probe_read_kernel(&end, sizeof(end), (void *)skb + skb_layout.end) &&
	       !bpf_probe_read_kernel(&flags, sizeof(flags), head + end + skb_layout.tx_flags) &&
	       flags & SKBTX_SW_TSTAMP;
}

/* The loopback device stamps the frame, and the stack then drops it as another host's. */
static __always_inline int stamp_and_drop(struct __sk_buff *skb)
{
	const __u8 nobody[ETH_ALEN] = { 2 };

	skb->priority = 0;
	skb->tc_index = 0;
	if (bpf_skb_store_bytes(skb, 0, nobody, sizeof(nobody), 0))
		return TC_ACT_STOLEN;
	return bpf_redirect(SRM_LOOPBACK_IFINDEX, 0);
}

#endif
