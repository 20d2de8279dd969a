// SPDX-License-Identifier: GPL-2.0
/* Making and sending a packet's copies. */
#include <linux/if_arp.h>
#include <linux/netdevice.h>
#include <linux/netfilter_netdev.h>
#include <net/dst.h>
#include <net/ip.h>

#include <srmcast/wire.h>

#include "compat.h"
#include "insert.h"

/* What each copy has to itself of a shared packet: enough for the usual headers. */
#define SRM_PRIVATE_LEN 128
/* A shorter packet is cheaper to copy than to share. */
#define SRM_SHARE_MIN 512

struct sk_buff *srm_finish_offloads(struct sk_buff *skb)
{
	struct sk_buff *frames = skb, *next;

	if (skb_is_gso(skb)) {
		frames = skb_gso_segment(skb, 0);
		consume_skb(skb);
		if (IS_ERR(frames))
			return NULL;
	} else {
		skb_mark_not_on_list(skb);
	}
	skb_list_walk_safe(frames, skb, next) {
		if (skb->ip_summed == CHECKSUM_PARTIAL && skb_csum_hwoffload_help(skb, 0)) {
			kfree_skb_list(frames);
			return NULL;
		}
	}
	return frames;
}

/*
 * Copies share a packet's pages but not its linear part, where the stack puts all of an ordinary
 * datagram. Move that payload to a page, once. If it cannot be done, each copy gets its own.
 */
static void srm_share_payload(struct sk_buff *skb)
{
	unsigned int size = skb->len - SRM_PRIVATE_LEN;
	struct page *page;
	void *payload;

	if (skb->len < SRM_SHARE_MIN || skb_is_nonlinear(skb) || skb_shinfo(skb)->nr_frags)
		return;
	/* A checksum that is still to be written must stay private. */
	if (skb->ip_summed == CHECKSUM_PARTIAL &&
	    skb_checksum_start_offset(skb) + skb->csum_offset + sizeof(__le32) > SRM_PRIVATE_LEN)
		return;
	if (skb_unclone(skb, GFP_ATOMIC))
		return;

	if (size <= PAGE_SIZE) {
		payload = netdev_alloc_frag(size);
	} else {
		page = alloc_pages(GFP_ATOMIC | __GFP_COMP | __GFP_NOWARN, get_order(size));
		payload = page ? page_address(page) : NULL;
	}
	if (!payload)
		return;
	memcpy(payload, skb->data + SRM_PRIVATE_LEN, size);
	page = virt_to_head_page(payload);
	__skb_trim(skb, SRM_PRIVATE_LEN);
	/* The socket is already charged for these bytes. */
	skb_add_rx_frag(skb, 0, page, payload - page_address(page), size, 0);
}

/* Another skb of the same packet, with its own linear part and @headroom before it. */
static struct sk_buff *srm_duplicate(struct sk_buff *skb, unsigned int headroom)
{
	struct sk_buff *twin = __pskb_copy(skb, headroom, GFP_ATOMIC | __GFP_NOWARN);

	if (twin)
		skb_headers_offset_update(twin, headroom - skb_headroom(skb));
	return twin;
}

/* Put @header in place of the Ethernet header, and describe the result as a UDP tunnel's packet. */
static void srm_encapsulate(struct sk_buff *skb, const u8 *header, unsigned int length)
{
	struct srm_outer outer;
	u8 tos;

	tos = srm_traffic_class(__skb_pull(skb, ETH_HLEN));
	skb_reset_inner_mac_header(skb);
	skb_reset_inner_network_header(skb);
	skb_reset_inner_transport_header(skb);
	if (skb->ip_summed == CHECKSUM_PARTIAL)
		skb_set_inner_transport_header(skb, skb_checksum_start_offset(skb));
	else
		skb->ip_summed = CHECKSUM_NONE;
	skb_set_inner_protocol(skb, skb->protocol);
	skb->encapsulation = 1;
	if (skb_is_gso(skb))
		skb_shinfo(skb)->gso_type |= SKB_GSO_UDP_TUNNEL;

	memcpy(__skb_push(skb, length), header, length);
	/* Sealed aside, since a header of odd length leaves it unaligned. */
	memcpy(&outer, header + ETH_HLEN, sizeof(outer));
	outer.ip_tos = tos;
	srm_outer_seal(&outer, skb->len - ETH_HLEN);
	memcpy(skb->data + ETH_HLEN, &outer, sizeof(outer));

	skb->protocol = htons(ETH_P_IP);
	skb->mac_len = ETH_HLEN;
	skb_reset_mac_header(skb);
	skb_set_network_header(skb, ETH_HLEN);
	skb_set_transport_header(skb, ETH_HLEN + SRM_IP_LEN);
}

