/* SPDX-License-Identifier: GPL-2.0 */
/* A frame at a port: the maps, the checks and the counting that TC and XDP share. */
#ifndef SRMCAST_BPF_FRAME_H
#define SRMCAST_BPF_FRAME_H

#include "common.h"
#include "decide/decide.h"

const volatile struct srm_site site = {};

/* One CPU handles one frame at a time. This is off the stack, which the decisions need. */
struct work {
	struct srm_outer outer; /* as it arrived */
	__u32 inner_len;
	/* A train counts as the frames that it will be cut into, and the packets in those. */
	__u32 frames;
	__u32 inner_bytes;
	/* Which of the scheme's bytes the frame holds now. */
	__u32 offset;
	__u32 length;
	__u32 cursor;	 /* the branch at which a loop ended */
	__u32 decisions; /* how many times packet was overwritten */
	bool written;	 /* the frame's outer headers are those to send */
	bool traced;

	struct srm_packet packet;
	/* Also room for the verifier, which bounds an offset and a length in packet separately. */
	union {
		struct srm_trace_event event;
		__u8 event_room[sizeof(struct srm_trace_event) + SRM_HEADER_MAX];
	};
};

SRM_MAP(srm_work, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, struct work, 0);
SRM_MAP(srm_switches, BPF_MAP_TYPE_ARRAY, __u32, struct srm_switch, 0);
/* On a real machine, whose ifindexes are any, the loader makes these two hashes. */
SRM_MAP(srm_ports, BPF_MAP_TYPE_ARRAY, __u32, struct srm_port, 0);
SRM_MAP(srm_counters_1, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, struct srm_port_counters, 0);
/* An entry is never replaced, and is deleted long after the last packet that named it. */
SRM_MAP(srm_entries_1, BPF_MAP_TYPE_HASH, struct srm_entry_key, struct srm_ports,
	BPF_F_NO_PREALLOC);
/* The enrolled hosts' addresses, on a real machine. */
SRM_MAP(srm_peers, BPF_MAP_TYPE_HASH, __be32, __u8, 0);
/* By a host's id on the wire; 0 if there is no such host. */
SRM_MAP(srm_addresses, BPF_MAP_TYPE_ARRAY, __u32, __be32, 0);

static __always_inline __u32 node_key(const struct srm_node *node)
{
	return site.machine ? 0 : node->id;
}

static __always_inline const void *find_entry(__u32 node, __u32 kind, __u32 id)
{
	struct srm_entry_key key = { .node = node, .kind = kind, .id = id };

	return bpf_map_lookup_elem(&srm_entries_1, &key);
}

static const struct srm_ports *srm_entry(const struct srm_packet *packet __attribute__((unused)),
					 const struct srm_node *node, __u32 kind, __u32 id)
{
	return find_entry(node_key(node), kind, id);
}

static __always_inline void copy_outer(void *to, const void *from)
{
	SRM_UNROLL
	for (__u32 i = 0; i < 32; i += 8)
		srm_copy_word(to + i, from + i);
	*(srm_unaligned32_t *)(to + 32) = *(const srm_unaligned32_t *)(from + 32);
}

/* A verdict beside enum srm_drop. */
#define NOT_OURS (-1)

/* Most traffic of others, told without a lookup. */
static __always_inline bool is_plainly_foreign(const struct srm_outer *outer)
{
	return outer->ip_dest != bpf_htonl(SRM_FABRIC_ADDR) &&
	       outer->udp_dest != bpf_htons(SRM_UDP_PORT);
}

/* Check the headers of a frame with @len bytes after its Ethernet header; the rest reads as 0. */
static __always_inline int check_outer(const struct srm_outer *outer, __u32 len,
				       const struct srm_port *port)
{
	bool framed = outer->ip_version_ihl == 0x45 && outer->ip_protocol == IPPROTO_UDP &&
		      !(outer->ip_frag & bpf_htons(IP_FRAGMENT_BITS)) &&
		      outer->udp_dest == bpf_htons(SRM_UDP_PORT);
	__u32 ip_len = bpf_ntohs(outer->ip_len), length = bpf_ntohs(outer->length);

	if (outer->ip_dest == bpf_htonl(SRM_FABRIC_ADDR)) {
		/* An application may join that group too. */
		if (outer->ip_protocol == IPPROTO_IGMP)
			return NOT_OURS;
	} else if (!framed || !port->address || outer->ip_dest != port->address) {
		return NOT_OURS;
	}

	if (site.machine && !lookup(&srm_peers, outer->ip_source))
		return SRM_DROP_STRANGER;
	if (len < SRM_OUTER_LEN || len < ip_len)
		return SRM_DROP_TRUNCATED;
	if (!framed)
		return SRM_DROP_MALFORMED;
	if (outer->version_flags >> 4 != SRM_WIRE_VERSION)
		return SRM_DROP_VERSION;
	if (length > SRM_HEADER_MAX)
		return SRM_DROP_MALFORMED;
	if (ip_len < SRM_OUTER_LEN + length + SRM_IP_LEN)
		return SRM_DROP_TRUNCATED;
	return SRM_FORWARD;
}

