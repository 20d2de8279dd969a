// SPDX-License-Identifier: GPL-2.0
/*
 * The encoder of bloom; decide/bloom.h has the format. A false positive may lead back to the tree,
 * and so to a member that has the packet already. So every header is walked before it is used, and
 * one that reaches a member twice gets another salt, or its tree is split.
 */
#include "decide/bloom.h"
#include "scheme/scheme.h"
#include "scheme/walk.h"

#define TREES_TRIED 4
#define SALTS_COMPARED 4 /* of those that cause no duplicate */

/* A part's salts may take this many walks' worth of links: one flood ends the search. */
#define EFFORT (2 * SRM_BLOOM_SALTS)

/* Bits for each element. With 3, a quarter of all tests are false positives; with 8, 2%. */
#define BITS_TO_TRY 3
#define BITS_ONCE_SPLIT 8

/* Up to here even a flood is quick to walk, so a filter is tried however full it is. */
#define SMALL_FABRIC_NODES 256

struct bloom_memory {
	u32 port; /* of the source, for the last part */
};

struct filter {
	u32 *element;
	u32 elements;
	u32 members;
	u32 bytes;
};

static u32 filter_bytes(const struct encoding *encoding)
{
	return MIN(encoding->bloom_bytes, encoding->header_budget - SRM_BLOOM_PREFIX);
}

/* In a Clos the spines are renumbered by plane, so that those of one core are consecutive. */
static u32 element_of(const struct topo *topo, u32 node)
{
	const struct clos *clos = &topo->shape.clos;
	u32 first = clos_first_spine(topo), spine = node - first;

	if (topo->shape.family != TOPO_CLOS || spine >= clos->pods * clos->spines)
		return topo_wire_id(topo, node);
	return first + spine % clos->spines * clos->pods + spine / clos->spines;
}

/* The deepest hosts get the packet with no hop left, and take it without a look at the filter. */
static bool needs_own_element(const struct topo *topo, const struct tree_node *node, u32 deepest)
{
	return node->member && node->depth < deepest && topo_forwards(topo, node->node);
}

/* The source picks the first node by its port, so that one is left out. */
static struct filter filter_of(struct encoder *encoder, const struct tree *part)
{
	struct filter filter = {
		.element = encoder_scratch(encoder, 2 * part->count, sizeof(*filter.element)),
		.bytes = filter_bytes(encoder->encoding),
	};
	u32 deepest = subtree_depth(part, 1);

	for (u32 i = 1; i < part->count; i++) {
		const struct tree_node *node = &part->node[i];

		filter.members += node->member;
		if (i > 1)
			filter.element[filter.elements++] = element_of(encoder->topo, node->node);
		if (needs_own_element(encoder->topo, node, deepest))
			filter.element[filter.elements++] =
				topo_wire_id(encoder->topo, node->node) + SRM_BLOOM_OWN;
	}
	return filter;
}

/* False positives are fewest with ln 2 hashes for each bit that an element has. */
static u32 best_hashes(const struct filter *filter)
{
	u32 hashes = (8 * filter->bytes * 693 / MAX(filter->elements, 1) + 500) / 1000;

	return MAX(1, MIN(hashes, SRM_BLOOM_HASHES_MAX));
}

static void write_header(const struct filter *filter, u32 source, u32 salt, u8 *header)
{
	u32 hashes = best_hashes(filter), bits = 8 * filter->bytes;
	u32 prefix = source << 8 | (hashes - 1) * SRM_BLOOM_SALTS | salt;

	for (u32 i = 0; i < SRM_BLOOM_PREFIX; i++)
		*header++ = prefix >> 8 * (SRM_BLOOM_PREFIX - 1 - i);
	memset(header, 0, filter->bytes);
	for (u32 i = 0; i < filter->elements; i++) {
		u64 seed = srm_bloom_seed(prefix, filter->element[i]);

		for (u32 hash = 0; hash < hashes; hash++) {
			u32 bit =
				srm_bloom_next(&seed, bits) + filter->element[i] % SRM_BLOOM_BLOCK;

			while (bit >= bits)
				bit -= bits;
			header[bit / 8] |= 1 << bit % 8;
		}
	}
}

/* Add a copy with the salt that leaks least, unless all that are tried cause duplicates. */
static bool add_salted_copy(struct encoder *encoder, const struct tree *part,
			    const struct filter *filter)
{
	static const u8 blank[SRM_HEADER_MAX];
	struct plan_copy *copy =
		encoder_add_copy(encoder, part, blank, SRM_BLOOM_PREFIX + filter->bytes);
	u32 source = topo_wire_id(encoder->topo, encoder->plan->source), ideal = part->count - 1;
	u32 best_salt = 0, best_links = ~0U, compared = 0, effort = 0;

	for (u32 salt = 0; salt < SRM_BLOOM_SALTS && effort < EFFORT * ideal; salt++) {
		struct plan_cost cost;

		write_header(filter, source, salt, copy->header);
		cost = encoder_walk(encoder, copy, part);
		effort += cost.links;
		if (cost.duplicates || cost.missed)
			continue;
		if (cost.links < best_links) {
			best_links = cost.links;
			best_salt = salt;
		}
		if (++compared == SALTS_COMPARED || cost.links == ideal)
			break;
	}
	if (compared)
		write_header(filter, source, best_salt, copy->header);
	else
		encoder_drop_copy(encoder);
	return compared;
}

