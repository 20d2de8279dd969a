// SPDX-License-Identifier: GPL-2.0
#include "probe/frames.h"

#include <linux/filter.h>
#include <linux/if_packet.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>

#include "util/checksum.h"

/* Some of a UDP datagram. */
struct piece {
	u32 id;
	u32 offset, size;
	bool more;
};

static u16 ether_type(const struct probes *probes)
{
	return probes_are_ipv4(probes) ? ETH_P_IP : ETH_P_IPV6;
}

static int bind_to(int fd, u32 ifindex, u16 protocol)
{
	struct sockaddr_ll device = { .sll_family = AF_PACKET,
				      .sll_protocol = htons(protocol),
				      .sll_ifindex = ifindex };

	return bind(fd, (struct sockaddr *)&device, sizeof(device));
}

static int set_filter(int fd, struct sock_filter *code, u16 count)
{
	return setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER,
			  &(struct sock_fprog){ .len = count, .filter = code },
			  sizeof(struct sock_fprog));
}

int frames_bind_sender(const struct probes *probes, int fd, u32 hook_ifindex)
{
	u32 tag = SRM_PRIORITY_TENANT;

	return set_filter(fd, &(struct sock_filter)BPF_STMT(BPF_RET | BPF_K, 0), 1)	       ?:
		       setsockopt(fd, SOL_SOCKET, SO_PRIORITY, &tag, sizeof(tag))	       ?:
		       setsockopt(fd, SOL_SOCKET, SO_MARK, &probes->group.tenant, sizeof(u32)) ?:
		       bind_to(fd, hook_ifindex, ether_type(probes));
}

/* The group's own traffic stays in the kernel, but for its fragments. */
int frames_bind_receiver(const struct probes *probes, int fd, u32 endpoint)
{
	bool ipv4 = probes_are_ipv4(probes);
	u32 udp = ETH_HLEN + (ipv4 ? sizeof(struct ip) : sizeof(struct ip6_hdr));
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, SKF_AD_OFF + SKF_AD_PKTTYPE),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PACKET_OUTGOING, 0, 7),
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, udp - 4),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ntohl(probes->group.address.s6_addr32[3]), 0,
			 5),
		/* IPv4's fragment offset and IPv6's next header are at the same place. */
		BPF_STMT(BPF_LD | (ipv4 ? BPF_H : BPF_B) | BPF_ABS, ETH_HLEN + 6),
		BPF_JUMP(BPF_JMP | (ipv4 ? BPF_JSET : BPF_JEQ) | BPF_K,
			 ipv4 ? IP_OFFMASK : IPPROTO_FRAGMENT, 2, 0),
		BPF_STMT(BPF_LD | BPF_H | BPF_ABS, udp + offsetof(struct udphdr, dest)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, probes->port, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, ~0U),
		BPF_STMT(BPF_RET | BPF_K, 0),
	};

	return set_filter(fd, code, ARRAY_SIZE(code)) ?: bind_to(fd, endpoint, ETH_P_ALL);
}

/* These return the length of the headers. The source address stays zero. */
static u32 write_ipv4(u8 *frame, const struct in6_addr *group, const struct piece *piece)
{
	struct ip ip = { .ip_v = 4,
			 .ip_hl = sizeof(ip) / 4,
			 .ip_len = htons(sizeof(ip) + piece->size),
			 .ip_id = htons(piece->id),
			 .ip_off = htons(piece->offset / 8 | (piece->more ? IP_MF : 0)),
			 .ip_ttl = 1,
			 .ip_p = IPPROTO_UDP,
			 .ip_dst.s_addr = group->s6_addr32[3] };
	const u8 *low = &group->s6_addr[13];

	ip.ip_sum = srm_ip_checksum(&ip);
	memcpy(frame, (u8[]){ 0x01, 0x00, 0x5e, low[0] & 0x7f, low[1], low[2] }, ETH_ALEN);
	memcpy(frame + ETH_HLEN, &ip, sizeof(ip));
	return ETH_HLEN + sizeof(ip);
}

static u32 write_ipv6(u8 *frame, const struct in6_addr *group, const struct piece *piece)
{
	struct ip6_frag fragment = { .ip6f_nxt = IPPROTO_UDP,
				     .ip6f_offlg = htons(piece->offset | piece->more),
				     .ip6f_ident = piece->id };
	u32 extra = piece->offset || piece->more ? sizeof(fragment) : 0;
	struct ip6_hdr ip = { .ip6_flow = htonl(6U << 28),
			      .ip6_plen = htons(extra + piece->size),
			      .ip6_nxt = extra ? IPPROTO_FRAGMENT : IPPROTO_UDP,
			      .ip6_hlim = 1,
			      .ip6_dst = *group };

	put16(frame, 0x3333);
	memcpy(frame + 2, &group->s6_addr[12], 4);
	memcpy(frame + ETH_HLEN, &ip, sizeof(ip));
	memcpy(frame + ETH_HLEN + sizeof(ip), &fragment, extra);
	return ETH_HLEN + sizeof(ip) + extra;
}

