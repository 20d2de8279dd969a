/* SPDX-License-Identifier: GPL-2.0 */
/* Delivery trees. Every member is reached by a shortest path of live links. */
#ifndef SRMCAST_TREE_H
#define SRMCAST_TREE_H

#include "topo/hosts.h"

struct tree_node {
	u32 node;
	u32 parent; /* its index in the tree; the root's is 0 */
	u32 size;   /* of its subtree, itself included: its next sibling is that much further on */
	u8 port;    /* the parent's port that leads here */
	u8 depth;   /* links from the source */
	bool member;
};

/* In preorder, children in order of port. node[0] is the source, and is never marked a member. */
struct tree {
	u32 count;
	struct tree_node *node;
};

/* Working memory and caches for building trees on one topology. One for each thread. */
struct tree_builder;

struct tree_builder *tree_builder_new(const struct topo *topo);
void tree_builder_free(struct tree_builder *builder);

/*
 * Keep trees and distances off these links (see topo_is_dead()), and leave out the members that
 * they cut off. @dead is not copied: call this again when it changes.
 */
void tree_builder_set_dead(struct tree_builder *builder, const struct srm_ports *dead);

/*
 * The tree from @source to @members. @seed picks among trees of equal cost. Members that
 * @previous (or NULL) reaches keep their paths, provided that it was built with the same seed.
 */
void tree_build(struct tree_builder *builder, u32 source, const struct hosts *members, u64 seed,
		const struct tree *previous, struct tree *tree);

/* Links on a shortest path, or TOPO_UNREACHED. Cheapest when asked of one source in a row. */
u32 tree_distance(struct tree_builder *builder, u32 source, u32 node);

/* The ports of @node that lead further from @source with no link dead; of parallel ones, the first. */
struct srm_ports tree_away_ports(struct tree_builder *builder, u32 source, u32 node);

/* The ports by which node @index forwards, with a forwarding member's own (see srm_ports). */
struct srm_ports tree_ports(const struct topo *topo, const struct tree *tree, u32 index);

void tree_free(struct tree *tree);

#endif
