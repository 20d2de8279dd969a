/* SPDX-License-Identifier: GPL-2.0 */
/* What a namespace has: its devices, and the groups that they have joined. */
#ifndef SRMCAST_NETDEV_INVENTORY_H
#define SRMCAST_NETDEV_INVENTORY_H

#include <netinet/in.h>

#include "netdev/link.h"

struct inventory {
	u32 links;
	struct link *link; /* to be freed */
};

int inventory_take(int netns, struct inventory *inventory, struct error *err);
/* NULL if there is none. */
struct link *inventory_named(const struct inventory *inventory, const char *name);
struct link *inventory_numbered(const struct inventory *inventory, u32 ifindex);

/* Whether the other end of @veth, which is in @netns, is in @far. */
bool inventory_leads_to(int netns, const struct link *veth, int far);

/* Each group that the device has joined, as /proc lists them. IPv4's are ::ffff:a.b.c.d. */
void inventory_groups(int netns, u32 ifindex,
		      void (*take)(void *data, const struct in6_addr *group), void *data);

#endif
