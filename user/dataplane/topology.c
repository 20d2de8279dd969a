// SPDX-License-Identifier: GPL-2.0
/* A real machine's place in its cluster, which changes under the running programs. */
#include "dataplane/internal.h"

u32 node_here(const struct dataplane *dataplane, u32 node)
{
	if (dataplane->site->machine)
		return dataplane->nodes && node == dataplane->self ? 0 : NO_NODE;
	return site_has(dataplane->site, node) ? node : NO_NODE;
}

struct in_addr node_address(const struct dataplane *dataplane, u32 node)
{
	const struct site *site = dataplane->site;

	if (node >= (site->machine ? dataplane->nodes : site->topo->nodes))
		return (struct in_addr){};
	return site->machine ? dataplane_peer(dataplane, dataplane->wire_id[node]) :
			       site->node[node].ipv4;
}

/* Made-up hosts have no id that a machine could have, and send nothing. */
static int set_distances(const struct dataplane *dataplane, const struct topo *topo, u32 node,
			 struct error *err)
{
	int map = bpf_map__fd(dataplane->skeleton->maps.srm_entries_1), result = 0;
	struct tree_builder *builder = tree_builder_new(topo);
	struct map_entry entry = { .key.kind = SRM_ENTRY_AWAY };
	bool known[SRM_MACHINE_IDS] = {};

	for (u32 host = 0; !result && host < topo->hosts; host++) {
		entry.key.id = topo_wire_id(topo, host);
		if (entry.key.id >= SRM_MACHINE_IDS)
			continue;
		known[entry.key.id] = true;
		entry.ports = tree_away_ports(builder, host, node);
		result = entry_write(map, &entry, err);
	}
	tree_builder_free(builder);
	for (entry.key.id = 0; !result && entry.key.id < SRM_MACHINE_IDS; entry.key.id++) {
		if (!known[entry.key.id])
			bpf_map_delete_elem(map, &entry.key);
	}
	return result;
}

/*
 * XDP picks a devmap by the lower ports, and the two cannot change in one step. So while they
 * change, every devmap has every port.
 */
static int set_switch(const struct dataplane *dataplane, const struct fabric *fabric, u32 node,
		      struct error *err)
{
	const struct srm_ports all = { { ~0ULL, ~0ULL } };
	const struct srm_ports lower = fanout_lower_ports(fabric->topo, node);
	const struct srm_switch_bpf *skeleton = dataplane->skeleton;
	struct srm_switch value;
	u32 key = 0;
	bool moves;

	if (switch_read(skeleton, key, &value, err))
		return -1;
	moves = switches_use_xdp(&dataplane->config) &&
		memcmp(&value.lower, &lower, sizeof(lower)) != 0;
	value.lower = lower;
	value.node = *fabric->node[node];
	if ((moves && fanouts_configure(skeleton, dataplane->site, &all, err)) ||
	    set_distances(dataplane, fabric->topo, node, err) ||
	    map_set(skeleton->maps.srm_switches, &key, &value, err))
		return -1;
	return moves ? fanouts_configure(skeleton, dataplane->site, &lower, err) : 0;
}

int dataplane_set_fabric(struct dataplane *dataplane, const struct fabric *fabric, u32 node,
			 struct error *err)
{
	const struct topo *topo = fabric->topo, *own = dataplane->site->topo;

	if (node >= topo->nodes || topo_is_host(topo, node) != topo_is_host(own, 0) ||
	    topo_degree(topo, node) != topo_degree(own, 0))
		return fail(err, "the cluster's topology does not have this machine as it is");
	if (!topo_is_host(topo, node) && set_switch(dataplane, fabric, node, err))
		return -1;
	dataplane->self = node;
	dataplane->nodes = topo->nodes;
	dataplane->wire_id = xreallocarray(dataplane->wire_id, topo->nodes, sizeof(u32));
	for (u32 i = 0; i < topo->nodes; i++)
		dataplane->wire_id[i] = topo_wire_id(topo, i);
	return 0;
}
