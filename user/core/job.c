// SPDX-License-Identifier: GPL-2.0
#include "core/job.h"

#include "core/audience.h"
#include "core/rollout.h"
#include "core/tasks.h"
#include "scheme/share.h"

/* How many more bytes a shared tree may put on the links than a tree of the sender's own. */
#define SHARING_EXCESS_PERCENT 25

/* Flags that say what is wrong with one plan, and so never pass to the next. */
#define PLAN_FAULTS                                                                         \
	(SENDER_SUSPECT | SENDER_CUT_OFF | SENDER_FALLBACK | SENDER_STALE | SENDER_AFRESH | \
	 SENDER_UNWANTED | SENDER_UNCOUNTED | SENDER_FOREIGN)

void job_yield(struct job *job, bool yield)
{
	const struct group *group = job->group;
	struct core *core = job->core;

	job->flags = (job->flags & ~SENDER_YIELDED) | (yield ? SENDER_YIELDED : 0);
	job->encoding = group->encoding;
	job->request.stateless = yield || (group->learned && group_is_implied(&group->id, true));
	/* Relays take no room in a table, but they do take a tree id. */
	if (yield || tables_is_full(core->tables))
		job->encoding.scheme = SCHEME_AUTO;
	if (core->backend->constrain)
		core->backend->constrain(core->backend_data, &group->id, &job->request,
					 &job->encoding);
}

void job_begin(struct job *job, struct core *core, struct group *group, struct sender *sender)
{
	*job = (struct job){
		.core = core,
		.group = group,
		.sender = sender,
		.flags = sender->flags & SENDER_AFRESH ? 0 : sender->flags,
		.audience = audience_of(core, group, sender->host),
		.request = { .source = sender->host,
			     .members = &job->audience,
			     .encoding = &job->encoding,
			     .seed = group_id_seed(&group->id, sender->host),
			     .leaves = core->leaves },
	};
	job_yield(job, job->flags & SENDER_YIELDED);
	if (!sender->packed)
		return;
	sender_unpack(core, sender, &job->old);
	if (!(sender->flags & (SENDER_SUSPECT | SENDER_AFRESH)))
		job->request.previous = &job->old;
}

void job_release(struct job *job)
{
	sender_uncount(job->core, job->sender);
}

void job_abandon(struct job *job)
{
	plan_free(&job->old);
	hosts_free(&job->audience);
}

void job_end(struct job *job)
{
	sender_recount(job->core, job->sender);
	job_abandon(job);
}

void job_plan(struct job *job, struct plan *plan)
{
	struct error err;

	/* A group's encoding is checked before the group takes it. */
	if (planner_plan(job->core->planner, &job->request, plan, &err))
		abort();
	job->flags &= ~(SENDER_LAZY | SENDER_SHARED | SENDER_UNTIDY);
	if (!job->request.previous)
		job->flags &= ~(SENDER_DETOUR | SENDER_RETURNING);
	/* In a whole Clos the seed fixes the tree, so a plan with no entries is as if made afresh. */
	if (plan->cost.switch_entries ||
	    (job->request.previous &&
	     (plan->scheme != SRM_SCHEME_NESTED || job->core->topo->shape.family != TOPO_CLOS)))
		job->flags |= SENDER_UNTIDY;
}

const struct plan *job_current(struct job *job)
{
	if (!job->old.tree.count) {
		plan_free(&job->old);
		job_plan(job, &job->old);
	}
	return &job->old;
}

u32 job_other_holders(const struct job *job, u32 tree_id)
{
	const struct group *group = job->group;
	u32 holders = tables_holders(job->core->tables, tree_id);

	for (u32 i = 0; holders && i < group->senders; i++)
		holders -= &group->sender[i] != job->sender && group->sender[i].tree_id == tree_id;
	return holders;
}

static bool has_own_tree(const struct job *job, const struct plan *plan)
{
	for (u32 i = 0; i < plan->copies; i++) {
		const struct plan_copy *copy = &plan->copy[i];

		if (copy->entries &&
		    !job_other_holders(job,
				       tables_find(job->core->tables, copy->entry, copy->entries)))
			return true;
	}
	return false;
}

bool job_share(struct job *job, struct plan *plan)
{
	u64 most = plan_cost_bytes(&plan->cost, PLAN_PACKET_BYTES) *
		   (100 + SHARING_EXCESS_PERCENT) / 100;
	struct plan shared;

	if (!job->core->config.shares || plan->scheme != SRM_SCHEME_TABLE ||
	    !has_own_tree(job, plan) || !planner_share(job->core->planner, &job->request, &shared))
		return false;
	if (plan_cost_bytes(&shared.cost, PLAN_PACKET_BYTES) > most || has_own_tree(job, &shared)) {
		plan_free(&shared);
		return false;
	}
	plan_free(plan);
	*plan = shared;
	job->flags = (job->flags & ~SENDER_UNTIDY) | SENDER_SHARED;
	return true;
}

void job_follow(struct job *job, struct plan *plan)
{
	struct core *core = job->core;

	if (core->config.shares && planner_extend(core->planner, &job->request, plan))
		job->flags |= SENDER_LAZY;
	else
		job_plan(job, plan);
}

void job_record(const struct job *job, const struct plan *plan, struct sender *sender)
{
	u32 asked = job->encoding.scheme;

	sender_pack(job->core, sender, plan);
	sender->flags = job->flags & ~PLAN_FAULTS;
	if (job->core->dead)
		sender->flags |= SENDER_DETOUR;
	if (plan->cost.missed)
		sender->flags |= SENDER_CUT_OFF;
	if (job->falls_back || (asked != SCHEME_AUTO && asked != plan->scheme &&
				!plan->cost.switch_entries && !job->request.stateless))
		sender->flags |= SENDER_FALLBACK;
}

struct hosts job_unreachable(const struct job *job)
{
	struct hosts reachable = planner_reachable(job->core->planner, &job->request);
	struct hosts rest = hosts_without(&job->audience, &reachable);

	hosts_free(&reachable);
	return rest;
}

bool job_install(struct job *job, struct plan *plan, const char *event, const char *reason)
{
	struct core *core = job->core;
	bool done = false;
	struct error err;

	/* While a rollout waits there is no other. The flags are looked at again when it ends. */
	if (!rollout_is_waiting(job->group)) {
		if (rollout_add(job, plan, event, event ? reason : NULL, &err))
			rollout_give_up(core, job->group, &err);
		else
			done = rollout_run(core, job->group);
	}
	plan_free(plan);
	return done;
}
