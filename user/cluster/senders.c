// SPDX-License-Identifier: GPL-2.0
/* The learned groups that this machine sends to. */
#include "cluster/cluster.h"
#include "api/events.h"

#define TENANT_GROUPS_MAX 4096
#define IDLE_MS 60000

static struct quota quota = { "sends to", TENANT_GROUPS_MAX };

void senders_add(struct channel *channel)
{
	channel->sends = true;
	channel->packets_seen = NEVER;
	quota_count(&quota, channel->id.tenant, 1);
}

enum hold_verdict senders_ask(void *data, const struct group_id *group, u32 host UNUSED)
{
	struct cluster *cluster = data;
	struct channel *channel = channel_find(&cluster->model, group);
	const json_t *record = channel ? channel_static(&cluster->model, channel) : NULL;

	if (channel && channel->plan_set)
		return HOLD_SEND;
	if (record)
		return group_has_source(record, cluster->config.name) ? HOLD_KEEP : HOLD_DROP;
	if (channel && channel->sends)
		return HOLD_KEEP;
	if (!quota_admits(&quota, cluster, group))
		return HOLD_DROP;
	channel = channel_get(&cluster->model, group);
	senders_add(channel);
	channel_queue(&cluster->model, channel, AGENT);
	cluster_wake(cluster);
	return HOLD_KEEP;
}

void senders_expire(struct cluster *cluster)
{
	struct channel *channel;
	static u64 look_at;

	if (clock_ms() < look_at)
		return;
	look_at = clock_ms() + IDLE_MS;
	TAILQ_FOREACH(channel, &cluster->model.channels, all) {
		struct traffic traffic = {};
		struct error err;

		if (!channel->sends)
			continue;
		if (channel->plan_set)
			dataplane_plan_traffic(cluster->dataplane, &channel->id, 0, &traffic, &err);
		if (traffic.packets == channel->packets_seen) {
			channel->sends = false;
			quota_count(&quota, channel->id.tenant, -1);
			channel_queue(&cluster->model, channel, AGENT);
			event_emit(cluster->api->events, "idle", &channel->id,
				   json_pack("{ss}", "source", cluster->config.name),
				   "it has sent nothing for %d s", IDLE_MS / 1000);
		}
		channel->packets_seen = traffic.packets;
	}
}
