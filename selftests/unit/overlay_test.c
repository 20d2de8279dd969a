// SPDX-License-Identifier: GPL-2.0
#include "inputs.h"
#include "rig.h"

#include <math.h>

#include "decide/overlay.h"
#include "sim/overlay.h"

#define SMALL_MAX 8

/* The tree of hosts that a walk shows. */
struct seen {
	const struct topo *topo;
	u32 *parent, *level, *sent; /* by host */
	u32 depth, degree;
	u32 into_racks, into_pods;
};

static void see_route(void *data, u32 from, u32 to, u32 position)
{
	struct seen *seen = data;
	const struct topo_place *place = seen->topo->place;

	assert_int_equal(position, seen->sent[from]++);
	seen->parent[to] = from;
	seen->level[to] = seen->level[from] + 1;
	seen->depth = MAX(seen->depth, seen->level[to]);
	seen->degree = MAX(seen->degree, seen->sent[from]);
	seen->into_racks += place[from].rack != place[to].rack;
	seen->into_pods += place[from].pod != place[to].pod;
}

static struct seen see(const struct rig *rig, struct plan *plan, const struct hosts *members)
{
	u32 hosts = rig->topo->hosts, *all = xcalloc(3ULL * hosts, sizeof(u32));
	struct seen seen = { rig->topo, all, all + hosts, all + 2ULL * hosts };

	walk_plan(rig->planner, plan, members,
		  &(struct walk_observer){ .route = see_route, .data = &seen });
	return seen;
}

/* Equation 4 of the paper. The margin is for logarithms that are whole numbers. */
static u32 paper_depth(double members, double degree)
{
	return (u32)ceil(log(members * (degree - 1) + degree) / log(degree) - 1 - 1e-9);
}

static struct plan checked_plan(const struct rig *rig, const struct plan_request *request)
{
	u32 receivers = request->members->count - hosts_has(request->members, request->source);
	struct plan plan = rig_plan_request(rig, request);
	struct seen seen = see(rig, &plan, request->members);

	assert_int_equal(seen.depth, paper_depth(receivers, request->encoding->degree));
	assert_int_equal(plan_depth(&plan), seen.depth);
	assert_in_range(seen.degree, 0, request->encoding->degree);
	assert_int_equal(plan.cost.extra_deliveries + plan.cost.switch_entries, 0);
	free(seen.parent);
	return plan;
}

static void toggle(struct hosts *members, u32 host)
{
	struct hosts old = *members, one = { 1, &host };

	*members = (hosts_has(&old, host) ? hosts_without : hosts_union)(&old, &one);
	hosts_free(&old);
}

static void depth_is_the_bound_through_joins_and_leaves(void **state UNUSED)
{
	static const char *const topologies[] = {
		"fat-tree k 4",		 "fat-tree k 12",
		"bcube n 4 k 2",	 "leaf-spine spines 2 leaves 5 hosts 100",
		"tree depth 4 fanout 3", "jellyfish switches 20 ports 8 hosts 4 seed 1",
	};
	struct encoding encoding = rig_encoding("scheme overlay");
	u64 random = 1;

	for (u32 i = 0; i < ARRAY_SIZE(topologies); i++) {
		struct rig rig = rig_new(topologies[i], 0);

		for (u32 n = 0; n < 60; n++) {
			struct hosts members = rig_random_hosts(&rig, &random);
			struct plan_request request = { random_below(&random, rig.topo->hosts),
							&members, &encoding, random_next(&random) };
			struct plan plan, previous;

			encoding.degree = 2 + random_below(&random, n % 4 ? 4 : SRM_DEGREE_MAX - 1);
			plan = checked_plan(&rig, &request);
			for (u32 change = 0; change < 4; change++) {
				previous = plan;
				request.previous = &previous;
				toggle(&members, members.count && change % 2 ?
							 members.id[members.count / 2] :
							 random_below(&random, rig.topo->hosts));
				plan = checked_plan(&rig, &request);
				plan_free(&previous);
			}
			plan_free(&plan);
			hosts_free(&members);
		}
		rig_free(&rig);
	}
}

