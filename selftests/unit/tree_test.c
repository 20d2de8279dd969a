// SPDX-License-Identifier: GPL-2.0
#include "inputs.h"

#include "tree/tree.h"

static const char *const specs[] = {
	"fat-tree k 2",
	"fat-tree k 6",
	"clos pods 3 leaves 2 hosts 70 spines 3 cores 6",
	"clos pods 1 leaves 1 hosts 3",
	"leaf-spine spines 3 leaves 128 hosts 2",
	"bcube n 5 k 0",
	"bcube n 3 k 3",
	"bcube n 70 k 1",
	"jellyfish switches 31 ports 5 hosts 2",
	"jellyfish switches 40 ports 9 hosts 1 seed 7",
	"mesh switches 70 hosts 2",
	"tree depth 3 fanout 3",
};

static struct hosts random_hosts(const struct topo *topo, u64 *random)
{
	u32 draws = random_below(random, 2 << random_below(random, 7));
	struct hosts hosts = {};

	while (draws--)
		APPEND(hosts.id, hosts.count, random_below(random, topo->hosts));
	hosts_sort(&hosts);
	return hosts;
}

/* Check all that struct tree promises. */
static void check_tree(const struct topo *topo, const struct tree *tree, u32 source,
		       const struct hosts *members)
{
	bool *seen = xcalloc(topo->nodes, sizeof(*seen));
	u8 *distance = xcalloc(topo->nodes, 1);
	u32 reached = 0;

	topo_distances(topo, source, distance);
	assert_int_equal(tree->node[0].node, source);
	assert_int_equal(tree->node[0].size, tree->count);
	for (u32 i = 0; i < tree->count; i++) {
		const struct tree_node *node = &tree->node[i], *child = node + 1;

		assert_false(seen[node->node]);
		seen[node->node] = true;
		assert_int_equal(node->depth, distance[node->node]);
		assert_int_equal(node->member, i && hosts_has(members, node->node));
		assert_true(!i || node->member || node->size > 1);
		reached += node->member;
		for (int port = -1; child < node + node->size; child += child->size) {
			assert_true(child->port > port);
			port = child->port;
			assert_int_equal(child->parent, i);
			assert_int_equal(topo_port(topo, node->node, port)->peer, child->node);
		}
		assert_ptr_equal(child, node + node->size);
	}
	assert_int_equal(reached, members->count - hosts_has(members, source));
	free(distance);
	free(seen);
}

/* A hash of the ports on the way to @host, or 0 if it is no member. */
static u64 path_to(const struct tree *tree, u32 host)
{
	u64 hash = 0;

	for (u32 i = 1; i < tree->count; i++) {
		if (tree->node[i].node != host || !tree->node[i].member)
			continue;
		for (u32 up = i; up; up = tree->node[up].parent)
			hash = hash_add(hash, tree->node[up].port);
	}
	return hash;
}

static void on_every_topology(void (*test)(const struct topo *, struct tree_builder *, u64 seed))
{
	for (size_t i = 0; i < ARRAY_SIZE(specs); i++) {
		struct topo *topo = input_topo(specs[i]);
		struct tree_builder *builder = tree_builder_new(topo);

		for (u64 seed = 0; seed < 20; seed++)
			test(topo, builder, seed);
		tree_builder_free(builder);
		topo_free(topo);
	}
}

static void churn(const struct topo *topo, struct tree_builder *builder, u64 seed)
{
	u64 random = seed;
	u32 source = random_below(&random, topo->hosts);
	struct hosts members = random_hosts(topo, &random);
	struct tree tree, next;

	tree_build(builder, source, &members, seed, NULL, &tree);
	check_tree(topo, &tree, source, &members);
	for (int step = 0; step < 6; step++) {
		struct hosts change = random_hosts(topo, &random);
		struct hosts now = (step % 2 ? hosts_without : hosts_union)(&members, &change);

		tree_build(builder, source, &now, seed, &tree, &next);
		check_tree(topo, &next, source, &now);
		for (u32 i = 0; i < now.count; i++) {
			if (hosts_has(&members, now.id[i]))
				assert_int_equal(path_to(&next, now.id[i]),
						 path_to(&tree, now.id[i]));
		}
		hosts_free(&change);
		hosts_free(&members);
		tree_free(&tree);
		members = now;
		tree = next;
	}
	hosts_free(&members);
	tree_free(&tree);
}

