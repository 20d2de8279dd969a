/* SPDX-License-Identifier: GPL-2.0 */
/* The netlink requests that peers and senders need. */
#ifndef SRMCAST_MCASTCTL_BENCH_NETCONF_H
#define SRMCAST_MCASTCTL_BENCH_NETCONF_H

#include <linux/if_ether.h>
#include <netinet/in.h>

#include "netdev/rtnl.h"

/* A route by a gateway that exists only as a permanent neighbour entry. */
struct fixed_route {
	struct in_addr to;
	u8 prefix;
	u32 ifindex;
	struct in_addr gateway;
	u8 mac[ETH_ALEN];
};

int netconf_add_route(struct rtnl *rtnl, const struct fixed_route *route, struct error *err);
int netconf_add_address(struct rtnl *rtnl, u32 ifindex, struct in_addr address, struct error *err);

/* Begin to add a device that is up; the caller fills in @data and ends with netconf_end_link(). */
struct new_link {
	struct nlmsghdr *message;
	struct nlattr *info, *data;
};

struct new_link netconf_begin_link(struct rtnl *rtnl, const char *kind, u32 ifindex);
int netconf_end_link(struct rtnl *rtnl, const struct new_link *link, const char *what,
		     struct error *err);

int netconf_received(struct rtnl *rtnl, u32 ifindex, u64 *packets, struct error *err);

/* The Ethernet address of a group, given in host order. */
void group_mac(u32 group, u8 mac[ETH_ALEN]);

#endif
