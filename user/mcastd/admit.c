// SPDX-License-Identifier: GPL-2.0
#include "mcastd/admit.h"

#include "mcastd/chores.h"
#include "mcastd/job.h"
#include "mcastd/learn.h"
#include "edge/hold.h"

#define HOST_PLANS_MAX 32768

static const struct rate new_plans = { .per_second = 1000, .burst = 16384 };

struct admission {
	struct hold *hold;
	struct bucket bucket[]; /* by host */
};

static bool add_sender(struct daemon *daemon, const struct group_id *id, u32 host)
{
	struct group *group = daemon_group(daemon, id) ?: learn_new_group(daemon, id);
	struct sender *sender = group_sender(group, host);
	struct plan plan;
	struct job job;
	bool done;

	if (sender || !group->learned)
		return sender;
	sender = group_add_sender(group, host);
	job_begin(&job, daemon, group, sender);
	job_plan(&job, &plan);
	job_share(&job, &plan);
	done = job_install(&job, &plan, "sender", "its first packet had no plan");
	job_end(&job);
	if (done) {
		daemon->usage.plans++;
		daemon->learned_plans[host]++;
		return true;
	}
	group_remove_sender(group, sender);
	learn_forget_if_unused(daemon, group);
	return false;
}

void admit_sender(struct daemon *daemon, const struct group_id *id, u32 host)
{
	if (add_sender(daemon, id, host))
		hold_release(daemon->admission->hold, id, host);
}

static const char *reason_to_refuse(struct daemon *daemon, u32 host, u64 now)
{
	if (daemon->learned_plans[host] >= HOST_PLANS_MAX)
		return "it sends to too many groups";
	if (daemon->usage.plans >= daemon->lab.config.dataplane.map_size)
		return "the map of plans is full; raise map-size in lab up";
	return bucket_take(&daemon->admission->bucket[host], new_plans, 1, now) ?
		       NULL :
		       "it sends to new groups too fast";
}

/* Where members have only just joined, or none has, more reports may be on their way. */
static enum hold_verdict missed(void *data, const struct group_id *id, u32 host)
{
	struct daemon *daemon = data;
	const struct group *group = daemon_group(daemon, id);
	u64 now = clock_ms();
	const char *reason;

	if (group_sender(group, host))
		return HOLD_SEND;
	if (id->tenant || (group && !group->learned))
		return HOLD_DROP;
	reason = reason_to_refuse(daemon, host, now);
	if (reason) {
		learn_refuse(daemon, host, reason);
		return HOLD_DROP;
	}
	if (group_is_automatic(&id->address) ||
	    (group && group->members.count && now - group->joined_at >= ADMIT_REPORT_DELAY_MS))
		return add_sender(daemon, id, host) ? HOLD_SEND : HOLD_DROP;
	chores_admit(daemon, id, host);
	return HOLD_KEEP;
}

u64 admit_held(const struct daemon *daemon, u32 host)
{
	return hold_stats(daemon->admission->hold, host)->resent;
}

int admit_start(struct daemon *daemon, struct error *err)
{
	u32 hosts = daemon->topo->hosts;

	daemon->admission = xcalloc(1, sizeof(struct admission) + hosts * sizeof(struct bucket));
	daemon->admission->hold =
		hold_start(daemon->api->loop, daemon->dataplane, hosts, missed, daemon, err);
	return daemon->admission->hold ? 0 : -1;
}
