// SPDX-License-Identifier: GPL-2.0
/*
 * The oldest candidate leads. A dead leader's lease would outlast the second in which a dead relay
 * must be replaced, and the two may be one machine: so the next in line deletes the key of a leader
 * that has fallen silent. The leader's every write is guarded by that key.
 */
#include "cluster/cluster.h"
#include "api/events.h"

#define CAMPAIGN_GAP_MS 1000

PRINTF_LIKE(2) static const struct kv_item *item_of(const struct model *model, const char *key, ...)
{
	char name[KEY_SIZE];
	va_list args;

	va_start(args, key);
	vsnprintf(name, sizeof(name), key, args);
	va_end(args);
	return kv_get(model->kv, name);
}

/* The key of a daemon that was restarted has an earlier lease than its machine. */
static bool is_fit(const struct model *model, const struct kv_item *candidate, const char *name)
{
	const struct kv_item *alive = item_of(model, "alive/%s", name);

	return liveness_of(name) == UP && alive && alive->lease == candidate->lease;
}

static const struct kv_item *oldest(const struct model *model, bool fit, const char **name)
{
	const struct kv_item *best = NULL;
	const char *lease;
	json_t *record;

	*name = NULL;
	json_object_foreach(model_table(model, "election"), lease, record) {
		const struct kv_item *item = item_of(model, KV_ELECTION "%s", lease);

		if (!item || (best && best->created < item->created) ||
		    (fit && !is_fit(model, item, text_at(record, "name"))))
			continue;
		best = item;
		*name = text_at(record, "name");
	}
	return best;
}

const struct kv_item *election_leader(const struct model *model, const char **name)
{
	return oldest(model, false, name);
}

static void stand(struct cluster *cluster)
{
	const struct kv_item *alive = item_of(&cluster->model, "alive/%s", cluster->config.name);
	struct kv *kv = cluster->model.kv;
	static u64 again_at;
	char *value;

	if (!alive || alive->lease != kv->lease || clock_ms() < again_at ||
	    item_of(&cluster->model, KV_ELECTION "%llx", kv->lease))
		return;
	again_at = clock_ms() + CAMPAIGN_GAP_MS;
	value = record_format(json_pack("{ss}", "name", cluster->config.name));
	kv->campaign(kv, value);
	free(value);
}

const struct kv_item *election_step(struct cluster *cluster)
{
	const char *name, *heir_name;
	const struct kv_item *leader = oldest(&cluster->model, false, &name);
	const struct kv_item *heir = oldest(&cluster->model, true, &heir_name);
	u64 lease = cluster->model.kv->lease;
	static u64 term;

	if (!lease)
		return NULL;
	stand(cluster);
	if (leader && heir && heir != leader && heir->lease == lease)
		publish(NULL, false, "%s", leader->key);
	if (leader && leader->created != term) {
		term = leader->created;
		log_line("%s leads", name);
		event_emit(cluster->api->events, "leader", NULL, json_pack("{ss}", "node", name),
			   "it is the oldest candidate");
	}
	return leader && leader->lease == lease ? leader : NULL;
}
