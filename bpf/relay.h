/* SPDX-License-Identifier: GPL-2.0 */
/* overlay: a host passes a copy on to its targets. */
#ifndef SRMCAST_BPF_RELAY_H
#define SRMCAST_BPF_RELAY_H

#include "decide/overlay.h"
#include "trace.h"

struct relaying {
	struct __sk_buff *skb;
	struct work *work;
	const struct srm_port *port;
	__u32 id;
};

static long relay_copy(__u32 position, struct relaying *relaying)
{
	const struct srm_relay *entry =
		find_entry(relaying->port->node, SRM_ENTRY_RELAY + position, relaying->id);
	struct __sk_buff *skb = relaying->skb;
	struct work *work = relaying->work;
	int reason = SRM_DROP_SEND;
	const struct srm_port *out;

	out = entry ? lookup(&srm_ports, entry->ifindex) : NULL;
	if (!out)
		return 1;
	work->outer.ip_dest = entry->to;
	work->outer.udp_source = bpf_htons(srm_relay_entropy(work->packet.entropy, position));
	set_length(&work->outer, work, work->length);
	if (!bpf_skb_store_bytes(skb, 0, entry->mac, ETH_ALEN, 0) &&
	    !bpf_skb_store_bytes(skb, ETH_ALEN, out->mac, ETH_ALEN, 0) &&
	    !bpf_skb_store_bytes(skb, SRM_ETH_LEN, &work->outer, SRM_OUTER_LEN,
				 BPF_F_RECOMPUTE_CSUM) &&
	    !bpf_clone_redirect(skb, entry->ifindex, 0))
		reason = SRM_FORWARD;
	copy_done(work, out->port, entry->ifindex, work->length, reason);
	return entry->last ? 1 : 0;
}

static __always_inline void relay(struct __sk_buff *skb, struct work *work,
				  const struct srm_port *port)
{
	const __u8 *bytes = skb_at(skb, SRM_FRAME_LEN, SRM_TREE_ID_BYTES);
	struct relaying relaying = { skb, work, port, 0 };
	__u32 priority = skb->priority;

	if (bytes)
		relaying.id = srm_relay_id(work->packet.scheme, work->packet.hop_limit, bytes,
					   work->length);
	if (!relaying.id)
		return;
	work->outer.ip_source = port->address;
	work->outer.ip_ttl = SRM_ROUTED_TTL;
	skb->priority = SRM_PRIORITY_TENANT; /* lets it out of a real machine's uplink */
	bpf_loop(SRM_DEGREE_MAX, relay_copy, &relaying, 0);
	skb->priority = priority;
}

#endif
