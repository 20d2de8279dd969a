/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Who listens to a group on a host: its own applications, which are slot 0, and endpoints. One
 * lookup finds the first; only a host with endpoints in the group needs another.
 */
#ifndef SRMCAST_BPF_LISTENERS_H
#define SRMCAST_BPF_LISTENERS_H

#include "frame.h"

SRM_MAP(srm_members_2, BPF_MAP_TYPE_HASH, struct srm_group_key, struct srm_members,
	BPF_F_NO_PREALLOC);
SRM_MAP(srm_listeners_1, BPF_MAP_TYPE_HASH, struct srm_group_key, struct srm_listeners,
	BPF_F_NO_PREALLOC);
SRM_MAP(srm_endpoints_2, BPF_MAP_TYPE_HASH, __u32, struct srm_endpoint, BPF_F_NO_PREALLOC);
SRM_MAP(srm_native, BPF_MAP_TYPE_LPM_TRIE, struct srm_prefix_key, __u8, BPF_F_NO_PREALLOC);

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

/* Whether a host that uses its uplink directly leaves the group to the LAN. */
static __always_inline bool is_native(const struct srm_group_key *key)
{
	struct srm_prefix_key prefix = { .length = 8 * sizeof(prefix.address) };
	const __u8 *native;

	__builtin_memcpy(prefix.address, key->address, sizeof(prefix.address));
	native = bpf_map_lookup_elem(&srm_native, &prefix);
	return native && *native;
}

struct audience {
	struct srm_members *members; /* where to count; an automatic group may have none */
	const struct srm_listeners *others;
	bool own;
};

/* @direct: the host's own applications use its uplink. */
static __always_inline void find_audience(struct srm_group_key *key, bool direct,
					  struct audience *audience)
{
	__u32 place = key->host % SRM_MEMBER_HOSTS;
	struct srm_members *members;

	key->host -= place;
	members = bpf_map_lookup_elem(&srm_members_2, key);
	key->host += place;
	*audience = (struct audience){ .members = members };

	if (unlikely(srm_group_is_automatic(key->address) || is_broadcast_group(key))) {
		struct srm_group_key everyone = { .host = key->host, .tenant = key->tenant };

		audience->own = !key->tenant && !is_broadcast_group(key);
		audience->others = bpf_map_lookup_elem(&srm_listeners_1, &everyone);
	} else if (members) {
		audience->own = members->own >> place & 1;
		if (unlikely(members->shared >> place & 1))
			audience->others = bpf_map_lookup_elem(&srm_listeners_1, key);
	}
	if (direct && audience->own && is_native(key))
		audience->own = false;
}

static __always_inline void count_member(struct srm_members *members, __u32 host, __u32 len)
{
	__sync_fetch_and_add(&members->received[host % SRM_MEMBER_HOSTS].packets, 1);
	__sync_fetch_and_add(&members->received[host % SRM_MEMBER_HOSTS].bytes, len);
}

struct serving {
	struct __sk_buff *skb;
	__u32 host;
	__u32 tenant;
	__u32 uplink_ifindex; /* its counters take what is lost */
	__u32 sender;	      /* the ifindex that the frame came in by, if that is an endpoint's */
	__u32 bridge;	      /* whose ports get the frame from the bridge itself, or 0 */
	__u32 broadcast;

	/* The loop's own. */
	__u64 left;    /* the slots of one word that are still to be served */
	__u32 first;   /* the slot of its lowest bit */
	__u32 pending; /* the ifindex of the endpoint that was found last, and has no copy yet */
};

static __always_inline void send_clone(const struct serving *serving, __u32 ifindex, __u32 flags)
{
	struct srm_port_counters *counters;

	if (!bpf_clone_redirect(serving->skb, ifindex, flags))
		return;
	counters = lookup(&srm_counters_1, serving->uplink_ifindex);
	if (counters)
		count_drop(counters, SRM_DROP_SEND, 1);
}

static long serve_slot(__u32 index __attribute__((unused)), struct serving *serving)
{
	const struct srm_endpoint *found;
	struct srm_endpoint endpoint;
	__u64 left = serving->left;

	if (!left)
		return 1;
	serving->left = left & (left - 1);
	found = lookup(&srm_endpoints_2,
		       serving->host * SRM_ENDPOINTS_MAX + serving->first + srm_lowest_bit(left));
	if (!found)
		return 0;

	/* A slot or an element may just have been reused: one load gets the device with its tenant. */
	*(srm_unaligned64_t *)&endpoint = *(const volatile __u64 *)found;
	if (endpoint.tenant != serving->tenant || endpoint.ifindex == serving->sender ||
	    (serving->bridge && found->bridge == serving->bridge) ||
	    (serving->broadcast && !found->broadcast))
		return 0;
	if (serving->pending)
		send_clone(serving, serving->pending, 0);
	serving->pending = endpoint.ifindex;
	return 0;
}

/* Send each listener a clone. With @spare_last the last gets none, and its ifindex is returned. */
static __always_inline __u32 serve_endpoints(struct serving *serving,
					     const struct srm_listeners *listeners, bool spare_last)
{
	SRM_UNROLL
	for (__u32 word = 0; word < SRM_ENDPOINTS_MAX / 64; word++) {
		serving->left = listeners->slots[word];
		serving->first = word * 64;
		if (serving->left)
			bpf_loop(64, serve_slot, serving, 0);
	}
	if (spare_last)
		return serving->pending;
	if (serving->pending)
		send_clone(serving, serving->pending, 0);
	return 0;
}

#endif
