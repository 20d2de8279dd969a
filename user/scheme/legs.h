/* SPDX-License-Identifier: GPL-2.0 */
/* Who sends a routed copy to whom, as the relays themselves would decide. */
#ifndef SRMCAST_SCHEME_LEGS_H
#define SRMCAST_SCHEME_LEGS_H

#include "scheme/fabric.h"
#include "scheme/plan.h"

/* A packet that ordinary routing takes from one host to another. */
struct plan_leg {
	u32 from, to;
	u32 position; /* how many its sender sends before it */
	u32 level;    /* 1 if that is the source */
	u16 entropy;
	u8 hop_limit;
	const u8 *header; /* as long as the copy's; good during the call */
};

typedef void (*leg_handler_t)(void *data, const struct plan_leg *leg);

/* The legs of @copy, each before those that follow from it. A source-routed copy has none. */
void copy_legs(const struct fabric *fabric, u32 source, const struct plan_copy *copy, u32 position,
	       leg_handler_t take, void *data);
/* The same for all of a plan's copies. */
void plan_legs(const struct fabric *fabric, const struct plan *plan, leg_handler_t take,
	       void *data);

#endif
