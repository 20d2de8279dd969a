// SPDX-License-Identifier: GPL-2.0
/*
 * The senders of learned groups, who show themselves by packets that find no plan.
 *
 * On a LAN, of two hosts that each join and at once send, at least one hears the other. So first
 * packets wait until the joins made just before them are reported, and until the sender's own has
 * come back from the store: then the later of any two hosts knows of the earlier.
 */
#include "core/internal.h"
#include "core/job.h"
#include "core/rollout.h"
#include "core/tasks.h"

/* For a store that does not answer. The members that are known then get the packets. */
#define ANNOUNCE_MS 1000

static bool is_announced(const struct core *core, const struct group_id *id)
{
	return !core->backend->is_announced || core->backend->is_announced(core->backend_data, id);
}

static void add_sender(struct core *core, const struct group_id *id, u32 host, bool late)
{
	struct sender none = { host };
	struct group *group;
	struct plan plan;
	struct job job;

	if (!quota_admits(core, QUOTA_SENDS, id, host))
		return;
	group = core_get_group(core, id);
	job_begin(&job, core, group, &none);
	/* The packets would not be held through two more waits for confirmations. */
	if (late) {
		job_yield(&job, true);
		job.falls_back = true;
	}
	job_plan(&job, &plan);
	job_share(&job, &plan);
	job_install(&job, &plan, "sender", "its first packet had no plan");
	job_end(&job);
	core_forget_if_unused(core, group);
}

void admit_sender(struct core *core, const struct group_id *id, u32 host, u64 since)
{
	const struct group *group = core_group(core, id);

	if (group_sender(group, host)) {
		core->io->release(core->io_data, id, core_local(core, host));
		return;
	}
	if (group && (!group->learned || rollout_has_step(group, host)))
		return;
	if ((group && rollout_is_waiting(group)) ||
	    (!is_announced(core, id) && core_now(core) < since + ANNOUNCE_MS))
		tasks_add_sender(core, TASK_DEFER, id, host, since);
	else
		add_sender(core, id, host,
			   core_now(core) > since + ROLLOUT_WAIT_MS && core->backend->unconfirmed);
}

/* Whether a report that this sender should wait for can still be on its way. */
static bool awaits_reports(const struct core *core, const struct group *group,
			   const struct group_id *id, u32 host)
{
	if (group_is_implied(id, true))
		return false;
	return !group || !hosts_has(&group->members, host) ||
	       core_now(core) - group->joined_at < ADMIT_REPORT_MS;
}

enum admission core_missed(struct core *core, const struct group_id *id, u32 host)
{
	const struct group *group = core_group(core, id);

	if (group_sender(group, host))
		return ADMIT_NOW;
	if (group && !group->learned)
		return hosts_has(group_senders(group), host) ? ADMIT_LATER : ADMIT_NEVER;
	if (!quota_admits(core, QUOTA_SENDS, id, host) || !quota_admits_rate(core, id, host))
		return ADMIT_NEVER;
	/* Planning takes a turn of its own, so that the packet is held by the time of the release. */
	tasks_add_sender(core, awaits_reports(core, group, id, host) ? TASK_AWAIT : TASK_ADMIT, id,
			 host, core_now(core));
	return ADMIT_LATER;
}

bool core_add_sender(struct core *core, const struct group_id *id, u32 host)
{
	const struct group *group = core_group(core, id);

	if (!group || (group->learned && !group_sender(group, host) && !rollout_is_waiting(group)))
		add_sender(core, id, host, false);
	group = core_group(core, id);
	return group && (group_sender(group, host) || rollout_is_due(core, group, host));
}
