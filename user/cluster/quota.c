// SPDX-License-Identifier: GPL-2.0
/* Learned groups must not fill this machine's maps, nor one tenant's use up the others' room. */
#include "cluster/cluster.h"
#include "api/events.h"

#define MACHINE_GROUPS_MAX (CLUSTER_MAP_SIZE / 2)
#define COMPLAINT_GAP_MS 1000

static json_int_t add(struct quota *quota, u32 tenant, int change)
{
	char key[sizeof("4294967295")];
	json_int_t sum;

	snprintf(key, sizeof(key), "%u", tenant);
	if (!quota->by_tenant)
		quota->by_tenant = json_object();
	sum = number_at(quota->by_tenant, key) + change;
	json_object_set_new(quota->by_tenant, key, json_integer(sum));
	return sum;
}

void quota_count(struct quota *quota, u32 tenant, int change)
{
	add(quota, tenant, change);
	quota->total += change;
}

bool quota_admits(struct quota *quota, const struct cluster *cluster, const struct group_id *group)
{
	bool own = add(quota, group->tenant, 0) >= quota->tenant_max;

	if (!own && quota->total < MACHINE_GROUPS_MAX)
		return true;
	if (clock_ms() >= quota->quiet_until) {
		quota->quiet_until = clock_ms() + COMPLAINT_GAP_MS;
		event_emit(cluster->api->events, "limit", group,
			   json_pack("{ss}", "node", cluster->config.name),
			   "%s %s %u learned groups, which is the limit",
			   own ? "its tenant here" : "this machine", quota->verb,
			   own ? quota->tenant_max : MACHINE_GROUPS_MAX);
	}
	return false;
}
