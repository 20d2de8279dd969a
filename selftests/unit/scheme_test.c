// SPDX-License-Identifier: GPL-2.0
/* What every scheme promises, on every topology that it supports. */
#include "rig.h"

#include "scheme/scheme.h"

#define GROUPS 24
#define CHANGES 3

static const char *const topologies[] = {
	"fat-tree k 2",
	"fat-tree k 4",
	"fat-tree k 8",
	"clos pods 1 leaves 1 hosts 3",
	"clos pods 5 leaves 7 hosts 8 spines 3 cores 6",
	"clos pods 2 leaves 2 hosts 127 spines 1",
	"clos pods 2 leaves 126 hosts 1 spines 2 cores 4",
	"clos pods 128 leaves 1 hosts 2 spines 1",
	"leaf-spine spines 3 leaves 128 hosts 2",
	"leaf-spine spines 64 leaves 3 hosts 64",
	"bcube n 5 k 0",
	"bcube n 4 k 1",
	"bcube n 3 k 3",
	"mesh switches 7 hosts 3",
	"tree depth 4 fanout 3",
	"jellyfish switches 20 ports 6 hosts 2 seed 1",
	"jellyfish switches 40 ports 4 hosts 1 seed 2",
	"jellyfish switches 12 ports 100 hosts 95 seed 3",
};

static u32 pick(u64 *random, u32 usual, u32 low, u32 high)
{
	return random_below(random, 2) ? usual : low + random_below(random, high - low + 1);
}

static struct encoding random_encoding(u32 scheme, u64 *random)
{
	struct encoding encoding = encoding_default;

	encoding.scheme = scheme;
	encoding.clusters = pick(random, CLUSTERS_AUTO, 1, 6);
	encoding.leaf_rules = pick(random, encoding.leaf_rules, 1, 4);
	encoding.spine_rules = pick(random, encoding.spine_rules, 1, 4);
	encoding.rule_switches = pick(random, encoding.rule_switches, 1, 8);
	encoding.redundancy = pick(random, 0, 1, 10);
	encoding.header_budget = pick(random, encoding.header_budget, 1, 100);
	if (srm_scheme_relays(scheme)) {
		encoding.degree = pick(random, encoding.degree, 2, 8);
		encoding.header_budget = MAX(encoding.header_budget, SRM_TREE_ID_BYTES);
	}
	return encoding;
}

/* The links to each host, as a hash, seen in a walk. */
struct paths {
	const struct topo *topo;
	u64 *so_far;  /* by node */
	u64 *arrived; /* by host */
};

static void extend_path(void *data, const struct walk_hop *hop)
{
	struct paths *paths = data;
	u32 peer = topo_port(paths->topo, hop->node, hop->port)->peer;

	paths->so_far[peer] = hash_add(paths->so_far[hop->node], hop->port);
}

static void end_path(void *data, u32 copy UNUSED, u32 host)
{
	struct paths *paths = data;

	paths->arrived[host] = paths->so_far[host];
}

static u64 *paths_of(const struct rig *rig, struct plan *plan, const struct hosts *members)
{
	struct paths paths = {
		rig->topo,
		xcalloc(rig->topo->nodes, sizeof(u64)),
		xcalloc(rig->topo->hosts, sizeof(u64)),
	};

	walk_plan(rig->planner, plan, members,
		  &(struct walk_observer){ extend_path, end_path, &paths });
	free(paths.so_far);
	return paths.arrived;
}

/* A full table or a tiny budget takes some members off their scheme, and so off its paths. */
static bool fell_back(const struct plan *before, const struct plan *after, u32 asked)
{
	const struct plan *both[] = { before, after };

	for (u32 i = 0; i < ARRAY_SIZE(both); i++) {
		for (u32 copy = 0; copy < both[i]->copies; copy++) {
			u32 scheme = both[i]->copy[copy].scheme;

			if (asked == SCHEME_AUTO ? scheme == SRM_SCHEME_UNICAST : scheme != asked)
				return true;
		}
	}
	return false;
}

static void assert_paths_stay(const struct rig *rig, struct plan *before, const struct hosts *old,
			      struct plan *after, const struct hosts *members)
{
	u64 *was = paths_of(rig, before, old), *is = paths_of(rig, after, members);

	for (u32 i = 0; i < members->count; i++) {
		u32 host = members->id[i];

		if (hosts_has(old, host) && was[host] != is[host])
			fail_msg("%s: %s to %s moved the path to %s", rig->topo->spec,
				 scheme_name(before->scheme), scheme_name(after->scheme),
				 rig->topo->name[host]);
	}
	free(was);
	free(is);
}

static struct plan plan_in_force(const struct rig *rig, const struct plan_request *request)
{
	const struct encoding *encoding = request->encoding;
	struct plan plan = rig_plan_request(rig, request);

