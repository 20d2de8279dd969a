/* SPDX-License-Identifier: GPL-2.0 */
/* The end of the way: a member strips the headers, and any other host drops the packet. */
#ifndef SRMCAST_BPF_RECEIVE_H
#define SRMCAST_BPF_RECEIVE_H

#include "listeners.h"
#include "relay.h"

/* Make a frame with @length of the scheme's bytes a plain one. Returns it, or NULL. */
static __always_inline struct ethhdr *strip(struct __sk_buff *skb, __u32 length, int version)
{
	__s32 excess = SRM_OUTER_LEN + length;
	struct ethhdr *eth;

	if (version == 6) {
		/* Linux 6.1 has no other way to change skb->protocol. It widens the IP header. */
		if (bpf_skb_change_proto(skb, bpf_htons(ETH_P_IPV6), 0))
			return NULL;
		excess += sizeof(struct ipv6hdr) - sizeof(struct iphdr);
	}
	if (bpf_skb_adjust_room(skb, -excess, BPF_ADJ_ROOM_MAC, 0))
		return NULL;
	eth = frame_at(skb, 0, sizeof(*eth));
	if (eth && version == 6)
		eth->h_proto = bpf_htons(ETH_P_IPV6);
	return eth;
}

static __always_inline void set_group_mac(struct ethhdr *eth, const struct srm_group_key *key)
{
	__be32 low = key->address[3];

	if (key->address[0]) {
		*(__be16 *)eth->h_dest = 0x3333;
	} else {
		*(__be16 *)eth->h_dest = bpf_htons(0x0100);
		low = (low & bpf_htonl(0x7fffff)) | bpf_htonl(0x5e000000);
	}
	*(srm_unaligned32_t *)&eth->h_dest[2] = low;
}

static __always_inline bool unwrap_broadcast(struct __sk_buff *skb)
{
	const __s32 excess = sizeof(struct broadcast_wrapper) + ETH_HLEN;
	struct ethhdr eth;

	return !bpf_skb_load_bytes(skb, excess, &eth, sizeof(eth)) && eth.h_dest[0] == 0xff &&
	       !bpf_skb_adjust_room(skb, -excess, BPF_ADJ_ROOM_MAC, 0) &&
	       !bpf_skb_store_bytes(skb, 0, &eth, sizeof(eth), 0);
}

/* Returns SRM_FORWARD, with what is to become of the frame in @action, or why it is dropped. */
static __always_inline int hand_over(struct __sk_buff *skb, __u32 tenant, __u32 length,
				     __u32 inner_len, const struct srm_port *port, int *action)
{
	struct srm_group_key key = { .host = port->node, .tenant = tenant };
	int version = read_destination(skb, inner_offset(length), &key);
	struct srm_members *members;
	struct ethhdr *eth;

	/* Only the newest kernels can take the tunnel out of a GSO buffer's description. */
	if (!version || skb->gso_size)
		return SRM_DROP_MALFORMED;
	members = find_members(&key);
	if (!members)
		return SRM_DROP_NOT_MEMBER;
	eth = strip(skb, length, version);
	if (!eth)
		return SRM_DROP_NO_ROOM;

	if (site.machine) {
		set_group_mac(eth, &key);
		if (is_broadcast_group(&key) && !unwrap_broadcast(skb))
			return SRM_DROP_MALFORMED;
		serve_listeners(skb, members, tenant, NO_SLOT);
		*action = TC_ACT_SHOT;
	} else {
		/* A macvlan takes a unicast frame at once, but queues a multicast one for a worker. */
		copy_mac(eth->h_dest, port->mac);
		*action = port->app_ifindex ? bpf_redirect(port->app_ifindex, BPF_F_INGRESS) :
					      TC_ACT_UNSPEC;
	}
	count_member(members, port->node, inner_len);
	return SRM_FORWARD;
}

/* A function of its own, so that its stack and the decision's do not add up. */
static __noinline int deliver(struct __sk_buff *skb, struct work *work, const struct srm_port *port,
			      struct srm_port_counters *counters)
{
	int action = TC_ACT_SHOT, reason;

	if (work->packet.scheme == SRM_SCHEME_OVERLAY)
		relay(skb, work, port);
	reason = hand_over(skb, srm_outer_tenant(&work->outer), work->length, work->inner_len, port,
			   &action);
	if (reason == SRM_FORWARD)
		frame_delivered(work, counters);
	else
		frame_dropped(work, counters, reason);
	return action;
}

#endif