/*
 * One copy is worth a full filter. Once a tree is split, one more copy costs fewer links than the
 * leaks of a full filter would.
 */
static bool is_worth_trying(const struct topo *topo, const struct filter *filter, bool is_split)
{
	if (is_split && filter->members > 1)
		return filter->elements * BITS_ONCE_SPLIT <= 8 * filter->bytes;
	return filter->elements * BITS_TO_TRY <= 8 * filter->bytes ||
	       topo->nodes <= SMALL_FABRIC_NODES;
}

static u32 encode_part(struct encoder *encoder, const struct tree *part)
{
	struct bloom_memory *memory = encoder_memory(encoder, sizeof(*memory));
	struct filter filter = filter_of(encoder, part);
	bool is_split = memory->port == part->node[1].port;

	memory->port = part->node[1].port;
	if (is_worth_trying(encoder->topo, &filter, is_split) &&
	    add_salted_copy(encoder, part, &filter))
		return 0;
	return MAX(2, DIV_ROUND_UP(filter.elements * BITS_ONCE_SPLIT, 8 * filter.bytes));
}

/* Replace the plan's copies with those for its tree. */
static void encode_tree(struct encoder *encoder)
{
	struct bloom_memory *memory = encoder_memory(encoder, sizeof(*memory));

	while (encoder->plan->copies)
		encoder_drop_copy(encoder);
	memory->port = NO_NODE;
	encoder_split(encoder, &encoder->plan->tree, encode_part);
}

static void use_seed(struct encoder *encoder, u64 seed)
{
	struct tree tree;

	tree_build(encoder->builder, encoder->plan->source, encoder->members, seed, NULL, &tree);
	encoder_use_tree(encoder, &tree, seed);
	encode_tree(encoder);
}

static u32 links_of(struct encoder *encoder)
{
	walk_plan(encoder->planner, encoder->plan, encoder->members, NULL);
	return encoder->plan->cost.links;
}

/* Of the plan's tree and a few others that cost no more, keep the one that leaks least. */
static void choose_tree(struct encoder *encoder)
{
	struct plan *plan = encoder->plan;
	u32 ideal = plan->tree.count - 1, best_links = links_of(encoder);
	u64 first = plan->seed, best = first;

	for (u32 i = 1; i < TREES_TRIED && best_links > ideal; i++) {
		use_seed(encoder, hash_add(first, i));
		if (plan->tree.count - 1 <= ideal && links_of(encoder) < best_links) {
			best_links = plan->cost.links;
			best = plan->seed;
		}
	}
	if (plan->seed != best)
		use_seed(encoder, best);
}

/* The combination scheme: a group above the threshold takes entries, while there is room. */
static bool encode_as_table(struct encoder *encoder, const struct tree *tree)
{
	u32 threshold = encoder->encoding->bloom_threshold;

	if (!threshold || encoder->members->count <= threshold)
		return false;
	encoder->plan->scheme = SRM_SCHEME_TABLE;
	if (scheme_table.encode(encoder, tree))
		return true;
	encoder->plan->scheme = SRM_SCHEME_BLOOM;
	return false;
}

static bool bloom_encode(struct encoder *encoder, const struct tree *tree)
{
	if (encode_as_table(encoder, tree))
		return true;
	if (encoder->encoding->header_budget <= SRM_BLOOM_PREFIX)
		return false;
	encode_tree(encoder);
	/* Over many copies luck evens out, and every tree leaks the same. */
	if (!encoder->previous && tree->count <= 8 * filter_bytes(encoder->encoding))
		choose_tree(encoder);
	return true;
}

static u64 bloom_least_overhead(struct encoder *encoder, const struct tree *tree, u64 enough UNUSED)
{
	return (u64)(tree->count - 1) * (SRM_BLOOM_PREFIX + filter_bytes(encoder->encoding));
}

/* Cut the ports into runs of consecutive elements, each within one block and one word of ports. */
static void find_runs(const struct topo *topo, struct srm_node *node)
{
	u32 next = NO_NODE;

	for (u32 port = 0; port < node->ports + node->is_host; port++) {
		u32 element = topo_wire_id(topo, node->id) + SRM_BLOOM_OWN;

		if (port < node->ports)
			element = element_of(topo, topo_port(topo, node->id, port)->peer);
		if (element != next || element % SRM_BLOOM_BLOCK == 0 || port % 64 == 0)
			node->bloom.run[node->bloom.runs++] = element << 8;
		node->bloom.run[node->bloom.runs - 1]++;
		next = element + 1;
	}
}

static int bloom_configure(struct fabric *fabric, char *const *keys UNUSED,
			   struct error *err UNUSED)
{
	_Static_assert(TOPO_NODES_MAX <= SRM_BLOOM_OWN, "a node's id could be another's own");

	for (u32 id = 0; id < fabric->topo->nodes; id++) {
		if (fabric->node[id])
			find_runs(fabric->topo, fabric->node[id]);
	}
	return 0;
}

const struct scheme scheme_bloom = {
	.name = "bloom",
	.configure = bloom_configure,
	.encode = bloom_encode,
	.least_overhead = bloom_least_overhead,
};
