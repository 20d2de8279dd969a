/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Finding the drops that no program reports: those of plain routers, and of the queue that a
 * program has handed its last copy to. The kernel counts them by port, and tells a packet's route.
 */
#ifndef SRMCAST_DAEMON_TRACE_LOSS_H
#define SRMCAST_DAEMON_TRACE_LOSS_H

#include "dataplane/site.h"

/* What every port had dropped before the probe was sent. */
struct loss_watch {
	const struct site *site;
	u64 *dropped; /* as topo->port */
};

int loss_watch_start(struct loss_watch *watch, const struct site *site, struct error *err);
void loss_watch_end(struct loss_watch *watch);

/* A copy that left @from by @port, for its neighbour or by routing for a host, and never came. */
struct lost_copy {
	u32 from, port;
	u32 to;
	u16 entropy;
};

struct loss {
	u32 node;
	u32 port; /* that dropped something meanwhile; NO_NODE if the node has no route */
};

/* The first place on the copy's way that could have dropped it, if there is any. */
bool loss_find(const struct loss_watch *watch, const struct lost_copy *copy, struct loss *loss);

#endif
