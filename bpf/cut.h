/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A copy that is too long for its path goes as several, each with a fragment of the application's
 * packet. Switches, relays and receivers need nothing for it, and the members' own stacks put the
 * packet together. That is done with DF too: the packet did fit the only link that its sender sees.
 */
#ifndef SRMCAST_BPF_CUT_H
#define SRMCAST_BPF_CUT_H

#include "checksum.h"
#include "listeners.h"
#include "path.h"

#define CUT_PACKET_MAX 16384
#define IP_MORE_FRAGMENTS 0x2000
#define IP_DONT_FRAGMENT 0x4000
#define SUM_CHUNK 512 /* the helper's most */

struct fragment_header {
	__u8 next;
	__u8 reserved;
	__be16 offset_more;
	__be32 id;
};

struct broadcast_head {
	struct broadcast_wrapper wrapper;
	struct ethhdr eth;
} __attribute__((packed, aligned(2)));

/* The frame is overwritten for each piece, so all of it is kept here and in srm_cut_packet. */
struct cutting {
	struct srm_outer outer;
	struct broadcast_head broadcast;
	struct fragment_header fragment;
	__u32 scheme_len;
	__u32 broadcast_len; /* 0 unless the packet is in a wrapped broadcast */
	__u32 fragment_len;  /* 0 for IPv4 */
	__u32 head_len;	     /* of the packet's headers, which every piece repeats */
	__u32 at, end;	     /* what is left of the packet */
	__u32 offset;	     /* of the next piece, in the datagram */
	__u32 room;	     /* for a piece */
	__u32 sum;
	bool more; /* the packet was a fragment already, and not the last */
	bool failed;
	bool busy;
	__u8 scheme[SRM_HEADER_MAX];
};

/* Twice as long, as the verifier bounds an offset and a length separately. */
struct cut_packet {
	__u8 bytes[2 * CUT_PACKET_MAX];
};

SRM_MAP(srm_cutting, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, struct cutting, 0);
SRM_MAP(srm_cut_packet, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, struct cut_packet, 0);

static __u32 last_fragment_id;

struct cut {
	struct __sk_buff *skb;
	struct cutting *state;
	struct cut_packet *packet;
};

static __always_inline bool cut_begin(struct cut *cut, struct __sk_buff *skb)
{
	*cut = (struct cut){ skb, lookup(&srm_cutting, 0), lookup(&srm_cut_packet, 0) };
	return cut->state && cut->packet;
}

static __always_inline void *packet_at(const struct cut *cut, __u64 offset)
{
	srm_opaque(offset);
	return cut->packet->bytes + (offset & (CUT_PACKET_MAX - 1));
}

static __always_inline __u32 new_fragment_id(void)
{
	if (!last_fragment_id)
		last_fragment_id = bpf_get_prandom_u32();
	return __sync_add_and_fetch(&last_fragment_id, 1);
}

static long sum_chunk(__u32 index, struct cut *cut)
{
	struct cutting *state = cut->state;
	__u32 at = state->at + index * SUM_CHUNK, size = (state->end - at + 3) & ~3;

	if (at >= state->end)
		return 1;
	state->sum = bpf_csum_diff(NULL, 0, packet_at(cut, at),
				   bounded_size(size < SUM_CHUNK ? size : SUM_CHUNK, SUM_CHUNK),
				   state->sum);
	return 0;
}

/*
 * No device can sum fragments. A checksum that was left to it covers the pseudo-header alone. A
 * finished one that looks the same comes out unchanged.
 */
static __always_inline void finish_checksum(struct cut *cut, __u32 addresses_sum)
{
	struct udphdr *udp = packet_at(cut, cut->state->at);

	if (udp->check != srm_fold(addresses_sum + udp->len + bpf_htons(IPPROTO_UDP)))
		return;
	*(srm_unaligned32_t *)packet_at(cut, cut->state->end) = 0;
	cut->state->sum = 0;
	bpf_loop(CUT_PACKET_MAX / SUM_CHUNK, sum_chunk, cut, 0);
	udp->check = (__u16)~srm_fold(cut->state->sum) ?: 0xffff;
}

static __always_inline void read_ipv4(struct cut *cut)
{
	struct iphdr *ip = (void *)cut->packet->bytes;
	struct cutting *state = cut->state;
	__u16 flags = bpf_ntohs(ip->frag_off);

	state->at = state->head_len = ip->ihl * 4;
	state->fragment_len = 0;
	state->offset = (flags & IP_OFFSET_BITS) * 8;
	state->more = flags & IP_MORE_FRAGMENTS;
	if (flags & IP_FRAGMENT_BITS)
		return;
	/* Its own need not be unique (RFC 6864). */
	if (flags & IP_DONT_FRAGMENT)
		ip->id = bpf_htons(new_fragment_id());
	if (ip->protocol == IPPROTO_UDP)
		finish_checksum(cut, sum_words(&ip->saddr, 2 * sizeof(ip->saddr)));
}

