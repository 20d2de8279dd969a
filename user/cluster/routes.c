// SPDX-License-Identifier: GPL-2.0
/* This machine's part in the plans: as a relay or a switch, and as their source. */
#include "cluster/cluster.h"
#include "api/report.h"
#include "api/events.h"

#define PENDING_MAX 8

/* The newest plan that waits for this machine's word. */
static u64 owed;

static bool is_own(const struct cluster *cluster, const struct route *route)
{
	return route->held && !route->gone && !route->doomed &&
	       strcmp(route->source, cluster->config.name) == 0;
}

bool route_involves(const struct route *route, const char *name)
{
	u32 node = route->view ? topo_find(route->view->topo, name) : NO_NODE;

	for (u32 i = 1; node != NO_NODE && i < route->plan.tree.count; i++) {
		if (route->plan.tree.node[i].node == node)
			return true;
	}
	return false;
}

static u64 acknowledged(const struct model *model, const struct route *route, u32 node)
{
	return number_at(model_record(model, "ack", route->view->topo->name[node]), "revision");
}

static bool has_confirmed(const struct model *model, const struct route *route, u32 node)
{
	return acknowledged(model, route, node) >= route->revision;
}

/*
 * Relays, and switches with entries, must have confirmed. So must the others on the way that are
 * up: a member drops what comes from a host that it does not know yet. A switch whose daemon is
 * down can read the header only if it has the view.
 */
bool route_is_confirmed(const struct model *model, const struct route *route)
{
	const struct topo *topo = route->view->topo;
	const struct plan *plan = &route->plan;

	for_each_item(copy, plan->copy, plan->copies) {
		for (u32 i = 0; i < copy->relays; i++) {
			if (!has_confirmed(model, route, copy->relay[i].host))
				return false;
		}
		for (u32 i = 0; i < copy->entries; i++) {
			if (!has_confirmed(model, route, copy->entry[i].node))
				return false;
		}
	}
	for (u32 i = 1; i < plan->tree.count; i++) {
		u32 node = plan->tree.node[i].node;

		if (liveness_of(topo->name[node]) == UP && !has_confirmed(model, route, node))
			return false;
		if (!topo->routed && !topo_is_host(topo, node) &&
		    acknowledged(model, route, node) < route->view->revision)
			return false;
	}
	return true;
}

/* A daemon that starts does not know what is in force, but it has deleted all before that. */
static struct route *choose(const struct cluster *cluster, const struct channel *channel,
			    bool fresh)
{
	struct route *oldest = NULL;

	for (u32 i = channel->routes; i--;) {
		struct route *route = channel->route[i];

		if (!is_own(cluster, route))
			continue;
		if (route->serial == channel->in_force ||
		    route_is_confirmed(&cluster->model, route))
			return route;
		oldest = route;
	}
	return fresh ? oldest : NULL;
}

static int hold(struct cluster *cluster, struct route *route, struct error *err)
{
	if (route->held || route->gone || !route_unpack(&cluster->model, route))
		return 0;
	route->local = view_translate(route->view, &route->plan, cluster->view);
	if (dataplane_hold_entries(cluster->dataplane, &route->local, err)) {
		plan_free(&route->local);
		return -1;
	}
	route->held = true;
	if (route_involves(route, cluster->config.name))
		owed = MAX(owed, route->revision);
	return 0;
}

static void tell(struct cluster *cluster, const struct channel *channel, const struct route *route)
{
	json_t *details;

	if (!events_wanted(cluster->api->events))
		return;
	details = json_pack("{ss}", "source", route->source);
	report_plan(details, &route->plan);
	event_emit(cluster->api->events, "plan", &channel->id, details,
		   "the machines on its way have confirmed it");
}

static int use(struct cluster *cluster, struct channel *channel, const struct route *route,
	       struct error *err)
{
	if (!route) {
		if (channel->plan_set &&
		    dataplane_remove_plan(cluster->dataplane, &channel->id, 0, err))
			return -1;
	} else if (!channel->plan_set || route->serial != channel->in_force) {
		struct plan plan = view_translate(route->view, &route->plan, cluster->view);
		int result = dataplane_set_plan(cluster->dataplane, &channel->id, &plan, err);

		plan_free(&plan);
		if (result)
			return -1;
		edge_release(cluster->edge, &channel->id, 0);
		if (route->serial != channel->in_force)
			tell(cluster, channel, route);
	}
	channel->plan_set = route;
	channel->in_force = route ? route->serial : 0;
	return 0;
}

/* Only the source knows which of its plans no packet follows any more. */
static void delete_unused(const struct cluster *cluster, const struct channel *channel)
{
	u32 pending = 0;

	for (u32 i = channel->routes; i--;) {
		struct route *route = channel->route[i];

		if (strcmp(route->source, cluster->config.name) != 0 || route->gone ||
		    route->serial == channel->in_force ||
		    (route->serial > channel->in_force && ++pending <= PENDING_MAX))
			continue;
		route->doomed = true;
		publish(NULL, false, "%s", route->key);
	}
}

int routes_apply(struct cluster *cluster, struct channel *channel, bool fresh, struct error *err)
{
	for (u32 i = 0; i < channel->routes; i++) {
		if (hold(cluster, channel->route[i], err))
			return -1;
	}
	if (use(cluster, channel, choose(cluster, channel, fresh), err))
		return -1;
	/* Until a new dataplane has started, the old one's plan is in force. */
	if (!fresh)
		delete_unused(cluster, channel);
	return 0;
}

bool routes_pending(const struct cluster *cluster, const struct channel *channel)
{
	for (u32 i = 0; i < channel->routes; i++) {
		if (is_own(cluster, channel->route[i]) &&
		    channel->route[i]->serial > channel->in_force)
			return true;
	}
	return false;
}

static void let_go(struct route *route)
{
	if (route->held)
		plan_free(&route->local);
	route->held = false;
}

void routes_forget(struct channel *channel)
{
	for (u32 i = 0; i < channel->routes; i++)
		let_go(channel->route[i]);
	channel->plan_set = false;
}

void routes_sweep(struct cluster *cluster, struct channel *channel)
{
	for (u32 i = channel->routes; i--;) {
		struct route *route = channel->route[i];

		if (!route->gone)
			continue;
		if (route->held)
			dataplane_retire_entries(cluster->dataplane, &route->local);
		let_go(route);
		route_drop(channel, i);
	}
}

void routes_acknowledge(struct cluster *cluster)
{
	const char *name = cluster->config.name;

	if (cluster->config.ports)
		owed = MAX(owed, cluster->view->revision);
	owed = MIN(owed, cluster->model.kv->revision);
	if (number_at(model_record(&cluster->model, "ack", name), "revision") < owed)
		publish(json_pack("{sI}", "revision", (json_int_t)owed), false, "ack/%s", name);
}
