/* SPDX-License-Identifier: GPL-2.0 */
/* What every program includes first. */
#ifndef SRMCAST_BPF_COMMON_H
#define SRMCAST_BPF_COMMON_H

#include <linux/bpf.h>
#include <linux/errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/in.h>
#include <linux/in6.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/pkt_cls.h>
#include <linux/udp.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "decide/load.h"
#include "srmcast/maps.h"

#define IP_OFFSET_BITS 0x1fff
#define IP_FRAGMENT_BITS 0x3fff /* more fragments, and the offset */

#define unlikely(condition) __builtin_expect(!!(condition), 0)

/* A map that the loader sizes. */
#define SRM_MAP(name, map_type, key_type, value_type, flags) \
	struct {                                             \
		__uint(type, map_type);                      \
		__uint(map_flags, flags);                    \
		__uint(max_entries, 1);                      \
		__type(key, key_type);                       \
		__type(value, value_type);                   \
	} name SEC(".maps")

#define SRM_RING(name, bytes)                       \
	struct {                                    \
		__uint(type, BPF_MAP_TYPE_RINGBUF); \
		__uint(max_entries, bytes);         \
	} name SEC(".maps")

static __always_inline void *lookup(void *map, __u32 index)
{
	return bpf_map_lookup_elem(map, &index);
}

/* @size, from 1 to the power of two @max. Linux 6.1 may lose a bound that comes from a comparison. */
static __always_inline __u64 bounded_size(__u64 size, __u64 max)
{
	size--;
	srm_opaque(size);
	return (size & (max - 1)) + 1;
}

static __always_inline void *span(__u64 data, __u64 end, __u64 offset, __u32 size)
{
	void *start = (void *)data + offset;

	return start + size <= (void *)end ? start : NULL;
}

/* A context's field, read afresh: clang would otherwise do arithmetic that the verifier refuses. */
#define FIELD(context, name)                                                                     \
	({                                                                                       \
		__u64 value;                                                                     \
		asm volatile("%0 = *(u32 *)(%1 + %2)"                                            \
			     : "=r"(value)                                                       \
			     : "r"(context), "i"(__builtin_offsetof(typeof(*(context)), name))); \
		value;                                                                           \
	})

/* @size bytes at @offset in the linear part of a frame of TC or XDP, or NULL. */
#define frame_at(context, offset, size) \
	span(FIELD(context, data), FIELD(context, data_end), offset, size)

/* The same, once they have been pulled into the linear part if need be. */
static __always_inline void *skb_at(struct __sk_buff *skb, __u64 offset, __u32 size)
{
	void *at = frame_at(skb, offset, size);

	if (unlikely(!at) && !bpf_skb_pull_data(skb, offset + size))
		at = frame_at(skb, offset, size);
	return at;
}

/* Put the destination of the IP packet at @offset in @key. Returns its version, or 0. */
static __always_inline int read_destination_at(__u64 data, __u64 end, __u64 offset,
					       struct srm_group_key *key)
{
	const struct iphdr *v4 = span(data, end, offset, sizeof(*v4));
	const struct ipv6hdr *v6 = (const void *)v4;

	if (!v4)
		return 0;
	if (v4->version == 4) {
		key->address[0] = 0;
		key->address[1] = 0;
		key->address[2] = bpf_htonl(0xffff);
		key->address[3] = v4->daddr;
		return 4;
	}
	if (v4->version != 6 || (void *)(v6 + 1) > (void *)end || v6->daddr.s6_addr[0] != 0xff)
		return 0;
	__builtin_memcpy(key->address, &v6->daddr, sizeof(key->address));
	return 6;
}

/* The same, wherever in the buffer that header lies. */
static __always_inline int read_destination(struct __sk_buff *skb, __u64 offset,
					    struct srm_group_key *key)
{
	const struct iphdr *ip = skb_at(skb, offset, sizeof(*ip));

	if (ip && ip->version == 6)
		skb_at(skb, offset, sizeof(struct ipv6hdr));
	return read_destination_at(FIELD(skb, data), FIELD(skb, data_end), offset, key);
}

#define VLAN_ID_BITS 0x0fff

/* A VLAN is another LAN. A tag with the id 0 only gives a priority. */
static __always_inline bool is_in_vlan(const struct __sk_buff *skb)
{
	return skb->vlan_present && skb->vlan_tci & VLAN_ID_BITS;
}

static __always_inline void copy_mac(__u8 *to, const __u8 *from)
{
	*(srm_unaligned32_t *)to = *(const srm_unaligned32_t *)from;
	*(__u16 *)&to[4] = *(const __u16 *)&from[4];
}

#endif
