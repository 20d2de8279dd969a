// SPDX-License-Identifier: GPL-2.0
/*
 * A commit plans, installs the new plans' entries, writes the store, and only then lets packets
 * see anything. A daemon that is killed at any point starts again from a store whose plans all
 * have their entries.
 */
#include "mcastd/transaction.h"

#include <search.h>

#include "api/report.h"
#include "mcastd/chores.h"
#include "mcastd/job.h"
#include "mcastd/learn.h"
#include "api/events.h"

static const struct group no_group;

static const struct group *or_none(const struct group *group)
{
	return group ?: &no_group;
}

struct edit *transaction_edit(struct transaction *transaction, const struct group_id *id)
{
	struct edit **found = tfind(id, &transaction->by_id, group_compare), *edit;

	if (found)
		return *found;
	edit = xcalloc(1, sizeof(*edit));
	edit->id = *id;
	edit->old = daemon_group(transaction->daemon, id);
	edit->new = edit->old ? group_copy(edit->old) : NULL;
	if (!tsearch(edit, &transaction->by_id, group_compare))
		out_of_memory();
	APPEND(transaction->edit, transaction->edits, edit);
	return edit;
}

static void free_edit(void *data)
{
	struct edit *edit = data;

	group_free(edit->new);
	free(edit);
}

void transaction_abandon(struct transaction *transaction)
{
	tdestroy(transaction->by_id, free_edit);
	free(transaction->edit);
	*transaction = (struct transaction){ .daemon = transaction->daemon };
}

static u32 senders_wanted(const struct edit *edit)
{
	const struct group *group = or_none(edit->new);

	return group->learned ? edit->old->senders : group_senders(group)->count;
}

static int check_usage(const struct transaction *transaction, struct error *err)
{
	struct usage usage = transaction->daemon->usage;
	u32 limit = transaction->daemon->lab.config.dataplane.map_size;

	for (size_t i = 0; i < transaction->edits; i++) {
		const struct edit *edit = transaction->edit[i];

		usage.members +=
			(u64)or_none(edit->new)->members.count - or_none(edit->old)->members.count;
		usage.plans += (u64)senders_wanted(edit) - or_none(edit->old)->senders;
	}
	if (usage.members <= limit && usage.plans <= limit)
		return 0;
	return fail(
		err,
		"the map of %s is full: this needs %llu, and it holds %u; delete some groups, or raise map-size in lab up",
		usage.members > limit ? "memberships" : "plans",
		usage.members > limit ? usage.members : usage.plans, limit);
}

enum step {
	ACQUIRE = 1, /* in the tables */
	RELEASE = 2,
	RETIRE = 4, /* from the switches */
};

static void account(struct daemon *daemon, const struct group *group, u32 steps)
{
	for (u32 i = 0; group && i < group->senders; i++) {
		struct plan plan;

		if (!group->sender[i].tree_id)
			continue;
		sender_unpack(daemon, &group->sender[i], &plan);
		if (steps & ACQUIRE)
			tables_acquire(daemon->tables, &plan);
		if (steps & RELEASE)
			tables_release(daemon->tables, &plan);
		if (steps & RETIRE)
			dataplane_retire_entries(daemon->dataplane, &plan);
		plan_free(&plan);
	}
}

/* Whether the room that the old plans take is the new ones' to use. Lazy plans need it. */
static bool frees_room(const struct daemon *daemon, const struct edit *edit)
{
	return !edit->new || edit->afresh || !daemon_autonomy(daemon)->adapt;
}

static int plan_sender(struct daemon *daemon, struct edit *edit, u32 host, struct error *err)
{
	struct sender none = { host }, *old = edit->afresh ? NULL : group_sender(edit->old, host);
	struct plan plan;
	struct job job;
	int result;

	job_begin(&job, daemon, edit->new, old ?: &none);
	job_follow(&job, &plan);
	result = job_hold(&job, &plan, err);
	if (!result) {
		edit->new->sender[edit->new->senders] = none;
		job_record(&job, &plan, &edit->new->sender[edit->new->senders++]);
	}
	plan_free(&plan);
	job_end(&job);
	return result;
}

static int make_plans(struct daemon *daemon, struct edit *edit, struct error *err)
{
	u32 count = senders_wanted(edit);

	edit->new->sender = xcalloc(count, sizeof(*edit->new->sender));
	for (u32 i = 0; i < count; i++) {
		u32 host = edit->new->learned ? edit->old->sender[i].host :
						group_senders(edit->new)->id[i];

		if (plan_sender(daemon, edit, host, err))
			return -1;
	}
	return 0;
}

/* Make those of @hosts that are not among @except members, or not. */
static int set_members(struct daemon *daemon, const struct group_id *id, const struct hosts *hosts,
		       const struct hosts *except, bool member, struct error *err)
{
	for (u32 i = 0; i < hosts->count; i++) {
		if (!hosts_has(except, hosts->id[i]) &&
		    dataplane_set_member(daemon->dataplane, id, hosts->id[i], member, err))
			return -1;
	}
	return 0;
}

static int take_away(struct daemon *daemon, const struct group_id *id, const struct group *from,
		     const struct group *to, struct error *err)
{
	for (u32 i = 0; i < from->senders; i++) {
		u32 source = from->sender[i].host;

		if (!group_sender(to, source) &&
		    dataplane_remove_plan(daemon->dataplane, id, source, err))
			return -1;
	}
	return set_members(daemon, id, &from->members, &to->members, false, err);
}

