// SPDX-License-Identifier: GPL-2.0
#include "scheme/fabric.h"

#include "scheme/scheme.h"

static struct srm_node *node_new(const struct topo *topo, u32 id)
{
	struct srm_node *node = xcalloc(1, sizeof(*node));

	node->id = id;
	node->ports = topo_degree(topo, id);
	node->is_host = topo_is_host(topo, id);
	node->hop_max = topo_detour_max(topo) - 1;
	node->direct = topo_last_hops(topo, id);
	if (node->is_host)
		srm_ports_add(&node->direct, node->ports);
	return node;
}

struct fabric *fabric_new(const struct topo *topo, char *const *keys, struct error *err)
{
	struct fabric *fabric = xcalloc(1, sizeof(*fabric));

	fabric->topo = topo;
	fabric->node = xcalloc(topo->nodes, sizeof(*fabric->node));
	for (u32 id = 0; id < topo->nodes; id++) {
		if (topo_forwards(topo, id))
			fabric->node[id] = node_new(topo, id);
	}
	for (u32 i = 0; i < SRM_SCHEME_COUNT; i++) {
		if (scheme_supports(i, topo) && schemes[i]->configure &&
		    schemes[i]->configure(fabric, keys, err)) {
			fabric_free(fabric);
			return NULL;
		}
	}
	return fabric;
}

void fabric_free(struct fabric *fabric)
{
	if (!fabric)
		return;
	for (u32 i = 0; i < SRM_SCHEME_COUNT; i++)
		free(fabric->shared[i]);
	for (u32 id = 0; id < fabric->topo->nodes; id++)
		free(fabric->node[id]);
	free(fabric->node);
	free(fabric);
}

char *fabric_key(const struct fabric *fabric, u32 node)
{
	for (u32 i = 0; fabric->node[node] && i < SRM_SCHEME_COUNT; i++) {
		if (scheme_supports(i, fabric->topo) && schemes[i]->key)
			return schemes[i]->key(fabric, node);
	}
	return NULL;
}
