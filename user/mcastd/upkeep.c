// SPDX-License-Identifier: GPL-2.0
#include "mcastd/upkeep.h"

#include "mcastd/adapt.h"
#include "mcastd/chores.h"
#include "mcastd/learn.h"
#include "mcastd/search.h"
#include "api/events.h"

/* The kernel picks a routed copy's path, so of such a plan only a new one can be trusted. */
static bool is_cut(struct job *job)
{
	const struct topo *topo = job->daemon->topo;
	struct route route;
	bool cut = false;

	for (u32 i = 0; i < job->old.copies; i++) {
		if (job->old.copy[i].to != NO_NODE)
			return true;
	}
	route = plan_route(job->daemon, &job->old);
	for (u32 i = 0; i < route.count && !cut; i++) {
		const struct topo_port *link = &topo->port[route.port[i]];

		cut = topo_is_dead(job->daemon->dead, link->peer, link->peer_port);
	}
	free(route.port);
	return cut;
}

/* Whether the old plan's tree is for just the members that can be reached now. */
static bool serves_the_reachable(struct job *job)
{
	struct hosts reachable = planner_reachable(job->daemon->planner, &job->request);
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

void upkeep_repair_sender(struct daemon *daemon, struct group *group, struct sender *sender)
{
	struct plan plan;
	struct job job;
	bool cut;

	job_begin(&job, daemon, group, sender);
	cut = daemon->dead && is_cut(&job);
	if (!cut && serves_the_reachable(&job)) {
		sender->flags &= ~SENDER_SUSPECT;
	} else {
		job_release(&job);
		job_plan(&job, &plan);
		if (!job_install(&job, &plan, "reroute",
				 cut ? "a link on its way is down" :
				       "members can be reached again"))
			chores_add(daemon, group, CHORE_RETRY);
	}
	job_end(&job);
}

void upkeep_repair(struct daemon *daemon, struct group *group)
{
	for (u32 i = 0; i < group->senders; i++) {
		if (group->sender[i].flags & SENDER_SUSPECT)
			upkeep_repair_sender(daemon, group, &group->sender[i]);
	}
	chores_review_flags(daemon, group);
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

void upkeep_fold(struct daemon *daemon, struct group *group)
{
	for (u32 i = 0; i < group->senders; i++) {
		struct sender *sender = &group->sender[i];
		struct job job;

		if (sender->flags & SENDER_SUSPECT ||
		    !(sender->flags & (SENDER_LAZY | SENDER_RETURNING)))
			continue;
		job_begin(&job, daemon, group, sender);
		job.flags &= ~SENDER_RETURNING;
		(sender->flags & SENDER_RETURNING ? end_detour : fold)(&job);
		job_end(&job);
	}
}

static void tidy(struct job *job)
{
	struct plan plan;

	job_release(job);
	if (planner_improve(job->daemon->planner, &job->request, &plan)) {
		if (search_is_harmless(job, &plan))
			job_install(job, &plan, "improve", "a plan made afresh costs less");
		else
			plan_free(&plan);
		return;
	}
	sender_unpack(job->daemon, job->sender, &plan);
	if (job_share(job, &plan) && search_is_harmless(job, &plan))
		job_install(job, &plan, "share",
			    "another group's tree serves nearly the same members");
	else
		plan_free(&plan);
}

void upkeep_tidy(struct daemon *daemon, struct group *group)
{
	for (u32 i = 0; i < group->senders; i++) {
		struct sender *sender = &group->sender[i];
		struct job job;

		if ((sender->flags & (SENDER_UNTIDY | SENDER_LAZY | SENDER_SUSPECT)) !=
		    SENDER_UNTIDY)
			continue;
		sender->flags &= ~SENDER_UNTIDY;
		job_begin(&job, daemon, group, sender);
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

static bool expire(struct daemon *daemon, struct group *group, struct sender *sender)
{
	u32 timeout = daemon_autonomy(daemon)->sender_timeout, host = sender->host;
	struct error err;

	if (!group->learned ||
	    clock_ms() - activity_sample(daemon, group, sender)->sent_at < timeout * 1000ULL)
		return false;
	if (sender_remove(daemon, group, sender, &err)) {
		chores_trouble(daemon, &group->id, &err);
		return false;
	}
	if (events_wanted(daemon->api->events))
		event_emit(daemon->api->events, "expire", &group->id,
			   json_pack("{ss}", "source", daemon->topo->name[host]),
			   "it has sent nothing for %u s", timeout);
	chores_add(daemon, group, CHORE_SAVE);
	return true;
}

static void review(struct job *job)
{
	if (!(job->flags & SENDER_SHARED)) {
		adapt_give_back(job);
		return;
	}
	job_release(job);
	if (!job_other_holders(job, job->sender->tree_id))
		fold(job);
}

void upkeep_review(struct daemon *daemon, struct group *group)
{
	for (u32 i = group->senders; i--;) {
		struct sender *sender = &group->sender[i];
		struct job job;

		if (expire(daemon, group, sender) || !(sender->flags & REVIEWED) ||
		    sender->flags & (SENDER_SUSPECT | SENDER_LAZY))
			continue;
		job_begin(&job, daemon, group, sender);
		review(&job);
		job_end(&job);
	}
	learn_forget_if_unused(daemon, group);
}