/* To a group there is no routing header, so only hop-by-hop options come before a fragment's. */
static __always_inline void read_ipv6(struct cut *cut)
{
	struct ipv6hdr *ip = (void *)cut->packet->bytes;
	struct ipv6_opt_hdr *options = (void *)(ip + 1);
	struct cutting *state = cut->state;
	bool has_options = ip->nexthdr == IPPROTO_HOPOPTS;
	__u8 next = has_options ? options->nexthdr : ip->nexthdr;

	state->at = state->head_len = sizeof(*ip) + (has_options ? (options->hdrlen + 1) * 8 : 0);
	state->fragment_len = sizeof(state->fragment);
	if (next == IPPROTO_FRAGMENT) {
		state->fragment = *(struct fragment_header *)packet_at(cut, state->at);
		state->at += sizeof(state->fragment);
	} else {
		state->fragment = (struct fragment_header){ .next = next,
							    .id = bpf_htonl(new_fragment_id()) };
	}
	state->offset = bpf_ntohs(state->fragment.offset_more) & ~7;
	state->more = state->fragment.offset_more & bpf_htons(1);
	if (has_options)
		options->nexthdr = IPPROTO_FRAGMENT;
	else
		ip->nexthdr = IPPROTO_FRAGMENT;
	if (next == IPPROTO_UDP)
		finish_checksum(cut, sum_words(&ip->saddr, 2 * sizeof(ip->saddr)));
}

static __always_inline __u32 headers_length(const struct cutting *state)
{
	return SRM_OUTER_LEN + state->scheme_len + state->broadcast_len + state->head_len +
	       state->fragment_len;
}

/* Keep the frame, and size its pieces for @mtu. Returns 0 unless it cannot be cut. */
SRM_GLOBAL int cut_read(struct __sk_buff *skb, __u32 mtu)
{
	const struct iphdr *ip;
	struct cutting *state;
	struct cut cut;
	__u32 start;

	if (!cut_begin(&cut, skb))
		return -1;
	state = cut.state;
	if (bpf_skb_load_bytes(skb, SRM_ETH_LEN, &state->outer, SRM_OUTER_LEN))
		return -1;
	state->scheme_len = bpf_ntohs(state->outer.length);
	start = SRM_FRAME_LEN + state->scheme_len;
	if (bpf_skb_load_bytes(skb, start, &state->broadcast, sizeof(state->broadcast)) ||
	    (state->scheme_len &&
	     bpf_skb_load_bytes(skb, SRM_FRAME_LEN, state->scheme, copy_size(state->scheme_len))))
		return -1;

	/* A receiver unwraps a broadcast at once, so it is the packet in that which is cut. */
	state->broadcast_len = 0;
	if (state->broadcast.wrapper.ip.version == 4 &&
	    state->broadcast.wrapper.ip.daddr == bpf_htonl(SRM_BROADCAST_GROUP)) {
		if (state->broadcast.eth.h_proto != bpf_htons(ETH_P_IP))
			return -1;
		state->broadcast_len = sizeof(state->broadcast);
	}
	start += state->broadcast_len;
	state->end = skb->len - start;
	if (state->end >= CUT_PACKET_MAX ||
	    bpf_skb_load_bytes(skb, start, cut.packet, bounded_size(state->end, CUT_PACKET_MAX)))
		return -1;

	ip = (void *)cut.packet;
	if (ip->version == 4 && ip->ihl >= 5 && bpf_ntohs(ip->tot_len) == state->end)
		read_ipv4(&cut);
	else if (ip->version == 6)
		read_ipv6(&cut);
	else
		return -1;
	state->room = (mtu - headers_length(state)) & ~7;
	state->failed = false;
	return state->at < state->end && mtu >= headers_length(state) + 8 ? 0 : -1;
}

static __always_inline void set_fragment(struct cut *cut, __u32 size, bool more)
{
	struct cutting *state = cut->state;
	struct iphdr *ip = (void *)cut->packet->bytes;

	if (state->fragment_len) {
		((struct ipv6hdr *)ip)->payload_len = bpf_htons(
			state->head_len - sizeof(struct ipv6hdr) + state->fragment_len + size);
		state->fragment.offset_more = bpf_htons(state->offset | more);
		return;
	}
	ip->tot_len = bpf_htons(state->head_len + size);
	ip->frag_off = bpf_htons(state->offset / 8 | (more ? IP_MORE_FRAGMENTS : 0));
	ip->check = 0;
	ip->check =
		~srm_fold(bpf_csum_diff(NULL, 0, (void *)ip, bounded_size(state->head_len, 64), 0));
}

