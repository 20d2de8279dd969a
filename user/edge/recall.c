// SPDX-License-Identifier: GPL-2.0
/*
 * Taking over from an earlier daemon. A join takes effect before it is stored, so its maps may know
 * more than the store. They may also be out of date: a listener counts only if its device is still
 * an endpoint, and still of that tenant.
 */
#include "edge/internal.h"

struct recall {
	struct group_id group;
	u32 host;
	u32 ifindex; /* 0 for the host's own applications */
};

static int compare_recalls(const void *left, const void *right)
{
	const struct recall *a = left, *b = right;

	return group_id_compare(&a->group, &b->group)  ?:
		       compare_u32(&a->host, &b->host) ?:
							 compare_u32(&a->ifindex, &b->ifindex);
}

/* A lab's hosts may be in a million memberships, and its store lacks but a few: they are asked. */
static void take(void *data, u32 host, const struct group_id *group, u32 ifindex)
{
	struct edge *edge = data;

	if ((ifindex || edge->site->machine) && host < edge->hosts && edge->host[host] &&
	    !group_is_implied(group, true))
		APPEND(edge->recall, edge->recalls, (struct recall){ *group, host, ifindex });
}

void recall_read(struct edge *edge)
{
	if (!edge->config.fresh)
		dataplane_recall_listeners(edge->dataplane, take, edge);
	if (edge->recalls)
		qsort(edge->recall, edge->recalls, sizeof(*edge->recall), compare_recalls);
}

static bool was_listening(const struct port *port, const struct group_id *group)
{
	struct recall key = { *group, port->host->node, port->tenancy ? port->config.ifindex : 0 };
	const struct edge *edge = port->host->edge;

	return edge->recalls &&
	       bsearch(&key, edge->recall, edge->recalls, sizeof(key), compare_recalls);
}

/* Give @filter to the ports that were listening. Returns whether there are any. */
static bool restore(const struct edge_host *host, const struct group_id *group,
		    const struct source_filter *filter)
{
	bool any = false;

	for (u32 i = 0; i < host->ports; i++) {
		struct port *port = host->port[i];

		if (!port->listener || port->config.tenant != group->tenant ||
		    !was_listening(port, group))
			continue;
		listener_restore(port->listener, &group->address, filter);
		any = true;
	}
	return any;
}

bool edge_restore(struct edge *edge, u32 node, const struct group_id *group,
		  const struct source_filter *filter)
{
	const struct edge_host *host = edge->host[node];
	struct source_filter now;

	if (group_is_implied(group, true))
		return false;
	restore(host, group, filter);
	/* If the kernel does not say whose it was, any querier of the tenant can time it. */
	for (u32 i = 0;; i++) {
		now = joins_filter(edge, node, group);
		if (filter_is_member(&now) || i == host->ports)
			return filter_is_member(&now);
		if (host->port[i]->listener && host->port[i]->config.tenant == group->tenant)
			listener_restore(host->port[i]->listener, &group->address, filter);
	}
}

static void restore_unstored(struct edge *edge, const struct recall *recall)
{
	enum listening listening = edge->ops->listening(edge->data, &recall->group, recall->host);
	struct source_filter before, after;
	struct error err;

	if (listening == LISTEN_ALL)
		return;
	before = joins_filter(edge, recall->host, &recall->group);
	restore(edge->host[recall->host], &recall->group,
		&(struct source_filter){ .exclude = true });
	after = joins_filter(edge, recall->host, &recall->group);
	if (listening == LISTEN_JOINED &&
	    edge_listen(edge, &recall->group, recall->host, listening, &err))
		log_line("%s", err.text);
	/* It either is as it was, or has come to admit every source. */
	if (before.exclude == after.exclude && before.count == after.count)
		return;
	edge->unsettled = true;
	edge->ops->joined(edge->data, recall->host, &recall->group, &after,
			  "the last daemon had learned it");
}

static bool is_port(const struct edge_host *host, u32 ifindex)
{
	for (u32 i = 1; i < host->ports; i++) {
		if (host->port[i]->config.ifindex == ifindex)
			return true;
	}
	return false;
}

int recall_release_devices(struct edge_host *host, struct error *err)
{
	struct inventory inventory;

	if (inventory_take(host->netns, &inventory, err))
		return -1;
	for_each_item(link, inventory.link, inventory.links) {
		if (!is_port(host, link->ifindex) && !claims_is_ours(host, link))
			dataplane_release_device(host->edge->dataplane, host->node, link->ifindex);
	}
	free(inventory.link);
	return 0;
}

static void take_host_over(struct edge_host *host)
{
	struct error err;

	reconcile_watch(host);
	if (host->edge->config.fresh) {
		for (u32 i = 1; i < host->ports; i++)
			listener_ask(host->port[i]->listener);
		return;
	}
	if (!host->ports)
		return;
	if (!host->tenancies)
		endpoints_follow(host, false);
	if (recall_release_devices(host, &err))
		log_line("%s", err.text);
	edge_ask(host->edge, host->node);
}

void edge_take_over(struct edge *edge)
{
	for_each_item(recall, edge->recall, edge->recalls)
		restore_unstored(edge, recall);
	free(edge->recall);
	edge->recall = NULL;
	edge->recalls = 0;
	edge->in_charge = true;
	for (u32 node = 0; node < edge->hosts; node++) {
		if (edge->host[node])
			take_host_over(edge->host[node]);
	}
	joins_settle(edge);
}
