// SPDX-License-Identifier: GPL-2.0
/* group show */
#include "api/daemon.h"
#include "api/group_change.h"
#include "api/report.h"
#include "core/audience.h"
#include "core/rollout.h"
#include "scheme/legs.h"

struct listing {
	struct daemon *daemon;
	const struct group_command *command;
	FILE *out;
	size_t shown;
};

struct relay_rows {
	const struct topo *topo;
	json_t *rows;
	json_t **targets; /* by host */
};

static void add_leg(void *data, const struct plan_leg *leg)
{
	const struct relay_rows *list = data;
	json_t **targets = &list->targets[leg->from];

	if (leg->level == 1)
		return;
	if (!*targets) {
		*targets = json_array();
		json_array_append_new(
			list->rows,
			json_pack("{ss so}", "relay", list->topo->name[leg->from], "to", *targets));
	}
	json_array_append_new(*targets, json_string(list->topo->name[leg->to]));
}

static json_t *report_relays(const struct core *core, const struct plan *plan)
{
	struct relay_rows list = { core->topo, json_array(),
				   xcalloc(core->topo->hosts, sizeof(json_t *)) };

	plan_legs(core->fabric, plan, add_leg, &list);
	free(list.targets);
	return list.rows;
}

static json_t *report_unreachable(const struct job *job)
{
	struct hosts hosts = job_unreachable(job);
	json_t *names = report_hosts(job->core->topo, &hosts);

	hosts_free(&hosts);
	return names;
}

static const char *state_of(u32 flags)
{
	if (flags & SENDER_LAZY)
		return "lazy";
	if (flags & SENDER_SHARED)
		return "shared";
	return flags & SENDER_YIELDED ? "yielded" : NULL;
}

/* Of another machine's source, this is the plan that it makes of the same facts. */
static json_t *report_source(const struct listing *listing, struct group *group, u32 host)
{
	struct core *core = &listing->daemon->core;
	struct sender none = { host }, *sender = group_sender(group, host) ?: &none;
	json_t *source = json_pack("{ss}", "source", core->topo->name[host]);
	const struct plan *plan;
	struct job job;

	job_begin(&job, core, group, sender);
	plan = job_current(&job);
	report_plan(source, plan);
	if (listing->daemon->site->machine) {
		json_object_set_new(source, "relays", report_relays(core, plan));
		json_object_set_new(source, "pending",
				    json_boolean(rollout_is_due(core, group, host)));
	}
	if (state_of(sender->flags))
		json_object_set_new(source, "state", json_string(state_of(sender->flags)));
	if (plan->cost.missed)
		json_object_set_new(source, "unreachable", report_unreachable(&job));
	/* That means planning with every scheme: too slow for a list of all groups. */
	if (listing->command->has_address && core_is_local(core, host))
		json_object_set_new(source, "alternatives",
				    report_alternatives(core->planner, &job.request));
	job_end(&job);
	return source;
}

/* No other source reaches it; or, with none, no link of its own is up. */
static bool is_cut_off(struct core *core, const struct hosts *sources, u32 member)
{
	bool has_sources = false;

	for_each_item(source, sources->id, sources->count) {
		if (*source == member)
			continue;
		if (planner_reaches(core->planner, *source, member))
			return false;
		has_sources = true;
	}
	for (u32 port = 0; !has_sources && port < topo_degree(core->topo, member); port++) {
		if (!topo_is_dead(core->dead, member, port))
			return false;
	}
	return true;
}

static json_t *report_cut_off(struct core *core, const struct hosts *sources,
			      const struct hosts *members)
{
	json_t *names = json_array();

	for (u32 i = 0; core->dead && i < members->count; i++) {
		if (is_cut_off(core, sources, members->id[i]))
			json_array_append_new(names, json_string(core->topo->name[members->id[i]]));
	}
	return names;
}

static json_t *report_filters(const struct topo *topo, const struct group *group)
{
	json_t *rows = json_array();

	for_each_item(filter, group->filter, group->filters)
		json_array_append_new(rows, report_filter(topo, filter));
	return rows;
}

/* A learned group is there for its members: not for its senders, nor for a kernel's own sake. */
static bool is_shown(const struct group_command *command, const struct group *group)
{
	if (!group_command_selects(command, &group->id))
		return false;
	return !group->learned || group->members.count ||
	       (command->has_address && group_is_implied(&group->id, true));
}

static void show_group(void *data, struct group *group)
{
	struct listing *listing = data;
	struct core *core = &listing->daemon->core;
	char address[INET6_ADDRSTRLEN], *encoding;
	struct hosts members, sources;
	json_t *rows, *report;

	if (!is_shown(listing->command, group))
		return;
	members = audience_of(core, group, NO_NODE);
	sources = group_sources(group);
	rows = json_array();
	for_each_item(host, sources.id, sources.count)
		json_array_append_new(rows, report_source(listing, group, *host));
	encoding = encoding_format(&group->encoding);
	report = json_pack("{ss si sb so so ss so}", "group",
			   group_address_format(&group->id.address, address), "tenant",
			   group->id.tenant, "learned", group->learned, "members",
			   report_hosts(core->topo, &members), "unreachable",
			   report_cut_off(core, &sources, &members), "encoding", encoding,
			   "sources", rows);
	if (group->learned && group->filters)
		json_object_set_new(report, "filters", report_filters(core->topo, group));
	fputc(listing->shown++ ? ',' : '[', listing->out);
	json_dumpf(report, listing->out, JSON_COMPACT);
	json_decref(report);
	free(encoding);
	hosts_free(&sources);
	hosts_free(&members);
}

int daemon_show_groups(struct daemon *daemon, const struct group_command *command, FILE *out,
		       struct error *err)
{
	struct listing listing = { daemon, command, out };

	core_each_group(&daemon->core, show_group, &listing);
	if (!listing.shown && command->has_address)
		return group_missing(&command->id, err);
	fputs(listing.shown ? "]" : "[]", out);
	return 0;
}
