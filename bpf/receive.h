/* SPDX-License-Identifier: GPL-2.0 */
/* The end of the way: a member strips the headers, and any other host drops the packet. */
#ifndef SRMCAST_BPF_RECEIVE_H
#define SRMCAST_BPF_RECEIVE_H

#include "ecn.h"
#include "listeners.h"
#include "relay.h"
#include "resize.h"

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
	if (resize(skb, -excess, 0))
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
	const struct iphdr *ip = skb_at(skb, SRM_ETH_LEN, sizeof(*ip));
	struct ethhdr eth;

	return ip && ip->protocol == IPPROTO_ETHERIP &&
	       !bpf_skb_load_bytes(skb, excess, &eth, sizeof(eth)) && eth.h_dest[0] == 0xff &&
	       !bpf_skb_adjust_room(skb, -excess, BPF_ADJ_ROOM_MAC, 0) &&
	       !bpf_skb_store_bytes(skb, 0, &eth, sizeof(eth), 0);
}

/* What is to become of a plain frame that is for the host's own applications. */
static __always_inline int to_applications(struct __sk_buff *skb, const struct srm_port *port,
					   const struct srm_group_key *key)
{
	struct ethhdr *eth = frame_at(skb, 0, sizeof(*eth));

	if (!eth)
		return TC_ACT_SHOT;
	/* A macvlan takes a unicast frame at once, but queues a multicast one for a worker. */
	if (port->delivery == SRM_DELIVER_STACKED) {
		copy_mac(eth->h_dest, port->mac);
		return TC_ACT_UNSPEC;
	}
	set_group_mac(eth, key);
	if (port->delivery == SRM_DELIVER_REDIRECT)
		return bpf_redirect(port->app_ifindex, BPF_F_INGRESS);
	bpf_skb_change_type(skb, PACKET_MULTICAST);
	return TC_ACT_UNSPEC;
}

/* Returns SRM_FORWARD, with what is to become of the frame in @action, or why it is dropped. */
static __always_inline int hand_over(struct __sk_buff *skb, __u32 tenant, __u32 length,
				     __u32 inner_len, const struct srm_port *port, int *action)
{
	struct srm_group_key key = { .host = port->node, .tenant = tenant };
	int version = read_destination(skb, inner_offset(length), &key);
	const struct srm_outer *outer = frame_at(skb, SRM_ETH_LEN, SRM_IP_LEN);
	__u8 tos = outer ? outer->ip_tos : 0;
	struct audience audience;
	struct ethhdr *eth;
	__u32 last = 0;

	/* Only the newest kernels can take the tunnel out of a GSO buffer's description. */
	if (!version || skb->gso_size)
		return SRM_DROP_MALFORMED;
	find_audience(&key, port->delivery == SRM_DELIVER_DIRECT, &audience);
	if (!audience.own && !audience.others)
		return SRM_DROP_NOT_MEMBER;
	if (!strip(skb, length, version))
		return SRM_DROP_NO_ROOM;
	if (unlikely(ecn_is_marked(tos)) && !ecn_decapsulate(skb, tos))
		return SRM_DROP_CONGESTION;

	if (unlikely(audience.others)) {
		struct serving serving = { .skb = skb,
					   .host = key.host,
					   .tenant = tenant,
					   .uplink_ifindex = skb->ifindex,
					   .broadcast = is_broadcast_group(&key) };

		eth = frame_at(skb, 0, sizeof(*eth));
		if (eth)
			set_group_mac(eth, &key);
		if (serving.broadcast && !unwrap_broadcast(skb))
			return SRM_DROP_MALFORMED;
		last = serve_endpoints(&serving, audience.others, !audience.own);
		if (!audience.own && !last)
			return SRM_DROP_NOT_MEMBER;
	}
	/* The frame itself serves last: to drop it would show in the qdisc's counters. */
	*action = last ? bpf_redirect(last, 0) : to_applications(skb, port, &key);
	if (audience.members)
		count_member(audience.members, port->node, inner_len);
	return SRM_FORWARD;
}

/* A function of its own, so that its stack and the decision's do not add up. */
static __noinline int deliver(struct __sk_buff *skb, struct work *work, const struct srm_port *port,
			      struct srm_port_counters *counters)
{
	int action = TC_ACT_SHOT, reason;

	if (srm_scheme_relays(work->packet.scheme))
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
