/* SPDX-License-Identifier: GPL-2.0 */
/* Planning for one sender of one group, and putting the result in force. */
#ifndef SRMCAST_CORE_JOB_H
#define SRMCAST_CORE_JOB_H

#include "core/sender.h"

/* It points into itself: do not copy one. */
struct job {
	struct core *core;
	struct group *group;
	struct sender *sender;
	u32 flags;	 /* that the next plan will have */
	struct plan old; /* the one in force; all zero if there is none */
	bool falls_back; /* the next plan is second best, and is to be reviewed */
	struct hosts audience;
	struct encoding encoding;
	struct plan_request request;
};

void job_begin(struct job *job, struct core *core, struct group *group, struct sender *sender);
void job_end(struct job *job);
/* The same, but an old plan that was released stays so. */
void job_abandon(struct job *job);

/* Let the next plans use the room that the old one takes. */
void job_release(struct job *job);
/* Plan with any scheme that needs no entries, or again with the group's own. */
void job_yield(struct job *job, bool yield);

/* The plan in force, or with none here the one that the source would make. It is the job's. */
const struct plan *job_current(struct job *job);
/* A plan for the request as it stands. */
void job_plan(struct job *job, struct plan *plan);
/* Swap @plan for one on another group's tree, if that saves entries and costs little. */
bool job_share(struct job *job, struct plan *plan);
/* The plan to follow a change of members with: lazy, where a full one would touch switches. */
void job_follow(struct job *job, struct plan *plan);

/* The plans of other groups that hold this tree id. The job must be released. */
u32 job_other_holders(const struct job *job, u32 tree_id);

/* Roll @plan out, tell of it unless @event is NULL, have it saved soon, and free it. */
bool job_install(struct job *job, struct plan *plan, const char *event, const char *reason);

/* Make @sender one that has @plan. */
void job_record(const struct job *job, const struct plan *plan, struct sender *sender);

/* Those of its audience that no live link leads to; to be freed. */
struct hosts job_unreachable(const struct job *job);

#endif
