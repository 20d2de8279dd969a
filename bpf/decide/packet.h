/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a decision reads and writes. This folder is compiled into TC, XDP and user space.
 *
 * To keep the verifier's work small, a decision is a global function, which is checked once, and
 * it loops with srm_loop() over state kept in the packet's scratch, which is not tracked.
 */
#ifndef SRMCAST_DECIDE_PACKET_H
#define SRMCAST_DECIDE_PACKET_H

#include "decide/load.h"
#include "srmcast/drop.h"
#include "srmcast/node.h"

/* One output: the port, and which of the scheme's bytes go there. */
struct srm_branch {
	__u16 port;
	__u16 offset;
	__u16 length;
	__u16 pad;
};

/* split's output: a host, and the members that it is to reach. See decide/split.h. */
struct srm_share {
	__u16 to;
	__u16 id;
	__u16 count;
	__u16 cursor;
	__u16 run;
};

#define SRM_SCRATCH_WORDS 32
#define SRM_BYTES_SLACK 32

struct srm_packet {
	/* Input. */
	__u16 length; /* of the scheme's bytes */
	__u16 in_port;
	__u16 entropy; /* the outer UDP source port */
	__u8 scheme;
	__u8 hop_limit; /* as it arrived */

	/* Output, through srm_emit(). */
	__u32 branches;
	__u32 port_count;	/* ports from this number on do not exist */
	struct srm_ports taken; /* the arrival port, and every branch's */
	union {
		struct srm_branch branch[SRM_PORTS_MAX];
		struct srm_share share[SRM_PORTS_MAX / 2];
	};

	/* The running decision's own. */
	__u64 scratch[SRM_SCRATCH_WORDS];

	/* Input. Bytes past the length are stale: they may be loaded, but must not count. */
	__u8 bytes[SRM_HEADER_MAX + SRM_BYTES_SLACK];
};

/* What a loop's step is handed. */
struct srm_context {
	struct srm_packet *packet;
	const struct srm_node *node;
};

/* One step of a loop: returns 0 to go on and 1 to stop. */
typedef long (*srm_step_t)(__u32 index, struct srm_context *context);

#ifdef __bpf__
#define SRM_PROVIDED static
#define SRM_GLOBAL __attribute__((noinline))
/* A global function's pointers may be NULL, as far as the verifier knows. */
#define srm_missing(pointer) (!(pointer))

SRM_INLINE void srm_loop(__u32 count, srm_step_t step, struct srm_context *context)
{
	bpf_loop(count, step, context, 0);
}
#else
#define SRM_PROVIDED extern
#define SRM_GLOBAL static inline
#define srm_missing(pointer) 0

SRM_INLINE void srm_loop(__u32 count, srm_step_t step, struct srm_context *context)
{
	for (__u32 i = 0; i < count && !step(i, context); i++)
		;
}
#endif

/* The node's entry, or NULL. Each BPF program defines it, and in user space the walk does. */
SRM_PROVIDED const struct srm_ports *srm_entry(const struct srm_packet *packet,
					       const struct srm_node *node, __u32 kind, __u32 id);

/* The scheme's bytes from @offset on; SRM_BYTES_SLACK of them can be loaded. */
SRM_INLINE const __u8 *srm_bytes(const struct srm_packet *packet, __u64 offset)
{
	srm_opaque(offset);
	return &packet->bytes[offset & (SRM_HEADER_MAX - 1)];
}

/* The tree id at @offset. */
SRM_INLINE __u32 srm_tree_id(const struct srm_packet *packet, __u32 offset)
{
	const __u8 *id = srm_bytes(packet, offset);

	return id[0] << 16 | id[1] << 8 | id[2];
}

/*
 * Send @length of the scheme's bytes, from @offset, out of @port. Whatever a header says, a packet
 * leaves by no port twice, never by its arrival port, and with no more bytes than it brought.
 */
SRM_INLINE void srm_emit(struct srm_packet *packet, __u32 port, __u32 offset, __u32 length)
{
	__u64 index = packet->branches;
	struct srm_branch *branch;

	if (port >= packet->port_count || srm_ports_has(&packet->taken, port) ||
	    offset + length > packet->length)
		return;
	srm_ports_add(&packet->taken, port);
	packet->branches = index + 1;
	srm_opaque(index);
	branch = &packet->branch[index & (SRM_PORTS_MAX - 1)];
	branch->port = port;
	branch->offset = offset;
	branch->length = length;
}

