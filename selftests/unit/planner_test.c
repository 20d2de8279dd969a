// SPDX-License-Identifier: GPL-2.0
/* The choice among schemes, unicast, and splitting. */
#include "rig.h"

#include "scheme/scheme.h"

#define WIDE_FABRIC "clos pods 6 leaves 8 hosts 16"

/* A group of h1's that changes. */
struct group {
	const struct rig *rig;
	struct hosts members;
	struct encoding encoding;
	struct plan plan;
};

static struct plan_request request_of(const struct group *group)
{
	return (struct plan_request){ 0, &group->members, &group->encoding, 1,
				      group->plan.tree.count ? &group->plan : NULL };
}

static void put_in_force(struct group *group, struct plan *plan)
{
	tables_acquire(group->rig->tables, plan);
	tables_release(group->rig->tables, &group->plan);
	plan_free(&group->plan);
	group->plan = *plan;
}

static const char *change(struct group *group, const char *members, const char *encoding)
{
	struct plan_request request = request_of(group);
	struct plan plan;

	hosts_free(&group->members);
	group->members = rig_hosts(group->rig, members);
	group->encoding = rig_encoding(encoding);
	plan = rig_plan_request(group->rig, &request);
	put_in_force(group, &plan);
	return scheme_name(plan.scheme);
}

static bool improve(struct group *group)
{
	struct plan_request request = request_of(group);
	struct plan plan;

	if (!planner_improve(group->rig->planner, &request, &plan))
		return false;
	put_in_force(group, &plan);
	return true;
}

static void group_free(struct group *group)
{
	put_in_force(group, &(struct plan){});
	hosts_free(&group->members);
}

static void unicast_sends_a_bare_copy_to_each(void **state UNUSED)
{
	struct rig rig = rig_new("fat-tree k 4", 0);
	struct plan plan = rig_plan(&rig, "h1", "h1,h2,h3,h16", "scheme unicast");

	assert_int_equal(plan.copies, 3);
	assert_int_equal(plan.copy[2].to, topo_find(rig.topo, "h16"));
	assert_int_equal(plan.cost.links, 2 + 4 + 6);
	assert_int_equal(plan.cost.ideal_links, 9);
	assert_int_equal(plan.cost.header_bytes, 0);
	plan_free(&plan);
	rig_free(&rig);
}

static void a_group_with_nobody_to_reach_has_no_copy(void **state UNUSED)
{
	struct rig rig = rig_new("fat-tree k 4", 1);
	struct group group = { &rig };

	for (u32 scheme = 0; scheme <= SCHEME_AUTO; scheme++) {
		char words[32];

		snprintf(words, sizeof(words), "scheme %s", scheme_name(scheme));
		change(&group, "h1", words);
		assert_int_equal(group.plan.copies + group.plan.cost.links, 0);
		assert_false(improve(&group));
	}
	group_free(&group);
	rig_free(&rig);
}

static void rules_says_that_it_needs_a_clos(void **state UNUSED)
{
	struct rig rig = rig_new("bcube n 4 k 1", 0);
	struct group group = { &rig, rig_hosts(&rig, "h2"), rig_encoding("scheme rules") };
	struct plan_request request = request_of(&group);
	struct plan_quote quote[SRM_SCHEME_COUNT];
	struct error err;

	assert_int_equal(planner_plan(rig.planner, &request, &group.plan, &err), -1);
	assert_contains(err.text, "scheme rules needs a fat-tree, clos or leaf-spine");
	planner_compare(rig.planner, &request, quote);
	assert_false(quote[SRM_SCHEME_RULES].possible || quote[SRM_SCHEME_TABLE].possible);
	assert_true(quote[SRM_SCHEME_UNICAST].possible);
	group_free(&group);
	rig_free(&rig);
}

static void auto_takes_entries_only_for_a_clear_gain(void **state UNUSED)
{
	struct rig rig = rig_new(WIDE_FABRIC, 10);
	const char *members = "h2,h20,h21,h130,h150,h300,h333,h400,h555,h600,h767";
	struct plan small = rig_plan(&rig, "h1", members, "");
	struct plan table = rig_plan(&rig, "h1", members, "scheme table");
	struct plan tight = rig_plan(&rig, "h1", members, "header-budget 8");

	assert_int_equal(small.scheme, SRM_SCHEME_NESTED);
	assert_true(table.cost.header_bytes < small.cost.header_bytes);
	assert_int_equal(tight.scheme, SRM_SCHEME_TABLE);
	plan_free(&small);
	plan_free(&table);
	plan_free(&tight);
	rig_free(&rig);
}

