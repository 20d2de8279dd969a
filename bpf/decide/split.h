/* SPDX-License-Identifier: GPL-2.0 */
/*
 * split: ordinary routing carries each copy from one host to the next, and the copy names its
 * share: the members that its receiver is to pass it on to, directly or through others. A copy with
 * no share may have no bytes. Any other starts with this big-endian word:
 *
 *   bits  16  id      of the member before the share
 *         12  count   the members in the share
 *         12  cursor  the bit of the list at which they start
 *         12  run     how many of them come before the first with a mark
 *          6          the degree, less 1
 *          1  flat    of the code of a step: 1 stands for 3
 *          3  order   of that code
 *          2  skew    less 1
 *
 * The list follows, padded to an even length, with bits counted from the lowest of each byte. It
 * has the members of a tree in preorder. A member is
 *
 *   if it has a mark:  the hop limit that it is to get, less 1   order 0, flat 0
 *                      the next run                              order 1, flat 0
 *   its step from the id before, modulo 65536
 *
 * Numbers are in an exponential Golomb code: z zeros and a one name the range z, and the next bits
 * give the place in it. Ranges up to `flat` have 2^order numbers, and each later one twice as many
 * as the one before. Of the steps' numbers, those whose lowest `skew` bits are all ones stand for
 * -1, -2 and so on, and the others for 1, 2 and so on.
 *
 * A host sends a copy to the first member of its share, with the hop limit one less. The members
 * after that one are its share, until they are as many as that hop limit can reach or one has a
 * mark with that hop limit. The member that ends a share gets the next copy. A copy differs only in
 * the first four fields, so a packet never changes its size.
 *
 * With one exception: a member with a share and a hop limit of 1 trades places with the first of
 * that share. Where ids ascend, the relay is then amid those it serves, and more often in their rack.
 */
#ifndef SRMCAST_DECIDE_SPLIT_H
#define SRMCAST_DECIDE_SPLIT_H

#include "decide/overlay.h"
#include "decide/packet.h"

#define SRM_SPLIT_PREFIX 8
#define SRM_SPLIT_BYTES_MAX 512
#define SRM_SPLIT_IDS 65536
#define SRM_SPLIT_COUNT_MAX 4095
#define SRM_SPLIT_ORDER_MAX 7
#define SRM_SPLIT_FLAT 3
#define SRM_SPLIT_SKEW_MAX 4
#define SRM_SPLIT_RUN_ORDER 1
#define SRM_SPLIT_ZEROS_MAX 23 /* that start a number; enough for any step */

_Static_assert(SRM_DEGREE_MAX <= SRM_PORTS_MAX / 2, "a packet has room for its shares");

/* What all copies of a packet have in common. */
struct srm_split_code {
	__u32 degree;
	__u32 flat;
	__u32 order;
	__u32 skew;
};

SRM_INLINE void srm_split_read_prefix(const __u8 *bytes, struct srm_share *share,
				      struct srm_split_code *code)
{
	__u64 word = (__u64)srm_load_be32(bytes) << 32 | srm_load_be32(bytes + 4);

	share->to = share->id = word >> 48;
	share->count = word >> 36 & 0xfff;
	share->cursor = word >> 24 & 0xfff;
	share->run = word >> 12 & 0xfff;
	code->degree = (word >> 6 & 0x3f) + 1;
	code->flat = word >> 5 & 1 ? SRM_SPLIT_FLAT : 0;
	code->order = word >> 2 & 7;
	code->skew = (word & 3) + 1;
}

SRM_INLINE void srm_split_write_prefix(__u8 *bytes, const struct srm_share *share,
				       const struct srm_split_code *code)
{
	__u64 word = (__u64)share->id << 48 | (__u64)share->count << 36 |
		     (__u64)share->cursor << 24 | (__u64)share->run << 12 |
		     (code->degree - 1) << 6 | !!code->flat << 5 | code->order << 2 |
		     (code->skew - 1);

	SRM_UNROLL
	for (__u32 i = 0; i < SRM_SPLIT_PREFIX; i++)
		bytes[i] = word >> (56 - 8 * i);
}

/* Make @bytes those of the copy with this @share. */
SRM_INLINE void srm_split_narrow(__u8 *bytes, const struct srm_share *share)
{
	struct srm_split_code code;
	struct srm_share old;

	srm_split_read_prefix(bytes, &old, &code);
	srm_split_write_prefix(bytes, share, &code);
}

/* The largest share of a host that gets its copy with this hop limit. */
SRM_GLOBAL __u32 srm_split_reach(__u32 degree, __u32 hop_limit)
{
	__u32 reach = 0;

	if (degree < 2)
		return hop_limit;
	/* At degree 2, that many hops reach any count. */
	for (__u32 hop = 0; hop < 12 && hop < hop_limit && reach < SRM_SPLIT_COUNT_MAX; hop++)
		reach = (reach + 1) * degree;
	return reach;
}

