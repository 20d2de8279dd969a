// SPDX-License-Identifier: GPL-2.0
/* Between the model and the edge. */
#include "cluster/cluster.h"
#include "api/endpoint_json.h"
#include "api/events.h"

#define TENANT_GROUPS_MAX 32768

static struct quota quota = { "has joined", TENANT_GROUPS_MAX };

const char *endpoint_of(const char *key, const char *host)
{
	size_t length = strlen(host);

	return strncmp(key, host, length) == 0 && key[length] == '/' ? key + length + 1 : NULL;
}

u32 endpoints_decode(json_t *table, const char *host, struct endpoint **list)
{
	struct endpoint endpoint;
	const char *key;
	json_t *record;
	u32 count = 0;

	*list = NULL;
	json_object_foreach(table, key, record) {
		if (endpoint_of(key, host) &&
		    endpoint_decode(endpoint_of(key, host), record, &endpoint))
			APPEND(*list, count, endpoint);
	}
	return count;
}

static json_t *describe(const struct cluster *cluster, const struct endpoint *endpoint)
{
	char *key = endpoint ? endpoint_key(endpoint) : NULL;
	json_t *details = json_pack("{ss ss*}", "node", cluster->config.name, "endpoint", key);

	free(key);
	return details;
}

static void joined(void *data, u32 host UNUSED, const struct group_id *id,
		   const struct source_filter *filter, const char *reason UNUSED)
{
	struct cluster *cluster = data;
	struct channel *channel = channel_find(&cluster->model, id);
	bool member = filter_is_member(filter);

	if ((channel && channel->joined) == member ||
	    (member && !quota_admits(&quota, cluster, id)))
		return;
	channel = channel_get(&cluster->model, id);
	channel->joined = member;
	quota_count(&quota, id->tenant, member ? 1 : -1);
	channel_queue(&cluster->model, channel, AGENT);
	cluster_wake(cluster);
}

static void reported(void *data, u32 host UNUSED, const struct endpoint *endpoint,
		     const struct group_id *id, bool member, const char *reason)
{
	const struct cluster *cluster = data;

	event_emit(cluster->api->events, member ? "join" : "leave", id, describe(cluster, endpoint),
		   "%s", reason);
}

static void limited(void *data, u32 host UNUSED, const struct endpoint *endpoint,
		    const char *reason)
{
	const struct cluster *cluster = data;

	event_emit(cluster->api->events, "limit", NULL, describe(cluster, endpoint), "%s", reason);
}

static void mended(void *data, u32 host UNUSED, const char *what)
{
	const struct cluster *cluster = data;

	event_emit(cluster->api->events, "mend", NULL, describe(cluster, NULL), "%s", what);
}

static int mend(void *data, mend_handler_t tell, void *context, struct error *err)
{
	struct cluster *cluster = data;

	return machine_mend(cluster->site, &cluster->devices, &cluster->config, tell, context, err);
}

static enum edge_listening listening(void *data, const struct group_id *id, u32 host UNUSED)
{
	const struct cluster *cluster = data;
	const struct channel *channel = channel_find(&cluster->model, id);

	return channel ? channel->listening : EDGE_NONE;
}

static void endpoints_changed(void *data, u32 host, u32 tenant)
{
	struct cluster *cluster = data;
	struct channel *channel;
	struct error err;

	TAILQ_FOREACH(channel, &cluster->model.channels, all) {
		if (channel->id.tenant == tenant && channel->listening == EDGE_ALL &&
		    edge_listen(cluster->edge, &channel->id, host, EDGE_ALL, &err))
			log_line("%s", err.text);
	}
}

int endpoints_start(struct cluster *cluster, struct error *err)
{
	static const struct edge_ops ops = { .joined = joined,
					     .reported = reported,
					     .missed = senders_ask,
					     .listening = listening,
					     .endpoints_changed = endpoints_changed,
					     .limited = limited,
					     .mended = mended,
					     .mend = mend };

	cluster->edge =
		edge_start(cluster->api->loop, cluster->dataplane, cluster->site,
			   &(struct edge_config){ cluster->config.mtu }, &ops, cluster, err);
	return cluster->edge ? 0 : -1;
}

void endpoints_step(struct cluster *cluster)
{
	struct endpoint *list;
	u32 count;

	if (!cluster->edge)
		return;
	count = endpoints_decode(model_config(&cluster->model, "endpoint"), cluster->config.name,
				 &list);
	edge_set_endpoints(cluster->edge, 0, list, count);
	free(list);
}

void endpoints_restore(struct cluster *cluster, struct channel *channel)
{
	struct source_filter filter = { .exclude = true };

	filter.exclude = edge_restore(cluster->edge, 0, &channel->id, &filter);
	joined(cluster, 0, &channel->id, &filter, NULL);
}

int endpoints_apply(struct cluster *cluster, struct channel *channel, struct error *err)
{
	const json_t *group = channel_static(&cluster->model, channel);
	enum edge_listening wanted = channel->joined ? EDGE_JOINED : EDGE_NONE;

	if (group)
		wanted = list_has(json_object_get(group, "members"), cluster->config.name) ?
				 EDGE_ALL :
				 EDGE_NONE;
	if (wanted != channel->listening &&
	    edge_listen(cluster->edge, &channel->id, 0, wanted, err))
		return -1;
	channel->listening = wanted;
	return 0;
}
