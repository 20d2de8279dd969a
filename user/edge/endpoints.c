// SPDX-License-Identifier: GPL-2.0
/*
 * One pass serves a start, a command and a change of devices: it takes what the kernel has, and
 * trusts none of it that the store does not bear out.
 */
#include "edge/internal.h"

static const struct endpoint *netns_in_slot(const struct edge_host *host, u32 slot)
{
	for (u32 i = 0; i < host->tenancies; i++) {
		const struct endpoint *endpoint = &host->tenancy[i]->endpoint;

		if (endpoint->kind == ENDPOINT_NETNS && endpoint->slot == slot)
			return endpoint;
	}
	return NULL;
}

/* To look into a namespace takes long, so a pass that is not @thorough trusts those that work. */
static bool is_trusted(const struct edge_host *host, const struct link *link, bool thorough)
{
	for (u32 i = 1; !thorough && i < host->ports; i++) {
		if (host->port[i]->config.ifindex == link->ifindex)
			return !host->port[i]->tenancy->troubled;
	}
	return false;
}

/* This comes before any is made: a namespace has room for one. */
static int delete_if_stale(struct edge_host *host, struct link *link, struct error *err)
{
	const struct endpoint *endpoint = netns_in_slot(host, veth_slot(link));

	if (!veth_slot(link) || (endpoint && veth_serves(host, endpoint, link)))
		return 0;
	if (link_delete(host->netns, link->name, err))
		return -1;
	reconcile_tell(host, "deleted %s, which led to no endpoint as the store has it",
		       link->name);
	*link = (struct link){};
	return 0;
}

static int provide_veth(struct edge_host *host, struct inventory *inventory,
			const struct endpoint *endpoint, struct error *err)
{
	struct ifname name = veth_name(endpoint->slot);
	const struct link *present = inventory_named(inventory, name.text);
	struct link link;

	if (netns_in_slot(host, endpoint->slot) != endpoint)
		return fail(err, "another endpoint has its slot; delete it and add it again");
	if (present && !present->is_veth)
		return fail(err, "the interface %s is in the way; rename it", name.text);
	if (present)
		return 0;
	if (veth_add(host, endpoint, err) || link_find(host->netns, name.text, &link, err))
		return -1;
	APPEND(inventory->link, inventory->links, link);
	return 0;
}

static int follow_veths(struct edge_host *host, struct inventory *inventory, bool thorough,
			struct error *err)
{
	for_each_item(link, inventory->link, inventory->links) {
		if (!is_trusted(host, link, thorough) && delete_if_stale(host, link, err))
			return -1;
	}
	for (u32 i = 0; i < host->tenancies; i++) {
		struct tenancy *tenancy = host->tenancy[i];

		if (tenancy->endpoint.kind == ENDPOINT_NETNS &&
		    provide_veth(host, inventory, &tenancy->endpoint, err))
			tenancy->trouble = *err;
	}
	return 0;
}

static struct port *port_of(const struct edge_host *host, const struct claim *claim)
{
	for (u32 i = 1; i < host->ports; i++) {
		struct port *port = host->port[i];

		if (port->tenancy == claim->tenancy && port->config.ifindex == claim->link->ifindex)
			return port;
	}
	return NULL;
}

/* Those that stay are updated before any opens: a bridge may be getting a second tenant. */
static void follow_claims(struct edge_host *host, const struct claim *claims, u32 count,
			  bool thorough)
{
	struct error err;
	u32 kept;

	for (u32 i = 1; i < host->ports; i++)
		host->port[i]->closing = true;
	for_each_item(claim, claims, count) {
		struct port *port = port_of(host, claim);

		if (!port)
			continue;
		port->closing = port_update(port, &claim->config, claim->link, &err);
		if (!is_trusted(host, claim->link, thorough) && veth_mend(port, claim->link, &err))
			claim->tenancy->trouble = err;
	}
	ports_close(host);
	kept = host->ports;
	for_each_item(claim, claims, count) {
		if (!port_of(host, claim) &&
		    (port_open(host, claim->tenancy, claim->config, claim->link, &err) ||
		     veth_mend(port_of(host, claim), claim->link, &err)))
			claim->tenancy->trouble = err;
	}
	ports_announce(host, kept);
}

static int follow(struct edge_host *host, bool thorough, struct error *err)
{
	struct inventory inventory;
	struct claim *claims;
	int result = inventory_take(host->netns, &inventory, err) ?:
			     follow_veths(host, &inventory, thorough, err);

	if (!result) {
		u32 count = claims_make(host, &inventory, &claims);

		follow_claims(host, claims, count, thorough);
		free(claims);
	}
	free(inventory.link);
	return result;
}

