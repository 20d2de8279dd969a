// SPDX-License-Identifier: GPL-2.0
/* Following what happens to the fabric: its hosts, its links, and who is attached where. */
#include "core/audience.h"
#include "core/internal.h"
#include "core/rollout.h"
#include "core/tasks.h"
#include "core/upkeep.h"

static void replan(struct core *core, struct group *group, u32 flags)
{
	rollout_mark(group, flags);
	tasks_review_flags(core, group);
}

static void replan_afresh(void *core, struct group *group)
{
	replan(core, group, SENDER_STALE | SENDER_AFRESH);
}

void core_replan(struct core *core)
{
	core_each_group(core, replan_afresh, core);
}

struct renumbering {
	struct core *core;
	u32 *host; /* by its old index; NO_NODE if it has gone */
};

static void renumber_hosts(const struct renumbering *to, struct hosts *hosts)
{
	u32 kept = 0;

	for (u32 i = 0; i < hosts->count; i++) {
		if (to->host[hosts->id[i]] != NO_NODE)
			hosts->id[kept++] = to->host[hosts->id[i]];
	}
	hosts->count = kept;
}

static void renumber_group(void *data, struct group *group)
{
	const struct renumbering *to = data;

	quota_count_group(to->core, group, -1);
	for (u32 i = group->filters; i--;) {
		if (to->host[group->filter[i].host] == NO_NODE)
			group_set_filter(group, &(struct member_filter){ group->filter[i].host });
	}
	for_each_item(filter, group->filter, group->filters)
		filter->host = to->host[filter->host];
	renumber_hosts(to, &group->members);
	renumber_hosts(to, &group->sources);
	if (group->joined)
		renumber_hosts(to, group->joined);
	if (group->rollout) {
		renumber_hosts(to, &group->rollout->leavers);
		renumber_hosts(to, &group->rollout->joiners);
	}
	for_each_item(sender, group->sender, group->senders) {
		sender_leave_fabric(to->core, sender);
		sender->host = to->host[sender->host];
	}
}

static void settle_in(void *core, struct group *group)
{
	quota_count_group(core, group, 1);
	/* Nothing is removed during the tour, so one that has lost its last member goes later. */
	if (group->senders || group_is_unused(group))
		tasks_add(core, group, TASK_REPAIR);
}

void core_set_fabric(struct core *core, const struct fabric *fabric, u32 self)
{
	struct renumbering to = { core, xcalloc(core->topo->hosts, sizeof(*to.host)) };
	struct tables *old = core->tables;

	while (!TAILQ_EMPTY(&core->waiting))
		rollout_cancel(core, TAILQ_FIRST(&core->waiting)->group);
	for (u32 host = 0; host < core->topo->hosts; host++) {
		u32 node = topo_find(fabric->topo, core->topo->name[host]);

		to.host[host] = topo_is_host(fabric->topo, node) ? node : NO_NODE;
	}
	core_each_group(core, renumber_group, &to);
	free(to.host);

	core->config.self = self;
	core->all_stale = true;
	core->fabric = fabric;
	core->topo = fabric->topo;
	core->tables = tables_new(core->topo, core->config.table_size);
	tables_continue(core->tables, old);
	tables_free(old);
	planner_free(core->planner);
	core->planner = planner_new(fabric, core->tables);
	hosts_free(&core->leaves);
	free(core->dead);
	core->dead = NULL;
	directory_free(core->directory);
	core->directory = directory_new(NULL, 0);
	core_each_group(core, settle_in, core);
}

/* What has happened to the links since the last look. */
struct link_change {
	struct core *core;
	u64 failed; /* their footprints */
	bool returned;
};

/* Those that have sent anything are mended at once, and the others in turn. */
static void inspect(void *data, struct group *group)
{
	const struct link_change *change = data;
	struct core *core = change->core;

	rollout_outdate(group, SENDER_SUSPECT);
	for_each_item(sender, group->sender, group->senders) {
		if (change->returned && sender->flags & SENDER_DETOUR)
			sender->flags |= SENDER_RETURNING;
		if (sender->footprint & change->failed ||
		    (change->returned && sender->flags & SENDER_CUT_OFF)) {
			sender->flags |= SENDER_SUSPECT;
			if (sender_has_sent(core, group, sender))
				upkeep_repair_sender(core, group, sender);
		}
	}
	tasks_review_flags(core, group);
}

void core_set_dead(struct core *core, const struct srm_ports *dead)
{
	const struct topo *topo = core->topo;
	struct link_change change = { core };
	bool any = false;

	for (u32 node = 0; node < topo->nodes; node++) {
		for (u32 port = 0; port < topo_degree(topo, node); port++) {
			bool is = topo_is_dead(dead, node, port),
			     was = topo_is_dead(core->dead, node, port);

			any |= is;
			change.returned |= was && !is;
			if (is && !was)
				change.failed |=
					link_footprint(topo, topo->first_port[node] + port);
		}
	}
	if (!change.failed && !change.returned)
		return;
	free(core->dead);
	core->dead = any ? xmemdup(dead, topo->nodes * sizeof(*dead)) : NULL;
	planner_set_dead(core->planner, core->dead);
	core_each_group(core, inspect, &change);
}

struct leaf_change {
	struct core *core;
	struct hosts hosts;
};

static void reconsider_relays(void *data, struct group *group)
{
	const struct leaf_change *change = data;
	bool concerned = group->learned && group_is_implied(&group->id, true);

	if (!group->senders && !group->rollout)
		return;
	for_each_item(host, change->hosts.id, change->hosts.count)
		concerned |= hosts_has(&group->members, *host);
	if (concerned)
		replan(change->core, group, SENDER_STALE);
}

void core_set_leaves(struct core *core, const struct hosts *leaves)
{
	struct hosts new = hosts_without(leaves, &core->leaves);
	struct hosts former = hosts_without(&core->leaves, leaves);
	struct leaf_change change = { core, hosts_union(&new, &former) };

	hosts_free(&core->leaves);
	core->leaves = hosts_copy(leaves);
	if (change.hosts.count && !core->all_stale)
		core_each_group(core, reconsider_relays, &change);
	hosts_free(&change.hosts);
	hosts_free(&former);
	hosts_free(&new);
}

struct directory_change {
	struct core *core;
	struct directory *old;
};

static void reconsider_audience(void *data, struct group *group)
{
	const struct directory_change *change = data;

	if (group->learned && (group->senders || group->rollout) &&
	    (group->filters || group_is_implied(&group->id, true)) &&
	    !directory_agrees(change->old, change->core->directory, group->id.tenant))
		replan(change->core, group, SENDER_STALE);
}

void core_set_attachments(struct core *core, const struct attachment *list, u32 count)
{
	struct directory_change change = { core, core->directory };

	core->directory = directory_new(list, count);
	if (!core->all_stale)
		core_each_group(core, reconsider_audience, &change);
	directory_free(change.old);
}
