/* SPDX-License-Identifier: GPL-2.0 */
/* Network devices, by netlink. */
#ifndef SRMCAST_NETDEV_DEVICE_H
#define SRMCAST_NETDEV_DEVICE_H

#include "netdev/rtnl.h"

struct device {
	const char *name;
	u32 ifindex;   /* or 0 */
	const u8 *mac; /* or NULL */
	u32 mtu;
	int netns; /* of a veth's far end */
	bool multicast;
};

int device_add_veth(struct rtnl *rtnl, const struct device *near, const struct device *far,
		    struct error *err);
int device_add_macvlan(struct rtnl *rtnl, const struct device *device, u32 lower,
		       struct error *err);
int device_raise(struct rtnl *rtnl, const char *name, struct error *err);

/* Limit what leaves to @rate bytes a second, with a queue of @queue bytes. */
int device_shape(struct rtnl *rtnl, const struct device *device, u64 rate, u32 queue,
		 struct error *err);

#endif