/* The longest IP packet that the frame @skb will be on the wire. Only UDP is left uncut. */
static unsigned int srm_wire_length(const struct sk_buff *skb)
{
	unsigned int length = skb->len;

	if (skb_is_gso(skb))
		length = min_t(unsigned int, length,
			       skb_checksum_start_offset(skb) + sizeof(struct udphdr) +
				       skb_shinfo(skb)->gso_size);
	return length - ETH_HLEN;
}

/* Consumes @skb if this is its @last copy, whatever the result. */
static enum srm_drop srm_send_copy(const struct srm_hook *hook, const struct srm_plan *plan,
				   const struct srm_plan_copy *copy, struct sk_buff *skb, bool last)
{
	struct net_device *dev = dev_get_by_index_rcu(dev_net(skb->dev), copy->ifindex);
	unsigned int growth = copy->length - ETH_HLEN;
	enum srm_drop reason = SRM_DROP_SEND;
	unsigned int headroom, mtu;
	int err;

	if (!dev || dev->type != ARPHRD_ETHER || !netif_running(dev) || !netif_carrier_ok(dev))
		goto drop;
	reason = SRM_DROP_NO_ROOM;
	mtu = READ_ONCE(hook->config.oversize) ? IP_MAX_MTU : READ_ONCE(dev->mtu);
	if (srm_wire_length(skb) + growth > min(mtu, IP_MAX_MTU))
		goto drop;

	/* The last copy is the packet itself, so that a full queue holds back its socket. */
	headroom = growth + LL_RESERVED_SPACE(dev);
	if (!last)
		skb = srm_duplicate(skb, headroom);
	if (!skb || (last && skb_cow(skb, headroom)))
		goto drop;

	srm_encapsulate(skb, srm_copy_header(plan, copy), copy->length);
	skb->dev = dev;
	nf_skip_egress(skb, true);
	err = dev_queue_xmit(skb);
	return net_xmit_eval(err) ? SRM_DROP_SEND : SRM_FORWARD;

drop:
	if (last)
		kfree_skb(skb);
	return reason;
}

static void srm_replicate(const struct srm_hook *hook, const struct srm_plan *plan,
			  struct sk_buff *skb)
{
	u32 i;

	if (plan->copies > 1)
		srm_share_payload(skb);
	for (i = 0; i < plan->copies; i++)
		srm_count(hook->sn,
			  srm_send_copy(hook, plan, &plan->copy[i], skb, i == plan->copies - 1));
}

/*
 * Whether the stack can finish this packet from inside our header. An skb describes one tunnel
 * only, and the outer header must be able to state the length of an uncut packet.
 */
static bool srm_can_offload(const struct sk_buff *skb)
{
	if (skb->encapsulation)
		return false;
	if (!skb_is_gso(skb))
		return true;
	return (skb_shinfo(skb)->gso_type & ~SKB_GSO_DODGY) == SKB_GSO_UDP_L4 &&
	       skb->ip_summed == CHECKSUM_PARTIAL &&
	       skb->len - ETH_HLEN + SRM_OUTER_LEN + SRM_HEADER_MAX <= IP_MAX_MTU;
}

void srm_insert(const struct srm_hook *hook, const struct srm_plan *plan, struct sk_buff *skb)
{
	struct sk_buff *frames, *next;
	struct srm_net *sn = hook->sn;

	skb = skb_share_check(skb, GFP_ATOMIC);
	if (!skb || !pskb_may_pull(skb, ETH_HLEN + SRM_IP_LEN)) {
		srm_count(sn, SRM_DROP_NO_ROOM);
		kfree_skb(skb);
		return;
	}
	/* These describe the inner packet. */
	skb_dst_drop(skb);
	nf_reset_ct(skb);

	if (likely(srm_can_offload(skb))) {
		srm_replicate(hook, plan, skb);
		return;
	}
	frames = srm_finish_offloads(skb);
	if (!frames)
		srm_count(sn, SRM_DROP_NO_ROOM);
	skb_list_walk_safe(frames, skb, next) {
		skb_mark_not_on_list(skb);
		srm_replicate(hook, plan, skb);
	}
}
