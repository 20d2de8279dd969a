// SPDX-License-Identifier: GPL-2.0
/* Learned groups must not fill a host's maps, nor one tenant's use up the others' room. */
#include <search.h>

#include "core/internal.h"

#define HOST_GROUPS_MAX 131072
#define TENANT_GROUPS_MAX 32768
#define GUEST_SENDS_MAX 4096 /* of a tenant other than the host's own */
#define COMPLAINT_GAP_MS 1000

static const struct rate new_senders = { .per_second = 1000, .burst = 16384 };

/* Of one tenant on one host. */
struct account {
	u32 tenant; /* first: it is the key */
	u32 used[QUOTA_KINDS];
	struct bucket bucket;
};

struct host_quota {
	void *accounts;
	u32 used[QUOTA_KINDS];
	u64 refused, quiet_until;
};

struct quotas {
	u32 locals;
	struct host_quota host[];
};

struct quotas *quotas_new(u32 locals)
{
	struct quotas *quotas = xcalloc(1, sizeof(*quotas) + locals * sizeof(quotas->host[0]));

	quotas->locals = locals;
	return quotas;
}

void quotas_free(struct quotas *quotas)
{
	for (u32 i = 0; i < quotas->locals; i++)
		tdestroy(quotas->host[i].accounts, free);
	free(quotas);
}

static struct host_quota *host_quota(const struct core *core, u32 host)
{
	return &core->quotas->host[core_local(core, host)];
}

static struct account *account_of(struct host_quota *quota, u32 tenant)
{
	struct account **found = tfind(&tenant, &quota->accounts, compare_u32), *account;

	if (found)
		return *found;
	account = xmemdup(&(struct account){ tenant }, sizeof(*account));
	if (!tsearch(account, &quota->accounts, compare_u32))
		out_of_memory();
	return account;
}

void quota_count(struct core *core, enum quota_kind kind, const struct group_id *id, u32 host,
		 int change)
{
	struct host_quota *quota;

	if (!core_is_local(core, host))
		return;
	quota = host_quota(core, host);
	quota->used[kind] += change;
	account_of(quota, id->tenant)->used[kind] += change;
}

void quota_count_group(struct core *core, const struct group *group, int change)
{
	const struct hosts *joined = group_joined(group);

	if (core->config.self == CORE_ALL_HOSTS)
		core->members += (u64)change * group->members.count;
	else if (hosts_has(&group->members, core->config.self))
		core->members += change;
	core->plans += (u64)change * group->senders;
	for_each_item(host, joined->id, joined->count)
		quota_count(core, QUOTA_JOINS, &group->id, *host, change);
	for (u32 i = 0; group->learned && i < group->senders; i++)
		quota_count(core, QUOTA_SENDS, &group->id, group->sender[i].host, change);
}

static bool refuse(struct core *core, const struct group_id *id, u32 host, const char *reason)
{
	struct host_quota *quota = host_quota(core, host);

	quota->refused++;
	if (core_now(core) >= quota->quiet_until) {
		quota->quiet_until = core_now(core) + COMPLAINT_GAP_MS;
		core_tell(core, &(struct core_event){ "limit", reason, id, host });
	}
	return false;
}

bool quota_admits(struct core *core, enum quota_kind kind, const struct group_id *id, u32 host)
{
	struct host_quota *quota = host_quota(core, host);
	bool joins = kind == QUOTA_JOINS;
	u32 most = joins || !id->tenant ? TENANT_GROUPS_MAX : GUEST_SENDS_MAX;
	const char *verb = joins ? "has joined" : "sends to";
	char reason[128];

	if (account_of(quota, id->tenant)->used[kind] >= most)
		snprintf(reason, sizeof(reason), "its tenant here %s too many groups: %u", verb,
			 most);
	else if (quota->used[kind] >= HOST_GROUPS_MAX)
		snprintf(reason, sizeof(reason), "the host %s too many groups: %u", verb,
			 HOST_GROUPS_MAX);
	else if ((joins ? core->members : core->plans) >= core->config.map_size)
		snprintf(reason, sizeof(reason), "the map of %s is full; %s",
			 joins ? "memberships" : "plans",
			 core->config.self == CORE_ALL_HOSTS ? "raise map-size in lab up" :
							       "delete some groups");
	else
		return true;
	return refuse(core, id, host, reason);
}

bool quota_admits_rate(struct core *core, const struct group_id *id, u32 host)
{
	struct account *account = account_of(host_quota(core, host), id->tenant);

	return bucket_take(&account->bucket, new_senders, 1, core_now(core)) ||
	       refuse(core, id, host, "it sends to new groups too fast");
}

u64 core_refused(const struct core *core, u32 host)
{
	return host_quota(core, host)->refused;
}
