// SPDX-License-Identifier: GPL-2.0
#include "sim/overlay.h"

#include <math.h>

#include "scheme/walk.h"

/* Links that share their load evenly. */
struct bundle {
	u32 load;
	u16 links;
	u8 class;
};

/* The loads of the group in hand. */
struct meter {
	struct bundle *bundle;
	u32 *used, count;
};

struct arrival {
	u32 replication;  /* copies made on the way, up to and with its own */
	u32 transmission; /* links on the way */
};

struct survey {
	const struct topo *topo;
	struct overlay_metrics *metrics;
	struct meter meter[ROUTING_COUNT];
	struct arrival *at;	   /* by host */
	u32 target;		   /* of the copy in flight */
	u32 *rack_seen, *pod_seen; /* by number: the group that last had a host there, from 1 */
};

int overlay_check(const struct sim *sim, struct error *err)
{
	u32 scheme = sim->encoding.scheme;

	if (sim->baseline || (!srm_scheme_relays(scheme) && scheme != SRM_SCHEME_UNICAST &&
			      !sim->fabric->topo->routed))
		return fail_usage(
			err, "report overlay cannot measure %s; give scheme split,overlay,unicast",
			sim_name(sim));
	return 0;
}

static void see_route(void *data, u32 from, u32 to, u32 position)
{
	struct survey *survey = data;

	survey->target = to;
	survey->at[to] = survey->at[from];
	survey->at[to].replication += position + 1;
	survey->metrics->degree_max = MAX(survey->metrics->degree_max, position + 1);
}

static void load(struct meter *meter, u32 index, u32 links, enum link_class class)
{
	struct bundle *bundle = &meter->bundle[index];

	if (!bundle->load)
		meter->used[meter->count++] = index;
	*bundle = (struct bundle){ bundle->load + 1, links, class };
}

static void see_hop(void *data, const struct walk_hop *hop)
{
	struct survey *survey = data;
	const struct topo *topo = survey->topo;
	const struct clos *clos = &topo->shape.clos;
	u32 peer = topo_port(topo, hop->node, hop->port)->peer, lower = MIN(hop->node, peer);
	u32 down = lower == peer, links = 1, class = CLASS_HOST_UP + down;

	if (!topo_is_host(topo, lower) && !survey->metrics->clos) {
		class = CLASS_LEAF_UP;
	} else if (!topo_is_host(topo, lower) && lower < clos_first_spine(topo)) {
		class = CLASS_LEAF_UP + down;
		links = clos->spines;
	} else if (!topo_is_host(topo, lower)) {
		class = CLASS_SPINE_UP + down;
		links = clos->cores;
		lower -= (lower - clos_first_spine(topo)) % clos->spines; /* stands for its pod */
	}
	survey->at[survey->target].transmission++;
	load(&survey->meter[ROUTING_HASHED], topo->first_port[hop->node] + hop->port, 1, class);
	if (survey->metrics->clos)
		load(&survey->meter[ROUTING_SPREAD], 2 * lower + down, links, class);
}

/* With T the sum of the links' loads t, the entropy is log T - (the sum of t log t) / T. */
static void read_meter(struct meter *meter, double *capacity, double entropy[CLASS_COUNT])
{
	double total[CLASS_COUNT] = {}, weighed[CLASS_COUNT] = {}, busiest = 0;

	while (meter->count) {
		struct bundle *bundle = &meter->bundle[meter->used[--meter->count]];
		double each = (double)bundle->load / bundle->links;
		double weight = bundle->load * log2(each);

		total[bundle->class] += bundle->load;
		total[CLASS_ALL] += bundle->load;
		weighed[bundle->class] += weight;
		weighed[CLASS_ALL] += weight;
		busiest = MAX(busiest, each);
		bundle->load = 0;
	}
	if (busiest > 0)
		*capacity += 1 / busiest;
	for (u32 i = 0; i < CLASS_COUNT; i++) {
		if (total[i] > 0)
			entropy[i] += fmax(log2(total[i]) - weighed[i] / total[i], 0);
	}
}

