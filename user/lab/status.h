/* SPDX-License-Identifier: GPL-2.0 */
/* What the kernel says of a node's devices. */
#ifndef SRMCAST_LAB_STATUS_H
#define SRMCAST_LAB_STATUS_H

#include "dataplane/site.h"
#include "netdev/rtnl.h"

struct node_status {
	struct srm_ports enabled; /* not set down or deleted at this end */
	struct srm_ports up;	  /* and with a carrier */
	bool app_enabled;
	bool all_up;		    /* every port, and the applications' device */
	u64 dropped[SRM_PORTS_MAX]; /* on the way out, by the device or its queue */
};

/* @rtnl is a socket in the node, or NULL to use a new one. */
int status_read(const struct site *site, u32 node, struct rtnl *rtnl, struct node_status *status,
		struct error *err);

#endif
