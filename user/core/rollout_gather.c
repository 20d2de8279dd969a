// SPDX-License-Identifier: GPL-2.0
/* Putting a rollout together. */
#include "core/rollout.h"

static struct rollout *rollout_of(struct group *group)
{
	if (!group->rollout)
		group->rollout = xmemdup(&(struct rollout){ group }, sizeof(struct rollout));
	return group->rollout;
}

void rollout_free(struct rollout *rollout)
{
	if (!rollout)
		return;
	for_each_item(step, rollout->step, rollout->steps) {
		free(step->other.packed);
		free(step->other.activity);
		free(step->reason);
	}
	free(rollout->step);
	hosts_free(&rollout->leavers);
	hosts_free(&rollout->joiners);
	free(rollout);
}

bool rollout_has_step(const struct group *group, u32 host)
{
	for (u32 i = 0; group->rollout && i < group->rollout->steps; i++) {
		if (group->rollout->step[i].other.host == host)
			return true;
	}
	return false;
}

bool rollout_is_due(const struct core *core, const struct group *group, u32 host)
{
	const struct sender *sender = group_sender(group, host);

	if (!core_is_local(core, host))
		return false;
	return rollout_has_step(group, host) ||
	       (sender ? sender->flags & SENDER_STALE : hosts_has(group_senders(group), host));
}

bool rollout_lacks_sender(const struct core *core, const struct group *group)
{
	const struct hosts *sources = group_senders(group);

	for_each_item(host, sources->id, sources->count) {
		if (core_is_local(core, *host) && !group_sender(group, *host))
			return true;
	}
	return false;
}

void rollout_outdate(struct group *group, u32 flags)
{
	if (rollout_is_waiting(group))
		group->rollout->outdated |= flags;
}

void rollout_mark(struct group *group, u32 flags)
{
	rollout_outdate(group, flags);
	for_each_item(sender, group->sender, group->senders)
		sender->flags |= flags;
}

void rollout_add_joiner(struct group *group, u32 host)
{
	hosts_set(&rollout_of(group)->leavers, host, false);
	hosts_set(&rollout_of(group)->joiners, host, true);
}

void rollout_add_members(const struct core *core, struct group *group)
{
	rollout_of(group);
	for_each_item(host, group->members.id, group->members.count) {
		if (core_is_local(core, *host))
			rollout_add_joiner(group, *host);
	}
}

void rollout_add_leaver(struct group *group, u32 host)
{
	hosts_set(&rollout_of(group)->joiners, host, false);
	hosts_set(&rollout_of(group)->leavers, host, true);
}

static struct step *add_step(struct group *group, u32 host, const char *kind, const char *reason)
{
	struct rollout *rollout = rollout_of(group);

	APPEND(rollout->step, rollout->steps,
	       (struct step){ { host }, false, kind, reason ? xasprintf("%s", reason) : NULL });
	return &rollout->step[rollout->steps - 1];
}

int rollout_add(struct job *job, struct plan *plan, const char *kind, const char *reason,
		struct error *err)
{
	if (plan_install(job->core, plan, err))
		return -1;
	job_record(job, plan, &add_step(job->group, plan->source, kind, reason)->other);
	return 0;
}

void rollout_add_removal(struct core *core, struct group *group, struct sender *sender)
{
	sender_uncount(core, sender);
	add_step(group, sender->host, NULL, NULL);
}

static int gather_sender(struct core *core, struct group *group, struct sender *sender,
			 struct error *err)
{
	struct plan plan;
	struct job job;
	bool lazy;
	int result;

	job_begin(&job, core, group, sender);
	job_release(&job);
	job_follow(&job, &plan);
	lazy = job.flags & SENDER_LAZY && group->learned;
	result = rollout_add(&job, &plan, lazy ? "lazy" : NULL,
			     lazy ? "the switches keep their entries for now" : NULL, err);
	plan_free(&plan);
	job_abandon(&job);
	return result;
}

int rollout_gather(struct core *core, struct group *group, struct error *err)
{
	const struct hosts *sources = group_senders(group);

	for_each_item(sender, group->sender, group->senders) {
		if (group->learned ? sender->flags & SENDER_UNWANTED :
				     !hosts_has(sources, sender->host)) {
			rollout_add_removal(core, group, sender);
		} else if (sender->flags & SENDER_STALE &&
			   gather_sender(core, group, sender, err)) {
			return -1;
		}
	}
	for_each_item(host, sources->id, sources->count) {
		if (core_is_local(core, *host) && !group_sender(group, *host) &&
		    gather_sender(core, group, &(struct sender){ *host }, err))
			return -1;
	}
	return 0;
}