static void tell_of_trouble(struct edge_host *host, struct tenancy *tenancy)
{
	const char *kind = endpoint_kind_name(tenancy->endpoint.kind);

	if (tenancy->trouble.status && !tenancy->troubled)
		log_line("endpoint %s/%s: %s", kind, tenancy->endpoint.name, tenancy->trouble.text);
	if (!tenancy->trouble.status && tenancy->troubled)
		reconcile_tell(host, "endpoint %s/%s works again", kind, tenancy->endpoint.name);
	tenancy->troubled = tenancy->trouble.status;
}

void endpoints_follow(struct edge_host *host, bool thorough)
{
	struct error err;
	int result;

	for (u32 i = 0; i < host->tenancies; i++)
		host->tenancy[i]->trouble.status = 0;
	result = follow(host, thorough, &err);
	for (u32 i = 0; i < host->tenancies; i++) {
		if (result)
			host->tenancy[i]->trouble = err;
		tell_of_trouble(host, host->tenancy[i]);
	}
}

static struct tenancy *find_tenancy(const struct edge_host *host, const struct endpoint *endpoint)
{
	for (u32 i = 0; i < host->tenancies; i++) {
		if (endpoint_find(&host->tenancy[i]->endpoint, 1, endpoint))
			return host->tenancy[i];
	}
	return NULL;
}

static bool stays(const struct tenancy *tenancy, const struct endpoint *list, u32 count)
{
	const struct endpoint *now = endpoint_find(list, count, &tenancy->endpoint);

	return now && endpoint_equal(now, &tenancy->endpoint);
}

/* Returns whether there were any. */
static bool end_tenancies(struct edge_host *host, const struct endpoint *list, u32 count)
{
	u32 before = host->tenancies;
	struct error left_for_later;

	for (u32 i = 1; i < host->ports; i++)
		host->port[i]->closing = !stays(host->port[i]->tenancy, list, count);
	ports_close(host);
	host->tenancies = 0;
	for (u32 i = 0; i < before; i++) {
		struct tenancy *tenancy = host->tenancy[i];

		if (stays(tenancy, list, count)) {
			host->tenancy[host->tenancies++] = tenancy;
			continue;
		}
		if (tenancy->endpoint.kind == ENDPOINT_NETNS)
			link_delete(host->netns, veth_name(tenancy->endpoint.slot).text,
				    &left_for_later);
		free(tenancy);
	}
	return host->tenancies != before;
}

void edge_set_endpoints(struct edge *edge, u32 node, const struct endpoint *list, u32 count)
{
	struct edge_host *host = edge->host[node];
	bool changed;

	if (!host->ports)
		return;
	changed = end_tenancies(host, list, count);
	for_each_item(endpoint, list, count) {
		if (find_tenancy(host, endpoint))
			continue;
		APPEND(host->tenancy, host->tenancies,
		       xmemdup(&(struct tenancy){ *endpoint }, sizeof(struct tenancy)));
		changed = true;
	}
	if (!changed)
		return;
	reconcile_watch(host);
	endpoints_follow(host, false);
}

int edge_check_endpoint(struct edge *edge, u32 node, const struct endpoint *endpoint,
			struct error *err)
{
	const struct edge_host *host = edge->host[node];
	struct inventory inventory;
	int result;

	if (endpoint->kind == ENDPOINT_NETNS)
		return veth_check(host, endpoint, err);
	if (inventory_take(host->netns, &inventory, err))
		return -1;
	result = claims_find(host, &inventory, endpoint, err) ? 0 : -1;
	free(inventory.link);
	return result;
}

struct endpoint_state edge_endpoint_state(const struct edge *edge, u32 node,
					  const struct endpoint *endpoint)
{
	const struct edge_host *host = edge->host[node];
	const struct tenancy *tenancy = find_tenancy(host, endpoint);
	struct endpoint_state state = {};

	if (!tenancy || !endpoint_equal(&tenancy->endpoint, endpoint))
		return state;
	for (u32 i = 1; i < host->ports; i++)
		state.ports += host->port[i]->tenancy == tenancy;
	state.up = !tenancy->trouble.status || (endpoint->kind == ENDPOINT_BRIDGE && state.ports);
	state.error = tenancy->trouble.status ? tenancy->trouble.text : NULL;
	return state;
}