static void joins_and_leaves_move_no_path(void **state UNUSED)
{
	on_every_topology(churn);
}

static void compare_distances(const struct topo *topo, struct tree_builder *builder, u64 seed)
{
	u32 source = random_below(&seed, topo->hosts);
	u8 *distance = xcalloc(topo->nodes, 1);

	topo_distances(topo, source, distance);
	for (u32 node = 0; node < topo->nodes; node++) {
		struct srm_ports away = tree_away_ports(builder, source, node), expected = {};

		assert_int_equal(tree_distance(builder, source, node), distance[node]);
		assert_true(distance[node] <= topo->diameter);
		for (u32 port = 0; port < topo_degree(topo, node); port++) {
			if (distance[topo_port(topo, node, port)->peer] > distance[node])
				srm_ports_add(&expected, port);
		}
		assert_memory_equal(&away, &expected, sizeof(away));
	}
	free(distance);
}

static void distances_agree_with_a_search(void **state UNUSED)
{
	on_every_topology(compare_distances);
}

/* Every seed gives h1 a tree of @links links, and @variants paths to the last member in all. */
static void expect_trees(const char *spec, const char *list, u32 links, u32 variants)
{
	struct topo *topo = input_topo(spec);
	struct tree_builder *builder = tree_builder_new(topo);
	struct hosts members, paths = {};
	struct error err;
	struct tree tree;

	assert_int_equal(hosts_parse(topo, list, &members, &err), 0);
	for (u64 seed = 0; seed < 200; seed++) {
		tree_build(builder, 0, &members, seed, NULL, &tree);
		assert_int_equal(tree.count - 1, links);
		APPEND(paths.id, paths.count, path_to(&tree, members.id[members.count - 1]));
		tree_free(&tree);
	}
	hosts_sort(&paths);
	assert_int_equal(paths.count, variants);
	hosts_free(&paths);
	hosts_free(&members);
	tree_builder_free(builder);
	topo_free(topo);
}

static void seeds_spread_over_the_smallest_trees(void **state UNUSED)
{
	expect_trees("bcube n 4 k 1", "h6,h7,h10,h11", 9, 2);
	expect_trees("bcube n 4 k 1", "h6,h10,h14", 6, 1);
	expect_trees("fat-tree k 4", "h4,h7,h16", 11, 4);
	expect_trees("fat-tree k 6", "all", 54 + 18 + 6, 9);
	expect_trees("leaf-spine spines 3 leaves 2 hosts 2", "h2,h4", 5, 3);
}

static void a_forwarding_member_has_its_own_port(void **state UNUSED)
{
	struct topo *topo = input_topo("bcube n 4 k 1");
	struct tree_builder *builder = tree_builder_new(topo);
	struct tree tree;

	tree_build(builder, 0, &(struct hosts){ 3, (u32[]){ 1, 5, 9 } }, 0, NULL, &tree);
	assert_int_equal(tree.node[2].node, 1);
	assert_int_equal(tree_ports(topo, &tree, 0).word[0], 1);
	assert_int_equal(tree_ports(topo, &tree, 2).word[0], 2 | 4);
	tree_free(&tree);
	tree_builder_free(builder);
	topo_free(topo);
}

static void of_parallel_links_one_leads_away(void **state UNUSED)
{
	char *spec = xasprintf("file %s", input_file("topology:\n"
						     " nodes: {a, b, s, t}\n"
						     " links:\n"
						     " - endpoints: [s:1, a:1]\n"
						     " - endpoints: [s:2, t:2]\n"
						     " - endpoints: [s:3, t:3]\n"
						     " - endpoints: [t:1, b:1]\n"));
	struct topo *topo = input_topo(spec);
	struct tree_builder *builder = tree_builder_new(topo);

	assert_int_equal(tree_away_ports(builder, 0, topo_find(topo, "s")).word[0], 2);
	expect_trees(spec, "b", 3, 2);
	tree_builder_free(builder);
	topo_free(topo);
	free(spec);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(joins_and_leaves_move_no_path),
		cmocka_unit_test(distances_agree_with_a_search),
		cmocka_unit_test(seeds_spread_over_the_smallest_trees),
		cmocka_unit_test(a_forwarding_member_has_its_own_port),
		cmocka_unit_test(of_parallel_links_one_leads_away),
	};

	return UNIT_RUN(tests);
}
