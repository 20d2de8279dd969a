// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "edge/internal.h"

static int add_host(struct edge *edge, u32 node, struct error *err)
{
	struct edge_host *host = xcalloc(1, sizeof(*host));

	*host = (struct edge_host){ edge, node, edge->site->node[node].netns };
	edge->host[node] = host;
	return topo_is_host(edge->site->topo, node) ? port_follow_own(host, err) : 0;
}

struct edge *edge_start(struct loop *loop, struct dataplane *dataplane, const struct site *site,
			const struct edge_config *config, const struct edge_ops *ops, void *data,
			struct error *err)
{
	struct edge *edge = xcalloc(1, sizeof(*edge));
	u32 first = site_first(site);

	*edge = (struct edge){ loop, dataplane, site, *config, ops, data, .timer.fd = -1 };
	edge->hosts = site->machine ? first + 1 : site->topo->hosts;
	edge->host = xcalloc(edge->hosts, sizeof(struct edge_host *));
	for (u32 node = first; node < edge->hosts; node++) {
		if (add_host(edge, node, err))
			goto err_stop;
	}
	if (reconcile_init(edge, err))
		goto err_stop;
	if (!topo_is_host(site->topo, first))
		return edge;
	recall_read(edge);
	edge->hold = hold_start(loop, dataplane, edge->hosts, ops->missed, data, err);
	if (edge->hold)
		return edge;

err_stop:
	edge_stop(edge);
	return NULL;
}

static void free_host(struct edge_host *host)
{
	reconcile_unwatch(host);
	for (u32 i = 0; i < host->ports; i++)
		port_free(host->port[i]);
	for (u32 i = 0; i < host->tenancies; i++)
		free(host->tenancy[i]);
	free(host->trouble);
	free(host->port);
	free(host->tenancy);
	free(host);
}

void edge_stop(struct edge *edge)
{
	for (u32 node = 0; node < edge->hosts; node++) {
		if (edge->host[node])
			free_host(edge->host[node]);
	}
	if (edge->hold)
		hold_stop(edge->hold);
	if (edge->timer.fd >= 0)
		close(edge->timer.fd);
	free(edge->recall);
	free(edge->host);
	free(edge);
}

int edge_vacate(int netns, struct error *err)
{
	struct inventory inventory;
	int result = inventory_take(netns, &inventory, err);

	for_each_item(link, inventory.link, inventory.links) {
		if (!result && veth_slot(link))
			result = link_delete(netns, link->name, err);
		else if (link->is_ethernet && !link->is_veth)
			endpoint_program_detach(netns, link->ifindex);
	}
	free(inventory.link);
	return result;
}

/* The store may not have been read, so it goes by what the kernel has. */
static int clear_host(struct edge_host *host, struct error *err)
{
	if (edge_vacate(host->netns, err))
		return -1;
	while (host->ports > 1) {
		struct port *port = host->port[host->ports - 1];

		if (dataplane_remove_endpoint(host->edge->dataplane, host->node, port->config.slot,
					      err))
			return -1;
		port_free(port);
		host->ports--;
	}
	return recall_release_devices(host, err);
}

int edge_remove(struct edge *edge, struct error *err)
{
	int result = 0;

	for (u32 node = 0; !result && node < edge->hosts; node++) {
		if (edge->host[node] && edge->host[node]->ports)
			result = clear_host(edge->host[node], err);
	}
	edge_stop(edge);
	return result;
}

void edge_release(struct edge *edge, const struct group_id *group, u32 host)
{
	if (edge->hold)
		hold_release(edge->hold, group, host);
}

void edge_ask(struct edge *edge, u32 node)
{
	const struct edge_host *host = edge->host[node];

	for (u32 i = 0; i < host->ports; i++) {
		if (host->port[i]->listener)
			listener_ask(host->port[i]->listener);
	}
}

struct edge_stats edge_stats(const struct edge *edge, u32 node)
{
	const struct edge_host *host = edge->host[node];
	struct edge_stats sum = {};

	if (edge->hold)
		sum.held = *hold_stats(edge->hold, node);
	for (u32 i = 0; i < host->ports; i++) {
		struct querier_stats one;

		if (!host->port[i]->listener)
			continue;
		one = listener_stats(host->port[i]->listener);
		sum.queriers.reports += one.reports;
		sum.queriers.malformed += one.malformed;
		sum.queriers.over_rate += one.over_rate;
		sum.queriers.over_limit += one.over_limit;
		sum.queriers.groups += one.groups;
	}
	return sum;
}
