/* SPDX-License-Identifier: GPL-2.0 */
/* On a real machine: one plain frame goes to each endpoint that is a member. */
#ifndef SRMCAST_BPF_LISTENERS_H
#define SRMCAST_BPF_LISTENERS_H

#include "frame.h"

SRM_MAP(srm_members_1, BPF_MAP_TYPE_HASH, struct srm_group_key, struct srm_members,
	BPF_F_NO_PREALLOC);
SRM_MAP(srm_endpoints, BPF_MAP_TYPE_ARRAY, __u32, struct srm_endpoint, 0);

#define NO_SLOT SRM_ENDPOINTS_MAX

/* The members of key->host's group, if that host is among them. It changes key->host. */
static __always_inline struct srm_members *find_members(struct srm_group_key *key)
{
	__u32 place = key->host % SRM_MEMBER_HOSTS;
	struct srm_members *members;

	key->host -= place;
	members = bpf_map_lookup_elem(&srm_members_1, key);
	return members && (site.machine || members->listeners[0] >> place & 1) ? members : NULL;
}

static __always_inline void count_member(struct srm_members *members, __u32 host, __u32 len)
{
	__sync_fetch_and_add(&members->received[host % SRM_MEMBER_HOSTS].packets, 1);
	__sync_fetch_and_add(&members->received[host % SRM_MEMBER_HOSTS].bytes, len);
}

struct listening {
	struct __sk_buff *skb;
	struct work *work; /* its scratch holds the slots that are left */
	__u32 tenant;
	__u32 sender;
};

static long serve_listener(__u32 index __attribute__((unused)), struct listening *listening)
{
	__u64 *left = listening->work->packet.scratch;
	__u64 word = left[0] ? 0 : left[1] ? 1 : left[2] ? 2 : 3, bits;
	const struct srm_endpoint *endpoint;
	struct srm_port_counters *counters;
	__u32 slot;

	srm_opaque(word);
	word &= 3;
	bits = left[word];
	if (!bits)
		return 1;
	left[word] = bits & (bits - 1);
	slot = word * 64 + srm_lowest_bit(bits);

	/* The tenant is checked here too, as a slot or a map's element may just have been reused. */
	endpoint = lookup(&srm_endpoints, slot);
	if (!endpoint || !endpoint->from || endpoint->tenant != listening->tenant ||
	    slot == listening->sender ||
	    !bpf_clone_redirect(listening->skb, endpoint->ifindex, endpoint->flags))
		return 0;
	counters = lookup(&srm_counters_1, site.uplink_ifindex);
	if (counters)
		count_drop(counters, SRM_DROP_SEND, 1);
	return 0;
}

/* Send a clone to each listener but the @sender. */
static __always_inline void serve_listeners(struct __sk_buff *skb,
					    const struct srm_members *members, __u32 tenant,
					    __u32 sender)
{
	struct listening listening = { skb, lookup(&srm_work, 0), tenant, sender };

	if (!listening.work)
		return;
	__builtin_memcpy(listening.work->packet.scratch, members->listeners,
			 sizeof(members->listeners));
	bpf_loop(SRM_ENDPOINTS_MAX, serve_listener, &listening, 0);
}

/* What comes before a broadcast frame that travels as a packet. */
struct broadcast_wrapper {
	struct iphdr ip;
	__be16 etherip;
} __attribute__((packed, aligned(2)));

#define IPPROTO_ETHERIP 97
#define ETHERIP_VERSION 0x3000

static __always_inline bool is_broadcast_group(const struct srm_group_key *key)
{
	return !key->address[0] && key->address[3] == bpf_htonl(SRM_BROADCAST_GROUP);
}

#endif
