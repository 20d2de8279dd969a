/* SPDX-License-Identifier: GPL-2.0 */
/* From members to a plan. */
#ifndef SRMCAST_SCHEME_PLANNER_H
#define SRMCAST_SCHEME_PLANNER_H

#include "scheme/encoding.h"
#include "scheme/fabric.h"
#include "scheme/tables.h"

struct plan_request {
	u32 source;
	const struct hosts *members; /* the source may be among them */
	const struct encoding *encoding;
	u64 seed;		     /* the flow hash: of the source and the group */
	const struct plan *previous; /* or NULL; its members keep their paths */
	bool stateless;		     /* take no switch entries */
	struct hosts leaves;	     /* hosts that get their copy, if members, but never relay */
};

/* Working memory for planning on one fabric. One for each thread. It only reads the tables. */
struct planner;

struct planner *planner_new(const struct fabric *fabric, const struct tables *tables);
void planner_free(struct planner *planner);

/*
 * Plan around these links from now on, as tree_builder_set_dead() has it. Members that they cut
 * off are left out, and counted as missed. A scheme that cannot avoid them gives way to another.
 */
void planner_set_dead(struct planner *planner, const struct srm_ports *dead);
bool planner_reaches(struct planner *planner, u32 source, u32 host);
/* The request's members that its source reaches; to be freed. */
struct hosts planner_reachable(struct planner *planner, const struct plan_request *request);

/*
 * Make a plan, with its cost, that fits the tables and reaches every member but the source exactly
 * once. It fails only if the scheme that was asked for does not run on this topology.
 */
int planner_plan(struct planner *planner, const struct plan_request *request, struct plan *plan,
		 struct error *err);

/*
 * Look for a better tree or scheme than that of request->previous, a plan for the same members
 * and encoding. Returns true, with a new @plan, only for a clear gain: members' paths may move.
 */
bool planner_improve(struct planner *planner, const struct plan_request *request,
		     struct plan *plan);

/* What one scheme would cost. */
struct plan_quote {
	bool possible; /* false if the topology, the tables or the budget rule the scheme out */
	u32 copies;
	u32 header_max; /* the longest header that leaves the source */
	struct plan_cost cost;
};

/* Quote every scheme for the request, whichever it asks for. @quote is by enum srm_scheme. */
void planner_compare(struct planner *planner, const struct plan_request *request,
		     struct plan_quote quote[SRM_SCHEME_COUNT]);

/* Fail as planner_plan() would with this encoding. */
int planner_check(const struct topo *topo, const struct encoding *encoding, struct error *err);

#endif
