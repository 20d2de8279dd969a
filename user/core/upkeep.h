/* SPDX-License-Identifier: GPL-2.0 */
/* The tasks that replan: see enum task. Each may free its group. */
#ifndef SRMCAST_CORE_UPKEEP_H
#define SRMCAST_CORE_UPKEEP_H

#include "core/core.h"

void upkeep_repair(struct core *core, struct group *group);
void upkeep_repair_sender(struct core *core, struct group *group, struct sender *sender);
void upkeep_retry(struct core *core, struct group *group);
void upkeep_listen(struct core *core, struct group *group);
void upkeep_fold(struct core *core, struct group *group);
void upkeep_tidy(struct core *core, struct group *group);

bool upkeep_wants_review(const struct group *group);
void upkeep_review(struct core *core, struct group *group);

#endif
