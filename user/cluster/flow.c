// SPDX-License-Identifier: GPL-2.0
/* What ping, trace and draw need of this daemon. */
#include "cluster/cluster.h"

static const struct fabric *get_fabric(void *cluster, struct error *err)
{
	struct view *view = require_view(cluster, err);

	return view ? view->planning.fabric : NULL;
}

static const struct route *in_force(const struct cluster *cluster, const struct channel *channel,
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

static int get_flow(void *data, const struct group_id *id, u32 source, bool sends,
		    struct flow *flow, struct error *err)
{
	struct cluster *cluster = data;
	struct model *model = &cluster->model;
	struct channel *channel =
		group_is_implied(id, true) ? channel_get(model, id) : channel_find(model, id);
	const json_t *added = channel ? channel_static(model, channel) : NULL;
	struct view *view = model_view(model);
	const struct route *route;
	struct wanted wanted;
	int result;

	if (!channel || !(added || json_object_size(channel->uses) || group_is_implied(id, true))) {
		group_missing(id, err);
		return -1;
	}
	source = source == NO_NODE ? default_source(cluster, channel, view) : source;
	if (added && !group_has_source(added, view->topo->name[source]))
		return fail(err, "%s may not send to the group; group show lists its sources",
			    view->topo->name[source]);
	if (sends && senders_ask(cluster, id, 0) == HOLD_DROP)
		return fail(err, "this machine cannot send to the group; see monitor");
	route = in_force(cluster, channel, view->topo->name[source]);
	wanted = wanted_new(model, view, channel);
	flow->planner = view->planning.planner;
	flow->members = hosts_copy(&wanted.members);
	flow->pending = !route || number_at(route->record, "inputs") != wanted.inputs ||
			routes_pending(cluster, channel);
	if (route && route->view == view) {
		size_t size;
		u8 *packed = plan_pack(&route->plan, &size);

		result = plan_unpack(view->topo, packed, size, &flow->plan, err);
		free(packed);
	} else {
		result = wanted_plan(&wanted, view, channel, source, &flow->plan, err);
	}
	wanted_free(&wanted);
	return result;
}

static void put(void *cluster, const char *key, json_t *record)
{
	publish(record, true, "%s", key);
	cluster_wake(cluster);
}

static int check_store(void *data, struct error *err)
{
	const struct cluster *cluster = data;

	*err = cluster->model.kv->trouble;
	return err->status ? -1 : 0;
}

static bool is_present(void *cluster UNUSED, const char *name)
{
	return liveness_of(name) != ABSENT;
}

int flow_start(struct cluster *cluster, struct error *err)
{
	static const struct prober_ops ops = { get_fabric, get_flow, put, check_store, is_present };
	char key[KEY_SIZE];
	const char *token;
	json_t *record;

	cluster->model.prober = prober_new(
		&(struct prober_config){ cluster->api->loop, cluster->dataplane, cluster->site,
					 cluster->config.mtu, &ops, cluster },
		err);
	if (!cluster->model.prober)
		return -1;
	json_object_foreach(model_table(&cluster->model, "probe"), token, record) {
		snprintf(key, sizeof(key), "probe/%s", token);
		prober_record(cluster->model.prober, key, record);
	}
	return 0;
}

int flow_run(struct call *call, struct args *args, struct error *err)
{
	struct cluster *cluster = call->context;

	if (!cluster->model.prober)
		return require_mirror(cluster, err) ?:
			       fail(err, "this machine forwards nothing yet; see host show");
	return prober_command(cluster->model.prober, call, args, err);
}
