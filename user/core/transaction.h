/* SPDX-License-Identifier: GPL-2.0 */
/* A command's changes to groups, which reach the store and the kernel together or not at all. */
#ifndef SRMCAST_CORE_TRANSACTION_H
#define SRMCAST_CORE_TRANSACTION_H

#include "core/core.h"

struct edit {
	struct group_id id;	  /* first: it is the key */
	struct group *definition; /* the caller's to change; NULL if there is to be no such group */
	bool afresh;		  /* plan with no regard to the old plans */
	bool creates;		  /* the core had no such group, and so no definition is replaced */
	bool was_stale;		  /* some sender had yet to be planned for, before the commit */
};

struct transaction {
	struct core *core;
	void *by_id;
	size_t edits;
	struct edit **edit;
};

/* The edit of this group. At first, its definition is the one in force. */
struct edit *transaction_edit(struct transaction *transaction, const struct group_id *id);

/* Both end the transaction. */
int transaction_commit(struct transaction *transaction, struct error *err);
void transaction_abandon(struct transaction *transaction);

#define RESTORE_DAMAGED (-2)

/*
 * Put a saved group's plans in force. The core takes it even if this fails, as it does with
 * RESTORE_DAMAGED for a plan that makes no sense. Its members are for the caller to have listen.
 */
int transaction_restore(struct core *core, struct group *group, struct error *err);
/* Then plan the groups that were saved without: imported ones. */
int transaction_plan_missing(struct core *core, struct error *err);

#endif
