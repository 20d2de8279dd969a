/* SPDX-License-Identifier: GPL-2.0 */
/* What the ways of building a tree share. */
#ifndef SRMCAST_TREE_BUILDER_H
#define SRMCAST_TREE_BUILDER_H

#include "tree/tree.h"

/* A node's part in the tree being grown. Stamps make old marks void, so nothing is cleared. */
struct tree_mark {
	u64 in_tree; /* the stamp of the last tree that held the node */
	u64 seen;    /* the stamp of the last search that came by */
	struct srm_ports children;
	u8 way_back; /* the port by which that search came */
	bool member;
};

struct tree_builder {
	const struct topo *topo;
	u32 source;
	u64 seed;

	struct tree_mark *mark; /* by node */
	u64 clock;		/* the last stamp given out */
	u64 stamp;		/* of the tree being grown */
	u32 count;		/* of its nodes */
	u32 *queue;

	u8 *distance; /* by node, from distance_source */
	u32 distance_source;
	u8 *digit; /* of a BCube's servers: k + 1 each, level 0 first */

	const struct srm_ports *dead;
	u8 **live_distance; /* while there are any: by source, once asked for */
};

/* Add the link at @port of @node, which is in the tree; returns the node at its far end. */
u32 tree_extend(struct tree_builder *builder, u32 node, u32 port);

static inline bool tree_holds(const struct tree_builder *builder, u32 node)
{
	return builder->mark[node].in_tree == builder->stamp;
}

void clos_tree(const struct topo *topo, u32 source, const struct hosts *members, u64 seed,
	       struct tree *tree);
u32 clos_distance(const struct topo *topo, u32 source, u32 node);
struct srm_ports clos_away_ports(const struct topo *topo, u32 source, u32 node);

u8 *bcube_digits(const struct topo *topo);
void bcube_expand(struct tree_builder *builder, const struct hosts *members);
u32 bcube_distance(const struct tree_builder *builder, u32 source, u32 node);

u32 detour_distance(struct tree_builder *builder, u32 source, u32 node);
void detour_build(struct tree_builder *builder, u32 source, const struct hosts *members, u64 seed,
		  const struct tree *previous, struct tree *tree);

/* tree_build() for any graph. No link of @previous may be dead. */
void tree_grow(struct tree_builder *builder, u32 source, const struct hosts *members, u64 seed,
	       const struct tree *previous, struct tree *tree);

/* Join the members that the tree lacks, each where it needs the fewest new links. */
void graph_attach(struct tree_builder *builder, const struct hosts *members);

#endif
