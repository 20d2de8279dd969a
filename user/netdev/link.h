/* SPDX-License-Identifier: GPL-2.0 */
/* One device at a time, in the namespace of a netlink socket. */
#ifndef SRMCAST_NETDEV_LINK_H
#define SRMCAST_NETDEV_LINK_H

#include <net/if.h>

#include <linux/if_ether.h>

#include "netdev/rtnl.h"

#define MACHINE_APP_IFNAME "mcast0"
#define LINK_ALIAS_SIZE 256

struct ifname {
	char text[IFNAMSIZ];
};

struct link {
	char name[IFNAMSIZ];
	u32 ifindex;
	u32 mtu;
	u8 mac[ETH_ALEN];
	bool is_ethernet, is_veth, is_bridge;
	u32 flags;	/* IFF_UP and the like */
	u32 master;	/* the ifindex of its bridge or bond, or 0 */
	u32 peer;	/* that of a veth's other end, or of the device beneath */
	int peer_netns; /* the id of the namespace which that is in; -1 for this one */
	char alias[LINK_ALIAS_SIZE];
};

bool link_has_carrier(u32 flags);

/* The namespace of this process. Its descriptor stays open. */
int own_netns(void);

/* Set net.<name> in a namespace; @name has slashes. */
int namespace_sysctl(int netns, const char *name, const char *value, struct error *err);

/* A callback of rtnl_send(), for one struct link. */
int link_read(const struct nlmsghdr *message, void *data);
int link_find(int netns, const char *name, struct link *link, struct error *err);
/* Set these of IFF_UP and the like. */
int link_add_flags(int netns, const struct link *link, u32 flags, struct error *err);
int link_find_index(int netns, u32 ifindex, struct link *link, struct error *err);
int link_set_mtu(int netns, u32 ifindex, u32 mtu, struct error *err);
/* One that is not there is no error. */
int link_delete(int netns, const char *name, struct error *err);

/*
 * Send the groups of an address family to a device, for sockets that name no interface. If they go
 * there already, rtnl->error says so.
 */
int link_route_groups(struct rtnl *rtnl, int family, u32 ifindex, struct error *err);
/* The same for 255.255.255.255. */
int link_route_broadcast(struct rtnl *rtnl, u32 ifindex, struct error *err);

/* Make a veth from @name here to the applications' device in @netns, unless it is there. */
int link_add_pair(const char *name, int netns, u32 mtu, struct error *err);

/* Make a macvlan on a device here, unless it is there. It goes when that device does. */
int link_add_stacked(const char *name, u32 lower, u32 mtu, struct error *err);

#endif
