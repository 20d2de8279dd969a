// SPDX-License-Identifier: GPL-2.0
/* Bringing this machine's kernel into line with the model. Until the store is read, it is left. */
#include "cluster/cluster.h"

#define RETRY_MS 1000

static void site_free(struct site *site)
{
	if (!site)
		return;
	free(site->node);
	free(site->port);
	free(site);
}

static struct site *site_new(const struct view *view, u32 self, const struct devices *devices)
{
	const struct topo *topo = view->topo;
	struct site *site = xcalloc(1, sizeof(*site));

	*site = (struct site){ topo, xcalloc(topo->nodes, sizeof(*site->node)),
			       xcalloc(topo->first_port[topo->nodes], sizeof(*site->port)),
			       .machine = true };
	for (u32 node = 0; node < topo->nodes; node++)
		site->node[node] = (struct site_node){ -1, .ipv4 = view->address[node] };
	site->node[self].netns = devices->netns;
	site->node[self].app_ifindex = devices->app_ifindex;
	site->node[self].hook_ifindex = devices->stub_ifindex;
	site->node[self].entry_ifindex = devices->entry_ifindex;
	for (u32 port = 0; port < devices->ports; port++) {
		struct site_port *place = &site->port[topo->first_port[self] + port];

		place->ifindex = devices->port[port].ifindex;
		memcpy(place->mac, devices->port[port].mac, ETH_ALEN);
	}
	return site;
}

static void close_dataplane(struct cluster *cluster)
{
	struct channel *channel;

	if (cluster->hold)
		hold_stop(cluster->hold);
	if (cluster->dataplane)
		dataplane_close(cluster->dataplane);
	site_free(cluster->site);
	cluster->hold = NULL;
	cluster->dataplane = NULL;
	cluster->site = NULL;
	cluster->view = NULL;
	TAILQ_FOREACH(channel, &cluster->model.channels, all) {
		routes_forget(channel);
		channel->listening = (struct slots){};
	}
}

static int open_dataplane(struct cluster *cluster, struct view *view, struct error *err)
{
	struct dataplane_config config = { .datapath = DATAPATH_TC,
					   .inserter = cluster->config.inserter,
					   .table_size = TABLE_SIZE_DEFAULT,
					   .map_size = CLUSTER_MAP_SIZE,
					   .routed = view->topo->routed };

	close_dataplane(cluster);
	cluster->view = view;
	cluster->node = topo_find(view->topo, cluster->config.name);
	cluster->site = site_new(view, cluster->node, &cluster->devices);
	cluster->dataplane = dataplane_open(cluster->site, view->planning.fabric, &config, err);
	return cluster->dataplane ? 0 : -1;
}

/* A join takes effect before it is stored, and long before if the store is out of reach. */
static void recall_listener(void *data, const struct group_id *group, u32 slot)
{
	struct model *model = data;
	struct channel *channel = channel_get(model, group);

	if (!channel_static(model, channel) && !group_is_implied(group, true))
		endpoints_set_joined(channel, slot, true);
}

/* What an earlier daemon had learned. The queriers find out what is still so. */
static void recall(struct cluster *cluster)
{
	struct channel *channel;
	json_t *slot;
	size_t i;

	dataplane_recall_listeners(cluster->dataplane, recall_listener, &cluster->model);
	TAILQ_FOREACH(channel, &cluster->model.channels, all) {
		const json_t *use = json_object_get(channel->uses, cluster->config.name);

		json_array_foreach(json_object_get(use, "slots"), i, slot) {
			if ((u64)json_integer_value(slot) < SRM_ENDPOINTS_MAX)
				endpoints_set_joined(channel, json_integer_value(slot), true);
		}
		if (flag_at(use, "sends"))
			senders_add(channel);
	}
}

/* The old dataplane forwards until the new one is full. */
static int replace_dataplane(struct cluster *cluster, struct view *view, struct error *err)
{
	struct channel *channel;

	if (open_dataplane(cluster, view, err) || endpoints_refill(cluster, err))
		return -1;
	if (!cluster->recalled)
		recall(cluster);
	cluster->recalled = true;
	endpoints_step(cluster);
	TAILQ_FOREACH(channel, &cluster->model.channels, all) {
		if (routes_apply(cluster, channel, true, err) ||
		    endpoints_apply(cluster, channel, err))
			return -1;
	}
	if (dataplane_start(cluster->dataplane, err))
		return -1;
	model_queue_all(&cluster->model, AGENT);
	if (!cluster->config.dev)
		return 0;
	cluster->hold = hold_start(cluster->api->loop, cluster->dataplane, view->topo->hosts,
				   senders_ask, cluster, err);
	return cluster->hold ? 0 : -1;
}

static void complain(struct cluster *cluster, const struct error *err)
{
	if (!cluster->trouble.status || strcmp(cluster->trouble.text, err->text) != 0)
		log_line("%s; trying again", err->text);
	cluster->trouble = *err;
	cluster->retry_at = clock_ms() + RETRY_MS;
}