static void write_udp(const struct probes *probes, u8 *datagram, u32 size)
{
	struct udphdr udp = { .dest = htons(probes->port), .len = htons(size) };
	u32 skip = probes_are_ipv4(probes) ? 12 : 0;
	u32 sum = checksum_add(IPPROTO_UDP + size, &probes->group.address.s6_addr[skip], 16 - skip);

	memcpy(datagram, &udp, sizeof(udp));
	put16(datagram + offsetof(struct udphdr, check),
	      checksum_finish(checksum_add(sum, datagram, size)) ?: 0xffff);
}

int frames_send(const struct probes *probes, int fd, u32 sequence, u8 *datagram, u32 size, u32 mtu)
{
	u8 header[ETH_HLEN + sizeof(struct ip6_hdr) + sizeof(struct ip6_frag)] = {};
	bool ipv4 = probes_are_ipv4(probes);
	u32 room = mtu - (ipv4 ? sizeof(struct ip) : sizeof(struct ip6_hdr));
	struct piece piece = { .id = probes->token + sequence };

	write_udp(probes, datagram, size);
	put16(header + 2 * ETH_ALEN, ether_type(probes));
	if (size > room)
		room = (room - (ipv4 ? 0 : sizeof(struct ip6_frag))) & ~7U;
	for (; piece.offset < size; piece.offset += piece.size) {
		struct iovec part[2] = { { .iov_base = header } };

		piece.size = MIN(room, size - piece.offset);
		piece.more = piece.offset + piece.size < size;
		part[0].iov_len =
			(ipv4 ? write_ipv4 : write_ipv6)(header, &probes->group.address, &piece);
		part[1] = (struct iovec){ .iov_base = datagram + piece.offset,
					  .iov_len = piece.size };
		if (sendmsg(fd, &(struct msghdr){ .msg_iov = part, .msg_iovlen = 2 }, 0) < 0)
			return -1;
	}
	return 0;
}

/* Returns where the piece starts in the frame. */
static u32 read_piece(const struct probes *probes, const u8 *frame, struct piece *piece)
{
	struct ip6_frag fragment = {};
	struct ip6_hdr ip6;
	struct ip ip;
	u32 extra;

	if (probes_are_ipv4(probes)) {
		memcpy(&ip, frame + ETH_HLEN, sizeof(ip));
		*piece = (struct piece){ .id = ip.ip_id,
					 .offset = (ntohs(ip.ip_off) & IP_OFFMASK) * 8,
					 .size = ntohs(ip.ip_len) - sizeof(ip),
					 .more = ntohs(ip.ip_off) & IP_MF };
		return ETH_HLEN + sizeof(ip);
	}
	memcpy(&ip6, frame + ETH_HLEN, sizeof(ip6));
	extra = ip6.ip6_nxt == IPPROTO_FRAGMENT ? sizeof(fragment) : 0;
	memcpy(&fragment, frame + ETH_HLEN + sizeof(ip6), extra);
	*piece = (struct piece){ .id = fragment.ip6f_ident,
				 .offset = ntohs(fragment.ip6f_offlg & IP6F_OFF_MASK),
				 .size = ntohs(ip6.ip6_plen) - extra,
				 .more = fragment.ip6f_offlg & IP6F_MORE_FRAG };
	return ETH_HLEN + sizeof(ip6) + extra;
}

bool frames_assemble(struct assembly *assembly, const struct probes *probes, const u8 *frame,
		     size_t length)
{
	struct piece piece;
	u32 start = read_piece(probes, frame, &piece);

	if ((u64)start + piece.size > length ||
	    (u64)piece.offset + piece.size > sizeof(assembly->bytes))
		return false;
	if (!piece.offset && piece.size >= sizeof(struct udphdr) &&
	    get16(frame + start + offsetof(struct udphdr, dest)) == probes->port)
		assembly->id = piece.id;
	else if (!piece.offset || piece.id != assembly->id || piece.offset != assembly->size)
		return false;
	memcpy(assembly->bytes + piece.offset, frame + start, piece.size);
	assembly->size = piece.offset + piece.size;
	return !piece.more;
}
