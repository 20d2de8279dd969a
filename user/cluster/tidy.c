// SPDX-License-Identifier: GPL-2.0
/* Every daemon keeps its own record true. The leader also deletes what belongs to nobody. */
#include "cluster/cluster.h"

#define LOOK_MS 1000
#define SOON_MS 20

static bool is_orphan(const struct cluster *cluster, const char *key)
{
	const char *rest = key_after(key, "joins/")	   ?:
				   key_after(key, "tree/") ?:
							     key_after(key, "cabling/");

	if (!rest)
		return !cluster->legacy && upgrade_is_old_key(key);
	/* By the mirror: a machine whose record this release cannot read still owns its keys. */
	return !kv_get(cluster->kv,
		       cluster_config_key(
			       cluster, key_format("host/%.*s", (int)strcspn(rest, "/"), rest).text)
			       .text);
}

static void delete_if_orphan(void *cluster, const struct kv_item *item)
{
	if (is_orphan(cluster, item->key))
		publish(cluster, item->key, NULL, false);
}

/* As in a lab, what `group set` said of a learned group lasts while that has members. */
static void delete_if_deserted(void *change, struct group *group)
{
	if (group->kept && !group->members.count)
		change_set(change, key_format("group/%s", group_name(&group->id).text).text, NULL);
}

static void maintained(void *data, enum kv_outcome outcome, const struct error *err UNUSED)
{
	struct cluster *cluster = data;
	u64 random = clock_ns();

	cluster->maintaining = false;
	cluster->maintain_at = outcome == KV_DONE ? 0 : clock_ms() + random_below(&random, LOOK_MS);
	cluster_wake(cluster);
}

void tidy_step(struct cluster *cluster)
{
	const struct machine *self = cluster_self(cluster);
	bool leads = self && self->id == cluster->leader && cluster->phase != PHASE_READING;
	json_t *change;

	if (!self || cluster->enrolling || cluster->maintaining || cluster->kv->trouble.status ||
	    jobs_are_writing(cluster) || clock_ms() < cluster->maintain_at)
		return;
	cluster->maintain_at = clock_ms() + (self->upgraded ? LOOK_MS : SOON_MS);
	if (leads && cluster->tidy_due)
		kv_each(cluster->kv, "", delete_if_orphan, cluster);
	cluster->tidy_due = false;

	change = json_object();
	enrol_maintain(cluster, change);
	if (leads && cluster->kept_groups)
		core_each_group(&cluster->daemon.core, delete_if_deserted, change);
	cluster->maintaining = json_object_size(change);
	if (cluster->maintaining)
		change_commit(cluster, change, maintained, cluster);
	json_decref(change);
}
