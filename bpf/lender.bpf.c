// SPDX-License-Identifier: GPL-2.0
/*
 * In an endpoint's namespace, at egress of our interface. That has borrowed another's address, so
 * the kernel may pick it for what is no multicast: an answer by the interface that the question
 * came in by, or a broadcast from that address. These go out of the lender instead.
 */
#include "common.h"

const volatile __u32 lender_ifindex;
const volatile __u8 lender_mac[ETH_ALEN];
const volatile bool broadcasts_are_ours;

SEC("tc")
int srm_to_lender(struct __sk_buff *skb)
{
	const struct iphdr *ip = skb_at(skb, ETH_HLEN, sizeof(*ip));
	struct ethhdr eth = { .h_dest = { 0xff, 0xff, 0xff, 0xff, 0xff, 0xff } };

	if (skb->protocol != bpf_htons(ETH_P_IP) || !ip || IN_MULTICAST(bpf_ntohl(ip->daddr)))
		return TC_ACT_UNSPEC;
	if (ip->daddr != ~0U)
		return bpf_redirect_neigh(lender_ifindex, NULL, 0, 0);
	if (broadcasts_are_ours)
		return TC_ACT_UNSPEC;
	for (int i = 0; i < ETH_ALEN; i++)
		eth.h_source[i] = lender_mac[i];
	if (bpf_skb_store_bytes(skb, 0, &eth, 2 * ETH_ALEN, 0))
		return TC_ACT_SHOT;
	return bpf_redirect(lender_ifindex, 0);
}

char LICENSE[] SEC("license") = "GPL";
