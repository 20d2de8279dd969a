/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What an endpoint sends goes to the listeners on its host, and then, tagged with its tenant, to
 * the inserter. A veth clears the tag, so no container can set it.
 */
#ifndef SRMCAST_BPF_ENDPOINT_H
#define SRMCAST_BPF_ENDPOINT_H

#include "classify.h"
#include "listeners.h"
#include "stamp.h"

SRM_MAP(srm_host, BPF_MAP_TYPE_ARRAY, __u32, struct srm_host, 0);
/* By ifindex. In a lab, endpoints on different hosts may have the same. */
SRM_MAP(srm_senders, BPF_MAP_TYPE_HASH, __u32, struct srm_endpoint, BPF_F_NO_PREALLOC);

static __always_inline bool is_direct(const struct srm_host *host)
{
	return host->app_ifindex == host->uplink_ifindex;
}

/* Whether a host or a switch could take this for one of our packets. */
static __always_inline bool looks_encapsulated(struct __sk_buff *skb)
{
	struct iphdr ip;
	__be16 port;

	/* The stack would peel tags with VLAN 0 off, however many there are. */
	if (skb->protocol == bpf_htons(ETH_P_8021Q) || skb->protocol == bpf_htons(ETH_P_8021AD))
		return true;
	if (skb->protocol != bpf_htons(ETH_P_IP) ||
	    bpf_skb_load_bytes(skb, SRM_ETH_LEN, &ip, sizeof(ip)) || ip.protocol != IPPROTO_UDP ||
	    ip.frag_off & bpf_htons(IP_OFFSET_BITS))
		return false;
	if (IN_MULTICAST(bpf_ntohl(ip.daddr)) && ip.daddr != bpf_htonl(SRM_FABRIC_ADDR))
		return false;
	return !bpf_skb_load_bytes(skb, SRM_ETH_LEN + ip.ihl * 4 + 2, &port, sizeof(port)) &&
	       port == bpf_htons(SRM_UDP_PORT);
}

static __always_inline int refuse(const struct srm_host *host, int reason)
{
	struct srm_port_counters *counters = lookup(&srm_counters_1, host->uplink_ifindex);

	if (counters)
		count_drop(counters, reason, 1);
	return TC_ACT_SHOT;
}

/* Give every listener on this host but the @sender a clone. */
static __always_inline void serve_neighbours(struct __sk_buff *skb, const struct srm_host *host,
					     struct srm_group_key *key,
					     const struct srm_endpoint *sender)
{
	bool broadcast = is_broadcast_group(key);
	struct serving serving = { .skb = skb,
				   .host = host->key,
				   .tenant = key->tenant,
				   .uplink_ifindex = host->uplink_ifindex,
				   .sender = sender->ifindex,
				   .bridge = broadcast || sender->passes ? sender->bridge : 0,
				   .broadcast = broadcast };
	struct audience audience;

	key->host = host->key;
	find_audience(key, sender->slot && is_direct(host), &audience);
	if (audience.own && sender->slot)
		send_clone(&serving, host->app_ifindex, BPF_F_INGRESS);
	if (audience.others)
		serve_endpoints(&serving, audience.others, false);
}

/* It then comes in once more, as only a fresh arrival makes the kernel see an IP packet. */
static __always_inline int wrap_broadcast(struct __sk_buff *skb, const struct srm_host *host)
{
	struct ethhdr eth = { .h_dest = { 0x01, 0x00, 0x5e, 0x7f, 0x53, 0x4e },
			      .h_proto = bpf_htons(ETH_P_IP) };
	struct broadcast_wrapper wrapper = {
		.ip = { .version = 4,
			.ihl = 5,
			.tot_len = bpf_htons(sizeof(wrapper) + skb->len),
			.ttl = 1,
			.protocol = IPPROTO_ETHERIP,
			.daddr = bpf_htonl(SRM_BROADCAST_GROUP) },
		.etherip = bpf_htons(ETHERIP_VERSION),
	};

	wrapper.ip.check = srm_ip_checksum(&wrapper);
	if (skb->gso_size || bpf_skb_change_head(skb, sizeof(eth) + sizeof(wrapper), 0) ||
	    bpf_skb_store_bytes(skb, 0, &eth, sizeof(eth), 0) ||
	    bpf_skb_store_bytes(skb, sizeof(eth), &wrapper, sizeof(wrapper), 0))
		return refuse(host, SRM_DROP_NO_ROOM);
	return bpf_redirect(skb->ifindex, BPF_F_INGRESS);
}

