// SPDX-License-Identifier: GPL-2.0
/* Where XDP cannot work on a real switch, whose devices are not ours. TC takes over there. */
#include <linux/if_link.h>

#include "dataplane/internal.h"
#include "netdev/inventory.h"
#include "netdev/xdp.h"
#include "util/loop.h"
#include "util/netns.h"

static void check_arrivals(struct dataplane *dataplane, u32 port, const struct link *link,
			   struct srm_ports *foreign)
{
	struct bpf_prog_info info = {};
	u32 id = 0;

	if (bpf_xdp_query_id(link->ifindex, 0, &id) || !id || program_is_ours(id))
		return;
	srm_ports_add(foreign, port);
	program_info(id, &info);
	if (!srm_ports_has(&dataplane->foreign_xdp, port))
		log_line("%s has another's XDP program, %s (id %u), so TC takes what that passes",
			 link->name, info.name, id);
}

static bool has_native_program(const struct link *link)
{
	u32 id = 0;

	return !bpf_xdp_query_id(link->ifindex, XDP_FLAGS_DRV_MODE, &id) && id;
}

/* Returns whether the set has changed. */
static bool find_ports(struct dataplane *dataplane, const struct inventory *inventory,
		       struct xdp_query *query, struct srm_ports *by_tc)
{
	struct srm_ports before = *by_tc, foreign = {};

	*by_tc = (struct srm_ports){};
	for (u32 port = 0; port < topo_degree(dataplane->site->topo, 0); port++) {
		const struct link *link =
			inventory_numbered(inventory, site_port(dataplane->site, 0, port)->ifindex);
		bool sends = link && has_native_program(link) && xdp_can_send(query, link);

		if (!sends)
			srm_ports_add(by_tc, port);
		if (!link)
			continue;
		if (dataplane->started ? sends == srm_ports_has(&before, port) : !sends)
			log_line("XDP %s send by %s, so %s forwards what is for that port",
				 sends ? "can" : "cannot", link->name, sends ? "it" : "TC");
		check_arrivals(dataplane, port, link, &foreign);
	}
	dataplane->foreign_xdp = foreign;
	return memcmp(&before, by_tc, sizeof(before)) != 0;
}

int xdp_ports_check(struct dataplane *dataplane, struct error *err)
{
	const struct bpf_map *map = dataplane->skeleton->maps.srm_switches;
	struct inventory inventory;
	struct xdp_query query;
	struct srm_switch value;
	u32 node = 0;
	int result;

	if (!dataplane->site->machine || !switches_use_xdp(&dataplane->config))
		return 0;
	if (switch_read(dataplane->skeleton, node, &value, err) ||
	    inventory_take(dataplane->site->node[node].netns, &inventory, err))
		return -1;
	result = netns_enter(dataplane->site->node[node].netns, err) ?: xdp_query_open(&query, err);
	if (!result) {
		if (find_ports(dataplane, &inventory, &query, &value.by_tc))
			result = map_set(map, &node, &value, err);
		xdp_query_close(&query);
	}
	netns_leave();
	free(inventory.link);
	return result;
}
