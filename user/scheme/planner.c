// SPDX-License-Identifier: GPL-2.0
/* Build the tree, try the schemes on it, and keep the cheapest plan. */
#include "scheme/split.h"
#include "scheme/walk.h"
#include "scheme/workspace.h"

/* The cheapest for most groups. With its cost known, bounds rule out most of the others. */
#define SCHEME_LIKELY SRM_SCHEME_NESTED

/* A plan in force gives way only to one that saves this share of its bytes. */
#define CLEAR_GAIN_PERCENT 2

/* Other entropies for a scheme whose switches choose the paths, until it avoids dead links. */
#define ENTROPIES_TRIED 16

#define NO_SCORE (~0ULL)

struct planner *planner_new(const struct fabric *fabric, const struct tables *tables)
{
	struct planner *planner = xcalloc(1, sizeof(*planner));

	planner->fabric = fabric;
	planner->tables = tables;
	planner->builder = tree_builder_new(fabric->topo);
	planner->walker = walker_new(fabric, planner->builder);
	return planner;
}

void planner_free(struct planner *planner)
{
	if (!planner)
		return;
	for (u32 i = 0; i < SRM_SCHEME_COUNT; i++)
		free(planner->memory[i]);
	scratch_free(planner);
	walker_free(planner->walker);
	tree_builder_free(planner->builder);
	free(planner);
}

void planner_set_dead(struct planner *planner, const struct srm_ports *dead)
{
	planner->dead = dead;
	tree_builder_set_dead(planner->builder, dead);
	walker_set_dead(planner->walker, dead);
}

bool planner_reaches(struct planner *planner, u32 source, u32 host)
{
	return !planner->dead || tree_distance(planner->builder, source, host) != TOPO_UNREACHED;
}

struct hosts planner_reachable(struct planner *planner, const struct plan_request *request)
{
	struct hosts kept = hosts_copy(request->members);

	kept.count = 0;
	for (u32 i = 0; i < request->members->count; i++) {
		if (planner_reaches(planner, request->source, request->members->id[i]))
			kept.id[kept.count++] = request->members->id[i];
	}
	return kept;
}

int planner_check(const struct topo *topo, const struct encoding *encoding, struct error *err)
{
	u32 scheme = encoding->scheme;

	if ((scheme == SRM_SCHEME_OVERLAY || (scheme == SCHEME_AUTO && topo->routed)) &&
	    encoding->header_budget < SRM_TREE_ID_BYTES)
		return fail(err, "relays need a header of %d bytes; raise header-budget",
			    SRM_TREE_ID_BYTES);
	if (scheme_supports(scheme, topo))
		return 0;
	if (scheme >= SRM_SCHEME_COUNT)
		return fail(err, "there is no scheme number %u; use scheme auto", scheme);
	if (topo->routed && !schemes[scheme]->routed)
		return fail(
			err,
			"scheme %s needs our switches, and this underlay has plain IP routers; use scheme auto, split, overlay or unicast",
			scheme_name(scheme));
	return fail(err, "scheme %s needs %s, which \"%.64s\" is not; use scheme auto",
		    scheme_name(scheme), schemes[scheme]->needs, topo->spec);
}

static u64 score(const struct plan *plan)
{
	return plan_cost_bytes(&plan->cost, PLAN_PACKET_BYTES) +
	       (plan->cost.switch_entries ? state_penalty(plan->cost.ideal_links) : 0);
}

/* The score to get under, to replace a plan in force. */
static u64 clearly_better(const struct plan *plan)
{
	return score(plan) - score(plan) * CLEAR_GAIN_PERCENT / 100;
}

static void build_tree(struct planner *planner, const struct plan_request *request)
{
	const struct plan *previous = request->previous;

	planner->seed = previous ? previous->seed : request->seed;
	planner->stateless = request->stateless;
	tree_build(planner->builder, request->source, request->members, planner->seed,
		   previous ? &previous->tree : NULL, &planner->tree);
}

/* Free a plan that may have only borrowed its tree. */
static void discard(struct planner *planner, struct plan *plan)
{
	if (plan->tree.node == planner->tree.node)
		plan->tree = (struct tree){};
	plan_free(plan);
}