/* How many of the host's rack and pod the group has not been in before. */
static u32 visit(struct survey *survey, u32 host)
{
	const struct topo_place *place = &survey->topo->place[host];
	u32 group = survey->metrics->groups;
	u32 new =
		(survey->rack_seen[place->rack] != group) + (survey->pod_seen[place->pod] != group);

	survey->rack_seen[place->rack] = survey->pod_seen[place->pod] = group;
	return new;
}

static void add_members(struct survey *survey, const struct sim_group *group, double receivers)
{
	struct overlay_metrics *metrics = survey->metrics;
	struct arrival worst = {};

	visit(survey, group->source);
	for (u32 i = 0; i < group->members.count; i++) {
		u32 host = group->members.id[i];
		const struct arrival *at = &survey->at[host];

		if (host == group->source)
			continue;
		metrics->replication_mean += at->replication / receivers;
		metrics->transmission_mean += at->transmission / receivers;
		metrics->least_load += 2 * (1 + visit(survey, host)) / receivers;
		worst.replication = MAX(worst.replication, at->replication);
		worst.transmission = MAX(worst.transmission, at->transmission);
	}
	metrics->replication_worst += worst.replication;
	metrics->transmission_worst += worst.transmission;
}

static void add_plan(struct survey *survey, struct planner *planner, struct plan *plan,
		     const struct sim_group *group)
{
	double receivers = group->members.count - hosts_has(&group->members, group->source);
	struct overlay_metrics *metrics = survey->metrics;

	survey->at[group->source] = (struct arrival){};
	walk_plan(planner, plan, &group->members,
		  &(struct walk_observer){ .hop = see_hop, .route = see_route, .data = survey });
	metrics->groups++;
	metrics->members += receivers;
	metrics->missed += plan->cost.missed;
	metrics->duplicates += plan->cost.duplicates;
	metrics->depth += plan_depth(plan);
	metrics->depth_max = MAX(metrics->depth_max, plan_depth(plan));
	metrics->load += plan->cost.links / receivers;
	add_members(survey, group, receivers);
	for (u32 i = 0; i < ROUTING_COUNT; i++)
		read_meter(&survey->meter[i], &metrics->capacity[i], metrics->entropy[i]);
}

static void survey_groups(struct survey *survey, const struct sim *sim)
{
	struct generator *generator = generator_new(sim->workload);
	struct planner *planner = planner_new(sim->fabric, NULL);

	for (u32 index = 0; index < sim->workload->groups; index++) {
		struct sim_group group = generator_group(generator, index);
		struct plan_request request = { group.source, &group.members, &sim->encoding,
						workload_flow_hash(index, group.source) };
		struct error err;
		struct plan plan;

		if (planner_plan(planner, &request, &plan, &err))
			abort(); /* it refuses only what sim_check() does */
		if (plan.copies)
			add_plan(survey, planner, &plan, &group);
		plan_free(&plan);
		hosts_free(&group.members);
		if (sim->progress && (index % 1024 == 0 || index + 1 == sim->workload->groups))
			sim->progress(sim, index + 1);
	}
	planner_free(planner);
	generator_free(generator);
}

void overlay_run(const struct sim *sim, struct overlay_metrics *metrics)
{
	const struct topo *topo = sim->fabric->topo;
	u32 bundles = MAX(topo->first_port[topo->nodes], 2 * topo->nodes);
	struct survey survey = {
		.topo = topo,
		.metrics = metrics,
		.at = xcalloc(topo->hosts, sizeof(*survey.at)),
		.rack_seen = xcalloc(topo->nodes, sizeof(u32)),
		.pod_seen = xcalloc(topo->nodes, sizeof(u32)),
	};

	*metrics = (struct overlay_metrics){ .clos = topo->shape.family == TOPO_CLOS };
	for (u32 i = 0; i < ROUTING_COUNT; i++)
		survey.meter[i] = (struct meter){ xcalloc(bundles, sizeof(struct bundle)),
						  xcalloc(bundles, sizeof(u32)) };
	survey_groups(&survey, sim);
	for (u32 i = 0; i < ROUTING_COUNT; i++) {
		free(survey.meter[i].bundle);
		free(survey.meter[i].used);
	}
	free(survey.pod_seen);
	free(survey.rack_seen);
	free(survey.at);
}
