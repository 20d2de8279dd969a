/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The wire format, version 1. Multi-byte fields are big-endian.
 *
 *   | Ethernet 14 | IPv4 20 | UDP 8 | base 8 | scheme's bytes | application's IP packet |
 *
 * Ethernet  To SRM_FABRIC_MAC on a source-routed copy, so that no switch rewrites it.
 * IPv4      No options, never a fragment. To SRM_FABRIC_ADDR on a source-routed copy, and to
 *           the receiving host on one that ordinary routing carries.
 * UDP       To SRM_UDP_PORT, checksum 0. The source port holds the flow hash, which picks among
 *           equal paths. It belongs to the plan, so fragments follow their whole packets.
 * base
 *            0       4       8              16                              32
 *           +-------+-------+---------------+-------------------------------+
 *           |version| flags |    scheme     |  length of the scheme's bytes |
 *           +-------+-------+---------------+-------------------------------+
 *           |   hop limit   |                    tenant                     |
 *           +---------------+-----------------------------------------------+
 *
 *           Flags are sent as 0 and ignored on receipt. The hop limit is the number of nodes
 *           that may still forward the packet; a host that receives it at 0 only delivers it.
 * scheme    See bpf/decide/<scheme>.h.
 * packet    Its version nibble tells IPv4 from IPv6. It is untouched, but for a mark of congestion
 *           and unless it must be cut into fragments. The outer header has its DSCP and ECN.
 *
 * Version 0 is no packet but a message about the path between two machines (bpf/path.h). Its
 * scheme is an enum srm_path_message, and its length that of the probe's IP packet.
 */
#ifndef SRMCAST_WIRE_H
#define SRMCAST_WIRE_H

#include <linux/types.h>

#define SRM_WIRE_VERSION 1
#define SRM_UDP_PORT 6838
#define SRM_FABRIC_ADDR 0xefff534dU /* 239.255.83.77 */
#define SRM_FABRIC_MAC                             \
	{                                          \
		0x01, 0x00, 0x5e, 0x7f, 0x53, 0x4d \
	}

/* A broadcast frame travels whole, in EtherIP (RFC 3378), as a packet to this group. */
#define SRM_BROADCAST_GROUP 0xefff534eU /* 239.255.83.78 */

/*
 * A tag in a packet's priority. An inserter takes such a packet as of the tenant in its mark, not
 * the hook's. The low bits keep the application's own priority.
 */
#define SRM_PRIORITY_TENANT 0x534d0000U
#define SRM_PRIORITY_RESENT 0x8000U /* by the daemon: it waits for no other */
#define SRM_PRIORITY_OWN 0x7fffU

#define SRM_ROUTED_TTL 255
#define SRM_HEADER_MAX 2048 /* the scheme's bytes */
#define SRM_TENANT_MAX 0xffffff
#define SRM_ENTROPY_BASE 0xc000 /* the flow hash is 14 bits: the dynamic port range */

enum srm_scheme {
	SRM_SCHEME_UNICAST,
	SRM_SCHEME_RULES,
	SRM_SCHEME_BLOOM,
	SRM_SCHEME_CRT,
	SRM_SCHEME_TABLE,
	SRM_SCHEME_NESTED,
	SRM_SCHEME_OVERLAY,
	SRM_SCHEME_SPLIT,
	SRM_SCHEME_COUNT
};

enum srm_path_message {
	SRM_PATH_PROBE = 1,
	SRM_PATH_ANSWER
};

/* All that lies between the Ethernet header and the scheme's bytes. */
struct srm_outer {
	__u8 ip_version_ihl;
	__u8 ip_tos;
	__be16 ip_len;
	__be16 ip_id;
	__be16 ip_frag;
	__u8 ip_ttl;
	__u8 ip_protocol;
	__u16 ip_check;
	__be32 ip_source;
	__be32 ip_dest;

	__be16 udp_source;
	__be16 udp_dest;
	__be16 udp_len;
	__u16 udp_check;

	__u8 version_flags;
	__u8 scheme;
	__be16 length;
	__u8 hop_limit;
	__u8 tenant[3];
};

#define SRM_ETH_LEN 14
#define SRM_IP_LEN 20
#define SRM_OUTER_LEN 36
#define SRM_FRAME_LEN (SRM_ETH_LEN + SRM_OUTER_LEN) /* where the scheme's bytes start */

#define SRM_INLINE static inline __attribute__((always_inline))

