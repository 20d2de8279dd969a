// SPDX-License-Identifier: GPL-2.0
/*
 * What leaves a host's applications and endpoints. Each host that needs these programs has an
 * instance of its own.
 *
 * The loopback device stands in where a host has no device of ours. It leads to the inserter and
 * to the querier, and it cuts trains up.
 */
#include "cut.h"
#include "endpoint.h"

/* The host's own applications have sent to a group. Returns whether the packet may go on. */
static __always_inline bool serve_from_own(struct __sk_buff *skb, const struct srm_host *host,
					   struct srm_group_key *key)
{
	if (is_broadcast_group(key))
		return false;
	serve_neighbours(skb, host, key, &(struct srm_endpoint){});
	return true;
}

/* At egress of the applications' device, on a lab's host that has endpoints. */
SEC("tc")
int srm_from_own(struct __sk_buff *skb)
{
	const struct srm_host *host = lookup(&srm_host, 0);
	struct srm_group_key key = {};

	/* The inserter may be on this device too, and its clones have an index. */
	if (!host || skb->tc_index || !is_group_traffic(skb, &key))
		return TC_ACT_UNSPEC;
	if (!srm_is_tagged(skb->priority)) {
		if (!serve_from_own(skb, host, &key))
			return refuse(host, SRM_DROP_FORGED);
		if (host->entry_ifindex == SRM_LOOPBACK_IFINDEX)
			tag(skb, skb->priority, 0);
	}
	if (host->entry_ifindex == SRM_LOOPBACK_IFINDEX)
		return bpf_redirect(SRM_LOOPBACK_IFINDEX, 0);
	return TC_ACT_UNSPEC;
}

/* Applications send on the uplink itself. Their reports go to the LAN as well as to the querier. */
static __always_inline int send_direct(struct __sk_buff *skb, const struct srm_host *host)
{
	const struct ethhdr *eth = frame_at(skb, 0, sizeof(*eth));
	struct srm_group_key key = {};
	__u32 index = skb->tc_index;

	if (!eth || !(eth->h_dest[0] & 1) || is_in_vlan(skb))
		return TC_ACT_UNSPEC;
	if (is_group_traffic(skb, &key)) {
		if (is_native(&key))
			return TC_ACT_UNSPEC;
		skb->tc_index = 0;
		if (!serve_from_own(skb, host, &key))
			return refuse(host, SRM_DROP_FORGED);
		tag(skb, skb->priority, 0);
		return bpf_redirect(host->entry_ifindex, 0);
	}
	if (membership_message(skb) == MEMBERSHIP_REPORT) {
		skb->tc_index = SRM_INDEX_REPORT;
		bpf_clone_redirect(skb, SRM_LOOPBACK_IFINDEX, 0);
		skb->tc_index = index;
	}
	return TC_ACT_UNSPEC;
}

/* A copy from the inserter or from a relay. */
static __always_inline int send_copy(struct __sk_buff *skb, const struct srm_host *host)
{
	const struct ethhdr *eth;
	int reason;

	skb->mark = 0; /* the tenant means nothing to routing rules */
	/* A virtual network would deliver a train whole, and no receiver could strip that. */
	if (skb->gso_size) {
		skb->tc_index = SRM_INDEX_TRAIN;
		return bpf_redirect(SRM_LOOPBACK_IFINDEX, 0);
	}
	reason = cut_to_fit(skb);
	if (reason != SRM_FORWARD)
		return refuse(host, reason);
	eth = frame_at(skb, 0, sizeof(*eth));
	if (eth && !*(const srm_unaligned32_t *)eth->h_dest && !*(const __u16 *)&eth->h_dest[4])
		return bpf_redirect_neigh(skb->ifindex, NULL, 0, 0);
	untag(skb);
	return TC_ACT_UNSPEC;
}

/* At egress of a real machine's uplink. Only what is tagged may leave in our encapsulation. */
SEC("tc")
int srm_to_uplink(struct __sk_buff *skb)
{
	const struct srm_host *host = lookup(&srm_host, 0);

	if (!host)
		return TC_ACT_UNSPEC;
	if (srm_is_tagged(skb->priority))
		return send_copy(skb, host);
	if (skb->protocol == bpf_htons(ETH_P_IP) && looks_encapsulated(skb))
		return refuse(host, SRM_DROP_FORGED);
	return is_direct(host) ? send_direct(skb, host) : TC_ACT_UNSPEC;
}

/* Packet sockets and netfilter's ingress hook still get such a frame, and the IP stack does not. */
static __always_inline int keep_from_stack(struct __sk_buff *skb)
{
	bpf_skb_change_type(skb, PACKET_OTHERHOST);
	return TC_ACT_UNSPEC;
}

/* At ingress of the loopback device. */
SEC("tc")
int srm_from_lo(struct __sk_buff *skb)
{
	const struct srm_host *host = lookup(&srm_host, 0);

	if (!host || skb->tc_index == SRM_INDEX_REPORT)
		return TC_ACT_UNSPEC;
	if (skb->tc_index == SRM_INDEX_TRAIN) {
		skb->tc_index = 0;
		/* If the device was made to pass trains whole, this one would go round for ever. */
		if (skb->gso_size)
			return refuse(host, SRM_DROP_NO_ROOM);
		return bpf_redirect(host->uplink_ifindex, 0);
	}
	if (srm_is_tagged(skb->priority))
		return keep_from_stack(skb);
	if (!is_direct(host))
		return TC_ACT_UNSPEC;

	switch (membership_message(skb)) {
	case MEMBERSHIP_QUERY:
		return bpf_redirect(host->app_ifindex, BPF_F_INGRESS);
	case MEMBERSHIP_REPORT: /* of a join on this device, which the querier is not to hear */
		return keep_from_stack(skb);
	default:
		return TC_ACT_UNSPEC;
	}
}

char LICENSE[] SEC("license") = "GPL";