/* Members come last: an old plan may reach a host that was none by more ways than one. */
static int put_in(struct daemon *daemon, const struct group_id *id, const struct group *from,
		  const struct group *to, struct error *err)
{
	for (u32 i = 0; i < to->senders; i++) {
		struct plan plan;
		int result;

		sender_unpack(daemon, &to->sender[i], &plan);
		result = dataplane_set_plan(daemon->dataplane, id, &plan, err);
		plan_free(&plan);
		if (result)
			return -1;
	}
	return set_members(daemon, id, &to->members, &from->members, true, err);
}

/* Take the kernel from each old group to the new, or @back. Removals first: they make room. */
static int switch_over(const struct transaction *transaction, bool back, struct error *err)
{
	int result = 0;

	for (int pass = 0; pass < 2; pass++) {
		for (size_t i = 0; i < transaction->edits && (back || !result); i++) {
			const struct edit *edit = transaction->edit[i];

			result |= (pass ? put_in : take_away)(transaction->daemon, &edit->id,
							      or_none(back ? edit->new : edit->old),
							      or_none(back ? edit->old : edit->new),
							      err);
		}
	}
	return result;
}

static int save(const struct transaction *transaction, bool back, struct error *err)
{
	struct store_change *change = xcalloc(transaction->edits, sizeof(*change));
	int result;

	for (size_t i = 0; i < transaction->edits; i++) {
		const struct edit *edit = transaction->edit[i];

		change[i] = (struct store_change){ &edit->id, back ? edit->old : edit->new };
	}
	result = store_save_groups(transaction->daemon->store, change, transaction->edits, err);
	free(change);
	return result;
}

static int carry_out(const struct transaction *transaction, struct error *err)
{
	struct daemon *daemon = transaction->daemon;
	struct error second;

	for (size_t i = 0; i < transaction->edits; i++) {
		struct edit *edit = transaction->edit[i];

		if (edit->new != NULL && make_plans(daemon, edit, err))
			return -1;
	}
	if (save(transaction, false, err))
		return -1;
	if (!switch_over(transaction, false, err))
		return 0;

	if (switch_over(transaction, true, &second) || save(transaction, true, &second)) {
		/* Memory no longer tells what is in force. The next daemon will follow the store. */
		log_line("%s, and undoing that failed: %s", err->text, second.text);
		exit(EXIT_FAILURE);
	}
	return -1;
}

static void adopt(struct daemon *daemon, struct edit *edit)
{
	const char *what = !edit->new						    ? "deleted" :
			   edit->old && (!edit->old->learned || edit->new->learned) ? "changed" :
										      "added";

	if (events_wanted(daemon->api->events))
		event_emit(daemon->api->events, "group", &edit->id,
			   json_pack("{so}", "members",
				     report_hosts(daemon->topo, &or_none(edit->new)->members)),
			   "%s by a command", what);
	if (edit->old) {
		account(daemon, edit->old, RETIRE | (frees_room(daemon, edit) ? 0 : RELEASE));
		daemon_remove_group(daemon, edit->old);
	}
	if (!edit->new) {
		learn_again(daemon, &edit->id);
		return;
	}
	daemon_add_group(daemon, edit->new);
	chores_review_flags(daemon, edit->new);
	edit->new = NULL;
}

static void account_freed_room(const struct transaction *transaction, enum step step)
{
	for (size_t i = 0; i < transaction->edits; i++) {
		if (frees_room(transaction->daemon, transaction->edit[i]))
			account(transaction->daemon, transaction->edit[i]->old, step);
	}
}

static void roll_back(const struct transaction *transaction)
{
	for (size_t i = 0; i < transaction->edits; i++)
		account(transaction->daemon, transaction->edit[i]->new, RETIRE | RELEASE);
	account_freed_room(transaction, ACQUIRE);
}

int transaction_commit(struct transaction *transaction, struct error *err)
{
	int result = check_usage(transaction, err);

	if (!result) {
		account_freed_room(transaction, RELEASE);
		result = carry_out(transaction, err);
		if (result)
			roll_back(transaction);
	}
	for (size_t i = 0; !result && i < transaction->edits; i++)
		adopt(transaction->daemon, transaction->edit[i]);
	transaction_abandon(transaction);
	return result;
}

static int restore_sender(struct daemon *daemon, const struct group *group, struct sender *sender,
			  struct error *err)
{
	struct plan plan;
	int result;

	if (plan_unpack(daemon->topo, sender->packed, sender->size, &plan, err))
		return store_reject(daemon->store, err);
	tables_acquire(daemon->tables, &plan);
	sender_pack(daemon, sender, &plan);
	result = dataplane_hold_entries(daemon->dataplane, &plan, err) ?:
			 dataplane_set_plan(daemon->dataplane, &group->id, &plan, err);
	plan_free(&plan);
	return result;
}

int transaction_restore(struct daemon *daemon, struct group *group, struct error *err)
{
	daemon_add_group(daemon, group);
	for (u32 i = 0; i < group->senders; i++) {
		if (restore_sender(daemon, group, &group->sender[i], err))
			return -1;
	}
	chores_review_flags(daemon, group);
	return set_members(daemon, &group->id, &group->members, &no_group.members, true, err);
}

static void find_unplanned(void *transaction, struct group *group)
{
	if (group->senders < group_senders(group)->count)
		transaction_edit(transaction, &group->id);
}

int transaction_plan_missing(struct daemon *daemon, struct error *err)
{
	struct transaction transaction = { daemon };

	daemon_each_group(daemon, find_unplanned, &transaction);
	return transaction.edits ? transaction_commit(&transaction, err) : 0;
}
