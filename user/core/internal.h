/* SPDX-License-Identifier: GPL-2.0 */
/* What the files of this folder offer each other. */
#ifndef SRMCAST_CORE_INTERNAL_H
#define SRMCAST_CORE_INTERNAL_H

#include "core/core.h"

/* core.c */

/* The core takes the group over. */
void core_add_group(struct core *core, struct group *group);
/* That of this id, or a new learned one with no member. */
struct group *core_get_group(struct core *core, const struct group_id *id);
bool group_is_unused(const struct group *group);
void core_forget_if_unused(struct core *core, struct group *group);

static inline bool core_is_watched(const struct core *core)
{
	return core->io->is_watched(core->io_data);
}

void core_tell(struct core *core, const struct core_event *event);

/* members.c */

/*
 * Make @definition the group's, and mark its senders. It gets the one that the group had, so a
 * second call undoes the first. Who has joined stays with the group.
 */
void group_redefine(struct core *core, struct group *group, struct group *definition);

/* admit.c */

/* Longer than Linux takes to report a join, which is up to three ticks of its clock. */
#define ADMIT_REPORT_MS 40

/* Plan for a sender whose packets have been held since @since, or look again soon. */
void admit_sender(struct core *core, const struct group_id *id, u32 host, u64 since);

/* quota.c */

enum quota_kind {
	QUOTA_JOINS,
	QUOTA_SENDS,
	QUOTA_KINDS
};

struct quotas *quotas_new(u32 locals);
void quotas_free(struct quotas *quotas);
void quota_count(struct core *core, enum quota_kind kind, const struct group_id *id, u32 host,
		 int change);
/* Count all that a group takes of the maps and the quotas, or with a @change of -1 stop. */
void quota_count_group(struct core *core, const struct group *group, int change);
/* Whether there is room for one more. If not, that is counted, and monitors are told. */
bool quota_admits(struct core *core, enum quota_kind kind, const struct group_id *id, u32 host);
/* The same for the rate of new senders. */
bool quota_admits_rate(struct core *core, const struct group_id *id, u32 host);

#endif
