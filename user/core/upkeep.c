// SPDX-License-Identifier: GPL-2.0
#include "core/upkeep.h"

#include "core/internal.h"
#include "core/rollout.h"
#include "core/tasks.h"

/* Either is for a newer plan to see to. */
#define OUTDATED (SENDER_SUSPECT | SENDER_STALE)

static bool is_harmless(struct job *job, const struct plan *plan)
{
	const struct core *core = job->core;

	return !core->backend->is_harmless ||
	       core->backend->is_harmless(core->backend_data, job, plan);
}

/* The kernel picks a routed copy's path, so of such a plan only a new one can be trusted. */
static bool is_cut(struct job *job)
{
	const struct topo *topo = job->core->topo;
	struct route route;
	bool cut = false;

	for (u32 i = 0; i < job->old.copies; i++) {
		if (job->old.copy[i].to != NO_NODE)
			return true;
	}
	route = plan_route(job->core, &job->old);
	for (u32 i = 0; i < route.count && !cut; i++) {
		const struct topo_port *link = &topo->port[route.port[i]];

		cut = topo_is_dead(job->core->dead, link->peer, link->peer_port);
	}
	free(route.port);
	return cut;
}

/* Whether the old plan's tree is for just the members that can be reached now. */
static bool serves_the_reachable(struct job *job)
{
	struct hosts reachable = planner_reachable(job->core->planner, &job->request);
	u32 wanted = reachable.count - hosts_has(&reachable, job->sender->host), served = 0;
	bool same = job->audience.count - reachable.count == job->old.cost.missed;

	for (u32 i = 1; i < job->old.tree.count; i++) {
		if (job->old.tree.node[i].member) {
			served++;
			same &= hosts_has(&reachable, job->old.tree.node[i].node);
		}
	}
	hosts_free(&reachable);
	return same && served == wanted;
}

void upkeep_repair_sender(struct core *core, struct group *group, struct sender *sender)
{
	struct plan plan;
	struct job job;
	bool cut;

	if (sender->flags & SENDER_STALE)
		return;
	job_begin(&job, core, group, sender);
	cut = core->dead && is_cut(&job);
	if (!cut && serves_the_reachable(&job)) {
		sender->flags &= ~SENDER_SUSPECT;
	} else {
		job_release(&job);
		job_plan(&job, &plan);
		job_install(&job, &plan, "reroute",
			    cut ? "a link on its way is down" : "members can be reached again");
	}
	job_end(&job);
}

void upkeep_repair(struct core *core, struct group *group)
{
	for (u32 i = 0; i < group->senders; i++) {
		if (group->sender[i].flags & SENDER_SUSPECT)
			upkeep_repair_sender(core, group, &group->sender[i]);
	}
	rollout_follow(core, group);
}

void upkeep_retry(struct core *core, struct group *group)
{
	tasks_review_flags(core, group);
	rollout_follow(core, group);
}

void upkeep_listen(struct core *core, struct group *group)
{
	for_each_item(host, group->members.id, group->members.count) {
		if (core_is_local(core, *host) && core_listening(group, *host))
			rollout_listen_now(core, group, *host);
	}
}

static bool same_copies(const struct plan *a, const struct plan *b)
{
	for (u32 i = 0; a->copies == b->copies && i < a->copies; i++) {
		const struct plan_copy *x = &a->copy[i], *y = &b->copy[i];

		if (x->scheme != y->scheme || x->port != y->port || x->entropy != y->entropy ||
		    x->to != y->to || x->length != y->length ||
		    memcmp(x->header, y->header, x->length) != 0)
			return false;
	}
	return a->copies == b->copies;
}

static void fold(struct job *job)
{
	struct plan plan;

	job_release(job);
	/* A borrowed tree says nothing of the paths that the sender's own would take. */
	if (job->flags & SENDER_SHARED)
		job->request.previous = NULL;
	job_plan(job, &plan);
	if ((job->group->learned || job->sender->flags & SENDER_SHARED) && job_share(job, &plan))
		job_install(job, &plan, "share",
			    "another group's tree serves nearly the same members");
	else
		job_install(job, &plan, "fold", "its tree was for other members");
}

