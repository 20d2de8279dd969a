// SPDX-License-Identifier: GPL-2.0
/*
 * Each member takes the next free seat of a full tree, which needs no marks. Where a rack or a pod
 * begins, skipping to a higher seat may let fewer copies enter it, but that takes spare seats and
 * bits for marks. Both get a price, and a search finds the lowest at which neither runs out.
 */
#include "scheme/overlay.h"
#include "scheme/split.h"

#define SEARCH_STEPS 8
#define MARK_BITS 6 /* of a short one, with its run */

struct seating {
	struct split_member *member;
	u32 count;
	u32 degree, depth;
	u32 size[OVERLAY_LEVELS];  /* by level: of a full subtree */
	struct topo_place *begins; /* by member: how many the rack and pod have that it begins */
	u32 spare_seats, spare_bits;

	/* Under the last member and its ancestors. */
	u32 free[OVERLAY_LEVELS];
	u32 gapped; /* down to this level their subtrees have an empty seat, so a mark must end them */
};

static void find_beginnings(struct seating *seating, const struct topo_place *place)
{
	struct topo_place size = {};

	for (u32 i = seating->count - 1; i; i--) {
		const struct topo_place *here = &place[seating->member[i].host];
		const struct topo_place *before = &place[seating->member[i - 1].host];

		size.rack++;
		size.pod++;
		seating->begins[i] =
			(struct topo_place){ here->rack != before->rack ? size.rack : 0,
					     here->pod != before->pod ? size.pod : 0 };
		size.rack -= seating->begins[i].rack;
		size.pod -= seating->begins[i].pod;
	}
	seating->begins[0] = size;
}

/* The deepest level with a free seat, from @level up; 0 if there is none. */
static u32 free_level(const struct seating *seating, u32 level)
{
	while (level && !seating->free[level])
		level--;
	return level;
}

/* How many of the next @count members get their copy from an earlier one, if they start here. */
static u32 entries(const struct seating *seating, u32 level, u32 count)
{
	u32 sum = 0;

	/* The first to sit under a last relay trades places with it. */
	if (count && level == seating->depth && seating->free[level] == seating->degree) {
		count -= MIN(count, seating->degree);
		level--;
		sum++;
	}
	for (; count && level; level--) {
		for (u32 seat = 0; count && seat < seating->free[level]; seat++, sum++)
			count -= MIN(count, seating->size[level]);
	}
	return sum;
}

/* The level at which member @i gains most, if using up all that is spare costs @price entries. */
static u32 best_level(const struct seating *seating, u32 i, u32 level, float price, u32 *skipped)
{
	struct topo_place size = seating->begins[i];
	float least =
		(float)(entries(seating, level, size.rack) + entries(seating, level, size.pod));
	u32 best = level, seats = 0, before = *skipped;

	for (;;) {
		u32 marks;
		float cost;

		seats += seating->free[level] * seating->size[level];
		level = free_level(seating, level - 1);
		if (!level || seats > seating->spare_seats)
			return best;
		marks = level - MIN(level, seating->gapped);
		cost = price * ((float)seats / (float)seating->spare_seats +
				MARK_BITS * (float)marks / (float)seating->spare_bits) +
		       (float)(entries(seating, level, size.rack) +
			       entries(seating, level, size.pod));
		if (cost < least) {
			least = cost;
			best = level;
			*skipped = before + seats;
		}
	}
}

/* Returns false if seats or bits run out. At a @price of 0 nothing is skipped. */
static bool seat_all(struct seating *seating, float price)
{
	u32 skipped = 0, bits = 0, last_mark = 0;

	memset(seating->free, 0, sizeof(seating->free));
	seating->free[1] = seating->gapped = 1;
	for (u32 i = 0; i < seating->count; i++) {
		u32 next = free_level(seating, seating->depth), level = next;

		/* It rises along the way, so that like racks do not all choose alike. */
		if (i && price > 0 && seating->begins[i].rack)
			level = best_level(seating, i, next,
					   price * (1 + (float)i / (float)(4 * seating->count)),
					   &skipped);
		if (i && (level != next || level <= seating->gapped)) {
			bits += split_mark_bits(seating->depth - level, i - last_mark);
			last_mark = i;
			seating->gapped = level - 1;
		}
		if (skipped > seating->spare_seats || bits > seating->spare_bits)
			return false;
		seating->member[i].level = level;
		seating->free[level]--;
		for (u32 below = level + 1; below <= seating->depth; below++)
			seating->free[below] = below == level + 1 ? seating->degree : 0;
	}
	return true;
}

void split_seat(struct encoder *encoder, struct split_member *member, u32 count, u32 depth,
		u32 bits)
{
	struct seating seating = { member, count, encoder->encoding->degree, depth };
	float low = 0, high = (float)count, best = 0;

	for (u32 level = depth; level; level--)
		seating.size[level] = 1 + seating.degree * seating.size[level + 1];
	seating.spare_seats = seating.size[1] - count;
	seating.spare_bits = bits;
	seating.begins = encoder_scratch(encoder, count, sizeof(*seating.begins));
	find_beginnings(&seating, encoder->topo->place);
	for (u32 step = 0; seating.spare_seats && bits && step < SEARCH_STEPS; step++) {
		float price = (low + high) / 2;

		if (seat_all(&seating, price))
			best = high = price;
		else
			low = price;
	}
	seat_all(&seating, best);
}
