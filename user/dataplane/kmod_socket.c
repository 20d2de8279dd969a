// SPDX-License-Identifier: GPL-2.0
#include "dataplane/kmod_socket.h"

#include <errno.h>
#include <linux/genetlink.h>

#define FIXED_ROOM 128	      /* the headers and a few numbers */
#define GROUP_ROOM 32	      /* a nest of an address and a number */
#define COPY_ROOM 16	      /* a nest of a number and an attribute's header */
#define RECEIVE_SIZE 32768    /* the most that the kernel puts in one part of a dump */
#define LISTEN_SIZE (8 << 20) /* the kernel doubles it: some 7,000 usual frames */

struct kmod_socket {
	struct mnl_socket *mnl;
	u32 sequence;
	u32 send_size; /* the largest request that is known to fit */
	u32 no_plan_group;
	u64 commands; /* a bit for each that the module offers */
	u16 family;
};

static void parse(const void *start, const void *end, const struct nlattr **table, u16 max)
{
	memset(table, 0, (max + 1) * sizeof(*table));
	for (const struct nlattr *attr = start;
	     mnl_attr_ok(attr, (const char *)end - (const char *)attr);
	     attr = mnl_attr_next(attr)) {
		if (mnl_attr_get_type(attr) <= max)
			table[mnl_attr_get_type(attr)] = attr;
	}
}

void kmod_parse(const struct nlmsghdr *message, const struct nlattr **table, u16 max)
{
	parse(mnl_nlmsg_get_payload_offset(message, GENL_HDRLEN),
	      mnl_nlmsg_get_payload_tail(message), table, max);
}

void kmod_parse_nest(const struct nlattr *nest, const struct nlattr **table, u16 max)
{
	parse(mnl_attr_get_payload(nest), mnl_attr_next(nest), table, max);
}

struct nlmsghdr *kmod_request(const struct kmod_socket *sock, u8 command, size_t room)
{
	struct nlmsghdr *request = mnl_nlmsg_put_header(xcalloc(1, FIXED_ROOM + room));
	struct genlmsghdr *genl = mnl_nlmsg_put_extra_header(request, sizeof(*genl));

	request->nlmsg_type = sock->family;
	request->nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK;
	genl->cmd = command;
	genl->version = SRMCAST_GENL_VERSION;
	return request;
}

void kmod_put_group(struct nlmsghdr *request, const struct group_id *group)
{
	struct nlattr *nest = mnl_attr_nest_start(request, SRMCAST_A_GROUP);

	mnl_attr_put(request, SRMCAST_A_GROUP_ADDRESS, sizeof(group->address), &group->address);
	mnl_attr_put_u32(request, SRMCAST_A_GROUP_TENANT, group->tenant);
	mnl_attr_nest_end(request, nest);
}

struct group_id kmod_get_group(const struct nlattr *nest)
{
	const struct nlattr *attr[SRMCAST_A_GROUP_MAX + 1];
	struct group_id group;

	kmod_parse_nest(nest, attr, SRMCAST_A_GROUP_MAX);
	group = (struct group_id){ .tenant = mnl_attr_get_u32(attr[SRMCAST_A_GROUP_TENANT]) };
	memcpy(&group.address, mnl_attr_get_payload(attr[SRMCAST_A_GROUP_ADDRESS]),
	       sizeof(group.address));
	return group;
}

void kmod_put_plan(struct nlmsghdr *request, const struct inserter_plan *plan)
{
	kmod_put_group(request, &plan->group);
	for (u32 i = 0; i < plan->copies; i++) {
		const struct inserter_copy *copy = &plan->copy[i];
		struct nlattr *nest = mnl_attr_nest_start(request, SRMCAST_A_COPY);

		mnl_attr_put_u32(request, SRMCAST_A_COPY_IFINDEX, copy->ifindex);
		mnl_attr_put(request, SRMCAST_A_COPY_HEADER, copy->length, copy->bytes);
		mnl_attr_nest_end(request, nest);
	}
}

