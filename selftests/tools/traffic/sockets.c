// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <fcntl.h>
#include <linux/net_tstamp.h>
#include <net/if.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "traffic.h"

#define BUFFER_BYTES (16 << 20)

static void enter(const struct run *run, const char *host)
{
	char path[256];
	int netns;

	snprintf(path, sizeof(path), "/run/netns/%s-%s", run->fabric, host);
	netns = open(path, O_RDONLY);
	if (netns < 0 || setns(netns, CLONE_NEWNET))
		err(EXIT_USAGE, "cannot enter %s", path);
	close(netns);
}

static void set_option(int fd, int level, int name, int value)
{
	if (setsockopt(fd, level, name, &value, sizeof(value)))
		err(EXIT_FAILURE, "cannot set option %d at level %d", name, level);
}

static bool is_ipv4(const struct flow *flow)
{
	return flow->group.any.sa_family == AF_INET;
}

static bool is_broadcast(const struct flow *flow)
{
	return is_ipv4(flow) && !IN_MULTICAST(ntohl(flow->group.v4.sin_addr.s_addr));
}

static unsigned int find_device(const struct run *run)
{
	unsigned int ifindex = run->device ? if_nametoindex(run->device) : 0;

	if (run->device && !ifindex)
		err(EXIT_USAGE, "cannot find %s", run->device);
	return ifindex;
}

static int open_socket(const struct flow *flow)
{
	int fd = socket(flow->group.any.sa_family, SOCK_DGRAM, 0);

	if (fd < 0)
		err(EXIT_FAILURE, "cannot make a socket");
	set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_BYTES);
	return fd;
}

static int open_sending_socket(const struct run *run, const struct flow *flow)
{
	struct ip_mreqn device = { .imr_ifindex = find_device(run) };
	int fd = open_socket(flow);

	if (is_broadcast(flow)) {
		set_option(fd, SOL_SOCKET, SO_BROADCAST, 1);
		set_option(fd, SOL_IP, IP_TTL, run->ttl ?: 1);
	}
	if (run->device && !is_ipv4(flow))
		set_option(fd, SOL_IPV6, IPV6_MULTICAST_IF, device.imr_ifindex);
	else if (run->device && setsockopt(fd, SOL_IP, IP_MULTICAST_IF, &device, sizeof(device)))
		err(EXIT_FAILURE, "cannot send by %s", run->device);
	if (run->ttl && is_ipv4(flow))
		set_option(fd, SOL_IP, IP_MULTICAST_TTL, run->ttl);
	else if (run->ttl)
		set_option(fd, SOL_IPV6, IPV6_MULTICAST_HOPS, run->ttl);
	if (is_ipv4(flow)) {
		set_option(fd, SOL_IP, IP_TOS, (int)run->tos);
		if (run->df || run->no_df)
			set_option(fd, SOL_IP, IP_MTU_DISCOVER,
				   run->df ? IP_PMTUDISC_DO : IP_PMTUDISC_DONT);
	} else {
		set_option(fd, SOL_IPV6, IPV6_TCLASS, (int)run->tos);
		set_option(fd, SOL_IPV6, IPV6_DONTFRAG, run->df);
	}
	if (run->priority)
		set_option(fd, SOL_SOCKET, SO_PRIORITY, (int)run->priority);
	if (run->stamps)
		set_option(fd, SOL_SOCKET, SO_TIMESTAMPING,
			   SOF_TIMESTAMPING_TX_SOFTWARE | SOF_TIMESTAMPING_SOFTWARE);
	return fd;
}

/* A second socket finds the source address, because a connected one would hear no answers. */
static void open_sender(const struct run *run, struct flow *flow)
{
	socklen_t len = sizeof(flow->from);
	union address to = flow->group;
	int probe;

	enter(run, flow->source);
	probe = open_sending_socket(run, flow);
	/* Unlike sendto(), connect() wants to be told the link of a link-local group. */
	if (!is_ipv4(flow))
		to.v6.sin6_scope_id = if_nametoindex(run->device ?: "eth0");
	if (connect(probe, &to.any, len) || getsockname(probe, &flow->from.any, &len))
		err(EXIT_FAILURE, "%s has no route to %s", flow->source, flow->name);
	close(probe);
	flow->fd = open_sending_socket(run, flow);
}

static int join(const struct run *run, int fd, const struct flow *flow)
{
	struct group_source_req one = { find_device(run), flow->group.storage, flow->from.storage };
	struct group_req any = { one.gsr_interface, one.gsr_group };
	int level = is_ipv4(flow) ? SOL_IP : SOL_IPV6;

	if (is_broadcast(flow))
		return 0;
	if (run->ssm)
		return setsockopt(fd, level, MCAST_JOIN_SOURCE_GROUP, &one, sizeof(one));
	return setsockopt(fd, level, MCAST_JOIN_GROUP, &any, sizeof(any));
}

static void open_receiver(const struct run *run, struct receiver *receiver)
{
	const struct flow *flow = &run->flow[receiver->flow];
	union address local = { .storage.ss_family = flow->group.any.sa_family };

	enter(run, receiver->host);
	receiver->fd = open_socket(flow);
	if (is_ipv4(flow)) {
		set_option(receiver->fd, SOL_IP, IP_RECVTTL, 1);
		set_option(receiver->fd, SOL_IP, IP_UNICAST_IF, htonl(find_device(run)));
		set_option(receiver->fd, SOL_IP, IP_RECVTOS, 1);
	} else {
		set_option(receiver->fd, SOL_IPV6, IPV6_RECVHOPLIMIT, 1);
		set_option(receiver->fd, SOL_IPV6, IPV6_RECVTCLASS, 1);
		set_option(receiver->fd, SOL_IPV6, IPV6_V6ONLY, 1);
	}
	local.v4.sin_port = flow->group.v4.sin_port;
	if (bind(receiver->fd, &local.any, sizeof(local)) || join(run, receiver->fd, flow))
		err(EXIT_FAILURE, "%s cannot join %s", receiver->host, flow->name);
	receiver->seen = calloc(DATAGRAMS_MAX / 8, 1);
	if (!receiver->seen)
		err(EXIT_FAILURE, "cannot allocate");
}

void sockets_open(struct run *run)
{
	struct rlimit files;

	if (!getrlimit(RLIMIT_NOFILE, &files)) {
		files.rlim_cur = files.rlim_max;
		setrlimit(RLIMIT_NOFILE, &files);
	}
	for (unsigned int i = 0; i < run->flows; i++) {
		/* The port is at the same place in both families. */
		run->flow[i].group.v4.sin_port = htons(run->port + i);
		open_sender(run, &run->flow[i]);
	}
	for (unsigned int i = 0; i < run->receivers; i++)
		open_receiver(run, &run->receiver[i]);
}
