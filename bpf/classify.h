/* SPDX-License-Identifier: GPL-2.0 */
/* Which of the frames that applications send are for the fabric. */
#ifndef SRMCAST_BPF_CLASSIFY_H
#define SRMCAST_BPF_CLASSIFY_H

#include "common.h"

/* The byte at @offset, or -1. */
static __always_inline int byte_at(struct __sk_buff *skb, __u32 offset)
{
	__u8 byte;

	return bpf_skb_load_bytes(skb, offset, &byte, 1) ? -1 : byte;
}

/* The type of an IPv6 packet's ICMP message, or -1. */
static __always_inline int icmp6_type(struct __sk_buff *skb)
{
	int next = byte_at(skb, SRM_ETH_LEN + __builtin_offsetof(struct ipv6hdr, nexthdr));
	__u32 offset = SRM_ETH_LEN + sizeof(struct ipv6hdr);

	if (next == IPPROTO_HOPOPTS) {
		next = byte_at(skb, offset);
		offset += (byte_at(skb, offset + 1) + 1) * 8;
	}
	return next == IPPROTO_ICMPV6 ? byte_at(skb, offset) : -1;
}

enum membership_message {
	MEMBERSHIP_NONE,
	MEMBERSHIP_QUERY,
	MEMBERSHIP_REPORT, /* or a leave */
};

#define IGMP_QUERY 0x11
#define MLD_QUERY 130
#define MLD_REPORT 131
#define MLD_DONE 132
#define MLD2_REPORT 143

static __always_inline enum membership_message membership_message(struct __sk_buff *skb)
{
	const struct iphdr *ip;
	int type;

	if (skb->protocol == bpf_htons(ETH_P_IPV6)) {
		type = icmp6_type(skb);
		if (type == MLD_REPORT || type == MLD_DONE || type == MLD2_REPORT)
			return MEMBERSHIP_REPORT;
		return type == MLD_QUERY ? MEMBERSHIP_QUERY : MEMBERSHIP_NONE;
	}
	ip = skb->protocol == bpf_htons(ETH_P_IP) ? skb_at(skb, SRM_ETH_LEN, sizeof(*ip)) : NULL;
	if (!ip || ip->protocol != IPPROTO_IGMP)
		return MEMBERSHIP_NONE;
	type = byte_at(skb, SRM_ETH_LEN + ip->ihl * 4);
	return type == IGMP_QUERY ? MEMBERSHIP_QUERY : MEMBERSHIP_REPORT;
}

/* Whether this is an application's multicast; if so, @key gets its group. */
static __always_inline bool is_group_traffic(struct __sk_buff *skb, struct srm_group_key *key)
{
	const struct iphdr *ip;

	if (is_in_vlan(skb))
		return false;
	if (skb->protocol == bpf_htons(ETH_P_IPV6))
		return read_destination(skb, SRM_ETH_LEN, key) == 6 &&
		       !srm_icmp6_is_control(icmp6_type(skb));
	if (skb->protocol != bpf_htons(ETH_P_IP) || read_destination(skb, SRM_ETH_LEN, key) != 4)
		return false;
	ip = frame_at(skb, SRM_ETH_LEN, sizeof(*ip));
	return ip && IN_MULTICAST(bpf_ntohl(ip->daddr)) && ip->protocol != IPPROTO_IGMP;
}

#endif