struct srm_split_scan {
	struct srm_split_code code;
	__u32 reach;
	__u32 bits; /* of the list */
	__u32 id, cursor, run;
	__u32 malformed;
} __attribute__((may_alias));

/* The first number of the range that these many zeros name. @width gets the bits of a place in it. */
SRM_INLINE __u32 srm_split_range(__u32 zeros, __u32 order, __u32 flat, __u32 *width)
{
	__u32 doublings = zeros > flat ? zeros - flat : 0;

	*width = order + doublings;
	return (zeros - doublings + (1U << doublings) - 1) << order;
}

SRM_INLINE __u32 srm_split_number(const struct srm_packet *packet, struct srm_split_scan *scan,
				  __u32 order, __u32 flat)
{
	__u64 word = srm_load_le64(srm_bytes(packet, SRM_SPLIT_PREFIX + scan->cursor / 8)) >>
		     scan->cursor % 8;
	__u32 zeros = srm_lowest_bit(word | 1 << (SRM_SPLIT_ZEROS_MAX + 1)) & 31, width;
	__u32 first = srm_split_range(zeros, order, flat, &width);

	scan->cursor += zeros + 1 + width;
	scan->malformed |= zeros > SRM_SPLIT_ZEROS_MAX || scan->cursor > scan->bits;
	return first + (word >> (zeros + 1) & ((1ULL << width) - 1));
}

static inline long srm_split_member(__u32 index, struct srm_context *context)
{
	struct srm_packet *packet = context->packet;
	struct srm_split_scan *scan = (struct srm_split_scan *)packet->scratch;
	__u32 before = scan->id, mark = 0, step, skew = scan->code.skew & 7, ones = (1 << skew) - 1;
	__u64 last = packet->branches - 1;
	struct srm_share *share;

	if (scan->run) {
		scan->run--;
	} else {
		mark = srm_split_number(packet, scan, 0, 0) + 1;
		scan->run = srm_split_number(packet, scan, SRM_SPLIT_RUN_ORDER, 0);
	}
	step = srm_split_number(packet, scan, scan->code.order & SRM_SPLIT_ORDER_MAX,
				scan->code.flat);
	scan->id += (step & ones) == ones ? ~(step >> skew) : step - (step >> skew) + 1;
	if (scan->malformed || scan->run > SRM_SPLIT_COUNT_MAX)
		return scan->malformed = 1;

	srm_opaque(last);
	share = &packet->share[last & (SRM_DEGREE_MAX - 1)];
	if (index && share->count < scan->reach && mark + 1 != packet->hop_limit) {
		if (!share->count++ && packet->hop_limit == 2)
			share->to = scan->id;
		return 0;
	}
	if (packet->branches >= scan->code.degree)
		return scan->malformed = 1;
	last = packet->branches++;
	srm_opaque(last);
	packet->share[last & (SRM_DEGREE_MAX - 1)] =
		(struct srm_share){ .to = !index && packet->hop_limit == 1 ? before : scan->id,
				    .id = scan->id,
				    .cursor = scan->cursor,
				    .run = scan->run };
	return 0;
}

/*
 * Cut a host's share into those of its copies, which may be none. Whatever a header says, they are
 * at most SRM_DEGREE_MAX, and with their receivers they have as many members as the host's had.
 */
SRM_GLOBAL int srm_decide_split(struct srm_packet *packet)
{
	struct srm_context context = { .packet = packet };
	struct srm_split_scan *scan;
	struct srm_share share;

	if (srm_missing(packet))
		return SRM_DROP_MALFORMED;
	packet->branches = 0;
	if (!packet->length)
		return SRM_FORWARD;
	if (packet->length < SRM_SPLIT_PREFIX || packet->length > SRM_SPLIT_BYTES_MAX ||
	    packet->length % 2)
		return SRM_DROP_MALFORMED;
	scan = (struct srm_split_scan *)packet->scratch;
	srm_split_read_prefix(packet->bytes, &share, &scan->code);
	if (!share.count)
		return SRM_FORWARD;
	if (!packet->hop_limit)
		return SRM_DROP_HOP_LIMIT;

	scan->reach = srm_split_reach(scan->code.degree, packet->hop_limit - 1);
	scan->bits = 8 * (packet->length - SRM_SPLIT_PREFIX);
	scan->id = share.id;
	scan->cursor = share.cursor;
	scan->run = share.run;
	scan->malformed = 0;
	srm_loop(share.count, srm_split_member, &context);
	if (!scan->malformed)
		return SRM_FORWARD;
	packet->branches = 0;
	return SRM_DROP_MALFORMED;
}

#endif
