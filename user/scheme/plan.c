// SPDX-License-Identifier: GPL-2.0
#include "scheme/plan.h"

void plan_copy_free(struct plan_copy *copy)
{
	free(copy->header);
	free(copy->entry);
	free(copy->relay);
}

void plan_free(struct plan *plan)
{
	for (u32 i = 0; i < plan->copies; i++)
		plan_copy_free(&plan->copy[i]);
	free(plan->copy);
	tree_free(&plan->tree);
	*plan = (struct plan){};
}

void plan_copy_write_id(struct plan_copy *copy, u32 id)
{
	for (u32 i = SRM_TREE_ID_BYTES; i--; id >>= 8)
		copy->header[copy->id_offset + i] = id;
}

const struct srm_ports *plan_copy_entry(const struct plan_copy *copy, u32 node)
{
	const struct plan_entry *entry;

	if (!copy->entries)
		return NULL;
	/* An entry starts with its node. */
	entry = bsearch(&node, copy->entry, copy->entries, sizeof(*entry), compare_u32);
	return entry ? &entry->ports : NULL;
}

const struct plan_relay *plan_copy_relays(const struct plan_copy *copy, u32 host, u32 *count)
{
	const struct plan_relay *relay = NULL;

	/* A relay starts with its host. */
	if (copy->relays)
		relay = bsearch(&host, copy->relay, copy->relays, sizeof(*relay), compare_u32);
	*count = 0;
	if (!relay)
		return NULL;
	while (relay > copy->relay && relay[-1].host == host)
		relay--;
	while (relay + *count < copy->relay + copy->relays && relay[*count].host == host)
		++*count;
	return relay;
}

u32 plan_depth(const struct plan *plan)
{
	u32 depth = 0;

	for_each_item(copy, plan->copy, plan->copies)
		depth = MAX(depth, copy->to != NO_NODE ? copy->hop_limit + 1U : 1);
	return depth;
}
