// SPDX-License-Identifier: GPL-2.0
/* Bringing this machine's kernel into line with the model. Until the store is read, it is left. */
#include "cluster/cluster.h"

#define RETRY_MS 1000

static void close_dataplane(struct cluster *cluster)
{
	struct channel *channel;

	prober_free(cluster->model.prober);
	cluster->model.prober = NULL;
	if (cluster->edge)
		edge_stop(cluster->edge);
	if (cluster->dataplane)
		dataplane_close(cluster->dataplane);
	machine_site_free(cluster->site);
	cluster->edge = NULL;
	cluster->dataplane = NULL;
	cluster->site = NULL;
	cluster->view = NULL;
	TAILQ_FOREACH(channel, &cluster->model.channels, all) {
		routes_forget(channel);
		channel->listening = EDGE_NONE;
	}
}

static int open_dataplane(struct cluster *cluster, struct error *err)
{
	struct dataplane_config config = machine_dataplane_config(&cluster->config);

	cluster->site = machine_site_new(&cluster->devices, &cluster->config);
	cluster->dataplane = dataplane_open(cluster->site, NULL, &config, err);
	return cluster->dataplane ? endpoints_start(cluster, err) : -1;
}

/* Hosts change their numbers, so each is a peer under a spare one meanwhile. */
static int enter_view(struct cluster *cluster, struct view *view, struct error *err)
{
	u32 node = topo_find(view->topo, cluster->config.name);

	for (u32 i = 0; i < 3 * CLUSTER_MACHINES_MAX; i++) {
		u32 host = i % CLUSTER_MACHINES_MAX, pass = i / CLUSTER_MACHINES_MAX;
		bool known = pass < 2 && host < view->topo->hosts;

		if (dataplane_set_peer(cluster->dataplane,
				       pass == 1 ? host : CLUSTER_MACHINES_MAX + host,
				       known ? view->address[host] : (struct in_addr){}, err))
			return -1;
	}
	if (dataplane_set_fabric(cluster->dataplane, view->planning.fabric, node, err))
		return -1;
	cluster->view = view;
	cluster->node = node;
	return 0;
}

/* What an earlier daemon had learned. The queriers find out what is still so. */
static void recall(struct cluster *cluster)
{
	struct channel *channel;

	TAILQ_FOREACH(channel, &cluster->model.channels, all) {
		const json_t *use = json_object_get(channel->uses, cluster->config.name);

		if (channel->joined || json_array_size(json_object_get(use, "slots")))
			endpoints_restore(cluster, channel);
		if (flag_at(use, "sends") && !channel->sends)
			senders_add(channel);
	}
}

/* The old dataplane forwards until the new one is full. */
static int replace_dataplane(struct cluster *cluster, struct view *view, struct error *err)
{
	struct channel *channel;

	if (cluster->dataplane)
		return enter_view(cluster, view, err);
	if (open_dataplane(cluster, err) || enter_view(cluster, view, err))
		return -1;
	endpoints_step(cluster);
	recall(cluster);
	TAILQ_FOREACH(channel, &cluster->model.channels, all) {
		if (routes_apply(cluster, channel, true, err) ||
		    endpoints_apply(cluster, channel, err))
			return -1;
	}
	edge_take_over(cluster->edge);
	TAILQ_FOREACH(channel, &cluster->model.channels, all) {
		if (endpoints_apply(cluster, channel, err))
			return -1;
	}
	model_queue_all(&cluster->model, AGENT);
	return dataplane_start(cluster->dataplane, err) ?: flow_start(cluster, err);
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

	if (channel->joined)
		json_array_append_new(slots, json_integer(0));
	if (channel->sends || json_array_size(slots))
		record = json_pack("{sO sb}", "slots", slots, "sends", channel->sends);
	json_decref(slots);
	publish(record, false, "use/%s/%s", channel->name, cluster->config.name);
}

static bool is_void(const struct model *model, const struct channel *channel)
{
	return !channel->routes && !json_object_size(channel->uses) && !channel->sends &&
	       !channel->joined && !channel->listening && !channel_static(model, channel);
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
	senders_expire(cluster);
}

int agent_remove(struct cluster *cluster, struct error *err)
{
	struct edge *edge;

	if (!cluster->dataplane && open_dataplane(cluster, err))
		return -1;
	cluster->removed = true;
	edge = cluster->edge;
	cluster->edge = NULL;
	if ((edge && edge_remove(edge, err)) || dataplane_detach(cluster->dataplane, err))
		return -1;
	close_dataplane(cluster);
	return devices_remove(cluster->fabric, &cluster->config, err);
}
