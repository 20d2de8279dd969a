// SPDX-License-Identifier: GPL-2.0
/*
 * One tree over several copies. A part is a range of the tree's preorder that ends with a member,
 * and the path from the source to the range's first node. Each cut repeats that path on the wire.
 */
#include "scheme/scheme.h"

struct splitter {
	struct encoder *encoder;
	const struct tree *tree;
	encode_part_t encode_part;
	struct tree part;
};

static const struct tree *make_part(struct splitter *splitter, u32 first, u32 end)
{
	const struct tree_node *whole = splitter->tree->node;
	struct tree *part = &splitter->part;
	u32 depth = whole[first].depth;

	if (first == 1 && end == splitter->tree->count)
		return splitter->tree;
	if (!part->node)
		part->node = encoder_scratch(splitter->encoder, splitter->tree->count,
					     sizeof(*part->node));
	part->count = depth + end - first;

	/* On the path, a node's index is its depth. */
	for (u32 i = depth, at = whole[first].parent; i--; at = whole[at].parent) {
		part->node[i] = whole[at];
		part->node[i].parent = i ? i - 1 : 0;
		part->node[i].size = MIN(at + whole[at].size, end) - first + depth - i;
		part->node[i].member = false;
	}
	for (u32 at = first; at < end; at++) {
		struct tree_node *node = &part->node[depth + at - first];

		*node = whole[at];
		node->parent =
			node->parent < first ? node->depth - 1U : node->parent - first + depth;
		node->size = MIN(node->size, end - at);
	}
	return part;
}

/*
 * Where to cut a range that needs @copies, so that each side needs half of them: of the places near
 * there, the one nearest the source. Returns 0 if the range has one member.
 */
static u32 find_cut(const struct tree *tree, u32 first, u32 end, u32 copies)
{
	u32 target = first + (u64)(end - first) * (copies / 2) / copies;
	u32 slack = (end - first) / copies / 4;
	u64 best_rank = ~0ULL;
	u32 best = 0;

	for (u32 at = first + 1; at < end; at++) {
		u32 distance = at < target ? target - at : at - target;
		u64 rank = distance <= slack ? tree->node[at].depth : 0x100;

		rank = rank << 32 | distance;
		if (tree->node[at - 1].member && rank < best_rank) {
			best_rank = rank;
			best = at;
		}
	}
	return best;
}

static void cover(struct splitter *splitter, u32 first, u32 end)
{
	u32 copies = splitter->encode_part(splitter->encoder, make_part(splitter, first, end));
	u32 cut;

	if (!copies)
		return;
	cut = find_cut(splitter->tree, first, end, MAX(copies, 2));
	if (!cut) {
		encoder_add_unicast(splitter->encoder, splitter->tree->node[end - 1].node);
		return;
	}
	cover(splitter, first, cut);
	cover(splitter, cut, end);
}

void encoder_split(struct encoder *encoder, const struct tree *tree, encode_part_t encode_part)
{
	struct splitter splitter = { encoder, tree, encode_part };

	for (u32 child = 1; child < tree->count; child += tree->node[child].size)
		cover(&splitter, child, child + tree->node[child].size);
}
