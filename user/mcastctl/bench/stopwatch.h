/* SPDX-License-Identifier: GPL-2.0 */
/* Plan a group, walk its packet, and time in the kernel what the switches decide on the way. */
#ifndef SRMCAST_MCASTCTL_BENCH_STOPWATCH_H
#define SRMCAST_MCASTCTL_BENCH_STOPWATCH_H

#include "scheme/planner.h"

struct decision {
	u32 node;
	u32 length; /* of the scheme's bytes that arrived */
	u32 branches;
	u32 ns;
	bool drawn; /* part of a fair sample; the others were timed for being extreme */
};

struct decisions {
	u32 count;
	struct decision *decision; /* to be freed */
	u32 scheme;		   /* that the planner took */
	u32 links;
};

struct stopwatch;

struct stopwatch *stopwatch_new(const struct topo *topo, struct error *err);
void stopwatch_free(struct stopwatch *stopwatch);

/* Of a large tree it times a sample. It fails if the kernel decides otherwise than the walk. */
int stopwatch_time(struct stopwatch *stopwatch, const struct plan_request *request,
		   struct decisions *decisions, struct error *err);

#endif
