// SPDX-License-Identifier: GPL-2.0
/*
 * A bridge already takes a port's multicast to its other ports, and to the host. It goes on doing
 * so, and we serve only those who are elsewhere: the port's frames pass. They do not where the
 * bridge would take them to another tenant, or out of the uplink.
 */
#include "edge/internal.h"

static bool is_site_port(const struct edge_host *host, u32 ifindex)
{
	const struct site *site = host->edge->site;

	for (u32 port = 0; port < topo_degree(site->topo, host->node); port++) {
		if (site_port(site, host->node, port)->ifindex == ifindex)
			return true;
	}
	return false;
}

static bool leads_to_uplink(const struct edge_host *host, const struct inventory *inventory,
			    u32 bridge)
{
	for_each_item(link, inventory->link, inventory->links) {
		if (is_site_port(host, link->ifindex) &&
		    (link->ifindex == bridge || link->master == bridge ||
		     (link->peer == bridge && link->peer_netns < 0)))
			return true;
	}
	return false;
}

bool claims_is_ours(const struct edge_host *host, const struct link *link)
{
	const struct site_node *node = &host->edge->site->node[host->node];

	return is_site_port(host, link->ifindex) || link->ifindex == node->app_ifindex ||
	       link->ifindex == node->hook_ifindex || link->ifindex == node->entry_ifindex ||
	       (link->is_veth && link->peer_netns < 0 && link->peer == node->app_ifindex) ||
	       strncmp(link->name, MACHINE_APP_IFNAME, strlen(MACHINE_APP_IFNAME)) == 0;
}

static int check_device(const struct edge_host *host, const struct link *link, struct error *err)
{
	if (!link->is_ethernet || claims_is_ours(host, link))
		return fail(err,
			    "%s cannot be an endpoint; name the host's end of a veth, or a tap",
			    link->name);
	return 0;
}

static int check_bridge(const struct edge_host *host, const struct inventory *inventory,
			const struct link *link, struct error *err)
{
	if (!link->is_bridge)
		return fail(err, "%s is no bridge; give it as dev", link->name);
	if (leads_to_uplink(host, inventory, link->ifindex))
		return fail(err,
			    "%s leads to the other hosts; give each of its guests' ports as dev",
			    link->name);
	return 0;
}

const struct link *claims_find(const struct edge_host *host, const struct inventory *inventory,
			       const struct endpoint *endpoint, struct error *err)
{
	struct ifname veth = veth_name(endpoint->slot);
	const char *name = endpoint->kind == ENDPOINT_NETNS ? veth.text : endpoint->name;
	const struct link *link = inventory_named(inventory, name);

	if (!link) {
		error_set(err, 1, 0, "there is no interface \"%s\"; ip link lists those there are",
			  name);
		return NULL;
	}
	if (endpoint->kind == ENDPOINT_DEV && check_device(host, link, err))
		return NULL;
	if (endpoint->kind == ENDPOINT_BRIDGE && check_bridge(host, inventory, link, err))
		return NULL;
	return link;
}

struct claiming {
	const struct edge_host *host;
	const struct inventory *inventory;
	u32 count;
	struct claim *claim;
};

/* The first claim to a device stands. */
static void claim(struct claiming *all, struct tenancy *tenancy, const struct link *link)
{
	const struct link *master = inventory_numbered(all->inventory, link->master);
	struct endpoint_config config = { .tenant = tenancy->endpoint.tenant,
					  .ifindex = link->ifindex,
					  .broadcast = tenancy->endpoint.broadcast };

	for_each_item(other, all->claim, all->count) {
		if (other->link == link)
			return;
	}
	if (master && master->is_bridge)
		config.bridge = master->ifindex;
	APPEND(all->claim, all->count, (struct claim){ tenancy, link, config });
}

static void claim_for(struct claiming *all, struct tenancy *tenancy)
{
	struct error *trouble = &tenancy->trouble;
	const struct inventory *inventory = all->inventory;
	const struct link *link = claims_find(all->host, inventory, &tenancy->endpoint, trouble);

	if (!link)
		return;
	if (tenancy->endpoint.kind != ENDPOINT_BRIDGE) {
		claim(all, tenancy, link);
		return;
	}
	for_each_item(port, inventory->link, inventory->links) {
		if (port->master == link->ifindex && !check_device(all->host, port, trouble))
			claim(all, tenancy, port);
	}
}

static bool passes(const struct claiming *all, const struct endpoint_config *config)
{
	if (!config->bridge || leads_to_uplink(all->host, all->inventory, config->bridge))
		return false;
	for_each_item(other, all->claim, all->count) {
		if (other->config.bridge == config->bridge &&
		    other->config.tenant != config->tenant)
			return false;
	}
	return true;
}

u32 claims_make(const struct edge_host *host, const struct inventory *inventory,
		struct claim **claims)
{
	struct claiming all = { host, inventory };

	/* Bridges come last, so a port that is named by itself keeps its own tenant. */
	for (enum endpoint_kind kind = 0; kind < ENDPOINT_KINDS; kind++) {
		for (u32 i = 0; i < host->tenancies; i++) {
			if (host->tenancy[i]->endpoint.kind == kind &&
			    !host->tenancy[i]->trouble.status)
				claim_for(&all, host->tenancy[i]);
		}
	}
	for_each_item(one, all.claim, all.count)
		one->config.passes = passes(&all, &one->config);
	*claims = all.claim;
	return all.count;
}
