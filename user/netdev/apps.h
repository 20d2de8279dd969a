/* SPDX-License-Identifier: GPL-2.0 */
/* What a device of ours needs, so that a namespace's applications use it for multicast. */
#ifndef SRMCAST_NETDEV_APPS_H
#define SRMCAST_NETDEV_APPS_H

#include "netdev/link.h"
#include "util/prefix.h"

struct apps_device {
	int netns;
	struct link link;
	struct prefix address, address6; /* either may be none */
	bool borrows;			 /* in place of none, the namespace's own */
	bool broadcasts;		 /* 255.255.255.255 is routed to it too */
	u32 *lender;			 /* if it borrows: gets whose its IPv4 address is, or 0 */
};

/*
 * Raise it, and give it its addresses, routes and settings. What is right is left alone, so this
 * may be called at any time. @mended gets the first thing that was not, or NULL.
 */
int apps_serve(const struct apps_device *device, const char **mended, struct error *err);

bool apps_has_addresses(const struct apps_device *device);

#endif
