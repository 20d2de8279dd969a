// SPDX-License-Identifier: GPL-2.0
#include "mcastd/daemon.h"

#include <search.h>

#include "mcastd/adapt.h"
#include "mcastd/carrier.h"
#include "mcastd/chores.h"
#include "mcastd/learn.h"
#include "mcastd/transaction.h"

#define HOUSEKEEPING_MS 1000
#define ANSWERS_MS 150 /* for hosts to answer the first query */

struct group *daemon_group(const struct daemon *daemon, const struct group_id *id)
{
	struct group **found = tfind(id, &daemon->groups, group_compare);

	return found ? *found : NULL;
}

void daemon_add_group(struct daemon *daemon, struct group *group)
{
	if (!tsearch(group, &daemon->groups, group_compare))
		out_of_memory();
	daemon->usage.members += group->members.count;
	daemon->usage.plans += group->senders;
	for (u32 i = 0; group->learned && i < group->senders; i++)
		daemon->learned_plans[group->sender[i].host]++;
}

void daemon_remove_group(struct daemon *daemon, struct group *group)
{
	tdelete(group, &daemon->groups, group_compare);
	daemon->usage.members -= group->members.count;
	daemon->usage.plans -= group->senders;
	for (u32 i = 0; group->learned && i < group->senders; i++)
		daemon->learned_plans[group->sender[i].host]--;
	group_free(group);
}

struct tour {
	void (*visit)(void *data, struct group *group);
	void *data;
};

static void visit_node(const void *node, VISIT order, void *data)
{
	const struct tour *tour = data;

	if (order == postorder || order == leaf)
		tour->visit(tour->data, *(struct group *const *)node);
}

void daemon_each_group(struct daemon *daemon, void (*visit)(void *data, struct group *group),
		       void *data)
{
	twalk_r(daemon->groups, visit_node, &(struct tour){ visit, data });
}

static int load_lab(struct daemon *daemon, const char *fabric, struct error *err)
{
	struct lab_config config;
	char *options;
	int result;

	daemon->store = store_open(fabric, err);
	daemon->topo = daemon->store ? store_load_topo(daemon->store, err) : NULL;
	options = daemon->topo ? store_load_options(daemon->store, err) : NULL;
	if (!options)
		return -1;
	result = lab_config_parse(options, &config, err);
	free(options);
	if (result)
		return store_reject(daemon->store, err);
	daemon->topo->routed = config.dataplane.routed;
	daemon->fabric = store_load_fabric(daemon->store, daemon->topo, err);
	if (!daemon->fabric)
		return -1;
	lab_init(&daemon->lab, fabric, daemon->topo, &config);
	return 0;
}

/* Were a later daemon to pick the module, it would find the BPF inserter still in its way. */
static int settle_inserter(struct daemon *daemon, struct error *err)
{
	u32 *wanted = &daemon->lab.config.dataplane.inserter;
	const char *why;
	char *options;
	int result;

	if (*wanted != INSERTER_AUTO || dataplane_inserter(daemon->dataplane, &why) != INSERTER_BPF)
		return 0;
	*wanted = INSERTER_BPF;
	options = lab_config_format(&daemon->lab.config);
	result = store_save_options(daemon->store, options, err);
	free(options);
	return result;
}

static int restore(void *daemon, struct group *group, struct error *err)
{
	return transaction_restore(daemon, group, err);
}

static void keep_house(struct watch *watch)
{
	loop_timer_seen(watch);
	dataplane_collect(container_of(watch, struct daemon, housekeeping)->dataplane);
}

static int check_learned_scheme(const struct daemon *daemon, struct error *err)
{
	struct encoding encoding = learned_encoding(daemon);

	return planner_check(daemon->topo, &encoding, err) ? fail_within(err, "learned-scheme") : 0;
}

/* The store may lack the last few joins, so the old programs go on until the hosts have spoken. */
static int take_over(struct daemon *daemon, struct error *err)
{
	if (chores_start(daemon, err) || adapt_start(daemon, err) ||
	    store_load_groups(daemon->store, daemon->topo, restore, daemon, err) ||
	    learn_start(daemon, err) || carrier_watch(daemon, err) ||
	    transaction_plan_missing(daemon, err))
		return -1;
	if (!daemon->lab.fresh)
		loop_run_until(daemon->api->loop, clock_ms() + ANSWERS_MS);
	return dataplane_start(daemon->dataplane, err);
}

int daemon_start(struct daemon *daemon, struct api *api, struct error *err)
{
	const struct dataplane_config *config = &daemon->lab.config.dataplane;

	daemon->api = api;
	if (load_lab(daemon, api->fabric, err) || check_learned_scheme(daemon, err) ||
	    lab_ensure(&daemon->lab, err))
		return -1;
	daemon->dataplane = dataplane_open(&daemon->lab.site, daemon->fabric, config, err);
	if (!daemon->dataplane || settle_inserter(daemon, err))
		return -1;

	daemon->learned_plans = xcalloc(daemon->topo->hosts, sizeof(*daemon->learned_plans));
	daemon->tables = tables_new(daemon->topo, config->table_size);
	daemon->planner = planner_new(daemon->fabric, daemon->tables);
	tables_skip_past(daemon->tables, dataplane_inherited_tree_id(daemon->dataplane));
	if (take_over(daemon, err))
		return -1;

	daemon->housekeeping.ready = keep_house;
	return loop_every(daemon->api->loop, &daemon->housekeeping, HOUSEKEEPING_MS, err);
}
