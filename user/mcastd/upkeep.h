/* SPDX-License-Identifier: GPL-2.0 */
/* The chores that replan: see enum chore. */
#ifndef SRMCAST_MCASTD_UPKEEP_H
#define SRMCAST_MCASTD_UPKEEP_H

#include "mcastd/daemon.h"

void upkeep_repair(struct daemon *daemon, struct group *group);
void upkeep_repair_sender(struct daemon *daemon, struct group *group, struct sender *sender);
void upkeep_fold(struct daemon *daemon, struct group *group);
void upkeep_tidy(struct daemon *daemon, struct group *group);

bool upkeep_wants_review(const struct group *group);
/* It may free the group. */
void upkeep_review(struct daemon *daemon, struct group *group);

#endif
