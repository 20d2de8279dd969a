/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A host passes a routed copy on: with overlay to the targets in its entries, with split to those
 * that the header names. The copies keep the outer DSCP and ECN as they arrived.
 */
#ifndef SRMCAST_BPF_RELAY_H
#define SRMCAST_BPF_RELAY_H

#include "decide/split.h"
#include "trace.h"

#define AF_INET 2

struct relaying {
	struct __sk_buff *skb;
	struct work *work;
	const struct srm_port *port;
	__u32 id;	       /* overlay's tree */
	struct srm_relay back; /* split: the way that the packet came */
};

static __always_inline void send_relayed(struct relaying *relaying, const struct srm_relay *next,
					 __u32 position)
{
	const struct srm_port *out = lookup(&srm_ports, next->ifindex);
	struct __sk_buff *skb = relaying->skb;
	struct work *work = relaying->work;
	int reason = SRM_DROP_SEND;

	work->outer.ip_dest = next->to;
	work->outer.udp_source = bpf_htons(srm_relay_entropy(work->packet.entropy, position));
	set_length(&work->outer, work, work->length);
	if (out && !bpf_skb_store_bytes(skb, 0, next->mac, ETH_ALEN, 0) &&
	    !bpf_skb_store_bytes(skb, ETH_ALEN, out->mac, ETH_ALEN, 0) &&
	    !bpf_skb_store_bytes(skb, SRM_ETH_LEN, &work->outer, SRM_OUTER_LEN,
				 BPF_F_RECOMPUTE_CSUM) &&
	    !bpf_clone_redirect(skb, next->ifindex, 0))
		reason = SRM_FORWARD;
	copy_done(work, (out ?: relaying->port)->port, next->ifindex, work->length, reason);
}

static long relay_entry(__u32 position, struct relaying *relaying)
{
	const struct srm_relay *entry =
		find_entry(relaying->port->node, SRM_ENTRY_RELAY + position, relaying->id);

	if (!entry)
		return 1;
	send_relayed(relaying, entry, position);
	return entry->last ? 1 : 0;
}

static __always_inline void relay_overlay(struct relaying *relaying)
{
	const __u8 *bytes = skb_at(relaying->skb, SRM_FRAME_LEN, SRM_TREE_ID_BYTES);
	const struct work *work = relaying->work;

	if (bytes)
		relaying->id = srm_relay_id(work->packet.scheme, work->packet.hop_limit, bytes,
					    work->length);
	if (relaying->id)
		bpf_loop(SRM_DEGREE_MAX, relay_entry, relaying, 0);
}

/* A lab's host with several ports is a router, and knows the best of them. */
static __always_inline void choose_port(struct relaying *relaying, struct srm_relay *next,
					__u32 position)
{
	const struct srm_switch *sw = lookup(&srm_switches, relaying->port->node);
	struct work *work = relaying->work;
	struct bpf_fib_lookup *route = (void *)work->packet.scratch;

	if (!sw || sw->node.ports < 2)
		return;
	*route = (struct bpf_fib_lookup){
		.family = AF_INET,
		.l4_protocol = IPPROTO_UDP,
		.sport = bpf_htons(srm_relay_entropy(work->packet.entropy, position)),
		.dport = bpf_htons(SRM_UDP_PORT),
		.tot_len = SRM_OUTER_LEN, /* or it would hold a whole train against the MTU */
		.ifindex = relaying->back.ifindex,
		.ipv4_src = relaying->port->address,
		.ipv4_dst = next->to,
	};
	if (bpf_fib_lookup(relaying->skb, route, sizeof(*route), BPF_FIB_LOOKUP_DIRECT))
		return;
	next->ifindex = route->ifindex;
	__builtin_memcpy(next->mac, route->dmac, ETH_ALEN);
}

static long relay_share(__u64 position, struct relaying *relaying)
{
	struct srm_relay next = relaying->back;
	struct work *work = relaying->work;
	const struct srm_share *share;
	const __be32 *address;
	int reason;

	srm_opaque(position);
	position &= SRM_DEGREE_MAX - 1;
	share = &work->packet.share[position];
	address = lookup(&srm_addresses, share->to);
	next.to = address ? *address : 0;
	srm_split_narrow(work->packet.bytes, share);
	if (!next.to) {
		reason = SRM_DROP_NO_ENTRY;
	} else if (bpf_skb_store_bytes(relaying->skb, SRM_FRAME_LEN, work->packet.bytes,
				       SRM_SPLIT_PREFIX, BPF_F_RECOMPUTE_CSUM)) {
		reason = SRM_DROP_SEND;
	} else {
		if (!site.machine)
			choose_port(relaying, &next, position);
		send_relayed(relaying, &next, position);
		return 0;
	}
	copy_done(work, relaying->port->port, next.ifindex, work->length, reason);
	return 0;
}

static __always_inline void relay_split(struct relaying *relaying)
{
	struct __sk_buff *skb = relaying->skb;
	struct work *work = relaying->work;
	int reason = SRM_DROP_TRUNCATED;

	if (!work->length)
		return;
	relaying->back.ifindex = skb->ifindex;
	/* A machine leaves the next hop's address zero, for the kernel to route the copy. */
	if (!site.machine)
		bpf_skb_load_bytes(skb, ETH_ALEN, relaying->back.mac, ETH_ALEN);
	work->decisions++;
	if (!bpf_skb_load_bytes(skb, SRM_FRAME_LEN, work->packet.bytes, copy_size(work->length)))
		reason = srm_decide_split(&work->packet);
	if (reason == SRM_FORWARD)
		bpf_loop(work->packet.branches, relay_share, relaying, 0);
	else
		copy_done(work, relaying->port->port, skb->ifindex, work->length, reason);
}

static __always_inline void relay(struct __sk_buff *skb, struct work *work,
				  const struct srm_port *port)
{
	struct relaying relaying = { .skb = skb, .work = work, .port = port };
	__u32 priority = skb->priority;

	work->outer.ip_source = port->address;
	work->outer.ip_ttl = SRM_ROUTED_TTL;
	skb->priority = SRM_PRIORITY_TENANT; /* lets it out of a real machine's uplink */
	if (work->packet.scheme == SRM_SCHEME_SPLIT)
		relay_split(&relaying);
	else
		relay_overlay(&relaying);
	skb->priority = priority;
}

#endif
