/* SPDX-License-Identifier: GPL-2.0 */
/* What is on a device's ingress and egress hooks, in the current namespace. */
#ifndef SRMCAST_NETDEV_TC_H
#define SRMCAST_NETDEV_TC_H

#include "util/base.h"

/* Whether it has the qdisc `ingress`, which has no egress hook and keeps clsact out. */
bool tc_has_ingress_qdisc(u32 ifindex);

struct tc_filter {
	u32 priority;
	char kind[16];
};

/* The filter that runs first. Returns false if there is none. */
bool tc_first_filter(u32 ifindex, bool egress, struct tc_filter *filter);

#endif
