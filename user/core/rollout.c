// SPDX-License-Identifier: GPL-2.0
/* Carrying a rollout out. */
#include "core/rollout.h"

#include "core/internal.h"
#include "core/tasks.h"

static int set_listening(struct core *core, struct group *group, u32 host, struct error *err)
{
	if (!core->io->listen(core->io_data, &group->id, core_local(core, host),
			      core_listening(group, host), err))
		return 0;
	tasks_add(core, group, TASK_LISTEN);
	return -1;
}

/* Those that were told are taken off the list, unless @keep. */
static int listen_all(struct core *core, struct group *group, struct hosts *list, bool keep,
		      struct error *err)
{
	struct hosts hosts = *list;
	int result = 0;

	*list = (struct hosts){};
	for_each_item(host, hosts.id, hosts.count)
		result |= set_listening(core, group, *host, err);
	if (keep)
		*list = hosts;
	else
		hosts_free(&hosts);
	return result;
}

void rollout_listen_now(struct core *core, struct group *group, u32 host)
{
	struct error err;

	if (group->rollout)
		hosts_set(&group->rollout->joiners, host, false);
	if (set_listening(core, group, host, &err))
		core_trouble(core, &group->id, &err);
}

void rollout_stop_leavers(struct core *core, struct group *group)
{
	struct error err;

	if (group->rollout && listen_all(core, group, &group->rollout->leavers, false, &err))
		core_trouble(core, &group->id, &err);
}

/* Exchange each source's plan with its step's, in memory. A second call undoes the first. */
static void exchange(struct core *core, struct group *group)
{
	for_each_item(step, group->rollout->step, group->rollout->steps) {
		struct sender *sender = group_sender(group, step->other.host);
		struct sender old = sender ? *sender : (struct sender){ step->other.host };
		int change = !!step->other.packed - !!sender;

		if (!step->other.packed) {
			group_remove_sender(group, sender);
		} else {
			sender = sender ?: group_add_sender(group, old.host);
			*sender = step->other;
			sender->activity = sender->activity ?: old.activity;
			old.activity = NULL;
		}
		step->other = old;
		core->plans += change;
		if (change && group->learned)
			quota_count(core, QUOTA_SENDS, &group->id, old.host, change);
	}
}

static void fold(struct group *group, bool swapped)
{
	rollout_free(group->rollout);
	group->rollout = NULL;
	group->folded = true;
	group->swapped = swapped;
}

/* Returns whether it was folded. */
static bool unfold(const struct core *core, struct group *group)
{
	if (!group->folded)
		return false;
	group->folded = false;
	rollout_add_members(core, group);
	for_each_item(sender, group->sender, group->senders)
		APPEND(group->rollout->step, group->rollout->steps,
		       (struct step){ { sender->host }, group->swapped });
	return true;
}

void rollout_fold(struct core *core, struct group *group)
{
	if (rollout_must_wait(core, group->rollout))
		return;
	exchange(core, group);
	fold(group, false);
}

void rollout_take_back(struct core *core, struct group *group)
{
	if (unfold(core, group))
		exchange(core, group);
}

/* Have the kernel follow memory: for the sources that have no plan there, or for the others. */
static int swap(struct core *core, struct group *group, bool removals, bool back, struct error *err)
{
	for_each_item(step, group->rollout->step, group->rollout->steps) {
		const struct sender *sender = group_sender(group, step->other.host);
		struct plan plan = {};
		int result;

		if (!sender != removals || step->swapped != back)
			continue;
		if (sender)
			sender_unpack(core, sender, &plan);
		result = core->io->set_plan(core->io_data, &group->id,
					    core_local(core, step->other.host),
					    sender ? &plan : NULL, err);
		plan_free(&plan);
		if (result && !back)
			return -1;
		if (result)
			core_trouble(core, &group->id, err);
		step->swapped = !back;
	}
	return 0;
}

static bool goes_ahead(const struct group *group)
{
	return group->rollout && !group->rollout->deadline;
}

/* Removals come first, in all the groups: they make room in the maps. */
static int switch_over(struct core *core, struct group *const *groups, size_t count,
		       struct error *err)
{
	for_each_item(each, groups, count) {
		struct group *group = *each;

		if ((group->rollout &&
		     listen_all(core, group, &group->rollout->leavers, true, err)) ||
		    (goes_ahead(group) && swap(core, group, true, false, err)))
			return -1;
	}
	for_each_item(each, groups, count) {
		struct group *group = *each;
		bool folded = unfold(core, group);

		/* Joiners wait on while a plan is known to be for other members. */
		if (goes_ahead(group) &&
		    (swap(core, group, false, false, err) ||
		     (!group->rollout->outdated &&
		      listen_all(core, group, &group->rollout->joiners, true, err))))
			return -1;
		if (folded)
			fold(group, true);
	}
	return 0;
}

