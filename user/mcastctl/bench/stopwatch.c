// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/bench/stopwatch.h"

#include "mcastctl/bench/common.h"
#include "dataplane/timing.h"
#include "decide/decide.h"
#include "scheme/planning.h"
#include "scheme/walk.h"

#define SAMPLE 200 /* decisions of one plan */
#define RUNS 5
#define REPEAT 200

struct stopwatch {
	struct planning planning;
	struct tree_builder *builder;
	struct timing *timing;
};

struct stopwatch *stopwatch_new(const struct topo *topo, struct error *err)
{
	struct stopwatch stopwatch = { .timing = timing_open(err) };

	if (!stopwatch.timing)
		return NULL;
	if (planning_init(&stopwatch.planning, topo, TABLE_SIZE_DEFAULT, err)) {
		timing_close(stopwatch.timing);
		return NULL;
	}
	stopwatch.builder = tree_builder_new(topo);
	return xmemdup(&stopwatch, sizeof(stopwatch));
}

void stopwatch_free(struct stopwatch *stopwatch)
{
	timing_close(stopwatch->timing);
	tree_builder_free(stopwatch->builder);
	planning_free(&stopwatch->planning);
	free(stopwatch);
}

struct lap {
	struct stopwatch *stopwatch;
	const struct plan *plan;
	struct decisions *decisions;
	u32 arrivals; /* at switches */
	u64 random;
	u32 longest, widest;
	struct timing_case test;
	struct error *err;
	int result;
};

static void load_packet(struct srm_packet *packet, const struct plan_copy *copy,
			const struct walk_hop *hop, u32 in_port)
{
	packet->length = hop->length;
	packet->in_port = in_port;
	packet->entropy = copy->entropy;
	packet->scheme = copy->scheme;
	packet->hop_limit = hop->hop_limit;
	if (hop->length)
		memcpy(packet->bytes, hop->header, hop->length);
}

static void load_entries(struct lap *lap, const struct plan_copy *copy, u32 node)
{
	const struct srm_ports *ports = plan_copy_entry(copy, node);
	struct timing_case *test = &lap->test;

	test->entry[0] = (struct timing_entry){ { node, SRM_ENTRY_AWAY, lap->plan->source },
						tree_away_ports(lap->stopwatch->builder,
								lap->plan->source, node) };
	test->entries = 1;
	if (ports)
		test->entry[test->entries++] =
			(struct timing_entry){ { node, SRM_ENTRY_TREE, PLAN_ID_PENDING }, *ports };
}

/* The packet holds the walk's decision. @ns gets the median of the runs. */
static int time_decision(struct lap *lap, u32 *ns)
{
	struct srm_packet *packet = &lap->test.packet, expected = *packet;
	u32 run[RUNS];

	memset(packet->branch, 0, sizeof(packet->branch));
	for (u32 i = 0; i < RUNS; i++) {
		if (timing_run(lap->stopwatch->timing, &lap->test, REPEAT, &run[i], lap->err))
			return -1;
	}
	if (packet->branches != expected.branches ||
	    memcmp(packet->branch, expected.branch, packet->branches * sizeof(*packet->branch)) !=
		    0)
		return fail(lap->err, "%s decides otherwise in the kernel; please report this",
			    scheme_name(packet->scheme));
	qsort(run, RUNS, sizeof(*run), compare_u32);
	*ns = run[RUNS / 2];
	return 0;
}

/* The link by which a source-routed copy comes to a node that forwards, or NULL. */
static const struct topo_port *arrival(const struct lap *lap, const struct walk_hop *hop)
{
	const struct fabric *fabric = lap->stopwatch->planning.fabric;
	const struct topo_port *link;

	if (lap->plan->copy[hop->copy].to != NO_NODE)
		return NULL;
	link = topo_port(fabric->topo, hop->node, hop->port);
	return fabric->node[link->peer] ? link : NULL;
}

static void count_hop(void *data, const struct walk_hop *hop)
{
	struct lap *lap = data;

	lap->arrivals += !!arrival(lap, hop);
}

static void time_hop(void *data, const struct walk_hop *hop)
{
	struct lap *lap = data;
	const struct plan_copy *copy = &lap->plan->copy[hop->copy];
	const struct topo_port *link = arrival(lap, hop);
	struct srm_packet *packet = &lap->test.packet;
	struct decision decision;

	if (!link || lap->result)
		return;
	lap->test.node = lap->stopwatch->planning.fabric->node[link->peer];
	load_packet(packet, copy, hop, link->peer_port);
	srm_decide(packet, lap->test.node);
	decision = (struct decision){ link->peer, hop->length, packet->branches,
				      .drawn = random_below(&lap->random, lap->arrivals) < SAMPLE };
	if (!decision.drawn && decision.length <= lap->longest && decision.branches <= lap->widest)
		return;
	lap->longest = MAX(lap->longest, decision.length);
	lap->widest = MAX(lap->widest, decision.branches);
	load_entries(lap, copy, link->peer);
	lap->result = time_decision(lap, &decision.ns);
	APPEND(lap->decisions->decision, lap->decisions->count, decision);
}

int stopwatch_time(struct stopwatch *stopwatch, const struct plan_request *request,
		   struct decisions *decisions, struct error *err)
{
	struct plan plan;
	struct lap lap = { stopwatch, &plan, decisions, .err = err };

	*decisions = (struct decisions){};
	if (interrupts_check(err) || planner_plan(stopwatch->planning.planner, request, &plan, err))
		return -1;
	walk_plan(stopwatch->planning.planner, &plan, request->members,
		  &(struct walk_observer){ count_hop, .data = &lap });
	walk_plan(stopwatch->planning.planner, &plan, request->members,
		  &(struct walk_observer){ time_hop, .data = &lap });
	decisions->scheme = plan.scheme;
	decisions->links = plan.cost.links;
	plan_free(&plan);
	if (lap.result)
		free(decisions->decision);
	return lap.result;
}
