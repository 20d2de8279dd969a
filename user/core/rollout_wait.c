// SPDX-License-Identifier: GPL-2.0
/* Waiting for other nodes to confirm their entries, and doing without those that never do. */
#include "core/internal.h"
#include "core/rollout.h"
#include "core/tasks.h"

static struct hosts unconfirmed(const struct core *core, const struct rollout *rollout)
{
	struct hosts nodes = {};

	for (u32 i = 0; core->backend->unconfirmed && i < rollout->steps; i++) {
		struct plan plan;

		if (!rollout->step[i].other.tree_id)
			continue;
		sender_unpack(core, &rollout->step[i].other, &plan);
		for_each_item(copy, plan.copy, plan.copies) {
			if (copy->tree_id)
				core->backend->unconfirmed(core->backend_data, copy->tree_id,
							   &nodes);
		}
		plan_free(&plan);
	}
	hosts_sort(&nodes);
	return nodes;
}

static bool is_confirmed(const struct core *core, const struct rollout *rollout)
{
	struct hosts nodes = unconfirmed(core, rollout);
	bool confirmed = !nodes.count;

	hosts_free(&nodes);
	return confirmed;
}

void rollout_stop_waiting(struct core *core, struct rollout *rollout)
{
	if (rollout->deadline)
		TAILQ_REMOVE(&core->waiting, rollout, waiting);
	rollout->deadline = 0;
}

bool rollout_must_wait(struct core *core, struct rollout *rollout)
{
	if (is_confirmed(core, rollout))
		return false;
	rollout->deadline = core_now(core) + ROLLOUT_WAIT_MS;
	TAILQ_INSERT_TAIL(&core->waiting, rollout, waiting);
	tasks_wake_by(core, rollout->deadline);
	return true;
}

void core_confirmed(struct core *core)
{
	struct rollout *rollout, *next;

	for (rollout = TAILQ_FIRST(&core->waiting); rollout; rollout = next) {
		struct group *group = rollout->group;

		next = TAILQ_NEXT(rollout, waiting);
		if (!is_confirmed(core, rollout))
			continue;
		rollout_stop_waiting(core, rollout);
		rollout_run(core, group);
		core_forget_if_unused(core, group);
	}
}

void rollout_cancel(struct core *core, struct group *group)
{
	for_each_item(step, group->rollout->step, group->rollout->steps) {
		struct sender *sender = group_sender(group, step->other.host);

		if (sender)
			sender->flags |= SENDER_STALE;
		else if (group->learned)
			tasks_add_sender(core, TASK_ADMIT, &group->id, step->other.host, 0);
	}
	rollout_clear_steps(core, group->rollout);
	group->rollout->outdated = 0;
	tasks_add(core, group, TASK_FOLLOW);
}

/* The first time it does without the silent relays, and then without any entries. */
static int plan_around(struct core *core, struct group *group, u32 host, const struct hosts *silent,
		       struct error *err)
{
	struct sender none = { host };
	struct hosts leaves = hosts_union(&core->leaves, silent);
	char reason[TOPO_NAME_MAX + 64];
	struct plan plan;
	struct job job;
	int result;

	job_begin(&job, core, group, group_sender(group, host) ?: &none);
	job.request.previous = NULL;
	job.request.leaves = leaves;
	job.falls_back = true;
	if (group->rollout->retried || !topo_is_host(core->topo, silent->id[silent->count - 1]))
		job_yield(&job, true);
	job_plan(&job, &plan);
	snprintf(reason, sizeof(reason), "%s has not confirmed its entries",
		 core->topo->name[silent->id[0]]);
	result = rollout_add(&job, &plan, "reroute", reason, err);
	plan_free(&plan);
	job_end(&job);
	hosts_free(&leaves);
	return result;
}

static int plan_again(struct core *core, struct rollout *rollout, const struct hosts *silent,
		      struct error *err)
{
	struct hosts sources = {}, removed = {};
	int result = 0;

	for_each_item(step, rollout->step, rollout->steps) {
		if (step->other.packed)
			APPEND(sources.id, sources.count, step->other.host);
		else
			APPEND(removed.id, removed.count, step->other.host);
	}
	rollout_clear_steps(core, rollout);
	for_each_item(host, removed.id, removed.count)
		rollout_add_removal(core, rollout->group, group_sender(rollout->group, *host));
	for_each_item(host, sources.id, sources.count)
		result = result ?: plan_around(core, rollout->group, *host, silent, err);
	rollout->retried = true;
	hosts_free(&removed);
	hosts_free(&sources);
	return result;
}

void rollouts_expire(struct core *core)
{
	struct rollout *rollout;

	while ((rollout = TAILQ_FIRST(&core->waiting)) && rollout->deadline <= core_now(core)) {
		struct hosts silent = unconfirmed(core, rollout);
		struct group *group = rollout->group;
		struct error err;

		rollout_stop_waiting(core, rollout);
		if (silent.count && plan_again(core, rollout, &silent, &err))
			rollout_give_up(core, group, &err);
		else
			rollout_run(core, group);
		hosts_free(&silent);
		core_forget_if_unused(core, group);
	}
}
