/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Finding the drops that no program reports: those of plain routers, and of the queue that a
 * program has handed its last copy to. The kernel counts them by port, and tells a packet's route.
 */
#ifndef SRMCAST_MCASTD_TRACE_LOSS_H
#define SRMCAST_MCASTD_TRACE_LOSS_H

#include "dataplane/site.h"
#include "api/trace_steps.h"

/* What every port had dropped before the probe was sent. */
struct loss_watch {
	const struct site *site;
	u64 *dropped; /* as topo->port */
};

int loss_watch_start(struct loss_watch *watch, const struct site *site, struct error *err);
void loss_watch_end(struct loss_watch *watch);

/* For trace_steps(): blames the first place on a lost copy's way that could have dropped it. */
struct trace_site loss_watch_site(const struct loss_watch *watch);

#endif