/* The frame itself goes on its usual way. */
static __always_inline void carry_broadcast(struct __sk_buff *skb, const struct srm_host *host,
					    const struct srm_endpoint *sender)
{
	struct srm_group_key key = { .tenant = sender->tenant,
				     .address = { 0, 0, bpf_htonl(0xffff),
						  bpf_htonl(SRM_BROADCAST_GROUP) } };
	const struct ethhdr *eth = frame_at(skb, 0, sizeof(*eth));

	if (!eth || is_in_vlan(skb) || *(const srm_unaligned32_t *)eth->h_dest != ~0U ||
	    *(const __u16 *)&eth->h_dest[4] != 0xffff)
		return;
	serve_neighbours(skb, host, &key, sender);
	skb->tc_index = SRM_INDEX_WRAP;
	bpf_clone_redirect(skb, skb->ifindex, BPF_F_INGRESS);
	skb->tc_index = 0;
}

/* Keeps a priority that is too wide for the tag, such as the id of a class. */
#define CB_PRIORITY 1

/* A sender's priority tag is for its own link: the uplink's network may not take it. */
static __always_inline void tag(struct __sk_buff *skb, __u32 priority, __u32 tenant)
{
	if (skb->vlan_present)
		bpf_skb_vlan_pop(skb);
	skb->priority = srm_tag(priority);
	skb->cb[CB_PRIORITY] = priority;
	skb->mark = tenant;
}

/* A bare tag stays, for an earlier release's filter that ours is about to replace. */
static __always_inline void untag(struct __sk_buff *skb)
{
	__u32 priority = srm_untag(skb->priority);

	if (priority == SRM_PRIORITY_OWN)
		priority = srm_is_resent(skb->priority) ? 0 : skb->cb[CB_PRIORITY];
	skb->priority = priority ?: SRM_PRIORITY_TENANT;
}

/*
 * A real host's own veth has the uplink's address, so the kernel may pick it for what is no
 * multicast: a broadcast from that address, or an answer by the device that the question came in by.
 */
static __always_inline int pass_to_uplink(struct __sk_buff *skb, const struct srm_host *host)
{
	const struct iphdr *ip = skb_at(skb, SRM_ETH_LEN, sizeof(*ip));
	struct ethhdr eth = { .h_dest = { 0xff, 0xff, 0xff, 0xff, 0xff, 0xff } };

	if (skb->protocol != bpf_htons(ETH_P_IP) || !ip || IN_MULTICAST(bpf_ntohl(ip->daddr)))
		return TC_ACT_UNSPEC;
	if (ip->daddr != ~0U)
		return bpf_redirect_neigh(host->uplink_ifindex, NULL, 0, 0);
	__builtin_memcpy(eth.h_source, host->uplink_mac, ETH_ALEN);
	if (bpf_skb_store_bytes(skb, 0, &eth, 2 * ETH_ALEN, 0))
		return refuse(host, SRM_DROP_NO_ROOM);
	return bpf_redirect(host->uplink_ifindex, 0);
}

/* A veth clears a packet's priority, but leaves it its socket. */
static __always_inline __u32 socket_priority(const struct __sk_buff *skb)
{
	struct bpf_sock *sk = skb->sk;

	if (sk)
		sk = bpf_sk_fullsock(sk);
	return sk ? sk->priority : 0;
}

/* At ingress of the host's end of an endpoint's link. */
SEC("tc")
int srm_from_endpoint(struct __sk_buff *skb)
{
	const struct srm_endpoint *found = lookup(&srm_senders, skb->ifindex);
	const struct srm_host *host = lookup(&srm_host, 0);
	bool wrap = skb->tc_index == SRM_INDEX_WRAP; /* to forge it gains nothing */
	__u32 priority = skb->priority, mark = skb->mark;
	struct srm_group_key key = {};
	struct srm_endpoint sender;
	bool passes;

	skb->tc_index = 0; /* it survives a veth, and the inserter trusts it */
	if (!found || !host)
		return TC_ACT_UNSPEC;
	sender = *found;
	if (sender.ifindex != skb->ifindex)
		return TC_ACT_UNSPEC;
	if (wrap)
		return wrap_broadcast(skb, host);
	if (looks_encapsulated(skb))
		return refuse(host, SRM_DROP_FORGED);

	key.tenant = sender.tenant;
	if (!is_group_traffic(skb, &key)) {
		if (!sender.slot)
			return pass_to_uplink(skb, host);
		if (sender.broadcast)
			carry_broadcast(skb, host, &sender);
		return TC_ACT_UNSPEC;
	}
	if (!is_broadcast_group(&key))
		serve_neighbours(skb, host, &key, &sender);
	else if (!sender.broadcast)
		return refuse(host, SRM_DROP_FORGED);

	tag(skb, sender.slot ? 0 : socket_priority(skb), key.tenant);
	passes = sender.passes && !is_broadcast_group(&key);
	/* Its own link has given it a time stamp. */
	if (!passes && !wants_stamp(skb))
		return bpf_redirect(host->entry_ifindex, 0);
	if (bpf_clone_redirect(skb, host->entry_ifindex, 0))
		refuse(host, SRM_DROP_SEND);
	skb->priority = priority;
	skb->mark = mark;
	return passes ? TC_ACT_UNSPEC : TC_ACT_SHOT;
}

#endif