/* Every size, so that each tree that is exactly full is met, growing and shrinking. */
static void depth_is_the_bound_at_every_size(void **state UNUSED)
{
	struct rig rig = rig_new("fat-tree k 8", 0);
	struct encoding encoding = rig_encoding("scheme overlay");

	for (encoding.degree = 2; encoding.degree <= 5; encoding.degree++) {
		struct hosts members = {};
		struct plan_request request = { 0, &members, &encoding };
		struct plan plan = checked_plan(&rig, &request), previous;

		for (u32 step = 0; step < 2 * rig.topo->hosts; step++) {
			toggle(&members, step * 37 % rig.topo->hosts);
			request.previous = NULL;
			previous = checked_plan(&rig, &request);
			plan_free(&previous);
			previous = plan;
			request.previous = &previous;
			plan = checked_plan(&rig, &request);
			plan_free(&previous);
		}
		plan_free(&plan);
		hosts_free(&members);
	}
	rig_free(&rig);
}

static void the_manuals_example(void **state UNUSED)
{
	struct rig rig = rig_new("fat-tree k 4", 0);
	struct plan plan = rig_plan(&rig, "h1", "all", "scheme overlay");

	/*
	 * 2 links a member, and 2 more for entering each of 7 racks and 3 pods. The source cannot
	 * serve its own pod and three others, and the pod that waits has a rack entered twice.
	 */
	assert_int_equal(plan.cost.links, 2 * (15 + 7 + 3 + 1));
	assert_int_equal(plan_depth(&plan), 3);
	plan_free(&plan);
	rig_free(&rig);
}

/* The fewest links of any tree, by trying every parent for each of host[next] and those after. */
struct search {
	const struct topo *topo;
	u32 host[SMALL_MAX + 1], parent[SMALL_MAX + 1], sent[SMALL_MAX + 1];
	u32 count, degree, depth, best;
};

static bool is_shallow_tree(const struct search *search)
{
	for (u32 i = 1; i < search->count; i++) {
		u32 at = i;

		for (u32 hops = 0; at && hops < search->depth; hops++)
			at = search->parent[at];
		if (at)
			return false;
	}
	return true;
}

static void try_parents(struct search *search, u32 next, u32 links)
{
	if (links + 2 * (search->count - next) >= search->best)
		return;
	if (next == search->count) {
		search->best = is_shallow_tree(search) ? links : search->best;
		return;
	}
	for (u32 i = 0; i < search->count; i++) {
		const struct topo_place *a = &search->topo->place[search->host[i]];
		const struct topo_place *b = &search->topo->place[search->host[next]];

		if (i == next || search->sent[i] == search->degree)
			continue;
		search->parent[next] = i;
		search->sent[i]++;
		try_parents(search, next + 1,
			    links + 2 * (1 + (a->rack != b->rack) + (a->pod != b->pod)));
		search->sent[i]--;
	}
}

static void no_small_tree_has_fewer_links(void **state UNUSED)
{
	struct rig rig = rig_new("clos pods 3 leaves 2 hosts 4", 0);
	struct encoding encoding = rig_encoding("scheme overlay");
	u64 random = 3;

	for (u32 n = 0; n < 150; n++) {
		struct hosts members = {};
		struct search search = { rig.topo, .count = 1, .degree = 2 + n % 2 };
		struct plan plan;

		for (u32 i = 0; i < SMALL_MAX; i++)
			APPEND(members.id, members.count, 1 + random_below(&random, 12 + n % 12));
		hosts_sort(&members);
		for (u32 i = 0; i < members.count; i++)
			search.host[search.count++] = members.id[i];
		encoding.degree = search.degree;
		plan = checked_plan(&rig, &(struct plan_request){ 0, &members, &encoding, n });
		search.depth = plan_depth(&plan);
		search.best = plan.cost.links + 1;
		try_parents(&search, 1, 0);
		assert_int_equal(search.best, plan.cost.links);
		plan_free(&plan);
		hosts_free(&members);
	}
	rig_free(&rig);
}

