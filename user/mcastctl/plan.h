/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SRMCAST_MCASTCTL_PLAN_H
#define SRMCAST_MCASTCTL_PLAN_H

#include "mcastctl/ctl.h"
#include "scheme/planner.h"

typedef json_t *(*plan_reporter_t)(const struct topo *topo, struct planner *planner,
				   const struct plan_request *request, const struct plan *plan);

/* Plan by the words that follow TOPOLOGY in `plan`, and those of @more, which may be NULL. */
int plan_offline(struct topo *topo, struct args *args, const struct keyword_set *more,
		 plan_reporter_t report, json_t **result, struct error *err);

#endif
