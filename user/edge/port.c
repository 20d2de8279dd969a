// SPDX-License-Identifier: GPL-2.0
/* The life of one slot. */
#include <unistd.h>

#include "edge/internal.h"

static void changed(void *port, const struct membership_change *change)
{
	joins_changed(port, change);
}

static void settled(void *data)
{
	const struct port *port = data;

	joins_settle(port->host->edge);
}

static void limited(void *data, const char *reason)
{
	const struct port *port = data;
	const struct edge *edge = port->host->edge;

	edge->ops->limited(edge->data, port->host->node, port_endpoint(port), reason);
}

static void confirm(void *listener, const struct in6_addr *group)
{
	listener_confirm(listener, group);
}

/* Where the applications share our kernel, no firewall of theirs can hide what they have joined. */
static void answered(void *data)
{
	const struct port *port = data;
	const struct edge_host *host = port->host;
	const struct endpoint *endpoint = port_endpoint(port);
	struct error ignored;
	int netns;

	if (!endpoint)
		inventory_groups(host->netns, host->edge->site->node[host->node].app_ifindex,
				 confirm, port->listener);
	if (!endpoint || endpoint->kind != ENDPOINT_NETNS)
		return;
	netns = veth_open_netns(endpoint, &ignored);
	if (netns < 0)
		return;
	inventory_groups(netns, port->peer, confirm, port->listener);
	close(netns);
}

static bool is_others_link(const struct port *port)
{
	return port->tenancy && port->tenancy->endpoint.kind != ENDPOINT_NETNS;
}

static int listen_at(struct port *port, int netns, u32 ifindex, struct error *err)
{
	static const struct listener_ops ops = { changed, settled, limited, answered };
	struct listener_link link = { netns, ifindex, .bridged = port->config.bridge };
	struct querier_config config = querier_config_default;
	const struct edge *edge = port->host->edge;

	config.interval_s = edge->config.query_interval_s ?: config.interval_s;
	config.shared = is_others_link(port);
	port->listener = port->listener ?: listener_new(edge->loop, &config, &ops, port, err);
	if (!port->listener || listener_bind(port->listener, &link, err))
		return -1;
	if (edge->in_charge)
		listener_ask(port->listener);
	return 0;
}

void port_free(struct port *port)
{
	if (port->listener)
		listener_free(port->listener);
	free(port);
}

/*
 * The far end of the link that the host's own applications use: a machine's hook, the switch's port,
 * or the peer of a forwarding host's veth. A lab whose link was deleted runs on without it.
 */
static struct listener_link own_link(const struct edge_host *host)
{
	const struct site *site = host->edge->site;
	const struct site_node *node = &site->node[host->node];
	const struct topo_port *cable = topo_port(site->topo, host->node, 0);
	struct error gone;
	struct link link;

	if (site->machine)
		return (struct listener_link){ host->netns, node->hook_ifindex };
	if (link_find_index(host->netns, node->hook_ifindex, &link, &gone))
		return (struct listener_link){};
	if (topo_forwards(site->topo, host->node))
		return (struct listener_link){ host->netns, link.peer };
	return (struct listener_link){ site->node[cable->peer].netns, link.peer };
}

int port_follow_own(struct edge_host *host, struct error *err)
{
	struct listener_link link = own_link(host);
	struct port *port;

	if (!host->ports) {
		port = xcalloc(1, sizeof(*port));
		*port = (struct port){ host, .config.host = host->node };
		APPEND(host->port, host->ports, port);
	}
	port = host->port[0];
	if (!link.ifindex || link.ifindex == port->config.ifindex)
		return 0;
	if (listen_at(port, link.netns, link.ifindex, err))
		return -1;
	port->config.ifindex = link.ifindex;
	return 0;
}

static u32 free_slot(const struct edge_host *host)
{
	bool used[SRM_ENDPOINTS_MAX] = {};
	u32 slot = 1;

	for (u32 i = 0; i < host->ports; i++)
		used[host->port[i]->config.slot] = true;
	while (used[slot])
		slot++;
	return slot;
}

int port_open(struct edge_host *host, struct tenancy *tenancy, struct endpoint_config config,
	      const struct link *link, struct error *err)
{
	struct port *port;

	if (host->ports == SRM_ENDPOINTS_MAX)
		return fail(err, "a host serves at most %d devices, and %s is one more; delete one",
			    SRM_ENDPOINTS_MAX - 1, link->name);
	config.host = host->node;
	config.slot = free_slot(host);
	port = xcalloc(1, sizeof(*port));
	*port = (struct port){ host, tenancy, config, .peer = link->peer,
			       .running = link->flags & IFF_RUNNING };
	if (listen_at(port, host->netns, link->ifindex, err) ||
	    dataplane_add_endpoint(host->edge->dataplane, &config, err)) {
		port_free(port);
		return -1;
	}
	APPEND(host->port, host->ports, port);
	return 0;
}

int port_update(struct port *port, const struct endpoint_config *config, const struct link *link,
		struct error *err)
{
	struct endpoint_config old = port->config;
	const struct edge_host *host = port->host;

	if (link->flags & IFF_RUNNING && !port->running && host->edge->in_charge)
		listener_ask(port->listener);
	port->running = link->flags & IFF_RUNNING;
	if (config->bridge == old.bridge && config->passes == old.passes)
		return 0;
	port->config.bridge = config->bridge;
	port->config.passes = config->passes;
	if (!dataplane_add_endpoint(host->edge->dataplane, &port->config, err) &&
	    (!old.bridge == !config->bridge || !listen_at(port, host->netns, link->ifindex, err)))
		return 0;
	port->config = old;
	return -1;
}

/* Once for each tenant of these ports. */
static void tell_tenants(const struct edge_host *host, struct port *const *port, u32 count)
{
	const struct edge *edge = host->edge;

	for (u32 i = 0; i < count; i++) {
		u32 first = 0;

		while (port[first]->config.tenant != port[i]->config.tenant)
			first++;
		if (first == i)
			edge->ops->endpoints_changed(edge->data, host->node,
						     port[i]->config.tenant);
	}
}

void ports_announce(struct edge_host *host, u32 first)
{
	tell_tenants(host, host->port + first, host->ports - first);
}

/* No group may still name a slot when it is used again. */
void ports_close(struct edge_host *host)
{
	struct port *closing[SRM_ENDPOINTS_MAX];
	u32 count = 0, kept = 0;
	struct error err;

	for (u32 i = 0; i < host->ports; i++) {
		struct port *port = host->port[i];

		if (!port->closing)
			continue;
		closing[count++] = port;
		if (dataplane_remove_endpoint(host->edge->dataplane, host->node, port->config.slot,
					      &err))
			log_line("%s", err.text);
		listener_clear(port->listener, "its device is no endpoint any more");
	}
	tell_tenants(host, closing, count);
	for (u32 i = 0; i < host->ports; i++) {
		if (host->port[i]->closing)
			port_free(host->port[i]);
		else
			host->port[kept++] = host->port[i];
	}
	host->ports = kept;
}