static void a_change_moves_few_members(void **state UNUSED)
{
	struct rig rig = rig_new("fat-tree k 12", 0);
	struct encoding encoding = rig_encoding("scheme overlay");
	struct hosts members = rig_hosts(&rig, "h2-h200");
	struct plan_request request = { 0, &members, &encoding };
	struct plan plan = checked_plan(&rig, &request);
	u32 changes = 200, moved = 0;
	u64 random = 4;

	for (u32 n = 0; n < changes; n++) {
		struct plan previous = plan;
		struct seen before = see(&rig, &previous, &members), after;

		toggle(&members, 1 + random_below(&random, rig.topo->hosts - 1));
		request.previous = &previous;
		plan = checked_plan(&rig, &request);
		after = see(&rig, &plan, &members);
		for (u32 host = 0; host < rig.topo->hosts; host++)
			moved += before.level[host] && after.level[host] &&
				 before.parent[host] != after.parent[host];
		free(before.parent);
		free(after.parent);
		plan_free(&previous);
	}
	/* No more, on average, than a relay's children and the host that takes its place. */
	assert_in_range(moved, 1, changes * (encoding.degree + 1));
	plan_free(&plan);
	hosts_free(&members);
	rig_free(&rig);
}

static void equal_relays_share_an_id_and_take_no_entries(void **state UNUSED)
{
	struct rig rig = rig_new("fat-tree k 4", 0);
	struct plan plan[] = { rig_plan(&rig, "h1", "h5-h8", "scheme overlay"),
			       rig_plan(&rig, "h1", "h5-h8", "scheme overlay"),
			       rig_plan(&rig, "h1", "h9-h12", "scheme overlay") };

	for (u32 i = 0; i < ARRAY_SIZE(plan); i++) {
		tables_acquire(rig.tables, &plan[i]);
		assert_header(&plan[i].copy[0], i < 2 ? "00 00 01" : "00 00 02");
	}
	for (u32 node = 0; node < rig.topo->nodes; node++)
		assert_int_equal(tables_used(rig.tables, node), 0);
	for (u32 i = 0; i < ARRAY_SIZE(plan); i++)
		plan_free(&plan[i]);
	rig_free(&rig);
}

static void a_relays_copies_get_ports_of_their_own(void **state UNUSED)
{
	for (u32 arrival = SRM_ENTROPY_BASE; arrival <= 0xffff; arrival += 61) {
		for (u32 a = 0; a < SRM_DEGREE_MAX; a++) {
			assert_true(srm_relay_entropy(arrival, a) >= SRM_ENTROPY_BASE);
			assert_true(!a ||
				    srm_relay_entropy(arrival, a) != srm_relay_entropy(arrival, 0));
		}
	}
}

static void assert_auto_takes(const struct rig *rig, const char *members, const char *words,
			      u32 scheme)
{
	struct plan plan = rig_plan(rig, "h1", members, words);

	assert_string_equal(scheme_name(plan.scheme), scheme_name(scheme));
	plan_free(&plan);
}

static void on_routers_auto_keeps_to_the_degree(void **state UNUSED)
{
	struct rig rig = rig_new("fat-tree k 4", 10);
	struct encoding nested = rig_encoding("scheme nested");
	struct encoding tight = rig_encoding("header-budget 2");
	struct error err;

	assert_auto_takes(&rig, "all", "", SRM_SCHEME_NESTED);
	rig.topo->routed = true;
	assert_auto_takes(&rig, "h1-h4", "", SRM_SCHEME_UNICAST);
	assert_auto_takes(&rig, "h1-h5", "", SRM_SCHEME_SPLIT);
	assert_auto_takes(&rig, "h1-h5", "header-budget 15", SRM_SCHEME_OVERLAY);
	assert_auto_takes(&rig, "all", "degree 15", SRM_SCHEME_UNICAST);
	assert_int_equal(planner_check(rig.topo, &nested, &err), -1);
	assert_contains(err.text, "plain IP routers; use scheme auto, split, overlay or unicast");
	assert_int_equal(planner_check(rig.topo, &tight, &err), -1);
	assert_contains(err.text, "raise header-budget");
	rig_free(&rig);
}

