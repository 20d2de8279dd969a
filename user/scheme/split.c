// SPDX-License-Identifier: GPL-2.0
/*
 * split: members relay to each other as in overlay, but each copy carries its tree. That is
 * overlay's own tree where it fits the header, and else one with the members in order of id.
 */
#include "scheme/split.h"

#include "decide/split.h"
#include "scheme/overlay.h"

/* With less room than this for a member, overlay's tree is not worth making. */
#define EXACT_BITS_MIN 5

struct directory {
	u32 ids;
	u32 host[];
};

static u32 ids_used(const struct topo *topo)
{
	u32 end = 0;

	if (!topo->wire_id)
		return topo->hosts;
	for (u32 host = 0; host < topo->hosts; host++)
		end = MAX(end, MIN(topo->wire_id[host], SRM_SPLIT_IDS) + 1);
	return end;
}

static bool split_supports(const struct topo *topo)
{
	return ids_used(topo) <= SRM_SPLIT_IDS;
}

static int split_configure(struct fabric *fabric, char *const *keys UNUSED, struct error *err)
{
	const struct topo *topo = fabric->topo;
	u32 ids = ids_used(topo);
	struct directory *directory = xcalloc(1, sizeof(*directory) + ids * sizeof(u32));

	fabric->shared[SRM_SCHEME_SPLIT] = directory;
	directory->ids = ids;
	memset(directory->host, 0xff, ids * sizeof(u32));
	for (u32 host = 0; host < topo->hosts; host++) {
		u32 id = topo_wire_id(topo, host), other = directory->host[id];

		if (other != NO_NODE)
			return fail(err, "%s and %s both have the id %u", topo->name[other],
				    topo->name[host], id);
		directory->host[id] = host;
	}
	return 0;
}

u32 split_host(const struct fabric *fabric, u32 id)
{
	const struct directory *directory = fabric->shared[SRM_SCHEME_SPLIT];

	return directory && id < directory->ids ? directory->host[id] : NO_NODE;
}

/* Returns the end of what it wrote. */
static struct split_member *flatten(const struct topo *topo, const struct overlay_host *host,
				    struct split_member *member)
{
	*member++ = (struct split_member){ host->id, topo_wire_id(topo, host->id), host->level };
	for (const struct overlay_host *child = host->child; child; child = child->sibling)
		member = flatten(topo, child, member);
	return member;
}

/* While the tree is too large, the source itself serves the last of its root's children. */
static void add_tree(struct encoder *encoder, const struct split_member *member, u32 count)
{
	u32 cut = count - 1;

	if (split_add_copy(encoder, member, count))
		return;
	while (member[cut].level != member->level + 1)
		cut--;
	add_tree(encoder, member, cut);
	add_tree(encoder, member + cut, count - cut);
}

static void add_trees(struct encoder *encoder, const struct overlay_host *source)
{
	struct split_member *member =
		encoder_scratch(encoder, encoder->members->count, sizeof(*member));

	for (const struct overlay_host *top = source->child; top; top = top->sibling)
		add_tree(encoder, member, flatten(encoder->topo, top, member) - member);
}

static bool split_encode(struct encoder *encoder, const struct tree *tree UNUSED)
{
	u32 degree = encoder->encoding->degree, copies;
	bool crowded = encoder->members->count / degree > split_room(encoder) / EXACT_BITS_MIN + 1;
	const struct overlay_host *source;

	if (crowded && split_by_id(encoder, ~0U))
		return true;
	source = overlay_tree(encoder);
	add_trees(encoder, source);
	copies = encoder->plan->copies;
	if (crowded || copies <= degree)
		return true;

	/* The source's link limits the rate, so fewer copies there count for more than links. */
	while (encoder->plan->copies)
		encoder_drop_copy(encoder);
	if (!split_by_id(encoder, copies - 1))
		add_trees(encoder, source);
	return true;
}

const struct scheme scheme_split = {
	.name = "split",
	.supports = split_supports,
	.needs = "a topology of at most 65,536 hosts",
	.routed = true,
	.own_paths = true,
	.configure = split_configure,
	.encode = split_encode,
};
