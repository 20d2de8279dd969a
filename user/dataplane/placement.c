// SPDX-License-Identifier: GPL-2.0
/* A real machine's devices come and go. Maps and plans name them by ifindex, and must follow. */
#include "dataplane/internal.h"
#include "util/netns.h"

void placement_note(struct dataplane *dataplane)
{
	const struct site *site = dataplane->site;

	if (!site->machine)
		return;
	dataplane->placement.node = site->node[0];
	for (u32 port = 0; port < topo_degree(site->topo, 0); port++)
		dataplane->placement.port[port] = *site_port(site, 0, port);
}

static bool port_equal(const struct site_port *a, const struct site_port *b)
{
	return a->ifindex == b->ifindex && memcmp(a->mac, b->mac, ETH_ALEN) == 0;
}

static bool has_moved(const struct dataplane *dataplane)
{
	const struct site *site = dataplane->site;
	const struct site_node *was = &dataplane->placement.node, *now = &site->node[0];

	for (u32 port = 0; port < topo_degree(site->topo, 0); port++) {
		if (!port_equal(&dataplane->placement.port[port], site_port(site, 0, port)))
			return true;
	}
	return was->app_ifindex != now->app_ifindex || was->hook_ifindex != now->hook_ifindex ||
	       was->entry_ifindex != now->entry_ifindex;
}

/* The device may only have been renamed, and is then somebody else's. */
static int leave_port(struct dataplane *dataplane, u32 from, u32 to, struct error *err)
{
	if (netns_enter(dataplane->site->node[0].netns, err))
		return -1;
	detach_xdp(from);
	filter_detach(&(struct filter){ .ifindex = from, .point = BPF_TC_INGRESS });
	filter_detach(&(struct filter){ .ifindex = from, .point = BPF_TC_EGRESS });
	netns_leave();
	bpf_map_delete_elem(bpf_map__fd(dataplane->skeleton->maps.srm_ports), &from);
	return percpu_move(dataplane->skeleton->maps.srm_counters_1, from, to, err);
}

static int move_relays(struct dataplane *dataplane, u32 ifindex, struct error *err)
{
	int map = bpf_map__fd(dataplane->skeleton->maps.srm_entries_1);
	struct srm_entry_key *previous = NULL;
	struct map_entry entry;

	for (; !bpf_map_get_next_key(map, previous, &entry.key); previous = &entry.key) {
		if (entry.key.kind < SRM_ENTRY_RELAY ||
		    bpf_map_lookup_elem(map, &entry.key, &entry.relay) ||
		    entry.relay.ifindex == ifindex)
			continue;
		entry.relay.ifindex = ifindex;
		if (entry_write(map, &entry, err))
			return -1;
	}
	return 0;
}

static int follow_host(struct dataplane *dataplane, struct error *err)
{
	const struct site_port *uplink = site_port(dataplane->site, 0, 0);
	struct inserter *inserter = dataplane->inserter;

	if (host_describe(dataplane, 0, err))
		return -1;
	if (!port_equal(&dataplane->placement.port[0], uplink) &&
	    move_relays(dataplane, uplink->ifindex, err))
		return -1;
	return inserter->follow(inserter, dataplane->placement.node.hook_ifindex,
				port_equal(&dataplane->placement.port[0], uplink) ? NULL : uplink,
				err);
}

static int follow_switch(struct dataplane *dataplane, struct error *err)
{
	const struct srm_switch_bpf *skeleton = dataplane->skeleton;
	const struct site *site = dataplane->site;
	struct srm_switch value;
	u32 key = 0;

	if (switch_read(skeleton, key, &value, err))
		return -1;
	for (u32 port = 0; port < topo_degree(site->topo, 0); port++)
		value.ifindex[port] = site_port(site, 0, port)->ifindex;
	if (map_set(skeleton->maps.srm_switches, &key, &value, err))
		return -1;
	return switches_use_xdp(&dataplane->config) ?
		       fanouts_configure(skeleton, site, &value.lower, err) :
		       0;
}

/* Each step may be repeated, so a failure is tried again at the next call. */
int placement_follow(struct dataplane *dataplane, struct error *err)
{
	const struct site *site = dataplane->site;

	if (!has_moved(dataplane))
		return 0;
	for (u32 port = 0; port < topo_degree(site->topo, 0); port++) {
		u32 from = dataplane->placement.port[port].ifindex;
		u32 to = site_port(site, 0, port)->ifindex;

		if (from != to && leave_port(dataplane, from, to, err))
			return -1;
	}
	if (switches_configure_ports(dataplane->skeleton, site, 0, dataplane->config.rate, err) ||
	    (site->topo->hosts ? follow_host(dataplane, err) : follow_switch(dataplane, err)))
		return -1;
	placement_note(dataplane);
	return 0;
}