static void switch_back(struct core *core, struct group *const *groups, size_t count)
{
	struct error err;

	for_each_item(group, groups, count) {
		unfold(core, *group);
		if (goes_ahead(*group)) {
			exchange(core, *group);
			swap(core, *group, true, true, &err);
		}
	}
	for_each_item(group, groups, count) {
		if (goes_ahead(*group))
			swap(core, *group, false, true, &err);
	}
}

static void tell(struct core *core, struct group *group, const struct step *step)
{
	struct sender *sender = group_sender(group, step->other.host);
	struct hosts unreachable;
	struct job job;

	job_begin(&job, core, group, sender);
	unreachable = job_unreachable(&job);
	core_tell(core, &(struct core_event){ step->kind ?: "plan",
					      step->reason ?: "its group or its fabric has changed",
					      &group->id, sender->host, &job.old,
					      job.old.cost.missed ? &unreachable : NULL });
	hosts_free(&unreachable);
	job_end(&job);
}

void rollout_clear_steps(struct core *core, struct rollout *rollout)
{
	struct group *group = rollout->group;

	for_each_item(step, rollout->step, rollout->steps)
		sender_retire(core, &step->other);
	for_each_item(sender, group->sender, group->senders)
		sender_recount(core, sender);
	for_each_item(step, rollout->step, rollout->steps) {
		free(step->other.activity);
		free(step->reason);
	}
	free(rollout->step);
	rollout->step = NULL;
	rollout->steps = 0;
	rollout_stop_waiting(core, rollout);
}

static void finish(struct core *core, struct group *group)
{
	struct rollout *rollout = group->rollout;
	bool outdated = rollout->outdated;

	for_each_item(step, rollout->step, rollout->steps) {
		struct sender *sender = group_sender(group, step->other.host);

		if (!sender)
			continue;
		if (!step->other.packed)
			core->io->release(core->io_data, &group->id,
					  core_local(core, sender->host));
		if (core_is_watched(core))
			tell(core, group, step);
		sender->flags |= rollout->outdated;
	}
	rollout_clear_steps(core, rollout);
	hosts_free(&rollout->leavers);
	*rollout = (struct rollout){ group, .joiners = rollout->joiners };
	if (outdated) {
		tasks_add(core, group, TASK_FOLLOW);
	} else {
		rollout_free(rollout);
		group->rollout = NULL;
	}
	tasks_review_flags(core, group);
}

int rollouts_apply(struct core *core, struct group *const *groups, size_t count, bool durable,
		   struct error *err)
{
	for_each_item(group, groups, count) {
		if (goes_ahead(*group) && !rollout_must_wait(core, (*group)->rollout))
			exchange(core, *group);
	}
	if ((durable && tasks_save_now(core, groups, count, err)) ||
	    switch_over(core, groups, count, err)) {
		switch_back(core, groups, count);
		return -1;
	}
	for_each_item(group, groups, count) {
		unfold(core, *group);
		if (goes_ahead(*group))
			finish(core, *group);
	}
	return 0;
}

void rollout_end(struct core *core, struct group *group)
{
	struct rollout *rollout = group->rollout;
	struct error err;

	for_each_item(sender, group->sender, group->senders)
		sender_recount(core, sender);
	if (!rollout)
		return;
	rollout_clear_steps(core, rollout);
	if (listen_all(core, group, &rollout->leavers, false, &err) |
	    listen_all(core, group, &rollout->joiners, false, &err))
		core_trouble(core, &group->id, &err);
	rollout_free(rollout);
	group->rollout = NULL;
}

void rollout_give_up(struct core *core, struct group *group, const struct error *err)
{
	core_trouble(core, &group->id, err);
	rollout_end(core, group);
	tasks_add(core, group, TASK_RETRY);
}

bool rollout_run(struct core *core, struct group *group)
{
	struct error err;

	if (rollouts_apply(core, &group, 1, false, &err)) {
		rollout_give_up(core, group, &err);
		return false;
	}
	tasks_add(core, group, TASK_SAVE);
	return true;
}

void rollout_follow(struct core *core, struct group *group)
{
	struct error err;

	if (rollout_is_waiting(group))
		return;
	if (rollout_gather(core, group, &err))
		rollout_give_up(core, group, &err);
	else if (group->rollout)
		rollout_run(core, group);
	core_forget_if_unused(core, group);
}
