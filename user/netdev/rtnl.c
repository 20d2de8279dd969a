// SPDX-License-Identifier: GPL-2.0
#include "netdev/rtnl.h"

#include <errno.h>

#include "util/netns.h"

struct mnl_socket *rtnl_socket(int netns, u32 groups, struct error *err)
{
	struct mnl_socket *socket;
	int on = 1, error;

	if (netns != RTNL_HERE && netns_enter(netns, err))
		return NULL;
	socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | (groups ? SOCK_NONBLOCK : 0));
	error = errno;
	if (netns != RTNL_HERE)
		netns_leave();
	if (socket && mnl_socket_bind(socket, groups, MNL_SOCKET_AUTOPID)) {
		error = errno;
		mnl_socket_close(socket);
		socket = NULL;
	}
	if (!socket) {
		error_set(err, 1, error, "cannot open a netlink socket");
		return NULL;
	}
	mnl_socket_setsockopt(socket, NETLINK_EXT_ACK, &on, sizeof(on));
	mnl_socket_setsockopt(socket, NETLINK_CAP_ACK, &on, sizeof(on));
	return socket;
}

int rtnl_open(struct rtnl *rtnl, int netns, struct error *err)
{
	rtnl->sequence = 0;
	rtnl->socket = rtnl_socket(netns, 0, err);
	return rtnl->socket ? 0 : -1;
}

void rtnl_close(struct rtnl *rtnl)
{
	mnl_socket_close(rtnl->socket);
}

struct nlmsghdr *rtnl_begin(struct rtnl *rtnl, u16 type, u16 flags, const void *header, size_t size)
{
	struct nlmsghdr *message = mnl_nlmsg_put_header(rtnl->request);

	message->nlmsg_type = type;
	message->nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK | flags;
	message->nlmsg_seq = ++rtnl->sequence;
	memcpy(mnl_nlmsg_put_extra_header(message, size), header, size);
	return message;
}

const struct nlattr *rtnl_attribute(const struct nlmsghdr *message, size_t header_size, u16 type)
{
	const struct nlattr *attribute;

	mnl_attr_for_each(attribute, message, header_size) {
		if (mnl_attr_get_type(attribute) == type)
			return attribute;
	}
	return NULL;
}

int rtnl_send(struct rtnl *rtnl, mnl_cb_t callback, void *data, const char *what, struct error *err)
{
	char reply[32768] __attribute__((aligned(NLMSG_ALIGNTO)));
	const struct nlmsghdr *message = (void *)rtnl->request;
	const struct nlattr *reason = NULL;
	int state = MNL_CB_OK;

	rtnl->error = 0;
	if (mnl_socket_sendto(rtnl->socket, message, message->nlmsg_len) < 0)
		return fail_errno(err, errno, "cannot %s", what);
	while (state == MNL_CB_OK) {
		ssize_t size = mnl_socket_recvfrom(rtnl->socket, reply, sizeof(reply));

		if (size < 0)
			return fail_errno(err, errno, "cannot %s", what);
		state = mnl_cb_run(reply, size, rtnl->sequence, 0, callback, data);
	}
	if (state == MNL_CB_STOP)
		return 0;

	rtnl->error = errno;
	message = (void *)reply;
	if (message->nlmsg_type == NLMSG_ERROR && message->nlmsg_flags & NLM_F_ACK_TLVS)
		reason = rtnl_attribute(message, sizeof(struct nlmsgerr), NLMSGERR_ATTR_MSG);
	if (reason)
		return fail(err, "cannot %s: %s", what, mnl_attr_get_str(reason));
	return fail_errno(err, errno, "cannot %s", what);
}