static void auto_takes_rules_for_the_same_ports_everywhere(void **state UNUSED)
{
	struct rig rig = rig_new("clos pods 12 leaves 48 hosts 48", 0);
	struct group group = { &rig, .encoding = encoding_default };
	struct plan_request request = request_of(&group);

	for (u32 host = 0; host < rig.topo->hosts; host += 16)
		APPEND(group.members.id, group.members.count, host);
	group.plan = rig_plan_request(&rig, &request);
	assert_int_equal(group.plan.scheme, SRM_SCHEME_RULES);
	assert_int_equal(group.plan.cost.links, group.plan.cost.ideal_links);
	group_free(&group);
	rig_free(&rig);
}

static void unicast_is_the_last_resort(void **state UNUSED)
{
	struct rig rig = rig_new(WIDE_FABRIC, 0);
	struct group group = { &rig };

	assert_string_equal(change(&group, "h700", "header-budget 1"), "unicast");
	assert_string_not_equal(change(&group, "h700", ""), "unicast");
	group_free(&group);
	rig_free(&rig);
}

static void a_scheme_stays_unless_another_is_clearly_better(void **state UNUSED)
{
	struct rig rig = rig_new(WIDE_FABRIC, 0);
	struct group group = { &rig };

	assert_string_equal(change(&group, "h2,h300,h700", "scheme crt"), "crt");
	assert_string_equal(change(&group, "h2,h300,h700", ""), "crt");
	assert_false(improve(&group));
	assert_string_equal(change(&group, "h2-h700", ""), "nested");
	group_free(&group);
	rig_free(&rig);
}

static void only_improving_moves_paths(void **state UNUSED)
{
	const char *members = "h129,h130,h131,h260,h261,h262,h391,h392,h393";
	struct rig rig = rig_new(WIDE_FABRIC, 0);
	struct group group = { &rig };

	change(&group, "h129", "scheme rules leaf-rules 1");
	change(&group, members, "scheme rules leaf-rules 1");
	assert_int_equal(group.plan.copies, 1);
	assert_true(improve(&group));
	assert_int_equal(group.plan.copies, 3);
	assert_false(improve(&group));

	assert_string_equal(change(&group, members, "leaf-rules 1"), "rules");
	assert_true(improve(&group));
	assert_int_equal(group.plan.scheme, SRM_SCHEME_NESTED);
	group_free(&group);
	rig_free(&rig);
}

static void improving_merges_equal_trees(void **state UNUSED)
{
	struct rig rig = rig_new(WIDE_FABRIC, 10);
	struct group whole = { &rig }, grown = { &rig };

	change(&whole, "h200,h400", "scheme table");
	change(&grown, "h200", "scheme table");
	change(&grown, "h200,h400", "scheme table");
	assert_int_not_equal(grown.plan.copy[0].tree_id, whole.plan.copy[0].tree_id);
	assert_true(improve(&grown));
	assert_int_equal(grown.plan.copy[0].tree_id, whole.plan.copy[0].tree_id);
	assert_false(improve(&grown) || improve(&whole));
	group_free(&whole);
	group_free(&grown);
	rig_free(&rig);
}

static void improving_returns_to_a_table_with_room(void **state UNUSED)
{
	struct rig rig = rig_new(WIDE_FABRIC, 1);
	struct group first = { &rig }, second = { &rig };

	assert_string_equal(change(&first, "h200", "scheme table"), "table");
	assert_string_equal(change(&second, "h400", "scheme table"), "nested");
	assert_false(improve(&second));
	group_free(&first);
	assert_true(improve(&second));
	assert_int_equal(second.plan.scheme, SRM_SCHEME_TABLE);
	group_free(&second);
	rig_free(&rig);
}

static void tree_measure(struct tree *tree)
{
	for (u32 i = 0; i < tree->count; i++)
		tree->node[i].size = 1;
	for (u32 i = tree->count; i-- > 1;)
		tree->node[tree->node[i].parent].size += tree->node[i].size;
}