static __always_inline __u32 inner_length(const struct srm_outer *outer)
{
	return bpf_ntohs(outer->ip_len) - SRM_OUTER_LEN - bpf_ntohs(outer->length);
}

/* All of the decision's input but the scheme's bytes. */
static __always_inline void start_work(struct work *work, const struct srm_outer *outer,
				       __u32 in_port)
{
	struct srm_packet *packet = &work->packet;
	__u32 length = bpf_ntohs(outer->length);

	copy_outer(&work->outer, outer);
	packet->length = length;
	packet->in_port = in_port;
	packet->entropy = bpf_ntohs(outer->udp_source);
	packet->scheme = outer->scheme;
	packet->hop_limit = outer->hop_limit;

	work->inner_len = inner_length(outer);
	work->frames = 1;
	work->inner_bytes = work->inner_len;
	work->offset = 0;
	work->length = length;
	work->written = false;
	work->traced = false;
}

/* Most headers are this short, and an IP header follows: a fixed copy is cheaper than a call. */
#define SHORT_HEADER 16

static __always_inline void copy_short(void *to, const void *from)
{
	srm_copy_word(to, from);
	srm_copy_word(to + 8, from + 8);
}

/* @load is the helper that reads this kind of frame. */
#define decide(load, context, work, node)                                           \
	({                                                                          \
		const void *bytes = frame_at(context, SRM_FRAME_LEN, SHORT_HEADER); \
		struct srm_packet *input = &(work)->packet;                         \
		long error = 0;                                                     \
                                                                                    \
		(work)->decisions++;                                                \
		if (bytes && input->length <= SHORT_HEADER)                         \
			copy_short(input->bytes, bytes);                            \
		else if (input->length)                                             \
			error = load(context, SRM_FRAME_LEN, input->bytes,          \
				     copy_size(input->length));                     \
		error ? SRM_DROP_TRUNCATED : srm_decide(input, node);               \
	})

/* What every hop changes. The IP header's checksum covers none of it. */
static __always_inline void set_hop(struct srm_outer *outer, const struct work *work)
{
	outer->udp_check = 0;
	outer->hop_limit = work->packet.hop_limit - 1;
}

/* The same, for a copy with @length of the scheme's bytes. */
static __always_inline void set_length(struct srm_outer *outer, const struct work *work,
				       __u32 length)
{
	set_hop(outer, work);
	outer->length = bpf_htons(length);
	srm_outer_seal(outer, SRM_OUTER_LEN + length + work->inner_len);
}

/* @length as the size of a copy to or from the scheme's bytes. */
static __always_inline __u64 copy_size(__u64 length)
{
	return bounded_size(length, SRM_HEADER_MAX);
}

/* Where the application's packet starts, after @length of the scheme's bytes. */
static __always_inline __u64 inner_offset(__u64 length)
{
	srm_opaque(length);
	return SRM_FRAME_LEN + (length & (2 * SRM_HEADER_MAX - 1));
}

static __always_inline const struct srm_branch *branch_at(const struct work *work, __u64 index)
{
	srm_opaque(index);
	return &work->packet.branch[index & (SRM_PORTS_MAX - 1)];
}

static __always_inline __u32 port_ifindex(const struct srm_switch *sw, __u64 port)
{
	srm_opaque(port);
	return sw->ifindex[port & (SRM_PORTS_MAX - 1)];
}

static __always_inline void count_drop(struct srm_port_counters *counters, __u64 reason,
				       __u32 frames)
{
	srm_opaque(reason);
	if (reason < SRM_DROP_SLOTS)
		counters->drops[reason] += frames;
}

static __always_inline void count_received(struct srm_port_counters *counters, __u32 frames,
					   __u32 bytes)
{
	counters->rx_packets += frames;
	counters->rx_bytes += bytes;
}

static __always_inline void count_sent(__u32 ifindex, __u32 frames, __u32 bytes, int reason)
{
	struct srm_port_counters *counters = lookup(&srm_counters_1, ifindex);

	if (!counters)
		return;
	if (unlikely(reason != SRM_FORWARD)) {
		count_drop(counters, reason, frames);
		return;
	}
	counters->tx_packets += frames;
	counters->tx_bytes += bytes;
}

#endif
