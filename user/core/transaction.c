// SPDX-License-Identifier: GPL-2.0
/*
 * A commit is the rollouts of its groups, taken together. They are saved before packets see
 * anything, so a daemon that is killed at any point starts again from plans that have their entries.
 */
#include "core/transaction.h"

#include <search.h>

#include "core/internal.h"
#include "core/rollout.h"
#include "core/tasks.h"

#define MARKS (SENDER_STALE | SENDER_AFRESH | SENDER_UNWANTED)

struct edit *transaction_edit(struct transaction *transaction, const struct group_id *id)
{
	struct edit **found = tfind(id, &transaction->by_id, group_compare), *edit;
	const struct group *group;

	if (found)
		return *found;
	group = core_group(transaction->core, id);
	edit = xcalloc(1, sizeof(*edit));
	edit->id = *id;
	edit->definition = group ? group_definition(group) : NULL;
	if (!tsearch(edit, &transaction->by_id, group_compare))
		out_of_memory();
	APPEND(transaction->edit, transaction->edits, edit);
	return edit;
}

static void free_edit(void *data)
{
	struct edit *edit = data;

	group_free(edit->definition);
	free(edit);
}

void transaction_abandon(struct transaction *transaction)
{
	tdestroy(transaction->by_id, free_edit);
	free(transaction->edit);
	*transaction = (struct transaction){ transaction->core };
}

static u32 senders_wanted(const struct group *group)
{
	if (!group->learned)
		return group_senders(group)->count;
	return group->senders && group->sender->flags & SENDER_UNWANTED ? 0 : group->senders;
}

static int check_usage(const struct core *core, struct group *const *groups, size_t count,
		       struct error *err)
{
	u32 limit = core->config.map_size;
	u64 plans = core->plans;

	for_each_item(group, groups, count)
		plans += (u64)senders_wanted(*group) - (*group)->senders;
	if (core->members <= limit && plans <= limit)
		return 0;
	return fail(
		err,
		"the map of %s is full: this needs %llu, and it holds %u; delete some groups, or raise map-size in lab up",
		core->members > limit ? "memberships" : "plans",
		core->members > limit ? core->members : plans, limit);
}

/* Each edit is left with the definition that it replaces. */
static struct group *redefine(struct core *core, struct edit *edit)
{
	bool deleted = !edit->definition;
	struct group *group;

	edit->creates = !deleted && !core_group(core, &edit->id);
	group = core_get_group(core, &edit->id);
	edit->was_stale = group->rollout;
	for_each_item(sender, group->sender, group->senders)
		edit->was_stale |= !!(sender->flags & SENDER_STALE);
	if (deleted)
		edit->definition = group_new_learned(&edit->id, core_learned_encoding(core));
	group_redefine(core, group, edit->definition);
	if (edit->afresh)
		rollout_mark(group, SENDER_AFRESH);
	/* The room that these plans take is for all the new ones to use. Lazy plans keep theirs. */
	for (u32 i = 0; (deleted || edit->afresh || !core->config.shares) && i < group->senders;
	     i++)
		sender_uncount(core, &group->sender[i]);
	if (edit->creates) {
		rollout_free(group->rollout);
		group_free(edit->definition);
		group->rollout = NULL;
		edit->definition = NULL;
	}
	return group;
}

static int gather(struct core *core, const struct edit *edit, struct group *group,
		  struct error *err)
{
	if (edit->creates)
		rollout_add_members(core, group);
	if (!rollout_is_waiting(group) && rollout_gather(core, group, err))
		return -1;
	if (edit->creates)
		rollout_fold(core, group);
	return 0;
}

static int carry_out(const struct transaction *transaction, struct group *const *groups,
		     struct error *err)
{
	struct core *core = transaction->core;

	if (check_usage(core, groups, transaction->edits, err))
		return -1;
	for (size_t i = 0; i < transaction->edits; i++) {
		if (gather(core, transaction->edit[i], groups[i], err))
			return -1;
	}
	return rollouts_apply(core, groups, transaction->edits, true, err);
}

