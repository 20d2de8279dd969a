/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The one way in which a group's plans change, so that every packet follows one whole plan:
 *
 *	gather ──> entries are installed ──> saved, if a ──> leavers ──> sources swap, ──> joiners ──> old entries
 *	              │          ^           command waits    stop       held packets go    listen      retire
 *	              v          │
 *	        wait for confirmations; at the deadline, plan again without whoever is silent
 *
 * Leavers never wait for a confirmation. A group has at most one rollout. What changes while that
 * waits folds into the next.
 */
#ifndef SRMCAST_CORE_ROLLOUT_H
#define SRMCAST_CORE_ROLLOUT_H

#include "core/job.h"

#define ROLLOUT_WAIT_MS 500

/* Of one source. */
struct step {
	struct sender other; /* the plan that is not in force: the new one, and later the old */
	bool swapped;	     /* in the kernel */
	const char *kind;    /* of the event that tells of it */
	char *reason;
};

struct rollout {
	struct group *group;
	u32 steps;
	struct step *step;
	struct hosts leavers, joiners; /* local ones */
	u64 deadline;		       /* 0 unless it waits */
	u32 outdated;		       /* flags that its senders get when it ends */
	bool retried;
	TAILQ_ENTRY(rollout) waiting;
};

void rollout_free(struct rollout *rollout);

static inline bool rollout_is_waiting(const struct group *group)
{
	return group->rollout && group->rollout->deadline;
}

bool rollout_has_step(const struct group *group, u32 host);
/* Whether a local source is about to get another plan, or its first. */
bool rollout_is_due(const struct core *core, const struct group *group, u32 host);
/* Whether a local source of a defined group has no plan. */
bool rollout_lacks_sender(const struct core *core, const struct group *group);

/* Gathering. */

/* Give these flags to the plans that wait, if any; or to all of the group's. */
void rollout_outdate(struct group *group, u32 flags);
void rollout_mark(struct group *group, u32 flags);
void rollout_add_joiner(struct group *group, u32 host);
void rollout_add_leaver(struct group *group, u32 host);
/* Count and install the plan's entries. @kind and @reason may be NULL. */
int rollout_add(struct job *job, struct plan *plan, const char *kind, const char *reason,
		struct error *err);
void rollout_add_removal(struct core *core, struct group *group, struct sender *sender);
/* Add a step for each source that is stale, unwanted or without a plan. */
int rollout_gather(struct core *core, struct group *group, struct error *err);

/* Make all of a new group's local members joiners. */
void rollout_add_members(const struct core *core, struct group *group);

/* Carrying out. */

/*
 * A new group's rollout says nothing that the group does not, once its plans are exchanged. This
 * frees it until rollouts_apply() needs it, as a large batch would take twice its groups' memory.
 * If it never comes to that, take it back.
 */
void rollout_fold(struct core *core, struct group *group);
void rollout_take_back(struct core *core, struct group *group);

/* Tell the kernel whether the host is a member, ahead of the rollout. */
void rollout_listen_now(struct core *core, struct group *group, u32 host);
void rollout_stop_leavers(struct core *core, struct group *group);

/*
 * Put the rollouts of these groups in force, all or none; one that is not confirmed begins to wait
 * instead. With @durable they are saved first. After a failure the plans are as before, and the
 * caller ends each rollout.
 */
int rollouts_apply(struct core *core, struct group *const *group, size_t count, bool durable,
		   struct error *err);
/* Retire the plans that are not in force, and have leavers and joiners listen as they should. */
void rollout_end(struct core *core, struct group *group);

/* For changes that no command waits for: a failure is reported, and tried again later. */
bool rollout_run(struct core *core, struct group *group);
/* Gather and run, unless a rollout waits. It may free the group. */
void rollout_follow(struct core *core, struct group *group);
/* End it after a failure. */
void rollout_give_up(struct core *core, struct group *group, const struct error *err);
/* Retire the plans that are not in force, and drop the steps. */
void rollout_clear_steps(struct core *core, struct rollout *rollout);

/* Waiting. */

/* If any node has yet to confirm, it begins to. */
bool rollout_must_wait(struct core *core, struct rollout *rollout);
void rollout_stop_waiting(struct core *core, struct rollout *rollout);
/* Give up waiting. The plans are made again in turn. */
void rollout_cancel(struct core *core, struct group *group);
/* Plan again where the deadline has passed. */
void rollouts_expire(struct core *core);

#endif
