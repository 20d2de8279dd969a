// SPDX-License-Identifier: GPL-2.0
/* The help that every encoder gets. */
#include "scheme/workspace.h"

#define CHUNK_MIN 65536
#define ENTROPY_MASK 0x3fff

struct chunk {
	struct chunk *older;
	size_t size;
	size_t used;
	max_align_t data[];
};

void *encoder_memory(struct encoder *encoder, size_t size)
{
	void **memory = &encoder->planner->memory[encoder->plan->scheme];

	if (!*memory)
		*memory = xcalloc(1, size);
	return *memory;
}

void *encoder_scratch(struct encoder *encoder, size_t count, size_t size)
{
	struct chunk *chunk = encoder->planner->scratch;
	size_t bytes = roundup(count * size, _Alignof(max_align_t));

	if (!chunk || bytes > chunk->size - chunk->used) {
		size_t room = bytes + (chunk ? 2 * chunk->size : CHUNK_MIN);

		chunk = xreallocarray(NULL, 1, sizeof(*chunk) + room);
		*chunk = (struct chunk){ .older = encoder->planner->scratch, .size = room };
		encoder->planner->scratch = chunk;
	}
	chunk->used += bytes;
	return (char *)chunk->data + chunk->used - bytes;
}

static void chunks_free(struct chunk *chunk)
{
	while (chunk) {
		struct chunk *older = chunk->older;

		free(chunk);
		chunk = older;
	}
}

void scratch_reset(struct planner *planner)
{
	struct chunk *largest = planner->scratch;

	if (!largest)
		return;
	chunks_free(largest->older);
	largest->older = NULL;
	largest->used = 0;
}

void scratch_free(struct planner *planner)
{
	chunks_free(planner->scratch);
}

u16 encoder_entropy(const struct encoder *encoder, u32 index)
{
	u64 hash = mix64(encoder->plan->seed);

	/* An odd stride visits every value before it repeats one. */
	return SRM_ENTROPY_BASE | ((hash + index * (hash >> 32 | 1)) & ENTROPY_MASK);
}

struct plan_copy *encoder_add_copy(struct encoder *encoder, const struct tree *part,
				   const u8 *header, u32 length)
{
	struct plan *plan = encoder->plan;
	struct plan_copy copy = {
		.scheme = plan->scheme,
		.port = part->node[1].port,
		.hop_limit = subtree_depth(part, 0) - 1,
		.entropy = encoder_entropy(encoder, plan->copies),
		.to = NO_NODE,
		.length = length,
		.header = xmemdup(header, length),
	};

	APPEND(plan->copy, plan->copies, copy);
	return &plan->copy[plan->copies - 1];
}

void encoder_drop_copy(struct encoder *encoder)
{
	plan_copy_free(&encoder->plan->copy[--encoder->plan->copies]);
}

bool encoder_has_tables(const struct encoder *encoder)
{
	const struct planner *planner = encoder->planner;

	return planner->tables && !planner->stateless && tables_size(planner->tables);
}

bool encoder_has_room(const struct encoder *encoder, u32 node)
{
	const struct plan *plan = encoder->plan;
	u32 room = encoder_has_tables(encoder) ? tables_room(encoder->planner->tables, node) : 0;

	if (room > plan->copies)
		return true;
	for (u32 i = 0; room && i < plan->copies; i++)
		room -= !!plan_copy_entry(&plan->copy[i], node);
	return room;
}

static bool entries_fit(const struct encoder *encoder, struct plan_entry *entry, u32 count)
{
	if (!encoder_has_tables(encoder))
		return false;
	for (u32 i = 0; i < count; i++) {
		if (!encoder_has_room(encoder, entry[i].node))
			return tables_find(encoder->planner->tables, entry, count);
	}
	return true;
}

bool encoder_set_entries(struct encoder *encoder, struct plan_entry *entry, u32 count,
			 u32 id_offset)
{
	struct plan_copy *copy = &encoder->plan->copy[encoder->plan->copies - 1];

	qsort(entry, count, sizeof(*entry), compare_u32);
	if (!entries_fit(encoder, entry, count))
		return false;
	copy->entries = count;
	copy->entry = xmemdup(entry, count * sizeof(*entry));
	copy->id_offset = id_offset;
	plan_copy_write_id(copy, PLAN_ID_PENDING);
	return true;
}

void encoder_use_tree(struct encoder *encoder, struct tree *tree, u64 seed)
{
	struct plan *plan = encoder->plan;

	if (plan->tree.node != encoder->planner->tree.node)
		tree_free(&plan->tree);
	plan->tree = *tree;
	plan->seed = seed;
	*tree = (struct tree){};
}