static void undo(const struct transaction *transaction, struct group *const *groups)
{
	struct core *core = transaction->core;
	struct error err;

	for (size_t i = 0; i < transaction->edits; i++) {
		struct edit *edit = transaction->edit[i];

		if (edit->creates)
			edit->definition =
				group_new_learned(&edit->id, core_learned_encoding(core));
		rollout_take_back(core, groups[i]);
		group_redefine(core, groups[i], edit->definition);
		rollout_stop_leavers(core, groups[i]);
	}
	for (size_t i = 0; i < transaction->edits; i++) {
		rollout_end(core, groups[i]);
		for_each_item(sender, groups[i]->sender, groups[i]->senders)
			sender->flags &= ~MARKS;
		if (transaction->edit[i]->was_stale) {
			rollout_mark(groups[i], SENDER_STALE);
			tasks_add(core, groups[i], TASK_REPAIR);
		}
	}
	if (tasks_saved_since(core) && tasks_save_now(core, groups, transaction->edits, &err)) {
		core_trouble(core, NULL, &err);
		for_each_item(group, groups, transaction->edits)
			tasks_add(core, *group, TASK_SAVE);
	}
}

static void tell(struct core *core, const struct group *group, const struct group *old)
{
	static const struct hosts nobody;
	struct core_event event = { "group", "changed by a command", &group->id, NO_NODE,
				    .members = &group->members };

	if (!old || (old->learned && !group->learned)) {
		event.reason = "added by a command";
	} else if (!old->learned && group->learned) {
		event.reason = "deleted by a command";
		event.members = &nobody;
	}
	core_tell(core, &event);
}

int transaction_commit(struct transaction *transaction, struct error *err)
{
	struct group **groups = xcalloc(transaction->edits, sizeof(struct group *));
	struct core *core = transaction->core;
	int result;

	/* So that an undoing has no other change to tell from its own. */
	core_settle(core);
	tasks_saved_since(core);
	for (size_t i = 0; i < transaction->edits; i++)
		groups[i] = redefine(core, transaction->edit[i]);
	result = carry_out(transaction, groups, err);
	if (result)
		undo(transaction, groups);
	for (size_t i = 0; i < transaction->edits; i++) {
		if (!result)
			tell(core, groups[i], transaction->edit[i]->definition);
		core_forget_if_unused(core, groups[i]);
	}
	free(groups);
	transaction_abandon(transaction);
	return result;
}

static int restore_sender(struct core *core, const struct group *group, struct sender *sender,
			  struct error *err)
{
	struct plan plan;
	int result;

	if (plan_unpack(core->topo, sender->packed, sender->size, &plan, err))
		return RESTORE_DAMAGED;
	result = plan_install(core, &plan, err);
	sender_pack(core, sender, &plan);
	/* For all that this daemon knows, every link has just come back. */
	sender->flags &= SENDER_SAVED_FLAGS;
	if (sender->flags & SENDER_DETOUR)
		sender->flags |= SENDER_RETURNING;
	if (sender->flags & SENDER_CUT_OFF)
		sender->flags |= SENDER_SUSPECT;
	result = result ?:
			  core->io->set_plan(core->io_data, &group->id,
					     core_local(core, sender->host), &plan, err);
	plan_free(&plan);
	return result;
}

int transaction_restore(struct core *core, struct group *group, struct error *err)
{
	/* An earlier release saved every host as a member of these. */
	if (group->learned && group_is_automatic(&group->id.address))
		hosts_free(&group->members);
	core_add_group(core, group);
	for_each_item(sender, group->sender, group->senders) {
		int result = restore_sender(core, group, sender, err);

		if (result)
			return result;
	}
	/* Who is attached where may have changed after these plans were saved. */
	if (group->learned && (group->filters || group_is_implied(&group->id, true)))
		rollout_mark(group, SENDER_STALE);
	tasks_review_flags(core, group);
	return 0;
}

static void find_unplanned(void *data, struct group *group)
{
	struct transaction *transaction = data;

	if (rollout_lacks_sender(transaction->core, group))
		transaction_edit(transaction, &group->id);
}

int transaction_plan_missing(struct core *core, struct error *err)
{
	struct transaction transaction = { core };

	core_each_group(core, find_unplanned, &transaction);
	return transaction.edits ? transaction_commit(&transaction, err) : 0;
}