SRM_INLINE __u32 srm_popcount(__u64 word)
{
	return __builtin_popcountll(word);
}

SRM_INLINE __u32 srm_lowest_bit(__u64 word)
{
#ifdef __bpf__
	/* BPF cannot count zeros, and clang 14 crashes if it sees that this does. */
	__u64 below = (word - 1) & ~word;

	srm_opaque(below);
	return srm_popcount(below);
#else
	return __builtin_ctzll(word);
#endif
}

/* Remove the lowest port from a set that is not empty, and return it. */
SRM_INLINE __u32 srm_ports_pop(struct srm_ports *set)
{
	__u64 index = !set->word[0];
	__u64 word;

	srm_opaque(index);
	index &= 1;
	word = set->word[index];
	set->word[index] = word & (word - 1);
	return index * 64 + srm_lowest_bit(word);
}

/* The lowest @count bits of @word, or all of it. */
SRM_INLINE __u64 srm_low_bits(__u64 word, __u32 count)
{
	return count < 64 ? word & ((1ULL << count) - 1) : word;
}

/* srm_emit_ports() keeps its state in the last words of the scratch. */
struct srm_emission {
	struct srm_ports left;
	__u64 branch; /* a struct srm_branch for port 0 */
} __attribute__((may_alias));

SRM_INLINE struct srm_emission *srm_emission(struct srm_packet *packet)
{
	return (struct srm_emission *)&packet->scratch[SRM_SCRATCH_WORDS] - 1;
}

/* A branch as the word that it is in memory, so that one store writes it. */
SRM_INLINE __u64 srm_branch_word(__u64 port, __u64 offset, __u64 length)
{
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
	return port << 48 | offset << 32 | length << 16;
#else
	return port | offset << 16 | length << 32;
#endif
}

/*
 * The next eight ports that hold one of the set, with no jump: each is written, and only those in the
 * set are counted. There is a place to spare, because the arrival port never has a branch.
 */
static inline long srm_emit_eight(__u32 step __attribute__((unused)), struct srm_context *context)
{
	struct srm_packet *packet = context->packet;
	struct srm_emission *emission = srm_emission(packet);
	__u64 half = !emission->left.word[0], count = packet->branches, bits, branch;
	__u32 first;

	srm_opaque(half);
	half &= 1;
	bits = emission->left.word[half];
	first = bits & 0xff ? 0 : srm_lowest_bit(bits) & 63;
	emission->left.word[half] = bits & ~(0xffULL << first);
	bits >>= first;
	branch = emission->branch + srm_branch_word(half * 64 + first, 0, 0);
	SRM_UNROLL
	for (__u32 i = 0; i < 8; i++, bits >>= 1) {
		*(srm_unaligned64_t *)&packet->branch[count & (SRM_PORTS_MAX - 1)] =
			branch + srm_branch_word(i, 0, 0);
		count += bits & 1;
	}
	packet->branches = count;
	return !(emission->left.word[0] | emission->left.word[1]);
}

/* srm_emit() for each port whose bit is set in @low (ports 0 to 63) or @high. */
SRM_GLOBAL int srm_emit_ports(struct srm_packet *packet, __u64 low, __u64 high, __u32 offset,
			      __u32 length)
{
	struct srm_context context = { .packet = packet };
	__u32 ports;

	if (srm_missing(packet) || (__u64)offset + length > packet->length)
		return 0;
	ports = packet->port_count;
	low = srm_low_bits(low & ~packet->taken.word[0], ports);
	high = ports > 64 ? srm_low_bits(high & ~packet->taken.word[1], ports - 64) : 0;
	if (!(low | high))
		return 0;
	packet->taken.word[0] |= low;
	packet->taken.word[1] |= high;
	*srm_emission(packet) =
		(struct srm_emission){ { { low, high } }, srm_branch_word(0, offset, length) };
	srm_loop(SRM_PORTS_MAX / 8, srm_emit_eight, &context);
	return 0;
}

#endif
