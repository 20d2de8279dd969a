/* SPDX-License-Identifier: GPL-2.0 */
/*
 * nested: the header is the exact tree, and each node is sent only its own part of it.
 *
 * A port is direct if nothing beyond it forwards: it leads to a host with one port, or it is a
 * forwarding host's own. Any other port leads to a child, which gets a part. The length of a part
 * is in the base header, and its first bit tells its form.
 *
 * empty  Every direct port.
 *
 * list   | 0 port:7 | 0 port:7 | ... | the child's part |
 *        Direct ports, up to the end or up to one port with a child, which gets all the rest.
 *
 * fan    | 1 bitmap:1 width:2 size:4 | ports | lengths | the children's parts, in order of port |
 *        ports    size + 1 bytes: a port in each, below 128, or a bitmap in which port p is the
 *                 bit 1 << p % 8 of byte p / 8.
 *        lengths  In bytes, of the part of each child but the last, which gets what is left. They
 *                 are packed from the high bit down and padded to a byte. By width:
 *                   0  none: each is the bytes of all the parts over the children, rounded down
 *                   1  2 bits each
 *                   2  4 bits each
 *                   3  as many bits each as the length of this whole part has
 */
#ifndef SRMCAST_DECIDE_NESTED_H
#define SRMCAST_DECIDE_NESTED_H

#include "decide/load.h"
#include "decide/packet.h"

#define SRM_NESTED_FAN 0x80
#define SRM_NESTED_BITMAP 0x40
#define SRM_NESTED_WIDTH_SHIFT 4
#define SRM_NESTED_SIZE_MASK 0x0f

enum srm_nested_width {
	SRM_NESTED_EQUAL,
	SRM_NESTED_2_BITS,
	SRM_NESTED_4_BITS,
	SRM_NESTED_WIDE,
};

struct srm_nested_state {
	struct srm_ports ports; /* of a fan; then those of the children still to come */
	__u32 bits;		/* of one length */
	__u32 lengths;		/* the bit at which the next one starts */
	__u32 share;		/* every length, if they have no bits */
	__u32 offset;		/* of the next child's part */
	__u32 reason;
} __attribute__((may_alias));

SRM_INLINE struct srm_nested_state *srm_nested_state(struct srm_packet *packet)
{
	return (struct srm_nested_state *)packet->scratch;
}

/* The bits of one length, in the fan with this @head and of this @length. */
SRM_INLINE __u32 srm_nested_bits(__u32 head, __u32 length)
{
	__u32 width = head >> SRM_NESTED_WIDTH_SHIFT & 3;

	if (width != SRM_NESTED_WIDE)
		return 2 * width;
	length |= length >> 1;
	length |= length >> 2;
	length |= length >> 4;
	return srm_popcount(length | length >> 8);
}

static inline long srm_nested_list_step(__u32 index, struct srm_context *context)
{
	struct srm_packet *packet = context->packet;
	__u32 port = *srm_bytes(packet, index), rest = packet->length - index - 1;

	if (port >= SRM_PORTS_MAX)
		return 1;
	if (!srm_ports_has(&context->node->direct, port)) {
		srm_emit(packet, port, index + 1, rest);
	} else {
		srm_emit(packet, port, 0, 0);
		if (rest)
			return 0;
	}
	srm_nested_state(packet)->reason = SRM_FORWARD;
	return 1;
}

static inline long srm_nested_port_step(__u32 index, struct srm_context *context)
{
	struct srm_nested_state *state = srm_nested_state(context->packet);
	__u32 port = *srm_bytes(context->packet, 1 + index);

	if (port >= SRM_PORTS_MAX)
		state->reason = SRM_DROP_MALFORMED;
	srm_ports_add(&state->ports, port);
	return 0;
}

static inline long srm_nested_child_step(__u32 index __attribute__((unused)),
					 struct srm_context *context)
{
	struct srm_packet *packet = context->packet;
	struct srm_nested_state *state = srm_nested_state(packet);
	__u32 port = srm_ports_pop(&state->ports), offset = state->offset, length;
	__u64 field;

