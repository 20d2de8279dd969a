// SPDX-License-Identifier: GPL-2.0
/*
 * Trees for a header with little room: the members in order of id, in as few copies as will hold
 * them.
 */
#include "decide/split.h"
#include "scheme/overlay.h"
#include "scheme/split.h"

static bool has_child(const struct split_member *member, u32 count, u32 i)
{
	return i + 1 < count && member[i + 1].level > member[i].level;
}

/* The nearest member with no child that may have some, or @count. */
static u32 find_relay(const struct hosts *leaves, const struct split_member *member, u32 count,
		      u32 near)
{
	for (u32 n = 2; n < 2 * count; n++) {
		u32 i = n % 2 ? near - n / 2 : near + n / 2;

		if (i < count && !has_child(member, count, i) && !hosts_has(leaves, member[i].host))
			return i;
	}
	return count;
}

/* A leaf that has children changes seats with a relay that has none. */
static bool demote(const struct hosts *leaves, struct split_member *member, u32 count)
{
	for (u32 i = 0; leaves->count && i < count; i++) {
		struct split_member leaf = member[i];
		u32 other;

		if (!has_child(member, count, i) || !hosts_has(leaves, leaf.host))
			continue;
		other = find_relay(leaves, member, count, i);
		if (other == count)
			return false;
		member[i] =
			(struct split_member){ member[other].host, member[other].id, leaf.level };
		member[other] = (struct split_member){ leaf.host, leaf.id, member[other].level };
	}
	return true;
}

struct division {
	struct encoder *encoder;
	u32 depth;
	struct split_member *sorted, *tree;
	u32 count;
	u32 *bits; /* of the members before each */
};

static bool add_part(struct division *division, u32 first, u32 end)
{
	struct encoder *encoder = division->encoder;
	u32 bits = division->bits[end] - division->bits[first + 1], room = split_room(encoder);
	u32 count = end - first;

	/* The bits are an estimate, and leaves that change seats take more. */
	for (u32 spare = room - MIN(room, bits);; spare -= MIN(spare, 4 + spare / 4)) {
		memcpy(division->tree, division->sorted + first, count * sizeof(*division->tree));
		split_seat(encoder, division->tree, count, division->depth, spare);
		split_trade(division->tree, count);
		if (demote(encoder->leaves, division->tree, count) &&
		    split_add_copy(encoder, division->tree, count))
			return true;
		if (!spare)
			return false;
	}
}

/* Parts of equal bits, as far as the depth allows. */
static bool add_parts(struct division *division, u32 parts)
{
	u64 most = 1 + srm_split_reach(division->encoder->encoding->degree, division->depth - 1);
	const u32 *bits = division->bits;
	u32 count = division->count;

	for (u32 first = 0, end; first < count; first = end, parts--) {
		u32 goal = bits[first] + (bits[count] - bits[first]) / parts;

		end = first + 1;
		while (end < count && end - first < most &&
		       (bits[end] < goal || count - end > (parts - 1) * most))
			end++;
		if (!add_part(division, first, end))
			return false;
	}
	return true;
}

static int compare_ids(const void *first, const void *second)
{
	const struct split_member *a = first, *b = second;

	return a->id - b->id;
}

static void list_members(struct division *division)
{
	struct encoder *encoder = division->encoder;
	const struct hosts *members = encoder->members;

	division->sorted = encoder_scratch(encoder, members->count, sizeof(*division->sorted));
	division->tree = encoder_scratch(encoder, members->count, sizeof(*division->tree));
	division->bits = encoder_scratch(encoder, members->count + 1, sizeof(*division->bits));
	for_each_item(host, members->id, members->count) {
		if (*host != encoder->plan->source)
			division->sorted[division->count++] =
				(struct split_member){ *host, topo_wire_id(encoder->topo, *host) };
	}
	if (encoder->topo->wire_id)
		qsort(division->sorted, division->count, sizeof(*division->sorted), compare_ids);
	split_measure(encoder, division->sorted, division->count, division->bits);
}

bool split_by_id(struct encoder *encoder, u32 most)
{
	u32 degree = encoder->encoding->degree, parts;
	struct division division = { encoder };

	if (!split_room(encoder))
		return false;
	list_members(&division);
	division.depth = overlay_depth(division.count, degree);
	parts = MAX(degree, division.bits[division.count] / split_room(encoder));
	/* What twice as many cannot mend is a run of leaves with no relay among them. */
	for (most = MIN(most, 2 * parts); parts <= most; parts += 1 + parts / 16) {
		if (add_parts(&division, parts))
			return true;
		while (encoder->plan->copies)
			encoder_drop_copy(encoder);
	}
	return false;
}
