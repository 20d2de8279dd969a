// SPDX-License-Identifier: GPL-2.0
/* From plans, and from what other machines ask for, to entries. */
#include "dataplane/frame.h"
#include "dataplane/internal.h"

struct listing {
	const struct site *site;
	u32 id;
	u32 count;
	struct map_entry *entry;
};

static void add_ports(struct listing *list, u32 node, struct srm_ports ports)
{
	APPEND(list->entry, list->count,
	       (struct map_entry){ .key = { node, SRM_ENTRY_TREE, list->id }, .ports = ports });
}

/* A host's targets come one after another. */
static void add_target(struct listing *list, u32 host, u32 port, struct in_addr to)
{
	struct map_entry *before = list->count ? &list->entry[list->count - 1] : NULL;
	struct map_entry entry = {
		.key = { host, SRM_ENTRY_RELAY, list->id },
		.relay = { .to = to.s_addr,
			   .ifindex = site_port(list->site, host, port)->ifindex,
			   .last = true },
	};

	if (!to.s_addr)
		return;
	if (before && before->key.node == host && before->key.kind >= SRM_ENTRY_RELAY) {
		before->relay.last = false;
		entry.key.kind = before->key.kind + 1;
	}
	frame_next_hop(list->site, host, port, entry.relay.mac);
	APPEND(list->entry, list->count, entry);
}

static int hold(struct dataplane *dataplane, struct listing *list, struct error *err)
{
	int result = entries_hold(dataplane->entries, list->id, list->entry, list->count, err);

	free(list->entry);
	return result;
}

static int hold_copy(struct dataplane *dataplane, const struct plan_copy *copy, struct error *err)
{
	struct listing list = { .site = dataplane->site, .id = copy->tree_id };

	for_each_item(entry, copy->entry, copy->entries) {
		u32 node = node_here(dataplane, entry->node);

		if (node != NO_NODE)
			add_ports(&list, node, entry->ports);
	}
	for_each_item(relay, copy->relay, copy->relays) {
		u32 host = node_here(dataplane, relay->host);

		if (host != NO_NODE)
			add_target(&list, host, relay->port, node_address(dataplane, relay->to));
	}
	return hold(dataplane, &list, err);
}

static void retire_copies(struct dataplane *dataplane, const struct plan *plan, u32 count)
{
	for_each_item(copy, plan->copy, count) {
		if (plan_copy_has_id(copy))
			entries_retire(dataplane->entries, copy->tree_id);
	}
}

int dataplane_hold_entries(struct dataplane *dataplane, const struct plan *plan, struct error *err)
{
	for (u32 i = 0; i < plan->copies; i++) {
		if (plan_copy_has_id(&plan->copy[i]) && hold_copy(dataplane, &plan->copy[i], err)) {
			retire_copies(dataplane, plan, i);
			return -1;
		}
	}
	return 0;
}

void dataplane_retire_entries(struct dataplane *dataplane, const struct plan *plan)
{
	retire_copies(dataplane, plan, plan->copies);
}

int dataplane_hold_tree(struct dataplane *dataplane, const struct tree_entries *tree,
			struct error *err)
{
	struct listing list = { .site = dataplane->site, .id = tree->id };
	const struct topo *topo = dataplane->site->topo;

	if (!tree->id || tree->id > SRM_TREE_ID_MAX)
		return fail(err, "%u is no tree id", tree->id);
	if (tree->targets > SRM_DEGREE_MAX)
		return fail(err, "a relay has at most %d targets, not %u", SRM_DEGREE_MAX,
			    tree->targets);
	for (u32 port = topo_degree(topo, 0); port < SRM_PORTS_MAX; port++) {
		if (srm_ports_has(&tree->ports, port))
			return fail(err, "tree %u names port %u, which this machine lacks",
				    tree->id, port);
	}
	if (!topo_is_host(topo, 0))
		add_ports(&list, 0, tree->ports);
	for (u32 i = 0; topo_is_host(topo, 0) && i < tree->targets; i++)
		add_target(&list, 0, 0, dataplane_peer(dataplane, tree->target[i]));
	return hold(dataplane, &list, err);
}

void dataplane_retire_tree(struct dataplane *dataplane, u32 id)
{
	entries_retire(dataplane->entries, id);
}

u32 dataplane_inherited_tree_id(const struct dataplane *dataplane)
{
	return dataplane->inherited_tree_id;
}

void dataplane_keep_inherited(struct dataplane *dataplane)
{
	entries_keep(dataplane->entries);
}

void dataplane_release_inherited(struct dataplane *dataplane)
{
	entries_release(dataplane->entries);
}
