/* SPDX-License-Identifier: GPL-2.0 */
/* What the parts of split's encoder share. The format is in bpf/decide/split.h. */
#ifndef SRMCAST_SCHEME_SPLIT_H
#define SRMCAST_SCHEME_SPLIT_H

#include "scheme/scheme.h"

/* In less, a header names so few that overlay serves better. */
#define SPLIT_BUDGET_USEFUL 16

/* A tree is an array of these, in preorder. */
struct split_member {
	u32 host;
	u16 id;
	u8 level; /* one more than its parent's */
};

/* The host with this id on the wire, or NO_NODE. */
u32 split_host(const struct fabric *fabric, u32 id);

/* The bits that a header has for its list. */
u32 split_room(const struct encoder *encoder);

/* The bits of a mark with this hop limit, and of the run after it. */
u32 split_mark_bits(u32 hop_limit, u32 run);

/* Let each last relay trade places with its first child, as the list has them; or trade back. */
void split_trade(struct split_member *member, u32 count);

/* Fill @bits with what the members before each, and lastly all, take with no marks. */
void split_measure(struct encoder *encoder, const struct split_member *member, u32 count,
		   u32 *bits);

/* Add a copy that reaches this tree through its root, if its header fits. */
bool split_add_copy(struct encoder *encoder, const struct split_member *tree, u32 count);

/*
 * Make a tree of members in this order, by giving them levels from 1 to @depth, which must hold
 * them. Its marks take about @bits at most.
 */
void split_seat(struct encoder *encoder, struct split_member *member, u32 count, u32 depth,
		u32 bits);

/*
 * Add copies, no more than @most, whose trees have the members in order of id. That takes the
 * fewest bits. Returns false, and adds none, if they are not enough.
 */
bool split_by_id(struct encoder *encoder, u32 most);

#endif
