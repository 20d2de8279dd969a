// SPDX-License-Identifier: GPL-2.0
/* table: the header is a tree id, and each node on the tree holds an entry for it. */
#include "scheme/scheme.h"

/* Equal-cost trees to try, in search of switches with room. */
#define TREES_TRIED 8

struct table_memory {
	bool full;
};

/*
 * A packet never leaves by its arrival port, so entries that also list the way back serve every
 * member as a source. That is of use only if this source is one of them.
 */
static bool is_two_way(const struct encoder *encoder)
{
	u32 source = encoder->plan->source;

	return !topo_forwards(encoder->topo, source) && hosts_has(encoder->members, source);
}

static u32 encode_part(struct encoder *encoder, const struct tree *part)
{
	static const u8 header[SRM_TREE_ID_BYTES];
	struct table_memory *memory = encoder_memory(encoder, sizeof(*memory));
	struct plan_entry *entry = encoder_scratch(encoder, part->count, sizeof(*entry));
	const struct topo *topo = encoder->topo;
	bool two_way = is_two_way(encoder);
	u32 entries = 0;

	for (u32 i = 1; i < part->count; i++) {
		const struct tree_node *node = &part->node[i];
		u32 parent = part->node[node->parent].node;

		if (!topo_forwards(topo, node->node))
			continue;
		entry[entries] = (struct plan_entry){ node->node, tree_ports(topo, part, i) };
		if (two_way)
			srm_ports_add(&entry[entries].ports,
				      topo_port(topo, parent, node->port)->peer_port);
		entries++;
	}
	encoder_add_copy(encoder, part, header, sizeof(header));
	if (!encoder_set_entries(encoder, entry, entries, 0))
		memory->full = true;
	return 0;
}

static bool try_tree(struct encoder *encoder, const struct tree *tree)
{
	struct table_memory *memory = encoder_memory(encoder, sizeof(*memory));

	memory->full = false;
	encoder_split(encoder, tree, encode_part);
	while (memory->full && encoder->plan->copies)
		encoder_drop_copy(encoder);
	return !memory->full;
}

static bool table_encode(struct encoder *encoder, const struct tree *tree)
{
	const struct hosts *members = encoder->members;
	u64 seed = 0;

	if (!encoder_has_tables(encoder) || encoder->encoding->header_budget < SRM_TREE_ID_BYTES)
		return false;
	if (encoder->previous)
		return try_tree(encoder, tree);

	/* Seeded by the members alone, equal groups get one tree, and others spread. */
	for (u32 i = 0; i < members->count; i++)
		seed = hash_add(seed, members->id[i]);
	for (u32 i = 0; i < TREES_TRIED; i++, seed = hash_add(seed, i)) {
		struct tree other;

		tree_build(encoder->builder, encoder->plan->source, members, seed, NULL, &other);
		encoder_use_tree(encoder, &other, seed);
		if (try_tree(encoder, tree))
			return true;
	}
	return false;
}

static u64 table_least_overhead(struct encoder *encoder, const struct tree *tree, u64 enough UNUSED)
{
	return encoder_has_tables(encoder) ? state_penalty(tree->count - 1) : ~0ULL;
}

const struct scheme scheme_table = {
	.name = "table",
	.encode = table_encode,
	.least_overhead = table_least_overhead,
};