static void follow_view(struct cluster *cluster)
{
	struct view *view = model_view(&cluster->model);
	struct error err;

	if (view == cluster->view || clock_ms() < cluster->retry_at || !cluster_enrolled(cluster) ||
	    !cluster_is_in(cluster, view))
		return;
	cluster->trouble.status = 0;
	if (replace_dataplane(cluster, view, &err)) {
		close_dataplane(cluster);
		complain(cluster, &err);
	}
}

static void publish_use(const struct cluster *cluster, const struct channel *channel)
{
	json_t *slots = json_array(), *record = NULL;

	for (u32 slot = 0; slot < SRM_ENDPOINTS_MAX; slot++) {
		if (slots_has(&channel->joined, slot))
			json_array_append_new(slots, json_integer(slot));
	}
	if (channel->sends || json_array_size(slots))
		record = json_pack("{sO sb}", "slots", slots, "sends", channel->sends);
	json_decref(slots);
	publish(record, false, "use/%s/%s", channel->name, cluster->config.name);
}

static bool is_void(const struct model *model, const struct channel *channel)
{
	return !channel->routes && !json_object_size(channel->uses) && !channel->sends &&
	       !slots_any(&channel->joined) && !slots_any(&channel->listening) &&
	       !channel_static(model, channel);
}

static int apply(struct cluster *cluster, struct channel *channel, struct error *err)
{
	/* Whatever becomes of them here, the leader must know which views are in use. */
	for (u32 i = 0; i < channel->routes; i++)
		route_unpack(&cluster->model, channel->route[i]);
	if (cluster->dataplane) {
		if (routes_apply(cluster, channel, false, err) ||
		    endpoints_apply(cluster, channel, err))
			return -1;
		if (cluster_enrolled(cluster))
			publish_use(cluster, channel);
	}
	routes_sweep(cluster, channel);
	if (is_void(&cluster->model, channel))
		channel_free(&cluster->model, channel);
	else if (!routes_pending(cluster, channel))
		channel_unqueue(&cluster->model, channel, AGENT);
	return 0;
}

void agent_step(struct cluster *cluster)
{
	struct model *model = &cluster->model;
	struct channel *channel, *next;
	bool whole = true;
	struct error err;

	follow_view(cluster);
	if (model->endpoints_changed)
		endpoints_step(cluster);
	for (channel = TAILQ_FIRST(&model->queue[AGENT]); channel; channel = next) {
		next = TAILQ_NEXT(channel, queue[AGENT]);
		if (apply(cluster, channel, &err)) {
			complain(cluster, &err);
			whole = false;
		}
	}
	if (whole && cluster->dataplane && cluster_enrolled(cluster))
		routes_acknowledge(cluster);
	model_drop_views(model, cluster->view);
}

void agent_keep_house(struct cluster *cluster)
{
	if (!cluster->dataplane)
		return;
	dataplane_collect(cluster->dataplane);
	endpoints_step(cluster);
	senders_expire(cluster);
}

/* The view of this machine alone: enough to find our programs on its devices. */
static struct view *lone_view(const struct cluster *cluster, struct error *err)
{
	const char *name = cluster->config.name;
	json_t *nodes = json_array(), *ports = json_array(), *record;
	u32 count = cluster->devices.ports;
	struct view *view;

	for (u32 i = 0; i < count; i++) {
		json_t *host = cluster->config.dev ? json_string(name) : json_sprintf("_%u", i);

		json_array_append_new(nodes,
				      json_pack("{so s[[ii]]}", "name", host, "ports", count, i));
		json_array_append_new(ports, json_pack("[ii]", i, 0));
	}
	json_array_append_new(nodes, json_pack("{ss so}", "name", cluster->config.dev ? "_" : name,
					       "ports", ports));
	record = json_pack("{si so}", "hosts", count, "nodes", nodes);
	view = view_new(0, record, err);
	json_decref(record);
	return view;
}

/* With the store unread, any device may be an endpoint. */
static void release_devices(struct dataplane *dataplane)
{
	struct if_nameindex *all = if_nameindex();
	struct error ignored;

	for (const struct if_nameindex *device = all; device && device->if_index; device++) {
		struct endpoint_config config = { .slot = 1, .ifindex = device->if_index };

		dataplane_add_endpoint(dataplane, &config, &ignored);
		dataplane_remove_endpoint(dataplane, config.slot, &ignored);
	}
	if (all)
		if_freenameindex(all);
}

int agent_remove(struct cluster *cluster, struct error *err)
{
	if (!cluster->dataplane) {
		struct view *view = lone_view(cluster, err);

		if (!view || open_dataplane(cluster, view, err))
			return -1;
		release_devices(cluster->dataplane);
	}
	cluster->removed = true;
	for (u32 slot = 0; slot < SRM_ENDPOINTS_MAX; slot++) {
		if (cluster->endpoint[slot].listener)
			listener_stop(cluster->endpoint[slot].listener);
		cluster->endpoint[slot].listener = NULL;
	}
	if (dataplane_detach(cluster->dataplane, err))
		return -1;
	close_dataplane(cluster);
	return endpoints_remove(err) ?: devices_remove(cluster->fabric, &cluster->config, err);
}
