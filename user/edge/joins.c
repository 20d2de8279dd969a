// SPDX-License-Identifier: GPL-2.0
/* What a host's ports want together, and which of them get a group. Only the queriers remember. */
#include "edge/internal.h"

/* With `direct on`, the host's own applications have some groups from their LAN. */
static bool may_join(const struct port *port, const struct group_id *group)
{
	return port->listener && port->config.tenant == group->tenant &&
	       !group_is_implied(group, true) &&
	       (port->tenancy || dataplane_carries(port->host->edge->dataplane, group));
}

static struct source_filter filter_at(const struct port *port, const struct group_id *group)
{
	if (!may_join(port, group))
		return (struct source_filter){};
	return listener_filter(port->listener, &group->address);
}

static bool has_joined(const struct port *port, const struct group_id *group)
{
	struct source_filter filter = filter_at(port, group);

	return filter_is_member(&filter);
}

/* The filters of the members among the ports, but for @except. Returns how many. */
static u32 gather(const struct edge_host *host, const struct group_id *group,
		  const struct port *except, struct source_filter *part)
{
	u32 parts = 0;

	for (u32 i = 0; i < host->ports; i++) {
		if (host->port[i] == except)
			continue;
		part[parts] = filter_at(host->port[i], group);
		parts += filter_is_member(&part[parts]);
	}
	return parts;
}

struct source_filter joins_filter(struct edge *edge, u32 host, const struct group_id *group)
{
	struct source_filter part[SRM_ENDPOINTS_MAX];

	return filter_merge(part, gather(edge->host[host], group, NULL, part), edge->sources);
}

static int set_listener(const struct port *port, const struct group_id *group, bool on,
			struct error *err)
{
	return dataplane_set_listener(port->host->edge->dataplane, group, port->host->node,
				      port->config.slot, on && !port->closing, err);
}

int edge_listen(struct edge *edge, const struct group_id *group, u32 node, enum listening listening,
		struct error *err)
{
	const struct edge_host *host = edge->host[node];

	for (u32 i = 0; i < host->ports; i++) {
		const struct port *port = host->port[i];
		bool on = listening == LISTEN_ALL ||
			  (listening == LISTEN_JOINED && has_joined(port, group));

		if (port->config.tenant == group->tenant && set_listener(port, group, on, err))
			return -1;
	}
	return 0;
}

static void follow_member(const struct port *port, const struct group_id *group, bool member,
			  const char *reason)
{
	const struct edge *edge = port->host->edge;
	const struct edge_ops *ops = edge->ops;
	u32 node = port->host->node;
	struct error err;

	if (ops->listening(edge->data, group, node) == LISTEN_JOINED &&
	    set_listener(port, group, member, &err))
		listener_complain(port->listener, err.text);
	if (ops->reported)
		ops->reported(edge->data, node, port_endpoint(port), group, member, reason);
}

void joins_changed(struct port *port, const struct membership_change *change)
{
	struct group_id group = { port->config.tenant, *change->group };
	struct source_filter part[SRM_ENDPOINTS_MAX], before, after;
	struct in6_addr room[2][FILTER_SOURCES_MAX];
	bool member = filter_is_member(&change->after);
	struct edge *edge = port->host->edge;
	u32 others;

	if (!may_join(port, &group))
		return;
	if (member != filter_is_member(&change->before))
		follow_member(port, &group, member, change->reason);

	others = gather(port->host, &group, port, part);
	part[others] = change->before;
	before = filter_merge(part, others + 1, room[0]);
	part[others] = change->after;
	after = filter_merge(part, others + 1, room[1]);
	if (filter_equal(&before, &after))
		return;
	edge->unsettled = true;
	edge->ops->joined(edge->data, port->host->node, &group, &after, change->reason);
}

void joins_settle(struct edge *edge)
{
	bool unsettled = edge->unsettled;

	edge->unsettled = false;
	if (unsettled && edge->ops->settled)
		edge->ops->settled(edge->data);
}