/* The part of @tree that leads to the members whose @keep, by index in the tree, is set. */
static void tree_prune(const struct tree *tree, const bool *keep, struct tree *part)
{
	u32 *place = xcalloc(tree->count, sizeof(*place)); /* whether it stays; then, where */
	u32 count = 1;

	for (u32 i = tree->count; i-- > 1;) {
		if (place[i] || (keep[i] && tree->node[i].member)) {
			place[i] = place[tree->node[i].parent] = 1;
			count++;
		}
	}
	part->node = xreallocarray(NULL, count, sizeof(*part->node));
	part->node[0] = tree->node[0];
	part->count = 1;
	place[0] = 0;
	for (u32 i = 1; i < tree->count; i++) {
		struct tree_node node = tree->node[i];

		if (!place[i])
			continue;
		node.parent = place[node.parent];
		node.member = node.member && keep[i];
		place[i] = part->count;
		part->node[part->count++] = node;
	}
	tree_measure(part);
	free(place);
}

static u32 part_members_max;
static bool *covered; /* by host */

/* Take a part if it is small, and check that it is the tree pruned to its members. */
static u32 take_small_part(struct encoder *encoder, const struct tree *part)
{
	const struct tree *tree = &encoder->plan->tree;
	bool *keep = encoder_scratch(encoder, tree->count, sizeof(*keep));
	struct tree expected;
	u32 members = 0;

	for (u32 i = 0, at = 0; i < tree->count; i++) {
		bool in_part = at < part->count && part->node[at].node == tree->node[i].node;

		keep[i] = in_part && part->node[at].member;
		members += keep[i];
		at += in_part;
	}
	if (members > part_members_max)
		return DIV_ROUND_UP(members, part_members_max);

	tree_prune(tree, keep, &expected);
	assert_int_equal(part->count, expected.count);
	assert_int_equal(part->node[1].size, part->count - 1);
	for (u32 i = 0; i < part->count; i++) {
		const struct tree_node *node = &part->node[i];

		assert_int_equal(node->parent, expected.node[i].parent);
		assert_int_equal(node->size, expected.node[i].size);
		assert_false(node->member && covered[node->node]);
		if (node->member)
			covered[node->node] = true;
	}
	tree_free(&expected);
	encoder_add_copy(encoder, part, NULL, 0);
	return 0;
}

static u32 split(const struct rig *rig, const struct hosts *members, u32 most)
{
	struct tree_builder *builder = tree_builder_new(rig->topo);
	struct plan plan = {};
	struct encoder encoder = { rig->planner, rig->fabric, rig->topo, builder, .plan = &plan };
	u32 copies;

	part_members_max = most;
	covered = xcalloc(rig->topo->hosts, sizeof(*covered));
	tree_build(builder, 0, members, 0, NULL, &plan.tree);
	encoder_split(&encoder, &plan.tree, take_small_part);
	for (u32 host = 1; host < rig->topo->hosts; host++)
		assert_int_equal(covered[host], hosts_has(members, host));
	copies = plan.copies;
	free(covered);
	plan_free(&plan);
	tree_builder_free(builder);
	return copies;
}

static void parts_cover_the_tree(void **state UNUSED)
{
	static const char *const topologies[] = { WIDE_FABRIC, "bcube n 4 k 3" };
	u64 random = 6;

	for (u32 i = 0; i < ARRAY_SIZE(topologies); i++) {
		struct rig rig = rig_new(topologies[i], 0);

		for (u32 most = 1; most < 60; most++) {
			struct hosts members = rig_random_hosts(&rig, &random);

			split(&rig, &members, most);
			hosts_free(&members);
		}
		rig_free(&rig);
	}
}

static void even_pods_are_not_cut(void **state UNUSED)
{
	struct rig rig = rig_new(WIDE_FABRIC, 0);
	struct hosts members = rig_hosts(&rig, "h129-h768");

	assert_int_equal(split(&rig, &members, 8 * 16), 5);
	hosts_free(&members);
	rig_free(&rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(unicast_sends_a_bare_copy_to_each),
		cmocka_unit_test(a_group_with_nobody_to_reach_has_no_copy),
		cmocka_unit_test(rules_says_that_it_needs_a_clos),
		cmocka_unit_test(auto_takes_entries_only_for_a_clear_gain),
		cmocka_unit_test(auto_takes_rules_for_the_same_ports_everywhere),
		cmocka_unit_test(unicast_is_the_last_resort),
		cmocka_unit_test(a_scheme_stays_unless_another_is_clearly_better),
		cmocka_unit_test(only_improving_moves_paths),
		cmocka_unit_test(improving_merges_equal_trees),
		cmocka_unit_test(improving_returns_to_a_table_with_room),
		cmocka_unit_test(parts_cover_the_tree),
		cmocka_unit_test(even_pods_are_not_cut),
	};

	return UNIT_RUN(tests);
}
