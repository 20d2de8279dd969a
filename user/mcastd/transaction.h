/* SPDX-License-Identifier: GPL-2.0 */
/* Changes to groups, which reach the store and the kernel together or not at all. */
#ifndef SRMCAST_MCASTD_TRANSACTION_H
#define SRMCAST_MCASTD_TRANSACTION_H

#include "mcastd/daemon.h"

struct edit {
	struct group_id id; /* first: it is the key */
	struct group *old;  /* in force, or NULL */
	struct group *new;  /* the caller's to change; NULL if there is to be no such group */
	bool afresh;	    /* plan with no regard to the old plans */
};

struct transaction {
	struct daemon *daemon;
	void *by_id;
	size_t edits;
	struct edit **edit;
};

/* The edit of this group. At first, the new group is like the old. */
struct edit *transaction_edit(struct transaction *transaction, const struct group_id *id);

/* Both end the transaction. */
int transaction_commit(struct transaction *transaction, struct error *err);
void transaction_abandon(struct transaction *transaction);

/* Put a stored group in force, with the plans it has. */
int transaction_restore(struct daemon *daemon, struct group *group, struct error *err);
/* Then plan the groups that were stored without: imported ones. */
int transaction_plan_missing(struct daemon *daemon, struct error *err);

#endif
