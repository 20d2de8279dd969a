// SPDX-License-Identifier: GPL-2.0
#include "cluster/view.h"

#include "topo/roster.h"

static u64 hash_text(u64 hash, const char *text)
{
	while (*text)
		hash = hash_add(hash, *text++);
	return hash;
}

static u64 hash_node(u64 hash, const struct topo *topo, u32 node, const struct machine *machine)
{
	hash = hash_add(hash_text(hash, topo->name[node]), topo->wire_id[node]);
	hash = hash_add(hash, machine ? machine->address.s_addr : 0);
	for (u32 port = 0; port < topo_degree(topo, node); port++) {
		const struct topo_port *link = topo_port(topo, node, port);

		hash = hash_add(hash, (u64)link->peer << 32 | link->peer_port);
	}
	return hash;
}

struct view *view_finish(struct topo *topo, const struct roster *roster)
{
	u32 link = SRM_HEADER_MAX + 0x10000, packet = 0, spare = SRM_MACHINE_IDS;
	struct view view = { topo };
	struct error err;

	topo->wire_id = xcalloc(topo->nodes, sizeof(*topo->wire_id));
	for (u32 node = 0; node < topo->nodes; node++) {
		const struct machine *machine = roster_find(roster, topo->name[node]);

		topo->wire_id[node] = machine ? machine->id : spare++;
		view.hash = hash_node(view.hash, topo, node, machine);
		if (machine) {
			link = MIN(link, machine->link_mtu);
			packet = MAX(packet, machine->mtu);
		}
	}
	link -= MIN(link, packet);
	view.header_room = MIN(link - MIN(link, SRM_OUTER_LEN), SRM_HEADER_MAX);
	/* A number that any reader of JSON keeps whole. */
	view.hash = hash_add(view.hash, view.header_room) >> 11 | 1;
	view.fabric = fabric_new(topo, NULL, &err);
	if (!view.fabric) {
		topo_free(topo);
		return NULL;
	}
	view.machines = *topo;
	while (view.machines.hosts && !view_is_machine(&view, view.machines.hosts - 1))
		view.machines.hosts--;
	return xmemdup(&view, sizeof(view));
}

struct view *view_routed(const struct roster *roster)
{
	struct roster_host *host = xcalloc(roster->count + 1, sizeof(*host));
	struct error err;
	struct topo *topo;
	u32 count = 0;

	for (u32 i = 0; i < roster->count; i++) {
		const struct machine *machine = roster->machine[i];

		if (machine->is_host && machine->id != NO_NODE)
			host[count++] = (struct roster_host){ machine->name, machine->address,
							      machine->zone, machine->rack };
	}
	if (!count)
		host[count++].name = "_nobody";
	topo = topo_from_roster(host, count, &err);
	free(host);
	return topo ? view_finish(topo, roster) : NULL;
}

void view_free(struct view *view)
{
	if (!view)
		return;
	fabric_free(view->fabric);
	topo_free(view->topo);
	free(view);
}

struct srm_ports *view_dead_links(const struct view *view, const struct roster *roster)
{
	const struct topo *topo = view->topo;
	struct srm_ports *dead = xcalloc(topo->nodes, sizeof(*dead));
	u8 *distance = xcalloc(topo->nodes, sizeof(*distance));
	bool whole;

	for (u32 node = topo->hosts; node < topo->nodes; node++) {
		const struct machine *machine = roster_find(roster, topo->name[node]);

		for (u32 port = 0; port < topo_degree(topo, node); port++) {
			const struct topo_port *link = topo_port(topo, node, port);

			if (topo_is_host(topo, link->peer) ||
			    !(machine->port[port].down || machine->port[port].lost))
				continue;
			srm_ports_add(&dead[node], port);
			srm_ports_add(&dead[link->peer], link->peer_port);
		}
	}
	topo_live_distances(topo, dead, 0, distance);
	whole = !memchr(distance, TOPO_UNREACHED, topo->nodes);
	free(distance);
	if (whole)
		return dead;
	free(dead);
	return NULL;
}