size_t kmod_plan_size(const struct inserter_plan *plan)
{
	size_t size = GROUP_ROOM;

	for (u32 i = 0; i < plan->copies; i++)
		size += COPY_ROOM + MNL_ALIGN(plan->copy[i].length);
	return size;
}

static int send_request(struct kmod_socket *sock, struct nlmsghdr *request)
{
	/* The kernel doubles the size, which covers its overhead. Sending reports a failure. */
	if (request->nlmsg_len > sock->send_size &&
	    !setsockopt(mnl_socket_get_fd(sock->mnl), SOL_SOCKET, SO_SNDBUFFORCE,
			&request->nlmsg_len, sizeof(request->nlmsg_len)))
		sock->send_size = request->nlmsg_len;
	request->nlmsg_seq = ++sock->sequence;
	return mnl_socket_sendto(sock->mnl, request, request->nlmsg_len) < 0 ? errno : 0;
}

/* The error number in an ACK or at the end of a dump, where it comes first. */
static int read_verdict(const struct nlmsghdr *message, struct error *err)
{
	const struct nlattr *attr[NLMSGERR_ATTR_MSG + 1];
	size_t fixed = message->nlmsg_type == NLMSG_DONE ? sizeof(int) : sizeof(struct nlmsgerr);
	int errnum = -*(const int *)mnl_nlmsg_get_payload(message);

	if (!errnum)
		return 0;
	parse(mnl_nlmsg_get_payload_offset(message, fixed), mnl_nlmsg_get_payload_tail(message),
	      attr, NLMSGERR_ATTR_MSG);
	if (attr[NLMSGERR_ATTR_MSG])
		error_set(err, 1, 0, "the kernel module refused: %s",
			  mnl_attr_get_str(attr[NLMSGERR_ATTR_MSG]));
	else if (errnum == ENOENT)
		error_set(err, 1, 0, "the kernel module is not loaded; restart mcastd to load it");
	else if (errnum == EPERM)
		error_set(err, 1, 0, "the kernel module needs CAP_NET_ADMIN; run as root");
	else
		error_set(err, 1, errnum, "the kernel module refused");
	return errnum;
}

static int io_failure(int errnum, struct error *err)
{
	error_set(err, 1, errnum, "cannot talk to the kernel module");
	return errnum;
}

static int receive(struct kmod_socket *sock, void (*answer)(const struct nlmsghdr *, void *),
		   void *data, struct error *err)
{
	char buffer[RECEIVE_SIZE] __attribute__((aligned(MNL_ALIGNTO)));

	for (;;) {
		int length = mnl_socket_recvfrom(sock->mnl, buffer, sizeof(buffer));

		if (length < 0 && errno != EINTR)
			return io_failure(errno, err);
		for (const struct nlmsghdr *message = (const void *)buffer;
		     mnl_nlmsg_ok(message, length); message = mnl_nlmsg_next(message, &length)) {
			if (message->nlmsg_seq != sock->sequence)
				continue;
			if (message->nlmsg_type == NLMSG_ERROR || message->nlmsg_type == NLMSG_DONE)
				return read_verdict(message, err);
			if (answer)
				answer(message, data);
		}
	}
}

int kmod_call(struct kmod_socket *sock, struct nlmsghdr *request,
	      void (*answer)(const struct nlmsghdr *message, void *data), void *data,
	      struct error *err)
{
	int errnum = send_request(sock, request);

	free(request);
	errno = errnum ? io_failure(errnum, err) : receive(sock, answer, data, err);
	return errno ? -1 : 0;
}

static void read_multicast_groups(const struct nlattr *groups, struct kmod_socket *sock)
{
	const struct nlattr *attr[CTRL_ATTR_MCAST_GRP_MAX + 1], *group;

	mnl_attr_for_each_nested(group, groups) {
		kmod_parse_nest(group, attr, CTRL_ATTR_MCAST_GRP_MAX);
		if (!strcmp(mnl_attr_get_str(attr[CTRL_ATTR_MCAST_GRP_NAME]),
			    SRMCAST_MCGRP_NO_PLAN))
			sock->no_plan_group = mnl_attr_get_u32(attr[CTRL_ATTR_MCAST_GRP_ID]);
	}
}

