// SPDX-License-Identifier: GPL-2.0
/* The learned groups that this machine sends to. */
#include "cluster/cluster.h"
#include "service/events.h"

#define TENANT_GROUPS_MAX 4096
#define IDLE_MS 60000
#define COMPLAINT_GAP_MS 1000

/* By tenant, so that none can use up another's share. */
static json_t *counts;

static json_int_t count(u32 tenant, int change)
{
	char key[sizeof("4294967295")];
	json_int_t sum;

	snprintf(key, sizeof(key), "%u", tenant);
	if (!counts)
		counts = json_object();
	sum = record_number(counts, key) + change;
	json_object_set_new(counts, key, json_integer(sum));
	return sum;
}

void senders_add(struct channel *channel)
{
	channel->sends = true;
	channel->packets_seen = NEVER;
	count(channel->id.tenant, 1);
}

static bool may_send(const json_t *group, const char *name)
{
	const json_t *sources = json_object_get(group, "sources");

	return list_has(json_array_size(sources) ? sources : json_object_get(group, "members"),
			name);
}

static enum hold_verdict refuse(const struct cluster *cluster, const struct group_id *group)
{
	static u64 quiet_until;

	if (clock_ms() >= quiet_until) {
		quiet_until = clock_ms() + COMPLAINT_GAP_MS;
		event_emit("limit", group, json_pack("{ss}", "node", cluster->config.name),
			   "its tenant sends to %d learned groups from here, which is the limit",
			   TENANT_GROUPS_MAX);
	}
	return HOLD_DROP;
}

enum hold_verdict senders_ask(void *data, const struct group_id *group, u32 host UNUSED)
{
	struct cluster *cluster = data;
	struct channel *channel = channel_find(&cluster->model, group);
	const json_t *record = channel ? channel_static(&cluster->model, channel) : NULL;

	if (channel && channel->plan_set)
		return HOLD_SEND;
	if (record)
		return may_send(record, cluster->config.name) ? HOLD_KEEP : HOLD_DROP;
	if (channel && channel->sends)
		return HOLD_KEEP;
	if (count(group->tenant, 0) >= TENANT_GROUPS_MAX)
		return refuse(cluster, group);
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
			dataplane_plan_traffic(cluster->dataplane, &channel->id, cluster->node,
					       &traffic, &err);
		if (traffic.packets == channel->packets_seen) {
			channel->sends = false;
			count(channel->id.tenant, -1);
			channel_queue(&cluster->model, channel, AGENT);
			event_emit("idle", &channel->id,
				   json_pack("{ss}", "source", cluster->config.name),
				   "it has sent nothing for %d s", IDLE_MS / 1000);
		}
		channel->packets_seen = traffic.packets;
	}
}