	if (offset > packet->length) {
		state->reason = SRM_DROP_MALFORMED;
		return 1;
	}
	if (!(state->ports.word[0] | state->ports.word[1])) {
		srm_emit(packet, port, offset, packet->length - offset);
		return 1;
	}
	field = srm_load_be32(srm_bytes(packet, state->lengths / 8)) << state->lengths % 8;
	length = state->share + (field << state->bits >> 32);
	state->lengths += state->bits;
	state->offset = offset + length;
	srm_emit(packet, port, offset, length);
	return 0;
}

/* The first @size bytes at @bytes, or the first 8, as 64 ports. */
SRM_INLINE __u64 srm_nested_bitmap(const __u8 *bytes, __u32 size)
{
	__u64 word = srm_load_le64(bytes);

	return size < 8 ? word & ((1ULL << 8 * size) - 1) : word;
}

/* Send their parts to the children in the state, whose lengths start at @offset. */
SRM_GLOBAL int srm_nested_children(struct srm_packet *packet, __u32 offset)
{
	struct srm_context context = { .packet = packet };
	struct srm_nested_state *state;
	__u32 children;

	if (srm_missing(packet))
		return SRM_DROP_MALFORMED;
	state = srm_nested_state(packet);
	children = srm_popcount(state->ports.word[0]) + srm_popcount(state->ports.word[1]);
	if (!children)
		return SRM_DROP_MALFORMED;
	state->bits = srm_nested_bits(packet->bytes[0], packet->length);
	state->share = state->bits ? 0 : (packet->length - offset) / children;
	state->lengths = 8 * offset;
	state->offset = offset + ((children - 1) * state->bits + 7) / 8;
	srm_loop(SRM_PORTS_MAX, srm_nested_child_step, &context);
	return state->reason;
}

SRM_INLINE int srm_nested_fan(struct srm_context *context)
{
	const struct srm_ports *direct = &context->node->direct;
	struct srm_packet *packet = context->packet;
	struct srm_nested_state *state = srm_nested_state(packet);
	__u32 size = (packet->bytes[0] & SRM_NESTED_SIZE_MASK) + 1;

	if (1 + size > packet->length)
		return SRM_DROP_MALFORMED;
	*state = (struct srm_nested_state){ .reason = SRM_FORWARD };
	if (packet->bytes[0] & SRM_NESTED_BITMAP) {
		state->ports.word[0] = srm_nested_bitmap(&packet->bytes[1], size);
		if (size > 8)
			state->ports.word[1] = srm_nested_bitmap(&packet->bytes[9], size - 8);
	} else {
		srm_loop(size, srm_nested_port_step, context);
	}
	/* No bytes are left, so every part is empty. */
	if (1 + size == packet->length && !(packet->bytes[0] & 3 << SRM_NESTED_WIDTH_SHIFT)) {
		srm_emit_ports(packet, state->ports.word[0], state->ports.word[1], 0, 0);
		return state->reason;
	}
	srm_emit_ports(packet, state->ports.word[0] & direct->word[0],
		       state->ports.word[1] & direct->word[1], 0, 0);
	state->ports.word[0] &= ~direct->word[0];
	state->ports.word[1] &= ~direct->word[1];
	if (!(state->ports.word[0] | state->ports.word[1]) && 1 + size == packet->length)
		return state->reason;
	return srm_nested_children(packet, 1 + size);
}

SRM_GLOBAL int srm_decide_nested(struct srm_packet *packet, const struct srm_node *node)
{
	struct srm_context context = { packet, node };

	if (srm_missing(packet) || srm_missing(node))
		return SRM_DROP_MALFORMED;
	if (!packet->length) {
		srm_emit_ports(packet, node->direct.word[0], node->direct.word[1], 0, 0);
		return SRM_FORWARD;
	}
	if (packet->bytes[0] & SRM_NESTED_FAN)
		return srm_nested_fan(&context);

	/* Until the list is seen to end. */
	srm_nested_state(packet)->reason = SRM_DROP_MALFORMED;
	srm_loop(SRM_PORTS_MAX, srm_nested_list_step, &context);
	return srm_nested_state(packet)->reason;
}

#endif
