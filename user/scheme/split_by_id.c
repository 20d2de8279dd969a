// SPDX-License-Identifier: GPL-2.0
/*
 * Trees for a header with little room. The members go in order of id, each to the next free seat of
 * a full tree, which takes no marks. Bits and seats that are left over are spent on skipping seats
 * where a rack or a pod begins, so that fewer copies enter it.
 */
#include "scheme/overlay.h"
#include "scheme/split.h"

/* With the run after it, and its part in the marks that it forces on higher levels. */
#define MARK_BITS 8
#define HEAD 8

struct seating {
	const struct topo_place *place;
	u32 degree, depth;
	u64 size[OVERLAY_LEVELS]; /* by level: of a full subtree */
	u32 free[OVERLAY_LEVELS]; /* by level: seats under the last member's ancestors and itself */
};

/* The deepest level with a free seat, from @level up; 0 if there is none. */
static u32 free_level(const struct seating *seating, u32 level)
{
	while (level && !seating->free[level])
		level--;
	return level;
}

/* How many of the next @count members get their copy from an earlier one, if they start here. */
static u32 entries(const struct seating *seating, u32 level, u64 count)
{
	u32 sum = 0;

	for (; count && level; level--) {
		u32 used = MIN(seating->free[level], DIV_ROUND_UP(count, seating->size[level]));

		sum += used;
		count -= MIN(count, used * seating->size[level]);
	}
	return sum;
}

/* How many members, from the first on, are in its rack and in its pod; 0 if that began earlier. */
static struct topo_place beginning(const struct seating *seating, const struct split_member *member,
				   u32 left)
{
	const struct topo_place *first = &seating->place[member->host];
	const struct topo_place *before = &seating->place[member[-1].host];
	struct topo_place size = {};

	while (first->rack != before->rack && size.rack < left &&
	       seating->place[member[size.rack].host].rack == first->rack)
		size.rack++;
	while (first->pod != before->pod && size.pod < left &&
	       seating->place[member[size.pod].host].pod == first->pod)
		size.pod++;
	return size;
}

/* The level that saves the most entries, and @gain at least, for at most *@spare seats. */
static u32 best_level(const struct seating *seating, u32 level, struct topo_place size, u32 gain,
		      u64 *spare)
{
	u32 least = entries(seating, level, size.rack) + entries(seating, level, size.pod);
	u64 skipped = 0, allowed = *spare;
	u32 best = level;

	for (;;) {
		u32 cost;

		skipped += seating->free[level] * seating->size[level];
		level = free_level(seating, level - 1);
		if (!level || skipped > allowed)
			return best;
		cost = entries(seating, level, size.rack) + entries(seating, level, size.pod);
		if (cost + gain <= least) {
			least = cost;
			gain = 1;
			best = level;
			*spare = allowed - skipped;
		}
	}
}

/* Give each member its level. Marks and spare seats come in evenly along the way. */
static void seat(struct seating *seating, struct split_member *member, u32 count, u32 marks)
{
	u64 slack = seating->size[1] - count, skipped = 0;
	u32 used = 0;

	memset(seating->free, 0, sizeof(seating->free));
	seating->free[1] = 1;
	for (u32 i = 0; i < count; i++) {
		u32 level = free_level(seating, seating->depth), next = level;
		struct topo_place size = {};

		if (i && used < marks)
			size = beginning(seating, &member[i], count - i);
		if (size.rack) {
			u32 ahead = MIN(i + size.rack + count / HEAD, count),
			    due = marks * ahead / count;
			u64 earned = slack * ahead / count, spare = earned - MIN(earned, skipped);
			u64 before = spare;

			if (used < due)
				level = best_level(seating, next, size,
						   due - used > marks / HEAD ? 1 : 2, &spare);
			skipped += before - spare;
			used += level != next;
		}
		member[i].level = level;
		seating->free[level]--;
		for (u32 below = level + 1; below <= seating->depth; below++)
			seating->free[below] = below == level + 1 ? seating->degree : 0;
	}
}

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
	struct seating seating;
	struct split_member *sorted, *tree;
	u32 count;
	u32 *bits; /* of the members before each */
};

static bool add_part(struct division *division, u32 first, u32 end)
{
	struct encoder *encoder = division->encoder;
	u32 bits = division->bits[end] - division->bits[first + 1], room = split_room(encoder);
	u32 count = end - first, marks = MIN((room - MIN(room, bits)) / MARK_BITS, count);

	for (;; marks = marks * 3 / 4) {
		memcpy(division->tree, division->sorted + first, count * sizeof(*division->tree));
		seat(&division->seating, division->tree, count, marks);
		if (demote(encoder->leaves, division->tree, count) &&
		    split_add_copy(encoder, division->tree, count))
			return true;
		if (!marks)
			return false;
	}
}

/* Parts of equal bits, as far as the depth allows. */
static bool add_parts(struct division *division, u32 parts)
{
	u64 most = division->seating.size[1];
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
	struct division division = { encoder, { encoder->topo->place, encoder->encoding->degree } };
	struct seating *seating = &division.seating;
	u32 parts;

	if (!split_room(encoder))
		return false;
	list_members(&division);
	seating->depth = overlay_depth(division.count, seating->degree);
	for (u32 level = seating->depth; level; level--)
		seating->size[level] = 1 + seating->degree * seating->size[level + 1];

	parts = MAX(seating->degree, division.bits[division.count] / split_room(encoder));
	/* What twice as many cannot mend is a run of leaves with no relay among them. */
	for (most = MIN(most, 2 * parts); parts <= most; parts += 1 + parts / 16) {
		if (add_parts(&division, parts))
			return true;
		while (encoder->plan->copies)
			encoder_drop_copy(encoder);
	}
	return false;
}