static struct overlay_metrics measure(const char *groups, const char *encoding)
{
	struct rig rig = rig_new("fat-tree k 4", 0);
	char *words = xasprintf("groups-file %s", input_file(groups));
	struct workload *workload = input_workload(rig.topo, words);
	struct sim sim = { rig.fabric, workload, .encoding = rig_encoding(encoding) };
	struct overlay_metrics metrics;

	overlay_run(&sim, &metrics);
	workload_free(workload);
	free(words);
	rig_free(&rig);
	return metrics;
}

static void measures_match_a_count_by_hand(void **state UNUSED)
{
	/* The source sends to h5 or h6, which passes it to the other, and then to h2. */
	struct overlay_metrics m = measure("h1 h2 h5 h6\nh3 h3\n", "scheme overlay degree 2");
	const double *entropy = m.entropy[ROUTING_SPREAD];

	assert_int_equal(m.groups, 1);
	assert_float_equal(m.replication_mean, (1 + 2 + 2) / 3.0, 1e-6);
	assert_float_equal(m.replication_worst, 2, 0);
	assert_float_equal(m.transmission_mean, (6 + 8 + 2) / 3.0, 1e-6);
	assert_float_equal(m.transmission_worst, 8, 0);
	assert_float_equal(m.load, 10 / 3.0, 1e-6);
	assert_float_equal(m.least_load, 10 / 3.0, 1e-6);
	assert_float_equal(m.capacity[ROUTING_HASHED], 0.5, 0);
	assert_float_equal(entropy[CLASS_HOST_UP], log2(3) - 2 / 3.0, 1e-6);
	assert_float_equal(entropy[CLASS_HOST_DOWN], log2(3), 1e-6);
	assert_float_equal(entropy[CLASS_LEAF_UP], 1, 1e-6);
	assert_float_equal(entropy[CLASS_SPINE_DOWN], 2, 1e-6);
	assert_float_equal(m.entropy[ROUTING_HASHED][CLASS_SPINE_DOWN], 0, 1e-6);

	m = measure("h1 h5 h9 h13\n", "scheme unicast");
	assert_float_equal(m.replication_worst, 3, 0);
	assert_float_equal(m.capacity[ROUTING_SPREAD], 1 / 3.0, 1e-6);
	assert_float_equal(entropy[CLASS_SPINE_UP], 2, 1e-6);
	assert_float_equal(entropy[CLASS_SPINE_DOWN], log2(12), 1e-6);
}

static void a_stored_plan_with_a_loop_is_refused(void **state UNUSED)
{
	struct rig rig = rig_new("fat-tree k 4", 0);
	struct plan plan = rig_plan(&rig, "h1", "all", "scheme overlay"), back;
	struct error err;
	size_t size;
	u8 *data;

	plan.copy[0].relay[0].to = plan.copy[0].to;
	data = plan_pack(&plan, &size);
	assert_int_equal(plan_unpack(rig.topo, data, size, &back, &err), -1);
	free(data);
	plan_free(&plan);
	rig_free(&rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(depth_is_the_bound_through_joins_and_leaves),
		cmocka_unit_test(depth_is_the_bound_at_every_size),
		cmocka_unit_test(the_manuals_example),
		cmocka_unit_test(no_small_tree_has_fewer_links),
		cmocka_unit_test(a_change_moves_few_members),
		cmocka_unit_test(equal_relays_share_an_id_and_take_no_entries),
		cmocka_unit_test(a_relays_copies_get_ports_of_their_own),
		cmocka_unit_test(on_routers_auto_keeps_to_the_degree),
		cmocka_unit_test(measures_match_a_count_by_hand),
		cmocka_unit_test(a_stored_plan_with_a_loop_is_refused),
	};

	return UNIT_RUN(tests);
}
