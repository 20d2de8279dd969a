// SPDX-License-Identifier: GPL-2.0
#include "lab/search.h"

#include "scheme/share.h"

#define PATHS_TRIED 6
#define GAIN_MIN 1e-10

/* The search for one sender's best plan. Its old one is off the links and the tables meanwhile. */
struct search {
	struct load *load;
	struct job *job;
	struct route old;
	double share, price;
	struct plan best; /* with no tree while the old plan is the best */
	u32 flags;
};

static void search_begin(struct search *search, struct load *load, struct job *job)
{
	*search = (struct search){ load, job, plan_route(job->core, &job->old),
				   activity_sample(job->core, job->group, job->sender)->share };
	job_release(job);
	load_add(load, &search->old, -search->share);
	search->price = load_price(load, &job->old, &search->old, search->share);
}

/* @moved is the plan that takes the old one's place on the links, or NULL. */
static void search_end(struct search *search, const struct plan *moved)
{
	struct route route = moved ? plan_route(search->job->core, moved) : search->old;

	load_add(search->load, &route, search->share);
	if (moved)
		free(route.port);
	free(search->old.port);
}

bool search_is_harmless(struct load *load, struct job *job, const struct plan *plan)
{
	struct search search;
	bool harmless;

	search_begin(&search, load, job);
	harmless = load_price(load, plan, &search.old, search.share) < search.price + GAIN_MIN;
	search_end(&search, harmless ? plan : NULL);
	return harmless;
}

/* Keep @plan if it is the best so far: by price, and then by bytes. */
static void offer(struct search *search, struct plan *plan, u32 flags)
{
	double price = load_price(search->load, plan, &search->old, search->share);
	bool tie = search->best.tree.count && price < search->price + GAIN_MIN;

	if (price < search->price - GAIN_MIN ||
	    (tie && plan_cost_bytes(&plan->cost, PLAN_PACKET_BYTES) <
			    plan_cost_bytes(&search->best.cost, PLAN_PACKET_BYTES))) {
		plan_free(&search->best);
		search->best = *plan;
		search->price = price;
		search->flags = flags & ~SENDER_UNTIDY;
	} else {
		plan_free(plan);
	}
}

/* A previous plan that has a seed and no member makes every scheme take that seed's paths. */
static void try_paths(struct search *search)
{
	struct job *job = search->job;
	struct tree_node root = { job->sender->host, .size = 1 };
	struct plan bare = { job->sender->host, .seed = job->old.seed, .tree = { 1, &root } }, plan;

	job->request.previous = &bare;
	for (u32 i = 0; i < (search->share > 0 ? PATHS_TRIED : 1); i++) {
		job_plan(job, &plan);
		/* The kernel picks the paths of routed copies, and a seed changes nothing for sure. */
		if (i && plan.copies && plan.copy[0].to != NO_NODE)
			plan_free(&plan);
		else
			offer(search, &plan, job->flags);
		bare.seed = hash_add(bare.seed, clock_ns());
	}
	job->request.previous = &job->old;
}

/* A scheme that a command named gives way to a full table, but not to a busy link. */
static bool may_yield(const struct job *job, bool for_table)
{
	const struct group *group = job->group;

	return for_table ||
	       (group->learned && group->encoding.scheme == job->core->config.learned_scheme);
}

static void try_all(struct search *search, bool for_table)
{
	struct job *job = search->job;
	struct plan plan;

	try_paths(search);
	if (for_table && job->old.scheme == SRM_SCHEME_TABLE &&
	    planner_share(job->core->planner, &job->request, &plan))
		offer(search, &plan, job->flags | SENDER_SHARED);
	if (!may_yield(job, for_table) || job->flags & SENDER_YIELDED)
		return;
	job_yield(job, true);
	try_paths(search);
	if (for_table) {
		job->encoding.scheme = SRM_SCHEME_UNICAST;
		job_plan(job, &plan);
		offer(search, &plan, job->flags);
	}
}

bool search_relief(struct load *load, struct job *job, bool for_table, struct plan *plan)
{
	struct search search;

	search_begin(&search, load, job);
	try_all(&search, for_table);
	search_end(&search, search.best.tree.count ? &search.best : NULL);
	if (!search.best.tree.count)
		return false;
	job_yield(job, search.flags & SENDER_YIELDED);
	job->flags = search.flags;
	*plan = search.best;
	return true;
}
