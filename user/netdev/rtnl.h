/* SPDX-License-Identifier: GPL-2.0 */
/* Route netlink in one namespace. */
#ifndef SRMCAST_NETDEV_RTNL_H
#define SRMCAST_NETDEV_RTNL_H

#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>

#include "util/base.h"

struct rtnl {
	struct mnl_socket *socket;
	u32 sequence;
	int error; /* the errno of the kernel's last answer, or 0 */
	char request[16384] __attribute__((aligned(NLMSG_ALIGNTO)));
};

#define RTNL_HERE (-2) /* for a namespace: the one that the thread is in */

/* @groups are the notifications to be heard. */
struct mnl_socket *rtnl_socket(int netns, u32 groups, struct error *err);

int rtnl_open(struct rtnl *rtnl, int netns, struct error *err);
void rtnl_close(struct rtnl *rtnl);

/* Begin a request with a copy of @header; attributes are added to the result. */
struct nlmsghdr *rtnl_begin(struct rtnl *rtnl, u16 type, u16 flags, const void *header,
			    size_t size);

/* Send it and pass any replies to @callback. An error reads "cannot <what>: <why>". */
int rtnl_send(struct rtnl *rtnl, mnl_cb_t callback, void *data, const char *what,
	      struct error *err);

/* The attribute of this type among those that follow @header_size bytes, or NULL. */
const struct nlattr *rtnl_attribute(const struct nlmsghdr *message, size_t header_size, u16 type);

#endif
