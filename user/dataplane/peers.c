// SPDX-License-Identifier: GPL-2.0
/* The hosts that copies may go to and come from, by their ids on the wire. */
#include <errno.h>

#include "dataplane/internal.h"
#include "dataplane/maps.h"

struct in_addr dataplane_peer(const struct dataplane *dataplane, u32 id)
{
	const struct bpf_map *map = dataplane->skeleton->maps.srm_addresses;

	return id < bpf_map__max_entries(map) ? dataplane->peer[id] : (struct in_addr){};
}

/* A machine that enrols again may have its old address under a new id. */
static bool is_peer(const struct dataplane *dataplane, struct in_addr address)
{
	for (u32 id = 0; id < bpf_map__max_entries(dataplane->skeleton->maps.srm_addresses); id++) {
		if (dataplane->peer[id].s_addr == address.s_addr)
			return true;
	}
	return false;
}

int dataplane_set_peer(struct dataplane *dataplane, u32 id, struct in_addr address,
		       struct error *err)
{
	const struct bpf_map *addresses = dataplane->skeleton->maps.srm_addresses;
	const struct bpf_map *senders = dataplane->skeleton->maps.srm_peers;
	struct in_addr old = dataplane_peer(dataplane, id);
	bool machine = dataplane->site->machine;

	if (id >= bpf_map__max_entries(addresses))
		return fail(err, "node id %u is too great; ids end at %u", id,
			    bpf_map__max_entries(addresses) - 1);
	if (old.s_addr == address.s_addr)
		return 0;
	if ((machine && address.s_addr && map_set(senders, &address, &(u8){ 1 }, err)) ||
	    map_set(addresses, &id, &address, err))
		return -1;
	dataplane->peer[id] = address;
	if (machine && old.s_addr && !is_peer(dataplane, old) &&
	    bpf_map_delete_elem(bpf_map__fd(senders), &old) && errno != ENOENT)
		return fail_errno(err, errno, "cannot forget the address of node %u", id);
	return 0;
}

int peers_init(struct dataplane *dataplane, struct error *err)
{
	const struct site *site = dataplane->site;

	dataplane->peer = xcalloc(bpf_map__max_entries(dataplane->skeleton->maps.srm_addresses),
				  sizeof(*dataplane->peer));
	for (u32 host = 0; !site->machine && host < site->topo->hosts; host++) {
		if (dataplane_set_peer(dataplane, topo_wire_id(site->topo, host),
				       site->node[host].ipv4, err))
			return -1;
	}
	return 0;
}
