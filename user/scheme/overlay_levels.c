// SPDX-License-Identifier: GPL-2.0
/* Counting the crossings of a choice of levels, and making them fewer. */
#include "scheme/overlay.h"

#include <limits.h>

u32 overlay_depth(u32 members, u32 degree)
{
	u32 depth = 0;

	for (u64 room = 0; room < members; room = (room + 1) * degree)
		depth++;
	return depth;
}

struct levels levels_new(struct encoder *encoder, const struct levels *like)
{
	struct levels levels = *like;
	size_t rows = like->racks + like->pods + 1;

	levels.count = encoder_scratch(encoder, rows, sizeof(*levels.count));
	memset(levels.count, 0, rows * sizeof(*levels.count));
	levels.crossings = 0;
	return levels;
}

/* How the hosts of one row that need a parent from outside change with @count more on @level. */
static inline int row_change(const int *row, int degree, u32 level, int count)
{
	int here = level ? row[level] - degree * row[level - 1] : -INT_MAX / 2;
	int below = row[level + 1] - degree * row[level];

	return MAX(here + count, 0) - MAX(here, 0) + MAX(below - degree * count, 0) - MAX(below, 0);
}

static inline int row_add(int *row, int degree, u32 level, int count)
{
	int change = row_change(row, degree, level, count);

	row[level] += count;
	return change;
}

long levels_add(struct levels *levels, u32 rack, u32 level, int count)
{
	int(*row)[OVERLAY_LEVELS] = levels->count, degree = (int)levels->degree;
	long change = row_add(row[rack], degree, level, count);

	change += row_add(row[levels->racks + levels->pod[rack]], degree, level, count);
	change += row_add(row[levels->racks + levels->pods], degree, level, count) * LEVELS_ORPHAN;
	levels->crossings += change;
	return change;
}

void levels_join(struct levels *levels, u32 rack)
{
	long least = LONG_MAX;
	u32 best = 1;

	for (u32 level = 1; level <= levels->depth; level++) {
		long change = levels_add(levels, rack, level, 1);

		levels_add(levels, rack, level, -1);
		if (change < least) {
			least = change;
			best = level;
		}
	}
	levels_add(levels, rack, best, 1);
}

static long move(struct levels *levels, u32 rack, u32 from, u32 to)
{
	long change = levels_add(levels, rack, from, -1);

	return change + levels_add(levels, rack, to, 1);
}

static int row_move_change(int *row, int degree, u32 from, u32 to)
{
	int change = row_add(row, degree, from, -1);

	change += row_change(row, degree, to, 1);
	row[from]++;
	return change;
}

/* The rack other than @except in which this move costs least, or NO_NODE. */
static u32 best_mover(struct levels *levels, u32 from, u32 to, u32 except)
{
	int degree = (int)levels->degree, least = INT_MAX, pod_change = 0;
	u32 best = NO_NODE, pod = NO_NODE;

	for (u32 rack = 0; rack < levels->racks; rack++) {
		int change;

		if (!levels->count[rack][from] || rack == except)
			continue;
		if (levels->pod[rack] != pod) {
			pod = levels->pod[rack];
			pod_change = row_move_change(levels->count[levels->racks + pod], degree,
						     from, to);
		}
		change = row_move_change(levels->count[rack], degree, from, to) + pod_change;
		if (change < least) {
			least = change;
			best = rack;
		}
	}
	return best;
}

/* Move one host, and if that is no gain, another the other way. Keeps only a gain. */
static bool trade(struct levels *levels, u32 from, u32 to)
{
	u32 first = best_mover(levels, from, to, NO_NODE), second;
	long change;

	if (first == NO_NODE)
		return false;
	change = move(levels, first, from, to);
	if (change < 0)
		return true;
	second = best_mover(levels, to, from, first);
	if (second != NO_NODE) {
		if (change + move(levels, second, to, from) < 0)
			return true;
		move(levels, second, from, to);
	}
	move(levels, first, to, from);
	return false;
}

void levels_polish(struct levels *levels)
{
	for (long before = LONG_MAX; levels->crossings < before;) {
		before = levels->crossings;
		/* The deepest first, as they have no children to disturb. */
		for (u32 from = levels->depth; from; from--) {
			for (u32 to = 1; to <= levels->depth; to++) {
				while (to != from && !levels_are_ideal(levels) &&
				       trade(levels, from, to))
					;
			}
		}
	}
}
