/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The edges of a real machine. What an endpoint sends goes to the members here, and then, tagged
 * with its tenant, out of the device that the inserter hooks. Only what is so tagged may leave the
 * uplink in our encapsulation. A veth clears the tag, so no container can set it.
 */
#ifndef SRMCAST_BPF_ENDPOINT_H
#define SRMCAST_BPF_ENDPOINT_H

#include "classify.h"
#include "listeners.h"

/* A broadcast's clone comes in again with this tc_index, to be wrapped. To forge it gains nothing. */
#define WRAP_MARK 0x5357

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

static __always_inline int refuse(int reason)
{
	struct srm_port_counters *counters = lookup(&srm_counters_1, site.uplink_ifindex);

	if (counters)
		count_drop(counters, reason, 1);
	return TC_ACT_SHOT;
}

static __always_inline void serve_neighbours(struct __sk_buff *skb, struct srm_group_key *key,
					     __u32 sender)
{
	const struct srm_members *members = find_members(key);

	if (members)
		serve_listeners(skb, members, key->tenant, sender);
}

/* It then comes in once more, as only a fresh arrival makes the kernel see an IP packet. */
static __always_inline int wrap_broadcast(struct __sk_buff *skb)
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
		return refuse(SRM_DROP_NO_ROOM);
	return bpf_redirect(skb->ifindex, BPF_F_INGRESS);
}

/* The frame itself goes on its usual way. */
static __always_inline void carry_broadcast(struct __sk_buff *skb, struct srm_group_key *key,
					    __u32 sender)
{
	const struct ethhdr *eth = frame_at(skb, 0, sizeof(*eth));

	if (!eth || skb->vlan_present || *(const srm_unaligned32_t *)eth->h_dest != ~0U ||
	    *(const __u16 *)&eth->h_dest[4] != 0xffff)
		return;
	*key = (struct srm_group_key){ .tenant = key->tenant,
				       .address = { 0, 0, bpf_htonl(0xffff),
						    bpf_htonl(SRM_BROADCAST_GROUP) } };
	serve_neighbours(skb, key, sender);
	skb->tc_index = WRAP_MARK;
	bpf_clone_redirect(skb, skb->ifindex, BPF_F_INGRESS);
	skb->tc_index = 0;
}

/* At ingress of the host's end of an endpoint's link. */
SEC("tc")
int srm_from_endpoint(struct __sk_buff *skb)
{
	const struct srm_port *port = lookup(&srm_ports, skb->ifindex);
	const struct srm_endpoint *endpoint = port ? lookup(&srm_endpoints, port->port) : NULL;
	bool wrap = skb->tc_index == WRAP_MARK;
	struct srm_group_key key = {};

	skb->tc_index = 0; /* it survives a veth, and the inserter trusts it */
	if (!endpoint || endpoint->from != skb->ifindex)
		return TC_ACT_UNSPEC;
	if (wrap)
		return wrap_broadcast(skb);
	if (looks_encapsulated(skb))
		return refuse(SRM_DROP_FORGED);

	key.tenant = endpoint->tenant;
	if (!is_group_traffic(skb, &key)) {
		if (endpoint->broadcast)
			carry_broadcast(skb, &key, port->port);
		return TC_ACT_UNSPEC;
	}
	if (!is_broadcast_group(&key))
		serve_neighbours(skb, &key, port->port);
	else if (!endpoint->broadcast)
		return refuse(SRM_DROP_FORGED);
	skb->priority = SRM_PRIORITY_TENANT;
	skb->mark = key.tenant;
	return bpf_redirect(site.entry_ifindex, 0);
}

/* At egress of a host's uplink. */
SEC("tc")
int srm_to_uplink(struct __sk_buff *skb)
{
	const struct ethhdr *eth = frame_at(skb, 0, sizeof(*eth));

	if (!srm_is_tagged(skb->priority)) {
		if (skb->protocol == bpf_htons(ETH_P_IP) && looks_encapsulated(skb))
			return refuse(SRM_DROP_FORGED);
		return TC_ACT_UNSPEC;
	}
	skb->mark = 0; /* the tenant means nothing to routing rules */
	if (!eth || *(const srm_unaligned32_t *)eth->h_dest || *(const __u16 *)&eth->h_dest[4])
		return TC_ACT_UNSPEC;
	return bpf_redirect_neigh(skb->ifindex, NULL, 0, 0);
}

#endif
