// SPDX-License-Identifier: GPL-2.0
#include "sim/draw.h"

#include <math.h>

struct urn_draw {
	u32 bin;
	u32 place;
};

void urn_init(struct urn *urn, const u32 *first, u32 bins)
{
	*urn = (struct urn){
		.first = xmemdup(first, (bins + 1) * sizeof(*first)),
		.ball = xcalloc(first[bins], sizeof(*urn->ball)),
		.drawn = xcalloc(bins, sizeof(*urn->drawn)),
		.log = xcalloc(first[bins], sizeof(*urn->log)),
	};
	for (u32 i = 0; i < first[bins]; i++)
		urn->ball[i] = i;
}

void urn_free(struct urn *urn)
{
	free(urn->first);
	free(urn->ball);
	free(urn->drawn);
	free(urn->log);
}

/* Returns the ball that is now at @a. */
static u32 swap_balls(struct urn *urn, u32 a, u32 b)
{
	u32 ball = urn->ball[b];

	urn->ball[b] = urn->ball[a];
	urn->ball[a] = ball;
	return ball;
}

u32 urn_draw(struct urn *urn, u32 bin, u64 *random)
{
	u32 next = urn->first[bin] + urn->drawn[bin], place;

	if (next == urn->first[bin + 1])
		return URN_EMPTY;
	place = next + random_below(random, urn->first[bin + 1] - next);
	urn->drawn[bin]++;
	urn->log[urn->logged++] = (struct urn_draw){ bin, place };
	return swap_balls(urn, next, place);
}

void urn_refill(struct urn *urn)
{
	while (urn->logged) {
		struct urn_draw draw = urn->log[--urn->logged];

		swap_balls(urn, urn->first[draw.bin] + --urn->drawn[draw.bin], draw.place);
	}
}

void power_law_init(struct power_law *law, u32 offset, u32 count, double exponent)
{
	law->count = count;
	law->tail = xcalloc(count + 1, sizeof(*law->tail));
	for (u32 i = count; i--;)
		law->tail[i] = law->tail[i + 1] + pow(offset + i, -exponent);
}

void power_law_free(struct power_law *law)
{
	free(law->tail);
}

/* Above 0, and at most 1. */
static double draw_fraction(u64 *random)
{
	return ((random_next(random) >> 11) + 1) * 0x1p-53;
}

u32 power_law_draw(const struct power_law *law, u32 from, u64 *random)
{
	double target = draw_fraction(random) * law->tail[from];
	u32 end = law->count;

	while (end - from > 1) {
		u32 middle = (from + end) / 2;

		if (law->tail[middle] >= target)
			from = middle;
		else
			end = middle;
	}
	return from;
}

double power_law_mean(const struct power_law *law)
{
	double sum = 0;

	for (u32 i = 1; i < law->count; i++)
		sum += law->tail[i];
	return sum / law->tail[0];
}

double draw_exponential(u64 *random, double mean)
{
	return -mean * log(draw_fraction(random));
}
