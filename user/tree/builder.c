// SPDX-License-Identifier: GPL-2.0
#include "tree/builder.h"

struct tree_builder *tree_builder_new(const struct topo *topo)
{
	struct tree_builder *builder = xcalloc(1, sizeof(*builder));

	builder->topo = topo;
	builder->mark = xcalloc(topo->nodes, sizeof(*builder->mark));
	builder->queue = xcalloc(topo->nodes, sizeof(*builder->queue));
	builder->distance = xcalloc(topo->nodes, sizeof(*builder->distance));
	builder->distance_source = NO_NODE;
	if (topo->shape.family == TOPO_BCUBE)
		builder->digit = bcube_digits(topo);
	return builder;
}

void tree_builder_free(struct tree_builder *builder)
{
	if (!builder)
		return;
	tree_builder_set_dead(builder, NULL);
	free(builder->mark);
	free(builder->queue);
	free(builder->distance);
	free(builder->digit);
	free(builder);
}

static u32 intact_distance(struct tree_builder *builder, u32 source, u32 node)
{
	if (builder->topo->shape.family == TOPO_CLOS)
		return clos_distance(builder->topo, source, node);
	if (builder->topo->shape.family == TOPO_BCUBE)
		return bcube_distance(builder, source, node);
	if (builder->distance_source != source) {
		topo_distances(builder->topo, source, builder->distance);
		builder->distance_source = source;
	}
	return builder->distance[node];
}

u32 tree_distance(struct tree_builder *builder, u32 source, u32 node)
{
	return (builder->dead ? detour_distance : intact_distance)(builder, source, node);
}

struct srm_ports tree_away_ports(struct tree_builder *builder, u32 source, u32 node)
{
	const struct topo *topo = builder->topo;
	struct srm_ports away = {};
	u64 search = ++builder->clock;
	u32 here;

	if (topo->shape.family == TOPO_CLOS)
		return clos_away_ports(topo, source, node);
	here = intact_distance(builder, source, node);
	for (u32 port = 0; port < topo_degree(topo, node); port++) {
		u32 peer = topo_port(topo, node, port)->peer;

		if (builder->mark[peer].seen != search &&
		    intact_distance(builder, source, peer) > here)
			srm_ports_add(&away, port);
		builder->mark[peer].seen = search;
	}
	return away;
}

static void enter(struct tree_builder *builder, u32 node)
{
	struct tree_mark *mark = &builder->mark[node];

	mark->in_tree = builder->stamp;
	mark->children = (struct srm_ports){};
	mark->member = false;
	builder->count++;
}

static void tree_begin(struct tree_builder *builder, u32 source, u64 seed)
{
	builder->source = source;
	builder->seed = seed;
	builder->stamp = ++builder->clock;
	builder->count = 0;
	enter(builder, source);
}

u32 tree_extend(struct tree_builder *builder, u32 node, u32 port)
{
	u32 peer = topo_port(builder->topo, node, port)->peer;

	srm_ports_add(&builder->mark[node].children, port);
	enter(builder, peer);
	return peer;
}

static void emit(const struct tree_builder *builder, struct tree *tree, struct tree_node node)
{
	const struct tree_mark *mark = &builder->mark[node.node];
	u32 index = tree->count++;

	for (u32 word = 0; word < ARRAY_SIZE(mark->children.word); word++) {
		for (u64 left = mark->children.word[word]; left; left &= left - 1) {
			u32 port = 64 * word + __builtin_ctzll(left);

			emit(builder, tree,
			     (struct tree_node){
				     .node = topo_port(builder->topo, node.node, port)->peer,
				     .parent = index,
				     .port = port,
				     .depth = node.depth + 1,
			     });
		}
	}
	node.member = index && mark->member;
	node.size = tree->count - index;
	tree->node[index] = node;
}

static void tree_end(struct tree_builder *builder, struct tree *tree)
{
	tree->count = 0;
	tree->node = xreallocarray(NULL, builder->count, sizeof(*tree->node));
	emit(builder, tree, (struct tree_node){ .node = builder->source });
}

/* Start from the paths by which @previous reaches those who are members now. */
static void keep_paths(struct tree_builder *builder, const struct tree *previous,
		       const struct hosts *members)
{
	bool *needed = xcalloc(previous->count, sizeof(*needed));

	for (u32 i = previous->count; i-- > 1;) {
		if (needed[i] || hosts_has(members, previous->node[i].node))
			needed[i] = needed[previous->node[i].parent] = true;
	}
	for (u32 i = 1; i < previous->count; i++) {
		const struct tree_node *node = &previous->node[i];

		if (needed[i])
			tree_extend(builder, previous->node[node->parent].node, node->port);
	}
	free(needed);
}

void tree_grow(struct tree_builder *builder, u32 source, const struct hosts *members, u64 seed,
	       const struct tree *previous, struct tree *tree)
{
	tree_begin(builder, source, seed);
	if (previous)
		keep_paths(builder, previous, members);
	if (builder->topo->shape.family == TOPO_BCUBE && builder->count == 1 && !builder->dead)
		bcube_expand(builder, members);
	else
		graph_attach(builder, members);
	for (u32 i = 0; i < members->count; i++)
		builder->mark[members->id[i]].member = true;
	tree_end(builder, tree);
}

void tree_build(struct tree_builder *builder, u32 source, const struct hosts *members, u64 seed,
		const struct tree *previous, struct tree *tree)
{
	if (builder->dead)
		detour_build(builder, source, members, seed, previous, tree);
	else if (builder->topo->shape.family == TOPO_CLOS) /* the seed alone fixes every path */
		clos_tree(builder->topo, source, members, seed, tree);
	else
		tree_grow(builder, source, members, seed, previous, tree);
}
