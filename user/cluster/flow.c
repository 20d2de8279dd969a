// SPDX-License-Identifier: GPL-2.0
/* One source of one group, for ping, trace and draw. */
#include "cluster/probing.h"

struct channel *flow_channel(struct cluster *cluster, const struct group_id *group,
			     struct error *err)
{
	struct channel *channel = channel_find(&cluster->model, group);

	if (group_is_implied(group, true))
		return channel_get(&cluster->model, group);
	if (channel &&
	    (channel_static(&cluster->model, channel) || json_object_size(channel->uses)))
		return channel;
	group_missing(group, err);
	return NULL;
}

int flow_check_source(struct cluster *cluster, const struct channel *channel, const char *source,
		      struct error *err)
{
	const json_t *group = channel_static(&cluster->model, channel);

	if (group && !group_has_source(group, source))
		return fail(err, "%s may not send to the group; group show lists its sources",
			    source);
	return 0;
}

const struct route *flow_route(const struct cluster *cluster, const struct channel *channel,
			       const char *source)
{
	if (strcmp(source, cluster->config.name) != 0)
		return route_oldest(channel, source);
	for (u32 i = 0; channel->plan_set && i < channel->routes; i++) {
		if (channel->route[i]->serial == channel->in_force && channel->route[i]->view)
			return channel->route[i];
	}
	return NULL;
}

json_t *flow_describe(struct cluster *cluster, const struct channel *channel,
		      const struct view *view, const struct plan *plan)
{
	struct wanted wanted = wanted_new(&cluster->model, view, channel);
	json_t *flow = flow_report(view->topo, view->planning.planner, plan, &wanted.members);

	json_object_update_new(flow, json_pack("{ss s[]}", "group", strchr(channel->name, '/') + 1,
					       "unreachable"));
	wanted_free(&wanted);
	return flow;
}

/* A picture leaves out the made-up hosts at the switches' free ports, and numbers the rest anew. */
static bool is_free_port(const struct view *view, u32 node)
{
	return node >= view->real.hosts && node < view->topo->hosts;
}

static u32 drawn_port(const struct view *view, u32 node, u32 port)
{
	u32 drawn = 0;

	while (port--)
		drawn += !is_free_port(view, topo_port(view->topo, node, port)->peer);
	return drawn;
}

static json_t *drawn_node(const struct view *view, u32 node)
{
	u32 skipped = view->topo->hosts - view->real.hosts;
	json_t *ports = json_array();

	for (u32 port = 0; port < topo_degree(view->topo, node); port++) {
		struct topo_port far = *topo_port(view->topo, node, port);
		u32 peer = far.peer - (topo_is_host(view->topo, far.peer) ? 0 : skipped);

		if (!is_free_port(view, far.peer))
			json_array_append_new(
				ports,
				json_pack("[ii]", peer, drawn_port(view, far.peer, far.peer_port)));
	}
	return json_pack("{ss so}", "name", view->topo->name[node], "ports", ports);
}

/* Add "view" to @flow, and make its hops fit that. */
static json_t *add_drawn_view(json_t *flow, const struct view *view)
{
	json_t *nodes = json_array(), *hops = json_object_get(flow, "hops");
	const struct topo *topo = view->topo;

	for (u32 node = 0; node < topo->nodes; node++) {
		if (!is_free_port(view, node))
			json_array_append_new(nodes, drawn_node(view, node));
	}
	for (size_t i = json_array_size(hops); i--;) {
		json_t *hop = json_array_get(hops, i);

		report_number(hop, "port",
			      drawn_port(view, topo_find(topo, text_at(hop, "from")),
					 number_at(hop, "port")));
		if (is_free_port(view, topo_find(topo, text_at(hop, "to"))))
			json_array_remove(hops, i);
	}
	json_object_set_new(flow, "view",
			    json_pack("{sb si so}", "routed", topo->routed, "hosts",
				      view->real.hosts, "nodes", nodes));
	return flow;
}

/* What a source would get, that has yet to send. */
static json_t *draw_coming(struct cluster *cluster, const struct channel *channel,
			   struct view *view, u32 source, struct error *err)
{
	struct wanted wanted = wanted_new(&cluster->model, view, channel);
	json_t *flow = NULL;
	struct plan plan;

	if (!wanted_plan(&wanted, view, channel, source, &plan, err)) {
		flow = add_drawn_view(flow_describe(cluster, channel, view, &plan), view);
		plan_free(&plan);
	}
	wanted_free(&wanted);
	return flow;
}

/* This machine if it has a plan; or else the first that has one; or else the first host. */
static u32 default_source(const struct cluster *cluster, const struct channel *channel,
			  const struct view *view)
{
	u32 self = topo_find(view->topo, cluster->config.name);

	for (u32 host = 0; !channel->plan_set && host < view->real.hosts; host++) {
		if (route_oldest(channel, view->topo->name[host]))
			return host;
	}
	return self < view->real.hosts ? self : 0;
}

int flow_run(struct call *call, struct args *args, struct error *err)
{
	struct cluster *cluster = call->context;
	struct view *view = require_view(cluster, err);
	const struct channel *channel;
	const struct route *route;
	struct flow_name name;
	u32 source;

	if (!view)
		return -1;
	if (!args->count)
		return call_return(call, add_drawn_view(json_object(), view));
	channel =
		flow_parse(args, &name, NULL, err) ? NULL : flow_channel(cluster, &name.group, err);
	if (!channel)
		return -1;
	source = name.source ? topo_find(view->topo, name.source) :
			       default_source(cluster, channel, view);
	if (source >= view->real.hosts)
		return fail(err, "there is no host \"%.64s\"; see host show", name.source ?: "");
	if (flow_check_source(cluster, channel, view->topo->name[source], err))
		return -1;
	route = flow_route(cluster, channel, view->topo->name[source]);
	if (!route)
		return call_return(call, draw_coming(cluster, channel, view, source, err));
	return call_return(
		call, add_drawn_view(flow_describe(cluster, channel, route->view, &route->plan),
				     route->view));
}
