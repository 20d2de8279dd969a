// SPDX-License-Identifier: GPL-2.0
#include "mcastd/job.h"

#include <stdarg.h>

#include "api/report.h"
#include "mcastd/chores.h"
#include "mcastd/learn.h"
#include "scheme/share.h"
#include "api/events.h"

/* How many more bytes a shared tree may put on the links than a tree of the sender's own. */
#define SHARING_EXCESS_PERCENT 25

void job_yield(struct job *job, bool yield)
{
	job->flags = (job->flags & ~SENDER_YIELDED) | (yield ? SENDER_YIELDED : 0);
	job->encoding.scheme = yield ? SCHEME_AUTO : job->group->encoding.scheme;
	job->request.stateless =
		yield || (job->group->learned && group_is_automatic(&job->group->id.address));
}

void job_begin(struct job *job, struct daemon *daemon, struct group *group, struct sender *sender)
{
	*job = (struct job){
		.daemon = daemon,
		.group = group,
		.sender = sender,
		.flags = sender->flags,
		.audience = learn_audience(daemon, group, sender->host),
		.encoding = group->encoding,
		.request = { sender->host, &job->audience, &job->encoding,
			     group_id_seed(&group->id, sender->host) },
	};
	job_yield(job, sender->flags & SENDER_YIELDED);
	if (!sender->packed)
		return;
	sender_unpack(daemon, sender, &job->old);
	if (!(sender->flags & SENDER_SUSPECT))
		job->request.previous = &job->old;
}

void job_release(struct job *job)
{
	if (!job->released)
		tables_release(job->daemon->tables, &job->old);
	job->released = true;
}

void job_end(struct job *job)
{
	if (job->released)
		tables_acquire(job->daemon->tables, &job->old);
	plan_free(&job->old);
	hosts_free(&job->audience);
}

void job_plan(struct job *job, struct plan *plan)
{
	struct error err;

	/* A group's encoding is checked before the group takes it. */
	if (planner_plan(job->daemon->planner, &job->request, plan, &err))
		abort();
	job->flags &= ~(SENDER_LAZY | SENDER_SHARED | SENDER_UNTIDY);
	if (!job->request.previous)
		job->flags &= ~SENDER_DETOUR;
	/* In a whole Clos the seed fixes the tree, so a plan with no entries is as if made afresh. */
	if (plan->cost.switch_entries ||
	    (job->request.previous &&
	     (plan->scheme != SRM_SCHEME_NESTED || job->daemon->topo->shape.family != TOPO_CLOS)))
		job->flags |= SENDER_UNTIDY;
}

u32 job_other_holders(const struct job *job, u32 tree_id)
{
	const struct group *group = job->group;
	u32 holders = tables_holders(job->daemon->tables, tree_id);

	for (u32 i = 0; holders && i < group->senders; i++)
		holders -= &group->sender[i] != job->sender && group->sender[i].tree_id == tree_id;
	return holders;
}

static bool has_own_tree(const struct job *job, const struct plan *plan)
{
	for (u32 i = 0; i < plan->copies; i++) {
		const struct plan_copy *copy = &plan->copy[i];

		if (copy->entries &&
		    !job_other_holders(
			    job, tables_find(job->daemon->tables, copy->entry, copy->entries)))
			return true;
	}
	return false;
}

bool job_share(struct job *job, struct plan *plan)
{
	u64 most = plan_cost_bytes(&plan->cost, PLAN_PACKET_BYTES) *
		   (100 + SHARING_EXCESS_PERCENT) / 100;
	struct plan shared;

	if (!daemon_autonomy(job->daemon)->adapt || plan->scheme != SRM_SCHEME_TABLE ||
	    !has_own_tree(job, plan) ||
	    !planner_share(job->daemon->planner, &job->request, &shared))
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
	struct daemon *daemon = job->daemon;

	if (daemon_autonomy(daemon)->adapt && planner_extend(daemon->planner, &job->request, plan))
		job->flags |= SENDER_LAZY;
	else
		job_plan(job, plan);
}

int job_hold(struct job *job, struct plan *plan, struct error *err)
{
	tables_acquire(job->daemon->tables, plan);
	if (!dataplane_hold_entries(job->daemon->dataplane, plan, err))
		return 0;
	tables_release(job->daemon->tables, plan);
	return -1;
}

void job_record(const struct job *job, const struct plan *plan, struct sender *sender)
{
	u32 asked = job->encoding.scheme;

	sender_pack(job->daemon, sender, plan);
	sender->flags = job->flags & ~(SENDER_SUSPECT | SENDER_CUT_OFF | SENDER_FALLBACK);
	if (job->daemon->dead)
		sender->flags |= SENDER_DETOUR;
	if (plan->cost.missed)
		sender->flags |= SENDER_CUT_OFF;
	if (asked != SCHEME_AUTO && asked != plan->scheme && !plan->cost.switch_entries &&
	    !job->request.stateless)
		sender->flags |= SENDER_FALLBACK;
}

json_t *job_report_unreachable(const struct job *job)
{
	struct hosts reachable = planner_reachable(job->daemon->planner, &job->request);
	struct hosts rest = hosts_without(&job->audience, &reachable);
	json_t *names = report_hosts(job->daemon->topo, &rest);

	hosts_free(&rest);
	hosts_free(&reachable);
	return names;
}

static json_t *describe(const struct job *job, const struct plan *plan)
{
	json_t *details =
		json_pack("{ss ss si si si}", "source", job->daemon->topo->name[plan->source],
			  "scheme", scheme_name(plan->scheme), "copies", plan->copies, "links",
			  plan->cost.links, "switch_entries", plan->cost.switch_entries);

	if (plan->cost.missed)
		json_object_set_new(details, "unreachable", job_report_unreachable(job));
	return details;
}

static int swap(struct job *job, struct plan *plan, struct error *err)
{
	struct daemon *daemon = job->daemon;

	if (job_hold(job, plan, err))
		return -1;
	if (dataplane_set_plan(daemon->dataplane, &job->group->id, plan, err)) {
		dataplane_retire_entries(daemon->dataplane, plan);
		tables_release(daemon->tables, plan);
		return -1;
	}
	job_release(job);
	job->released = false;
	dataplane_retire_entries(daemon->dataplane, &job->old);
	job_record(job, plan, job->sender);
	return 0;
}

bool job_install(struct job *job, struct plan *plan, const char *event, const char *reason, ...)
{
	struct error err;
	bool done = !swap(job, plan, &err);
	va_list args;

	if (done) {
		chores_add(job->daemon, job->group, CHORE_SAVE);
		chores_add_for(job->daemon, job->group, job->sender->flags);
	} else {
		chores_trouble(job->daemon, &job->group->id, &err);
	}
	if (done && event && events_wanted(job->daemon->api->events)) {
		va_start(args, reason);
		vsnprintf(err.text, sizeof(err.text), reason, args);
		va_end(args);
		event_emit(job->daemon->api->events, event, &job->group->id, describe(job, plan),
			   "%s", err.text);
	}
	plan_free(plan);
	return done;
}