static void end_detour(struct job *job)
{
	struct plan plan;

	job->request.previous = NULL;
	job_release(job);
	job_plan(job, &plan);
	job_install(job, &plan, same_copies(&plan, &job->old) ? NULL : "reroute",
		    "a link is up again");
}

void upkeep_fold(struct core *core, struct group *group)
{
	for (u32 i = 0; i < group->senders; i++) {
		struct sender *sender = &group->sender[i];
		struct job job;

		if (sender->flags & OUTDATED || !(sender->flags & (SENDER_LAZY | SENDER_RETURNING)))
			continue;
		job_begin(&job, core, group, sender);
		(sender->flags & SENDER_RETURNING ? end_detour : fold)(&job);
		job_end(&job);
	}
}

static void tidy(struct job *job)
{
	struct plan plan;

	job_release(job);
	if (planner_improve(job->core->planner, &job->request, &plan)) {
		if (is_harmless(job, &plan))
			job_install(job, &plan, "improve", "a plan made afresh costs less");
		else
			plan_free(&plan);
		return;
	}
	sender_unpack(job->core, job->sender, &plan);
	if (job_share(job, &plan) && is_harmless(job, &plan))
		job_install(job, &plan, "share",
			    "another group's tree serves nearly the same members");
	else
		plan_free(&plan);
}

void upkeep_tidy(struct core *core, struct group *group)
{
	for (u32 i = 0; i < group->senders; i++) {
		struct sender *sender = &group->sender[i];
		struct job job;

		if ((sender->flags & (SENDER_UNTIDY | SENDER_LAZY | OUTDATED)) != SENDER_UNTIDY)
			continue;
		sender->flags &= ~SENDER_UNTIDY;
		job_begin(&job, core, group, sender);
		tidy(&job);
		job_end(&job);
	}
}

#define REVIEWED (SENDER_SHARED | SENDER_YIELDED | SENDER_FALLBACK)

bool upkeep_wants_review(const struct group *group)
{
	for (u32 i = 0; i < group->senders; i++) {
		if (group->learned || group->sender[i].flags & REVIEWED)
			return true;
	}
	return false;
}

static bool expire(struct core *core, struct group *group, struct sender *sender)
{
	u32 timeout = core->config.sender_timeout_s;
	char reason[64];

	if (!group->learned ||
	    activity_sample(core, group, sender)->sent_at + timeout * 1000ULL > core_now(core))
		return false;
	sender->flags |= SENDER_UNWANTED | SENDER_STALE;
	snprintf(reason, sizeof(reason), "it has sent nothing for %u s", timeout);
	core_tell(core, &(struct core_event){ "expire", reason, &group->id, sender->host });
	return true;
}

/* Give a sender its group's scheme back, if that is now possible and harmless. */
static void give_back(struct job *job)
{
	struct backoff *backoff = &activity_sample(job->core, job->group, job->sender)->give_back;
	struct plan plan;

	if (core_now(job->core) < backoff->until)
		return;
	backoff_extend(backoff, core_now(job->core));
	job_release(job);
	job_yield(job, false);
	job->request.previous = NULL;
	job_plan(job, &plan);
	if ((plan.scheme == job->encoding.scheme || plan.cost.switch_entries ||
	     job->encoding.scheme == SCHEME_AUTO) &&
	    is_harmless(job, &plan))
		job_install(job, &plan, "move", "there is room for its own scheme again");
	else
		plan_free(&plan);
}

static void review(struct job *job)
{
	if (!(job->flags & SENDER_SHARED)) {
		give_back(job);
		return;
	}
	job_release(job);
	if (!job_other_holders(job, job->sender->tree_id))
		fold(job);
}

void upkeep_review(struct core *core, struct group *group)
{
	for_each_item(sender, group->sender, group->senders) {
		struct job job;

		if (expire(core, group, sender) || !(sender->flags & REVIEWED) ||
		    sender->flags & (OUTDATED | SENDER_LAZY))
			continue;
		job_begin(&job, core, group, sender);
		review(&job);
		job_end(&job);
	}
	rollout_follow(core, group);
}
