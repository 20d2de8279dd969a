/* SPDX-License-Identifier: GPL-2.0 */
/* Work on groups that can wait. It is done in short turns, between events. */
#ifndef SRMCAST_MCASTD_CHORES_H
#define SRMCAST_MCASTD_CHORES_H

#include "mcastd/daemon.h"

/* The most pressing first. */
enum chore {
	CHORE_ADMIT,  /* plan for a sender whose packets are held */
	CHORE_REPAIR, /* replan suspect senders */
	CHORE_SAVE,   /* write the group to the store, or delete it there */
	CHORE_FOLD,   /* give lazy plans their entries, and end detours */
	CHORE_RETRY,  /* what the kernel refused */
	CHORE_TIDY,   /* look for better plans, and for trees to share */
	CHORE_REVIEW, /* expire idle senders, and give schemes back */
	CHORE_COUNT
};

int chores_start(struct daemon *daemon, struct error *err);

/* Once, however often it is asked for before it is done. */
void chores_add(struct daemon *daemon, struct group *group, enum chore chore);
void chores_admit(struct daemon *daemon, const struct group_id *id, u32 host);

/* Add what a sender with these flags needs, or what all of the group's do. */
void chores_add_for(struct daemon *daemon, struct group *group, u32 flags);
void chores_review_flags(struct daemon *daemon, struct group *group);

/* Write all that is still to be stored. */
void chores_flush(struct daemon *daemon);

/* Tell of an error that no command waits for. The log takes one a second. @group may be NULL. */
void chores_trouble(struct daemon *daemon, const struct group_id *group, const struct error *err);

#endif
