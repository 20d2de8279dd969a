// SPDX-License-Identifier: GPL-2.0
#include "mcastd/groups.h"

#include "api/group_change.h"
#include "api/report.h"
#include "mcastd/job.h"
#include "mcastd/learn.h"

int groups_change(struct transaction *transaction, const struct group_command *command,
		  struct error *err)
{
	struct edit *edit = transaction_edit(transaction, &command->id);

	edit->afresh |= command->verb == GROUP_ADD || command->verb == GROUP_SET;
	return group_change(transaction->daemon->topo, command, &edit->new, err);
}

struct listing {
	struct daemon *daemon;
	const struct group_command *command;
	FILE *out;
	size_t shown;
};

static json_t *report_source(const struct listing *listing, struct group *group,
			     struct sender *sender)
{
	struct daemon *daemon = listing->daemon;
	json_t *source = json_pack("{ss}", "source", daemon->topo->name[sender->host]);
	struct job job;

	job_begin(&job, daemon, group, sender);
	report_plan(source, &job.old);
	if (sender->flags & (SENDER_LAZY | SENDER_SHARED | SENDER_YIELDED))
		json_object_set_new(source, "state",
				    json_string(sender->flags & SENDER_LAZY   ? "lazy" :
						sender->flags & SENDER_SHARED ? "shared" :
										"yielded"));
	if (sender->flags & SENDER_CUT_OFF)
		json_object_set_new(source, "unreachable", job_report_unreachable(&job));
	/* That means planning with every scheme: too slow for a list of all groups. */
	if (listing->command->has_address)
		json_object_set_new(source, "alternatives",
				    report_alternatives(daemon->planner, &job.request));
	job_end(&job);
	return source;
}

/* No other sender reaches it; or, with none, no link of its own is up. */
static bool is_unreachable(struct daemon *daemon, const struct group *group, u32 member)
{
	bool has_senders = false;

	for (u32 i = 0; i < group->senders; i++) {
		if (group->sender[i].host == member)
			continue;
		if (planner_reaches(daemon->planner, group->sender[i].host, member))
			return false;
		has_senders = true;
	}
	for (u32 port = 0; !has_senders && port < topo_degree(daemon->topo, member); port++) {
		if (!topo_is_dead(daemon->dead, member, port))
			return false;
	}
	return true;
}

static json_t *report_unreachable(struct daemon *daemon, const struct group *group)
{
	json_t *names = json_array();

	for (u32 i = 0; daemon->dead && i < group->members.count; i++) {
		if (is_unreachable(daemon, group, group->members.id[i]))
			json_array_append_new(
				names, json_string(daemon->topo->name[group->members.id[i]]));
	}
	return names;
}

static json_t *report_filters(const struct topo *topo, const struct group *group)
{
	json_t *rows = json_array();

	for (u32 i = 0; i < group->filters; i++)
		json_array_append_new(rows, learn_report_filter(topo, &group->filter[i]));
	return rows;
}

/* A learned group is there for its members: not for its senders, nor for a kernel's own sake. */
static bool is_shown(const struct group_command *command, const struct group *group)
{
	if (!group_command_selects(command, &group->id))
		return false;
	return !group->learned ||
	       (group->members.count &&
		(command->has_address || !group_is_automatic(&group->id.address)));
}

static void show_group(void *data, struct group *group)
{
	struct listing *listing = data;
	struct daemon *daemon = listing->daemon;
	char address[INET6_ADDRSTRLEN], *encoding;
	json_t *sources, *report;

	if (!is_shown(listing->command, group))
		return;
	sources = json_array();
	for (u32 i = 0; i < group->senders; i++)
		json_array_append_new(sources, report_source(listing, group, &group->sender[i]));
	encoding = encoding_format(&group->encoding);
	report = json_pack("{ss si sb so so ss so}", "group",
			   group_address_format(&group->id.address, address), "tenant",
			   group->id.tenant, "learned", group->learned, "members",
			   report_hosts(daemon->topo, &group->members), "unreachable",
			   report_unreachable(daemon, group), "encoding", encoding, "sources",
			   sources);
	if (group->filters)
		json_object_set_new(report, "filters", report_filters(daemon->topo, group));
	fputc(listing->shown++ ? ',' : '[', listing->out);
	json_dumpf(report, listing->out, JSON_COMPACT);
	json_decref(report);
	free(encoding);
}

int groups_show(struct daemon *daemon, const struct group_command *command, FILE *out,
		struct error *err)
{
	struct listing listing = { daemon, command, out };

	daemon_each_group(daemon, show_group, &listing);
	if (!listing.shown && command->has_address)
		return group_missing(&command->id, err);
	fputs(listing.shown ? "]" : "[]", out);
	return 0;
}
