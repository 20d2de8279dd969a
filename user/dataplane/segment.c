// SPDX-License-Identifier: GPL-2.0
#include "dataplane/segment.h"

#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/udp.h>

#include "srmcast/wire.h"
#include "util/checksum.h"

#define ETHERIP_LEN 2

/* Where things are in a frame that holds a whole UDP datagram. */
struct layout {
	bool ipv4;
	u32 ip;
	u32 addresses, addresses_size;
	u32 udp;
};

/* Where the sender's own IP header is, or 0. A broadcast travels whole, inside a packet of ours. */
static u32 find_ip(const struct miss *miss)
{
	const u32 wrapped = ETH_HLEN + sizeof(struct iphdr) + ETHERIP_LEN + ETH_HLEN;

	if (!IN6_IS_ADDR_V4MAPPED(&miss->group.address) ||
	    miss->group.address.s6_addr32[3] != htonl(SRM_BROADCAST_GROUP))
		return ETH_HLEN;
	return miss->length > wrapped && get16(miss->frame + wrapped - 2) == ETH_P_IP ? wrapped : 0;
}

static bool find_udp(const struct miss *miss, struct layout *layout)
{
	u32 at = find_ip(miss);
	const u8 *ip = miss->frame + at;
	u8 next;

	if (!at || miss->length < at + sizeof(struct iphdr) + sizeof(struct udphdr))
		return false;
	if (*ip >> 4 == 4) {
		*layout = (struct layout){ true, at, at + offsetof(struct iphdr, saddr), 8,
					   at + (*ip & 0xf) * 4 };
		next = ip[offsetof(struct iphdr, protocol)];
		if (get16(ip + offsetof(struct iphdr, frag_off)) & (IP_MF | IP_OFFMASK))
			return false;
	} else {
		*layout = (struct layout){ false, at, at + offsetof(struct ip6_hdr, ip6_src), 32,
					   at + sizeof(struct ip6_hdr) };
		next = ip[offsetof(struct ip6_hdr, ip6_nxt)];
	}
	return next == IPPROTO_UDP && layout->udp >= at + sizeof(struct iphdr) &&
	       layout->udp + sizeof(struct udphdr) <= miss->length;
}

static u32 pseudo_sum(const u8 *frame, u32 length, const struct layout *layout)
{
	return checksum_add(IPPROTO_UDP + length - layout->udp, frame + layout->addresses,
			    layout->addresses_size);
}

static void finish_udp(u8 *frame, u32 length, const struct layout *layout)
{
	u8 *udp = frame + layout->udp, *check = udp + offsetof(struct udphdr, check);

	put16(udp + offsetof(struct udphdr, len), length - layout->udp);
	put16(check, 0);
	put16(check,
	      checksum_finish(checksum_add(pseudo_sum(frame, length, layout), udp, length - layout->udp)) ?:
		      0xffff);
}

static void finish_ip(u8 *frame, u32 length, const struct layout *layout, u32 number)
{
	u8 *ip = frame + layout->ip, *id = ip + offsetof(struct iphdr, id);
	u8 *check = ip + offsetof(struct iphdr, check);

	if (!layout->ipv4) {
		put16(ip + offsetof(struct ip6_hdr, ip6_plen), length - layout->udp);
		return;
	}
	put16(ip + offsetof(struct iphdr, tot_len), length - layout->ip);
	put16(id, get16(id) + number);
	put16(check, 0);
	put16(check, checksum_finish(checksum_add(0, ip, layout->udp - layout->ip)));
}

/* An unfinished checksum covers the pseudo-header alone. */
static bool is_unfinished(const struct miss *miss, const struct layout *layout)
{
	u16 check = get16(miss->frame + layout->udp + offsetof(struct udphdr, check));

	return (check ^ checksum_finish(pseudo_sum(miss->frame, miss->length, layout))) == 0xffff;
}

void segment_miss(const struct miss *miss, u32 gso_size, miss_handler_t take, void *data)
{
	struct miss piece = *miss;
	u32 headers, done, number = 0;
	struct layout layout;
	u8 *frame;

	if (!find_udp(miss, &layout) || (!gso_size && !is_unfinished(miss, &layout))) {
		take(data, miss);
		return;
	}
	piece.frame = frame = xcalloc(miss->length, 1);
	done = headers = layout.udp + sizeof(struct udphdr);
	do {
		u32 size = MIN(miss->length - done, gso_size ?: miss->length);

		memcpy(frame, miss->frame, headers);
		memcpy(frame + headers, miss->frame + done, size);
		piece.length = headers + size;
		finish_ip(frame, piece.length, &layout, number++);
		finish_udp(frame, piece.length, &layout);
		take(data, &piece);
		done += size;
	} while (done < miss->length);
	free(frame);
}