static void read_commands(const struct nlattr *commands, struct kmod_socket *sock)
{
	const struct nlattr *attr[CTRL_ATTR_OP_ID + 1], *command;

	mnl_attr_for_each_nested(command, commands) {
		kmod_parse_nest(command, attr, CTRL_ATTR_OP_ID);
		if (attr[CTRL_ATTR_OP_ID] && mnl_attr_get_u32(attr[CTRL_ATTR_OP_ID]) < 64)
			sock->commands |= 1ULL << mnl_attr_get_u32(attr[CTRL_ATTR_OP_ID]);
	}
}

static void read_family(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attr[CTRL_ATTR_MCAST_GROUPS + 1];
	struct kmod_socket *sock = data;

	kmod_parse(message, attr, CTRL_ATTR_MCAST_GROUPS);
	if (attr[CTRL_ATTR_FAMILY_ID])
		sock->family = mnl_attr_get_u16(attr[CTRL_ATTR_FAMILY_ID]);
	if (attr[CTRL_ATTR_OPS])
		read_commands(attr[CTRL_ATTR_OPS], sock);
	if (attr[CTRL_ATTR_MCAST_GROUPS])
		read_multicast_groups(attr[CTRL_ATTR_MCAST_GROUPS], sock);
}

/* Asking for the family makes the kernel load an installed module. */
static int connect_family(struct kmod_socket *sock, struct error *err)
{
	struct nlmsghdr *request;
	int on = 1;

	if (mnl_socket_bind(sock->mnl, 0, MNL_SOCKET_AUTOPID) ||
	    mnl_socket_setsockopt(sock->mnl, NETLINK_CAP_ACK, &on, sizeof(on)) ||
	    mnl_socket_setsockopt(sock->mnl, NETLINK_EXT_ACK, &on, sizeof(on)))
		return fail_errno(err, errno, "cannot set up a generic netlink socket");
	sock->family = GENL_ID_CTRL;
	request = kmod_request(sock, CTRL_CMD_GETFAMILY, 0);
	mnl_attr_put_strz(request, CTRL_ATTR_FAMILY_NAME, SRMCAST_GENL_NAME);
	return kmod_call(sock, request, read_family, sock, err);
}

struct kmod_socket *kmod_socket_open(struct error *err)
{
	struct mnl_socket *mnl = mnl_socket_open2(NETLINK_GENERIC, SOCK_CLOEXEC);
	struct kmod_socket *sock;

	if (!mnl) {
		error_set(err, 1, errno, "cannot open a generic netlink socket");
		return NULL;
	}
	sock = xcalloc(1, sizeof(*sock));
	sock->mnl = mnl;
	if (connect_family(sock, err)) {
		kmod_socket_close(sock);
		return NULL;
	}
	return sock;
}

bool kmod_socket_offers(const struct kmod_socket *sock, u8 command)
{
	return command < 64 && sock->commands >> command & 1;
}

int kmod_socket_listen(struct kmod_socket *sock, struct error *err)
{
	int fd = mnl_socket_get_fd(sock->mnl), size = LISTEN_SIZE, on = 1;

	/* The module counts what overflows. */
	if (mnl_socket_setsockopt(sock->mnl, NETLINK_ADD_MEMBERSHIP, &sock->no_plan_group,
				  sizeof(u32)) ||
	    mnl_socket_setsockopt(sock->mnl, NETLINK_NO_ENOBUFS, &on, sizeof(on)) ||
	    setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)))
		return fail_errno(err, errno, "cannot listen to the kernel module");
	return fd;
}

void kmod_socket_close(struct kmod_socket *sock)
{
	if (sock)
		mnl_socket_close(sock->mnl);
	free(sock);
}
