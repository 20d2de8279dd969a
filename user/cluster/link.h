/* SPDX-License-Identifier: GPL-2.0 */
/* One device at a time, in the namespace of a netlink socket. */
#ifndef SRMCAST_CLUSTER_LINK_H
#define SRMCAST_CLUSTER_LINK_H

#include "cluster/devices.h"
#include "netdev/rtnl.h"

/* The namespace of this process. Its descriptor stays open. */
int own_netns(void);

int link_find(int netns, const char *name, struct link *link, struct error *err);

/*
 * Raise the device that applications use in @netns, and route their groups to it. The addresses
 * are ADDRESS/LENGTH or "". It may have been done before.
 */
int link_serve_applications(int netns, const char *address, const char *address6,
			    struct error *err);

/* Make a veth from @name here to the applications' device in @netns, unless it is there. */
int link_add_pair(const char *name, int netns, u32 mtu, struct error *err);

/* Make a macvlan on a device here, unless it is there. It goes when that device does. */
int link_add_stacked(const char *name, u32 lower, u32 mtu, struct error *err);

#endif
