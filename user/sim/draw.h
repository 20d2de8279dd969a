/* SPDX-License-Identifier: GPL-2.0 */
/* Random draws. What they give depends on the random state alone, never on earlier use. */
#ifndef SRMCAST_SIM_DRAW_H
#define SRMCAST_SIM_DRAW_H

#include "util/base.h"

#define URN_EMPTY 0xffffffffU

/* The numbers from 0 up, in bins, to be drawn without replacement. */
struct urn {
	u32 *first; /* bin b holds first[b] up to first[b + 1] */
	u32 *ball;
	u32 *drawn; /* by bin */
	struct urn_draw *log;
	u32 logged;
};

void urn_init(struct urn *urn, const u32 *first, u32 bins);
void urn_free(struct urn *urn);
u32 urn_draw(struct urn *urn, u32 bin, u64 *random);
/* Put every ball back where it was, in time proportional to the draws. */
void urn_refill(struct urn *urn);

/* Index i, of count, has the weight (offset + i) ^ -exponent. */
struct power_law {
	u32 count;
	double *tail; /* the sum of the weights from each index on */
};

void power_law_init(struct power_law *law, u32 offset, u32 count, double exponent);
void power_law_free(struct power_law *law);
/* An index of at least @from. */
u32 power_law_draw(const struct power_law *law, u32 from, u64 *random);
double power_law_mean(const struct power_law *law);

double draw_exponential(u64 *random, double mean);

#endif
