/* SPDX-License-Identifier: GPL-2.0 */
/* Work on groups that is put off. It is done in short turns, between events. */
#ifndef SRMCAST_CORE_TASKS_H
#define SRMCAST_CORE_TASKS_H

#include "core/core.h"

/* The most pressing first. */
enum task {
	TASK_FOLLOW, /* replan for a change of members */
	TASK_ADMIT,  /* plan for a sender whose packets are held */
	TASK_AWAIT,  /* the same, once the joins before its first packet are reported */
	TASK_DEFER,  /* the same, once its own join is back from the store */
	TASK_REPAIR, /* replan suspect and stale senders */
	TASK_SAVE,   /* write the group to the store, or delete it there */
	TASK_FOLD,   /* give lazy plans their entries, and end detours */
	TASK_RETRY,  /* plans that the kernel refused */
	TASK_LISTEN, /* members that it refused */
	TASK_TIDY,   /* look for better plans, and for trees to share */
	TASK_REVIEW, /* expire idle senders, and give schemes back */
	TASK_COUNT
};

void tasks_start(struct core *core);
void tasks_free(struct tasks *tasks);

/* Once, however often it is asked for before it is done. */
void tasks_add(struct core *core, struct group *group, enum task task);
/* TASK_FOLLOW with no timer, for where core_settle() is about to be called. */
void tasks_follow_on_settle(struct core *core, struct group *group);
/* One of the three admissions, for packets that have been held since @since. */
void tasks_add_sender(struct core *core, enum task task, const struct group_id *id, u32 host,
		      u64 since);
/* Add what the flags of the group's senders call for. */
void tasks_review_flags(struct core *core, struct group *group);
void tasks_wake_by(struct core *core, u64 when_ms);

/* Durably. */
int tasks_save_now(struct core *core, struct group *const *groups, size_t count, struct error *err);
/* Whether that has succeeded since this was last asked. */
bool tasks_saved_since(struct core *core);

#endif
