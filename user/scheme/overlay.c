// SPDX-License-Identifier: GPL-2.0
/*
 * overlay: members relay to each other over ordinary routing, in a tree of the least depth that
 * the degree allows. After Wang et al., "Solving multicast problem in cloud networks using overlay
 * routing".
 */
#include "scheme/overlay.h"

#include "decide/overlay.h"
#include "scheme/workspace.h"

static void add_relays(struct encoder *encoder, struct plan_copy *copy,
		       const struct overlay_host *host, u16 arrival)
{
	u32 position = 0;

	for (const struct overlay_host *child = host->child; child; child = child->sibling) {
		u16 entropy = srm_relay_entropy(arrival, position++);
		u8 port = unicast_port(encoder, host->id, child->id, entropy);

		APPEND(copy->relay, copy->relays, (struct plan_relay){ host->id, child->id, port });
	}
	position = 0;
	for (const struct overlay_host *child = host->child; child; child = child->sibling)
		add_relays(encoder, copy, child, srm_relay_entropy(arrival, position++));
}

static void add_copy(struct encoder *encoder, const struct overlay_host *top)
{
	struct plan_copy *copy;
	struct plan_relay *sorted;
	u64 *order;

	encoder_add_unicast(encoder, top->id);
	copy = &encoder->plan->copy[encoder->plan->copies - 1];
	copy->scheme = SRM_SCHEME_OVERLAY;
	if (!top->child)
		return;
	copy->hop_limit = top->height;
	copy->length = SRM_TREE_ID_BYTES;
	copy->header = xreallocarray(copy->header, copy->length, 1);
	plan_copy_write_id(copy, PLAN_ID_PENDING);
	add_relays(encoder, copy, top, copy->entropy);

	/* By host, and each host's in the order that they have. */
	order = encoder_scratch(encoder, copy->relays, sizeof(*order));
	for (u32 i = 0; i < copy->relays; i++)
		order[i] = (u64)copy->relay[i].host << 32 | i;
	qsort(order, copy->relays, sizeof(*order), compare_u64);
	sorted = xcalloc(copy->relays, sizeof(*sorted));
	for (u32 i = 0; i < copy->relays; i++)
		sorted[i] = copy->relay[(u32)order[i]];
	free(copy->relay);
	copy->relay = sorted;
}

static bool overlay_encode(struct encoder *encoder, const struct tree *tree UNUSED)
{
	if (encoder->encoding->header_budget < SRM_TREE_ID_BYTES)
		return false;
	for (const struct overlay_host *top = overlay_tree(encoder)->child; top; top = top->sibling)
		add_copy(encoder, top);
	return true;
}

const struct scheme scheme_overlay = {
	.name = "overlay",
	.routed = true,
	.own_paths = true,
	.encode = overlay_encode,
};
