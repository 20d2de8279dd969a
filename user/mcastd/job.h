/* SPDX-License-Identifier: GPL-2.0 */
/* Planning for one sender of one group, and putting the result in force. */
#ifndef SRMCAST_MCASTD_JOB_H
#define SRMCAST_MCASTD_JOB_H

#include <jansson.h>

#include "mcastd/sender.h"

/* It points into itself: do not copy one. */
struct job {
	struct daemon *daemon;
	struct group *group;
	struct sender *sender;
	u32 flags;	 /* that the next plan will have */
	struct plan old; /* the one in force; all zero if there is none */
	bool released;	 /* the tables do not count it just now */
	struct hosts audience;
	struct encoding encoding;
	struct plan_request request;
};

void job_begin(struct job *job, struct daemon *daemon, struct group *group, struct sender *sender);
void job_end(struct job *job);

/* Let the next plans use the room that the old one takes. */
void job_release(struct job *job);
/* Plan with any scheme that needs no entries, or again with the group's own. */
void job_yield(struct job *job, bool yield);

/* A plan for the request as it stands. */
void job_plan(struct job *job, struct plan *plan);
/* Swap @plan for one on another group's tree, if that saves entries and costs little. */
bool job_share(struct job *job, struct plan *plan);
/* The plan to follow a change of members with: lazy, where a full one would touch switches. */
void job_follow(struct job *job, struct plan *plan);

/* The plans of other groups that hold this tree id. The job must be released. */
u32 job_other_holders(const struct job *job, u32 tree_id);

/* Put @plan in force hitlessly, tell of it, have it stored soon, and free it. */
PRINTF_LIKE(4)
bool job_install(struct job *job, struct plan *plan, const char *event, const char *reason, ...);

/* Its first and last steps, for a transaction: count and install the entries; fill in @sender. */
int job_hold(struct job *job, struct plan *plan, struct error *err);
void job_record(const struct job *job, const struct plan *plan, struct sender *sender);

json_t *job_report_unreachable(const struct job *job);

#endif