static bool may_score_under(struct encoder *encoder, const struct scheme *scheme, u64 bar)
{
	const struct tree *tree = &encoder->plan->tree;
	u64 ideal = (u64)(tree->count - 1) * PLAN_PACKET_BYTES, least;

	if (bar <= ideal)
		return false;
	if (bar == NO_SCORE || !scheme->least_overhead)
		return true;
	least = scheme->least_overhead(encoder, tree, bar - ideal);
	scratch_reset(encoder->planner);
	return least < bar - ideal;
}

/* A scheme whose every copy fell back to unicast has not been used. */
static bool uses_its_scheme(const struct plan *plan)
{
	for (u32 i = 0; i < plan->copies; i++) {
		if (plan->copy[i].scheme == plan->scheme)
			return true;
	}
	return !plan->copies;
}

/* Encode with one scheme. Returns false, and leaves @plan alone, unless it scores under @bar. */
static bool attempt(struct planner *planner, const struct plan_request *request, u32 scheme,
		    u64 bar, struct plan *plan)
{
	struct plan trial = {
		.source = request->source,
		.scheme = scheme,
		.clusters = request->encoding->clusters,
		.seed = planner->seed,
		.tree = planner->tree,
	};
	struct encoder encoder = {
		.planner = planner,
		.fabric = planner->fabric,
		.topo = planner->fabric->topo,
		.builder = planner->builder,
		.encoding = request->encoding,
		.members = request->members,
		.leaves = &request->leaves,
		.previous = request->previous,
		.plan = &trial,
	};
	bool encoded;

	if (!scheme_supports(scheme, encoder.topo) ||
	    !may_score_under(&encoder, schemes[scheme], bar))
		return false;
	encoded = trial.tree.count == 1 || schemes[scheme]->encode(&encoder, &trial.tree);
	scratch_reset(planner);
	if (encoded && uses_its_scheme(&trial)) {
		walk_plan(planner, &trial, request->members, NULL);
		if (!trial.cost.missed && !trial.cost.duplicates && score(&trial) < bar) {
			discard(planner, plan);
			*plan = trial;
			return true;
		}
	}
	discard(planner, &trial);
	return false;
}

/* Try the schemes other than @tried that follow the tree, or that do not. Returns the new bar. */
static u64 try_others(struct planner *planner, const struct plan_request *request, u32 tried,
		      bool own_paths, u64 bar, struct plan *plan)
{
	for (u32 scheme = SRM_SCHEME_COUNT - 1; scheme != SRM_SCHEME_UNICAST; scheme--) {
		if (scheme != tried && !schemes[scheme]->routed &&
		    schemes[scheme]->own_paths == own_paths &&
		    attempt(planner, request, scheme, bar, plan))
			bar = score(plan);
	}
	return bar;
}

static void choose(struct planner *planner, const struct plan_request *request, struct plan *plan)
{
	const struct plan *previous = request->previous;
	bool in_force = previous && previous->copies && !schemes[previous->scheme]->routed;
	u32 first = in_force ? previous->scheme : SCHEME_LIKELY;
	u64 bar = NO_SCORE;

	/* With a plan in force, paths move only if nothing that keeps them will do. */
	if (attempt(planner, request, first, bar, plan)) {
		if (in_force && schemes[first]->own_paths)
			return;
		bar = in_force ? clearly_better(plan) : score(plan);
	}
	bar = try_others(planner, request, first, false, bar, plan);
	if (!in_force || bar == NO_SCORE)
		bar = try_others(planner, request, first, true, bar, plan);
	if (bar == NO_SCORE)
		attempt(planner, request, SRM_SCHEME_UNICAST, bar, plan);
}

/* Relays only where the source alone would send more copies than the degree. */
static u32 routed_choice(const struct topo *topo, const struct plan_request *request)
{
	u32 receivers = request->members->count - hosts_has(request->members, request->source);

	if (receivers <= request->encoding->degree)
		return SRM_SCHEME_UNICAST;
	if (request->encoding->header_budget < SPLIT_BUDGET_USEFUL ||
	    !scheme_supports(SRM_SCHEME_SPLIT, topo))
		return SRM_SCHEME_OVERLAY;
	return SRM_SCHEME_SPLIT;
}

