/* SPDX-License-Identifier: GPL-2.0 */
/* Flows take turns in many short rounds, so that a slow spell of the machine hits all alike. */
#ifndef SRMCAST_MCASTCTL_BENCH_HEAT_H
#define SRMCAST_MCASTCTL_BENCH_HEAT_H

#include "mcastctl/bench/round.h"

struct entrant {
	struct flow *flow;
	struct round *round;
	struct samples latency;
	u64 lost; /* any in the rehearsal, or a receiver's worth in a round; then it is not timed */
};

/* The contenders with one number of receivers: each, with each number of groups. */
struct heat {
	u32 rounds;
	u32 round_ms;
	struct cores cores;
	u32 entrants;
	struct entrant *entrant;
};

/* Append a row for each entrant. */
int heat_run(struct heat *heat, u32 payload, bool train, json_t *rows, struct error *err);

#endif
