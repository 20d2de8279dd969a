// SPDX-License-Identifier: GPL-2.0
/* Who is in a group: by what hosts have joined, or by a definition that overrides that. */
#include "core/audience.h"
#include "core/internal.h"
#include "core/rollout.h"
#include "core/tasks.h"

enum listening core_listening(const struct group *group, u32 host)
{
	if (!group || !hosts_has(&group->members, host) ||
	    (group->rollout && hosts_has(&group->rollout->joiners, host)))
		return LISTEN_NONE;
	return group->learned ? LISTEN_JOINED : LISTEN_ALL;
}

static void set_joined(struct core *core, struct group *group, u32 host, bool joined)
{
	struct hosts *hosts = &group->members;

	if (!group->learned) {
		group->joined = group->joined ?: xcalloc(1, sizeof(*group->joined));
		hosts = group->joined;
	}
	if (!hosts_set(hosts, host, joined))
		return;
	quota_count(core, QUOTA_JOINS, &group->id, host, joined ? 1 : -1);
	if (group->learned && core_is_local(core, host))
		core->members += joined ? 1 : -1;
}

/* Mark the senders for which it makes a difference. Returns whether there are any. */
static bool change_member(struct core *core, struct group *group,
			  const struct member_filter *filter, bool member)
{
	bool *admitted = xcalloc(group->senders, sizeof(*admitted)), any = false;
	u32 host = filter->host;

	for (u32 i = 0; i < group->senders; i++)
		admitted[i] = audience_admits(core, group, host, group->sender[i].host);
	set_joined(core, group, host, member);
	group_set_filter(group, filter);
	for (u32 i = 0; i < group->senders; i++) {
		struct sender *sender = &group->sender[i];

		if (sender->host != host &&
		    admitted[i] != audience_admits(core, group, host, sender->host)) {
			sender->flags |= SENDER_STALE;
			any = true;
		}
	}
	free(admitted);
	return any;
}

static bool has_filter(const struct group *group, const struct member_filter *filter)
{
	const struct member_filter *old = group_filter(group, filter->host);

	if (!old)
		return !filter->count;
	return old->exclude == filter->exclude && old->count == filter->count &&
	       memcmp(old->source, filter->source, old->count * sizeof(*old->source)) == 0;
}

static void change_learned(struct core *core, struct group *group,
			   const struct member_filter *filter, bool was, bool member)
{
	bool replans = change_member(core, group, filter, member);

	if (member)
		group->joined_at = core_now(core);
	rollout_outdate(group, SENDER_STALE);
	if (replans)
		tasks_follow_on_settle(core, group);
	if (was != member && core_is_local(core, filter->host)) {
		/* An old plan may reach a host that was no member by more ways than one. */
		if (member && replans)
			rollout_add_joiner(group, filter->host);
		else
			rollout_listen_now(core, group, filter->host);
	}
	tasks_add(core, group, TASK_SAVE);
}

void core_set_member(struct core *core, const struct group_id *id, u32 host,
		     const struct source_filter *wanted, const char *reason)
{
	struct member_filter filter = { host, wanted->exclude, wanted->count,
					(struct in6_addr *)wanted->source };
	struct group *group = core_group(core, id);
	bool member = filter_is_member(wanted), local = core_is_local(core, host);
	bool was = group && hosts_has(group_joined(group), host);
	struct core_event event = { "filter", reason, id, host, .filter = &filter };

	if ((was == member && (!was || has_filter(group, &filter))) ||
	    (!was && local && !quota_admits(core, QUOTA_JOINS, id, host)))
		return;
	group = core_get_group(core, id);
	if (was != member)
		event.kind = member ? "join" : "leave";
	if (group->learned) {
		if (local)
			core_tell(core, &event);
		change_learned(core, group, &filter, was, member);
	} else {
		set_joined(core, group, host, member);
		group_set_filter(group, &filter);
	}
	if (local && core->backend->announce)
		core->backend->announce(core->backend_data, id);
	core_forget_if_unused(core, group);
}

static void copy_definition(struct group *to, const struct group *from)
{
	to->learned = from->learned;
	to->kept = from->kept;
	to->has_sources = from->has_sources;
	to->members = from->members;
	to->sources = from->sources;
	to->encoding = from->encoding;
}

static void exchange_definitions(struct group *group, struct group *other)
{
	struct hosts joined = hosts_copy(group_joined(group));
	struct group old = *group;

	copy_definition(group, other);
	copy_definition(other, &old);
	group_forget_joined(group);
	if (group->learned) {
		hosts_free(&group->members);
		group->members = joined;
	} else if (joined.count) {
		group->joined = xmemdup(&joined, sizeof(joined));
	} else {
		hosts_free(&joined);
	}
}

void group_redefine(struct core *core, struct group *group, struct group *definition)
{
	const struct group *old = definition;
	u32 flags = SENDER_STALE;

	quota_count_group(core, group, -1);
	exchange_definitions(group, definition);
	quota_count_group(core, group, 1);

	for_each_item(host, old->members.id, old->members.count) {
		if (core_is_local(core, *host) && !hosts_has(&group->members, *host))
			rollout_add_leaver(group, *host);
	}
	for_each_item(host, group->members.id, group->members.count) {
		if (core_is_local(core, *host) &&
		    (old->learned != group->learned || !hosts_has(&old->members, *host)))
			rollout_add_joiner(group, *host);
	}
	if (group->learned && !old->learned)
		flags |= SENDER_UNWANTED;
	if (old->learned != group->learned ||
	    memcmp(&old->encoding, &group->encoding, sizeof(old->encoding)) != 0)
		flags |= SENDER_AFRESH;
	rollout_mark(group, flags);
}

static bool is_defined_as(const struct group *group, const struct group *definition)
{
	return group->learned == definition->learned && group->kept == definition->kept &&
	       group->has_sources == definition->has_sources &&
	       hosts_equal(&group->sources, &definition->sources) &&
	       (group->learned || hosts_equal(&group->members, &definition->members)) &&
	       memcmp(&group->encoding, &definition->encoding, sizeof(group->encoding)) == 0;
}

void core_define(struct core *core, const struct group_id *id, struct group *definition)
{
	struct group *group = core_get_group(core, id);

	definition = definition ?: group_new_learned(id, core_learned_encoding(core));
	if (!is_defined_as(group, definition)) {
		group_redefine(core, group, definition);
		rollout_stop_leavers(core, group);
		if (group->rollout || group->senders || rollout_lacks_sender(core, group))
			tasks_add(core, group, TASK_REPAIR);
	}
	group_free(definition);
	core_forget_if_unused(core, group);
}
