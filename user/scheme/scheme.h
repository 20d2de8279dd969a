/* SPDX-License-Identifier: GPL-2.0 */
/* What a scheme's encoder implements, and the help that it gets. Private to this folder. */
#ifndef SRMCAST_SCHEME_SCHEME_H
#define SRMCAST_SCHEME_SCHEME_H

#include "scheme/planner.h"

/* One attempt to encode one tree. Encoders only read it. */
struct encoder {
	struct planner *planner;
	const struct fabric *fabric;
	const struct topo *topo;
	struct tree_builder *builder;
	const struct encoding *encoding;
	const struct hosts *members; /* the source may be among them */
	const struct hosts *leaves;  /* must not relay */
	const struct plan *previous; /* or NULL; with one, the tree must stay as it is */
	struct plan *plan;	     /* its source, scheme, seed and tree, and the copies so far */
};

/* Only the name and encode() are required. */
struct scheme {
	const char *name;

	/* Whether it runs on @topo, and what it needs if not: "a Clos fabric". */
	bool (*supports)(const struct topo *topo);
	const char *needs;

	/* Ordinary routing carries its copies, so it needs none of our switches. */
	bool routed;

	/* Its copies do not follow the tree's links, so a change of scheme would move paths. */
	bool own_paths;

	/*
	 * Fill in the scheme's member of every fabric->node[] that is not NULL. @keys are those of
	 * fabric_new(), and key() is fabric_key().
	 */
	int (*configure)(struct fabric *fabric, char *const *keys, struct error *err);
	char *(*key)(const struct fabric *fabric, u32 node);

	/*
	 * Add copies that reach each member of @tree, which has some, exactly once. Returns false
	 * if the switches' tables lack the room; the planner then drops the copies and takes
	 * another scheme.
	 */
	bool (*encode)(struct encoder *encoder, const struct tree *tree);

	/*
	 * A quick lower bound on what encode() would put on the wire beyond the ideal: the
	 * scheme's bytes summed over the transmissions, plus PLAN_PACKET_BYTES for each
	 * transmission more than @tree has links. The better it is, the less often auto has to
	 * call encode(). It may stop counting at @enough.
	 */
	u64 (*least_overhead)(struct encoder *encoder, const struct tree *tree, u64 enough);
};

/* By enum srm_scheme. */
extern const struct scheme *const schemes[SRM_SCHEME_COUNT];

extern const struct scheme scheme_unicast;
extern const struct scheme scheme_rules;
extern const struct scheme scheme_table;
extern const struct scheme scheme_bloom;
extern const struct scheme scheme_crt;
extern const struct scheme scheme_nested;
extern const struct scheme scheme_overlay;
extern const struct scheme scheme_split;

/* The links from the source to the deepest node in the subtree at @top. */
static inline u32 subtree_depth(const struct tree *tree, u32 top)
{
	u8 depth = 0;

	for (u32 i = top; i < top + tree->node[top].size; i++)
		depth = MAX(depth, tree->node[i].depth);
	return depth;
}

/* What auto adds to the bytes of a plan with entries, and a bound may too: 2% of the ideal. */
static inline u64 state_penalty(u32 ideal_links)
{
	return (u64)ideal_links * PLAN_PACKET_BYTES / 50;
}

/* The scheme's own block in this thread: zeroed at first, and kept from plan to plan. */
void *encoder_memory(struct encoder *encoder, size_t size);

/* Memory that is not zeroed and lasts until encode() or least_overhead() returns. Cheap. */
__attribute__((returns_nonnull)) void *encoder_scratch(struct encoder *encoder, size_t count,
						       size_t size);

/*
 * Add a copy for @part, a tree whose source has one child. It gets the plan's scheme, the port of
 * that child, the least hop limit that reaches all of @part, an entropy of its own and a copy of
 * @header. The caller may change any of them, until it adds the next copy.
 */
struct plan_copy *encoder_add_copy(struct encoder *encoder, const struct tree *part,
				   const u8 *header, u32 length);

/* Add a copy that ordinary routing takes to @host. */
void encoder_add_unicast(struct encoder *encoder, u32 host);

/* Take back the last copy. */
void encoder_drop_copy(struct encoder *encoder);

/* The entropy that the copy with this index gets. */
u16 encoder_entropy(const struct encoder *encoder, u32 index);

/*
 * Walk one copy, which need not be in the plan, that should reach the members of @part. The source
 * and the group's other members count as duplicates if it reaches them.
 */
struct plan_cost encoder_walk(struct encoder *encoder, const struct plan_copy *copy,
			      const struct tree *part);

/* Whether entries may be used at all. */
bool encoder_has_tables(const struct encoder *encoder);

/* Whether @node can hold one more entry, besides those of the copies so far. */
bool encoder_has_room(const struct encoder *encoder, u32 node);

/*
 * Give the last copy these entries, which are sorted in place. Their tree id will be written at
 * @id_offset of its header. Returns false, and gives none, if they are new and do not fit.
 */
bool encoder_set_entries(struct encoder *encoder, struct plan_entry *entry, u32 count,
			 u32 id_offset);

/*
 * Make @tree, which tree_build() made with @seed, the plan's. The plan takes its memory, and the
 * tree that encode() was given now reads as this one. Not allowed with a previous plan.
 */
void encoder_use_tree(struct encoder *encoder, struct tree *tree, u64 seed);

/*
 * Add one copy for @part and return 0. Or add none and return the number of copies, 2 or more,
 * that @part seems to need: DIV_ROUND_UP(length, budget) if its header is too long.
 */
typedef u32 (*encode_part_t)(struct encoder *encoder, const struct tree *part);

/*
 * Cover @tree with parts whose source has one child, cutting along subtrees, as near the source as
 * can be, until @encode_part takes each. A member that is refused even alone gets a unicast copy.
 */
void encoder_split(struct encoder *encoder, const struct tree *tree, encode_part_t encode_part);

#endif