static bool attempt_asked(struct planner *planner, const struct plan_request *request, u32 scheme,
			  struct plan *plan)
{
	u32 tries = planner->dead && schemes[scheme]->own_paths ? ENTROPIES_TRIED : 1;
	u64 seed = planner->seed;

	for (u32 i = 0; i < tries; i++, planner->seed = hash_add(seed, i)) {
		if (attempt(planner, request, scheme, NO_SCORE, plan))
			return true;
	}
	planner->seed = seed;
	return false;
}

static void plan_reachable(struct planner *planner, const struct plan_request *request,
			   struct plan *plan)
{
	u32 scheme = request->encoding->scheme;

	if (scheme == SCHEME_AUTO && planner->fabric->topo->routed)
		scheme = routed_choice(planner->fabric->topo, request);
	*plan = (struct plan){};
	build_tree(planner, request);
	if (scheme == SCHEME_AUTO || !attempt_asked(planner, request, scheme, plan)) {
		planner->stateless |= scheme != SCHEME_AUTO;
		choose(planner, request, plan);
	}
	if (plan->tree.node != planner->tree.node)
		tree_free(&planner->tree);
	planner->tree = (struct tree){};
}

void planner_make(struct planner *planner, const struct plan_request *request, struct plan *plan)
{
	struct plan_request live = *request;
	struct hosts reachable;

	if (!planner->dead) {
		plan_reachable(planner, request, plan);
		return;
	}
	reachable = planner_reachable(planner, request);
	live.members = &reachable;
	plan_reachable(planner, &live, plan);
	plan->cost.missed = request->members->count - reachable.count;
	hosts_free(&reachable);
}

int planner_plan(struct planner *planner, const struct plan_request *request, struct plan *plan,
		 struct error *err)
{
	*plan = (struct plan){};
	if (planner_check(planner->fabric->topo, request->encoding, err))
		return -1;
	planner_make(planner, request, plan);
	return 0;
}

/* Whether @plan needs only entries that the tables hold already, under ids that @old lacks. */
static bool joins_other_trees(const struct tables *tables, const struct plan *plan,
			      const struct plan *old)
{
	bool joins = false;

	for (u32 i = 0; i < plan->copies; i++) {
		const struct plan_copy *copy = &plan->copy[i];
		u32 id;

		if (!copy->entries)
			continue;
		id = tables_find(tables, copy->entry, copy->entries);
		if (!id)
			return false;
		joins |= i >= old->copies || id != old->copy[i].tree_id;
	}
	return joins;
}

static bool is_clear_gain(const struct planner *planner, u32 asked, const struct plan *old,
			  const struct plan *plan)
{
	if ((old->scheme == asked) != (plan->scheme == asked))
		return plan->scheme == asked;
	if (score(plan) < clearly_better(old))
		return true;
	/* Entries that are set free are a gain too. */
	return old->cost.switch_entries && score(plan) <= score(old) &&
	       (!plan->cost.switch_entries || joins_other_trees(planner->tables, plan, old));
}

bool planner_improve(struct planner *planner, const struct plan_request *request, struct plan *plan)
{
	struct plan_request afresh = *request;

	afresh.previous = NULL;
	planner_make(planner, &afresh, plan);
	if (is_clear_gain(planner, request->encoding->scheme, request->previous, plan))
		return true;
	plan_free(plan);
	return false;
}

void planner_compare(struct planner *planner, const struct plan_request *request,
		     struct plan_quote quote[SRM_SCHEME_COUNT])
{
	struct hosts reachable = planner_reachable(planner, request);
	struct plan_request live = *request;

	live.members = &reachable;
	build_tree(planner, &live);
	for (u32 scheme = 0; scheme < SRM_SCHEME_COUNT; scheme++) {
		struct plan plan = {};
		bool possible = attempt(planner, &live, scheme, NO_SCORE, &plan);

		quote[scheme] = (struct plan_quote){ possible, plan.copies, 0, plan.cost };
		for (u32 i = 0; i < plan.copies; i++)
			quote[scheme].header_max =
				MAX(quote[scheme].header_max, plan.copy[i].length);
		discard(planner, &plan);
	}
	tree_free(&planner->tree);
	hosts_free(&reachable);
}