	/* The planner would cover for a scheme that missed or repeated a member. */
	if (encoding->scheme != SCHEME_AUTO && encoding->scheme != SRM_SCHEME_TABLE &&
	    encoding->header_budget == encoding_default.header_budget)
		assert_string_equal(scheme_name(plan.scheme), scheme_name(encoding->scheme));

	tables_acquire(rig->tables, &plan);
	walk_plan(rig->planner, &plan, request->members, NULL);
	assert_int_equal(plan.cost.missed + plan.cost.duplicates, 0);
	for (u32 node = 0; node < rig->topo->nodes; node++)
		assert_in_range(tables_used(rig->tables, node), 0, tables_size(rig->tables));
	return plan;
}

/* Plan a group, let some join and leave, and leave its entries in the tables. */
static void live_one_group(const struct rig *rig, u32 scheme, u64 *random)
{
	struct encoding encoding = random_encoding(scheme, random);
	struct hosts members = rig_random_hosts(rig, random);
	struct plan_request request = { random_below(random, rig->topo->hosts), &members, &encoding,
					random_next(random) };
	struct plan plan = plan_in_force(rig, &request);

	for (u32 i = 0; i < CHANGES; i++) {
		struct hosts some = rig_random_hosts(rig, random), old = members;
		struct plan previous = plan;

		members = i % 2 ? hosts_without(&old, &some) : hosts_union(&old, &some);
		request.previous = &previous;
		tables_release(rig->tables, &previous);
		plan = plan_in_force(rig, &request);
		if (!srm_scheme_relays(scheme) && !fell_back(&previous, &plan, scheme))
			assert_paths_stay(rig, &previous, &old, &plan, &members);
		plan_free(&previous);
		hosts_free(&old);
		hosts_free(&some);
	}
	plan_free(&plan);
	hosts_free(&members);
}

static void members_receive_once_and_keep_their_paths(void **state UNUSED)
{
	u64 random = 1;

	for (u32 i = 0; i < ARRAY_SIZE(topologies); i++) {
		for (u32 scheme = 0; scheme <= SCHEME_AUTO; scheme++) {
			struct rig rig = rig_new(topologies[i], GROUPS / 4);

			for (u32 n = 0; n < GROUPS && scheme_supports(scheme, rig.topo); n++)
				live_one_group(&rig, scheme, &random);
			rig_free(&rig);
		}
	}
}

static u64 score(const struct plan_cost *cost)
{
	return plan_cost_bytes(cost, PLAN_PACKET_BYTES) +
	       (cost->switch_entries ? state_penalty(cost->ideal_links) : 0);
}

/* Quotes skip nothing, so a bound that is too high shows here. */
static void auto_is_the_cheapest(const struct rig *rig, u64 *random)
{
	struct encoding encoding = random_encoding(SCHEME_AUTO, random);
	struct hosts members = rig_random_hosts(rig, random);
	struct plan_request request = { random_below(random, rig->topo->hosts), &members, &encoding,
					random_next(random) };
	struct plan first = rig_plan_request(rig, &request);
	struct plan_quote quote[SRM_SCHEME_COUNT];

	planner_compare(rig->planner, &request, quote);
	assert_int_equal(score(&first.cost), score(&quote[first.scheme].cost));
	for (u32 scheme = SRM_SCHEME_UNICAST + 1; scheme < SRM_SCHEME_COUNT; scheme++) {
		/* By luck, crt's integer can be shorter than the product that bounds it. */
		u64 luck = scheme == SRM_SCHEME_CRT ? quote[scheme].cost.links : 0;

		/* A scheme may happen on a smaller tree than the one that its bound is for. */
		if (quote[scheme].possible && !schemes[scheme]->routed &&
		    score(&quote[scheme].cost) + luck < score(&first.cost) &&
		    quote[scheme].cost.ideal_links >= quote[SRM_SCHEME_UNICAST].cost.ideal_links)
			fail_msg("%s: auto took %s, and %s is cheaper", rig->topo->spec,
				 scheme_name(first.scheme), scheme_name(scheme));
	}
	plan_free(&first);
	hosts_free(&members);
}

static void bounds_never_hide_the_cheapest_scheme(void **state UNUSED)
{
	u64 random = 2;

	for (u32 i = 0; i < 2 * ARRAY_SIZE(topologies); i++) {
		struct rig rig = rig_new(topologies[i / 2], i % 2);

		for (u32 n = 0; n < GROUPS; n++)
			auto_is_the_cheapest(&rig, &random);
		rig_free(&rig);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(members_receive_once_and_keep_their_paths),
		cmocka_unit_test(bounds_never_hide_the_cheapest_scheme),
	};

	return UNIT_RUN(tests);
}
