/* SPDX-License-Identifier: GPL-2.0 */
/*
 * In a lab, finding the drops that no program reports: those of plain routers, and of the queue that a
 * program has handed its last copy to. The kernel counts them by port, and tells a packet's route.
 */
#ifndef SRMCAST_PROBE_LOSS_H
#define SRMCAST_PROBE_LOSS_H

#include "dataplane/site.h"
#include "probe/steps.h"

/* What every port had dropped before the probe was sent. */
struct loss_watch {
	const struct site *site;
	u64 *dropped; /* as topo->port */
};

int loss_watch_start(struct loss_watch *watch, const struct site *site, struct error *err);
void loss_watch_end(struct loss_watch *watch);

/* These add to @step. This blames the first place on the copy's way that could have dropped it. */
void loss_blame_port(const struct loss_watch *watch, const struct lost_copy *copy, json_t *step);
/* The device of the host's applications, if it is down. */
void loss_blame_host(const struct loss_watch *watch, u32 host, json_t *step);

#endif