#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define SRM_SWAB16(x) __builtin_bswap16(x)
#else
#define SRM_SWAB16(x) (x)
#endif

#ifdef __CHECKER__
#define SRM_FORCE __attribute__((force))
#else
#define SRM_FORCE
#endif

SRM_INLINE int srm_is_tagged(__u32 priority)
{
	return priority >> 16 == SRM_PRIORITY_TENANT >> 16;
}

SRM_INLINE int srm_is_resent(__u32 priority)
{
	return (priority & ~SRM_PRIORITY_OWN) == (SRM_PRIORITY_TENANT | SRM_PRIORITY_RESENT);
}

/* The application's priority, tagged or not. SRM_PRIORITY_OWN stands for all that are wider. */
SRM_INLINE __u32 srm_untag(__u32 priority)
{
	if (srm_is_tagged(priority))
		return priority & SRM_PRIORITY_OWN;
	return priority <= SRM_PRIORITY_OWN ? priority : SRM_PRIORITY_OWN;
}

SRM_INLINE __u32 srm_tag(__u32 priority)
{
	return SRM_PRIORITY_TENANT | srm_untag(priority);
}

/* Whether a host may have to pass on a copy of this scheme. */
SRM_INLINE int srm_scheme_relays(__u32 scheme)
{
	return scheme == SRM_SCHEME_OVERLAY || scheme == SRM_SCHEME_SPLIT;
}

SRM_INLINE __u32 srm_outer_tenant(const struct srm_outer *outer)
{
	return outer->tenant[0] << 16 | outer->tenant[1] << 8 | outer->tenant[2];
}

#define SRM_ECN_MASK 3

/* The DSCP and ECN of an IPv4 or IPv6 packet, from its first two bytes. */
SRM_INLINE __u8 srm_traffic_class(const __u8 *ip)
{
	return ip[0] >> 4 == 6 ? ip[0] << 4 | ip[1] >> 4 : ip[1];
}

/* The ones' complement sum of 16-bit words, from their plain sum. */
SRM_INLINE __u16 srm_fold(__u32 sum)
{
	sum = (sum & 0xffff) + (sum >> 16);
	return sum + (sum >> 16);
}

/* Of an IPv4 header with no options, whose own checksum is 0. */
SRM_INLINE __u16 srm_ip_checksum(const void *header)
{
	typedef __u16 __attribute__((may_alias)) word_t;
	const word_t *word = header;
	__u32 sum = 0;

	for (int i = 0; i < SRM_IP_LEN / 2; i++)
		sum += word[i];
	return ~srm_fold(sum);
}

/* Set the lengths and the IP checksum, for an IP packet of @len bytes that starts at @outer. */
SRM_INLINE void srm_outer_seal(struct srm_outer *outer, __u32 len)
{
	outer->ip_len = (SRM_FORCE __be16)SRM_SWAB16((__u16)len);
	outer->udp_len = (SRM_FORCE __be16)SRM_SWAB16((__u16)(len - SRM_IP_LEN));
	outer->ip_check = 0;
	outer->ip_check = srm_ip_checksum(outer);
}

/*
 * Whether every host gets this group, IPv4 as ::ffff:a.b.c.d, with no report: all-nodes,
 * all-routers and solicited-node groups, which a kernel joins by itself, and 224.0.0.0/24 (RFC 4541,
 * section 2.1.2).
 */
SRM_INLINE int srm_group_is_automatic(const __be32 address[4])
{
	const __u8 *byte = (const __u8 *)address;

	if (!address[0])
		return byte[12] == 224 && !byte[13] && !byte[14];
	if (byte[2] || byte[3] || address[1] || byte[8] || byte[9] || byte[10])
		return 0;
	if (byte[11])
		return byte[1] == 2 && byte[11] == 1 && byte[12] == 0xff;
	if (byte[12] || byte[13] || byte[14])
		return 0;
	return (byte[1] == 2 && byte[15] == 1) || ((byte[1] == 2 || byte[1] == 5) && byte[15] == 2);
}

/*
 * MLD (130-132, 143) and neighbour discovery (133-137) belong to one link, as IGMP does: an
 * inserter lets them pass. They follow the IPv6 header or one hop-by-hop options header.
 */
SRM_INLINE int srm_icmp6_is_control(__u8 type)
{
	return (type >= 130 && type <= 137) || type == 143;
}

#endif