/* Put @size bytes, of at most the power of two @max, in the frame at *@at and step past them. */
static __always_inline bool append(struct __sk_buff *skb, __u32 *at, const void *bytes, __u32 size,
				   __u32 max)
{
	*at += size;
	return !size || !bpf_skb_store_bytes(skb, *at - size, bytes, bounded_size(size, max), 0);
}

/* Make the frame the next piece. Returns 0 unless that fails. */
SRM_GLOBAL int cut_write(struct __sk_buff *skb)
{
	struct broadcast_wrapper *wrapper;
	__u32 size, length, at = SRM_ETH_LEN;
	struct cutting *state;
	struct cut cut;
	void *payload;

	if (!cut_begin(&cut, skb))
		return -1;
	state = cut.state;
	size = state->end - state->at < state->room ? state->end - state->at : state->room;
	length = headers_length(state) + size;
	payload = packet_at(&cut, state->at);
	state->at += size;
	set_fragment(&cut, size, state->more || state->at < state->end);
	state->offset += size;

	wrapper = &state->broadcast.wrapper;
	wrapper->ip.tot_len = bpf_htons(length - SRM_OUTER_LEN - state->scheme_len);
	wrapper->ip.check = 0;
	wrapper->ip.check = srm_ip_checksum(wrapper);
	srm_outer_seal(&state->outer, length);

	if (resize_frame(skb, length) || !append(skb, &at, &state->outer, SRM_OUTER_LEN, 64) ||
	    !append(skb, &at, state->scheme, state->scheme_len, SRM_HEADER_MAX) ||
	    !append(skb, &at, &state->broadcast, state->broadcast_len, 64) ||
	    !append(skb, &at, cut.packet, state->head_len, 4096) ||
	    !append(skb, &at, &state->fragment, state->fragment_len, sizeof(state->fragment)) ||
	    !append(skb, &at, payload, size, CUT_PACKET_MAX))
		return -1;
	return 0;
}

/* The last piece stays in the frame. */
static long send_piece(__u32 index __attribute__((unused)), struct cut *cut)
{
	struct cutting *state = cut->state;

	if (cut_write(cut->skb))
		state->failed = true;
	if (state->failed || state->at == state->end)
		return 1;
	state->failed = bpf_clone_redirect(cut->skb, cut->skb->ifindex, 0);
	return state->failed;
}

/* Returns SRM_FORWARD once the frame, or what is left of it, fits its path. */
static __noinline int cut_to_fit(struct __sk_buff *skb)
{
	__u32 length = skb->len - SRM_ETH_LEN, device_mtu = 0, mtu;
	struct srm_outer probe;
	struct cut cut;
	__be32 to;

	if (length <= PATH_MTU_MIN ||
	    bpf_skb_load_bytes(skb, SRM_ETH_LEN + __builtin_offsetof(struct srm_outer, ip_dest),
			       &to, sizeof(to)))
		return SRM_FORWARD;
	bpf_check_mtu(skb, 0, &device_mtu, 0, 0);
	if (length < device_mtu)
		device_mtu = length;
	mtu = to == bpf_htonl(SRM_FABRIC_ADDR) ? device_mtu : path_mtu(lookup(&srm_paths_1, to));
	if (mtu > device_mtu)
		mtu = device_mtu;
	/* Pieces and probes come by here too. */
	if (mtu == length || !cut_begin(&cut, skb) || cut.state->busy ||
	    bpf_skb_load_bytes(skb, SRM_ETH_LEN, &probe, sizeof(probe)) || is_path_message(&probe))
		return SRM_FORWARD;

	/* The kernel forgets a checksum that is still to be computed when its place is cut away. */
	if (cut_read(skb, mtu) || resize_frame(skb, SRM_IP_LEN))
		return SRM_DROP_TOO_BIG;
	cut.state->busy = true;
	if (mtu < device_mtu && path_wants_probe(to) &&
	    write_message(skb, &probe, SRM_PATH_PROBE, device_mtu, device_mtu))
		bpf_clone_redirect(skb, skb->ifindex, 0);
	bpf_loop(CUT_PACKET_MAX / 8, send_piece, &cut, 0);
	cut.state->busy = false;
	return cut.state->failed ? SRM_DROP_SEND : SRM_FORWARD;
}

#endif
