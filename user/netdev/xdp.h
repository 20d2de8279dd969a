/* SPDX-License-Identifier: GPL-2.0 */
/* What XDP can do on a device. */
#ifndef SRMCAST_NETDEV_XDP_H
#define SRMCAST_NETDEV_XDP_H

#include "netdev/link.h"

struct xdp_query {
	struct rtnl genl;
	u16 family; /* 0 before Linux 6.3, which does not tell */
};

/* About the devices of the present namespace. */
int xdp_query_open(struct xdp_query *query, struct error *err);
void xdp_query_close(struct xdp_query *query);

/* Whether its driver runs programs that redirect frames. It is assumed where that is not told. */
bool xdp_can_redirect(struct xdp_query *query, const struct link *link);
/* Whether it takes such frames, given that it has a program. If not, they are dropped uncounted. */
bool xdp_can_send(struct xdp_query *query, const struct link *link);

#endif
