// SPDX-License-Identifier: GPL-2.0
/* The table of groups. */
#include <search.h>

#include "core/audience.h"
#include "core/internal.h"
#include "core/rollout.h"
#include "core/tasks.h"

void core_init(struct core *core, const struct fabric *fabric)
{
	const struct core_config *config = &core->config;

	core->fabric = fabric;
	core->topo = fabric->topo;
	core->tables = tables_new(core->topo, config->table_size);
	if (config->tree_ids)
		tables_set_range(core->tables, config->first_tree_id, config->tree_ids);
	core->planner = planner_new(fabric, core->tables);
	core->directory = directory_new(NULL, 0);
	core->quotas = quotas_new(config->self == CORE_ALL_HOSTS ? core->topo->hosts : 1);
	TAILQ_INIT(&core->waiting);
	tasks_start(core);
}

static void free_group(void *data)
{
	struct group *group = data;

	rollout_free(group->rollout);
	group_free(group);
}

void core_free(struct core *core)
{
	tdestroy(core->groups, free_group);
	tasks_free(core->tasks);
	quotas_free(core->quotas);
	directory_free(core->directory);
	hosts_free(&core->leaves);
	free(core->dead);
	planner_free(core->planner);
	tables_free(core->tables);
}

struct group *core_group(const struct core *core, const struct group_id *id)
{
	struct group **found = tfind(id, &core->groups, group_compare);

	return found ? *found : NULL;
}

struct encoding core_learned_encoding(const struct core *core)
{
	struct encoding encoding = encoding_default;

	encoding.scheme = core->config.learned_scheme;
	return encoding;
}

void core_add_group(struct core *core, struct group *group)
{
	if (!tsearch(group, &core->groups, group_compare))
		out_of_memory();
	quota_count_group(core, group, 1);
}

struct group *core_get_group(struct core *core, const struct group_id *id)
{
	struct group *group = core_group(core, id);

	if (group)
		return group;
	group = group_new_learned(id, core_learned_encoding(core));
	core_add_group(core, group);
	return group;
}

bool group_is_unused(const struct group *group)
{
	return group->learned && !group->kept && !group->members.count && !group->senders;
}

void core_forget_if_unused(struct core *core, struct group *group)
{
	if (!group_is_unused(group) || group->rollout)
		return;
	tdelete(group, &core->groups, group_compare);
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

void core_each_group(struct core *core, void (*visit)(void *data, struct group *group), void *data)
{
	twalk_r(core->groups, visit_node, &(struct tour){ visit, data });
}

void core_tell(struct core *core, const struct core_event *event)
{
	if (core_is_watched(core))
		core->io->event(core->io_data, event);
}

void core_trouble(struct core *core, const struct group_id *group, const struct error *err)
{
	core->io->event(core->io_data, &(struct core_event){ "error", err->text, group, NO_NODE });
}
