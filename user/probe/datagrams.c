// SPDX-License-Identifier: GPL-2.0
#include "probe/datagrams.h"

#include <errno.h>
#include <sys/random.h>
#include <unistd.h>

#include "probe/frames.h"
#include "util/clock.h"
#include "util/netns.h"

#define FIRST_PORT 61000 /* above those that the kernel hands out */
#define PORTS 4000
#define PORT_TRIES 50
#define BUFFER_BYTES (4 << 20)
#define FRAME_BYTES (65536 + 64)

/* Padding and the token follow. */
struct stamp {
	__be64 sent_ns; /* of CLOCK_REALTIME, which the kernel stamps arrivals with */
	__be64 sequence;
};

union address {
	struct sockaddr_storage storage;
	struct sockaddr any;
	struct sockaddr_in in;
	struct sockaddr_in6 in6;
};

int probes_choose(struct probes *probes, const struct probe_request *request, u32 tries,
		  struct error *err)
{
	u64 random;

	if (tries >= PORT_TRIES)
		return fail(err, "no UDP port is free on every member; free one from %d to %d",
			    FIRST_PORT, FIRST_PORT + PORTS - 1);
	if (getrandom(&random, sizeof(random), 0) != sizeof(random))
		return fail_errno(err, errno, "cannot get random bytes");
	/* Which ports a tenant uses cannot be known, but no socket has port 0. */
	*probes = (struct probes){ .group = request->flow.group,
				   .port = request->flow.group.tenant ? 0 :
									FIRST_PORT + random % PORTS,
				   .token = random ?: 1,
				   .count = request->count };
	return 0;
}

static union address socket_address(const struct probes *probes, const struct in6_addr *ip,
				    u16 port)
{
	union address made = {};

	if (probes_are_ipv4(probes))
		made.in = (struct sockaddr_in){ .sin_family = AF_INET,
						.sin_port = htons(port),
						.sin_addr.s_addr = ip->s6_addr32[3] };
	else
		made.in6 = (struct sockaddr_in6){ .sin6_family = AF_INET6,
						  .sin6_port = htons(port),
						  .sin6_addr = *ip };
	return made;
}

static union address destination(const struct probes *probes)
{
	return socket_address(probes, &probes->group.address, probes->port);
}

static void set_option(int fd, int level, int name, u32 value)
{
	setsockopt(fd, level, name, &value, sizeof(value));
}

static int open_socket(const struct probes *probes, const struct site_node *host, bool frames,
		       struct error *err)
{
	int family = probes_are_ipv4(probes) ? AF_INET : AF_INET6, fd;

	if (netns_enter(host->netns, err))
		return -1;
	fd = socket(frames ? AF_PACKET : family,
		    (frames ? SOCK_RAW : SOCK_DGRAM) | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0)
		error_set(err, 1, errno, "cannot open a socket");
	netns_leave();
	if (fd >= 0 && !frames)
		set_option(fd, SOL_SOCKET, SO_BINDTOIFINDEX, host->app_ifindex);
	return fd;
}

static int bind_sender(struct probes *probes, int fd, const struct site_node *host)
{
	union address from, to = destination(probes);

	if (probes_are_ipv4(probes)) {
		probes->from.s6_addr32[2] = htonl(0xffff);
		probes->from.s6_addr32[3] = host->ipv4.s_addr;
		set_option(fd, IPPROTO_IP, IP_MULTICAST_LOOP, false);
	} else {
		probes->from = host->ipv6;
		set_option(fd, IPPROTO_IPV6, IPV6_MULTICAST_LOOP, false);
	}
	from = socket_address(probes, &probes->from, 0);
	if (bind(fd, &from.any, sizeof(from)))
		return -1;
	/* A real machine's IPv6 address is the kernel's choice. */
	if (IN6_IS_ADDR_UNSPECIFIED(&probes->from) && !connect(fd, &to.any, sizeof(to)) &&
	    !getsockname(fd, &from.any, &(socklen_t){ sizeof(from) }))
		probes->from = from.in6.sin6_addr;
	return 0;
}

int probes_open_sender(struct probes *probes, const struct site_node *host, struct error *err)
{
	bool frames = probes->group.tenant;
	int fd = open_socket(probes, host, frames, err);

	if (fd < 0)
		return -1;
	set_option(fd, SOL_SOCKET, SO_SNDBUFFORCE, BUFFER_BYTES);
	if (frames ? frames_bind_sender(probes, fd, host->hook_ifindex) :
		     bind_sender(probes, fd, host)) {
		error_set(err, 1, errno, "cannot send from the source's address");
		close(fd);
		return -1;
	}
	return fd;
}

int probes_send(const struct probes *probes, int fd, u32 sequence, u32 size, u32 mtu,
		struct error *err)
{
	u8 *datagram = xcalloc(1, sizeof(struct udphdr) + size);
	u8 *payload = datagram + sizeof(struct udphdr);
	struct stamp stamp = { .sequence = htobe64(sequence) };
	union address to = destination(probes);
	ssize_t result;
	int error;

	memcpy(payload + size - sizeof(probes->token), &probes->token, sizeof(probes->token));
	stamp.sent_ns = htobe64(clock_read_ns(CLOCK_REALTIME));
	memcpy(payload, &stamp, sizeof(stamp));
	if (probes->group.tenant)
		result = frames_send(probes, fd, sequence, datagram, sizeof(struct udphdr) + size,
				     mtu);
	else
		result = sendto(fd, payload, size, 0, &to.any, sizeof(to));
	error = errno;
	free(datagram);
	/* A source whose own link is down or full loses the probe like any other node. */
	if (result >= 0 || error == ENOBUFS || error == ENETDOWN || error == ENETUNREACH)
		return 0;
	return error == EAGAIN ? 1 : fail_errno(err, error, "cannot send a probe");
}

/* Joining for this source alone asks for nothing that a member has not asked for already. */
static int join(const struct probes *probes, int fd, u32 ifindex)
{
	struct group_source_req request = {
		.gsr_interface = ifindex,
		.gsr_group = destination(probes).storage,
		.gsr_source = socket_address(probes, &probes->from, 0).storage,
	};
	int level = probes_are_ipv4(probes) ? IPPROTO_IP : IPPROTO_IPV6;

	/* A join for any source reads only the front of the request. */
	if (IN6_IS_ADDR_UNSPECIFIED(&probes->from))
		return setsockopt(fd, level, MCAST_JOIN_GROUP, &request, sizeof(struct group_req));
	return setsockopt(fd, level, MCAST_JOIN_SOURCE_GROUP, &request, sizeof(request));
}

int receiver_open(struct receiver *receiver, const struct probes *probes,
		  const struct site_node *host, u32 endpoint, struct error *err)
{
	union address address = destination(probes);
	int fd = open_socket(probes, host, endpoint, err);

	*receiver = (struct receiver){ .fd = fd, .seen = xcalloc(probes->count / 8 + 1, 1) };
	if (fd < 0)
		return -1;
	set_option(fd, SOL_SOCKET, SO_TIMESTAMPNS, true);
	set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_BYTES);
	if (endpoint) {
		receiver->assembly = xcalloc(1, sizeof(*receiver->assembly));
		if (frames_bind_receiver(probes, fd, endpoint))
			return fail_errno(err, errno, "cannot watch an endpoint");
		return 0;
	}
	if (bind(fd, &address.any, sizeof(address)))
		return errno == EADDRINUSE ? 1 : fail_errno(err, errno, "cannot listen");
	if (join(probes, fd, host->app_ifindex))
		return fail_errno(err, errno, "cannot join the group");
	return 0;
}

static void count_arrival(struct receiver *receiver, u32 sequence, double delay_us)
{
	struct tally *tally = &receiver->tally;
	u8 bit = 1 << sequence % 8;

	if (receiver->seen[sequence / 8] & bit) {
		tally->duplicates++;
		return;
	}
	receiver->seen[sequence / 8] |= bit;
	tally->min_us = tally->received ? MIN(tally->min_us, delay_us) : delay_us;
	tally->max_us = tally->received ? MAX(tally->max_us, delay_us) : delay_us;
	tally->sum_us += delay_us;
	tally->received++;
}

bool receiver_read(struct receiver *receiver, const struct probes *probes)
{
	char control[CMSG_SPACE(sizeof(struct timespec))] __attribute__((aligned(8)));
	u8 packet[FRAME_BYTES], *payload = packet;
	struct msghdr message = { .msg_iov = &(struct iovec){ packet, sizeof(packet) },
				  .msg_iovlen = 1,
				  .msg_control = control,
				  .msg_controllen = sizeof(control) };
	ssize_t size = recvmsg(receiver->fd, &message, 0);
	const size_t token_size = sizeof(probes->token);
	struct timespec arrived;
	struct stamp stamp;

	if (size < 0)
		return false;
	if (receiver->assembly) {
		if (!frames_assemble(receiver->assembly, probes, packet, size))
			return true;
		payload = receiver->assembly->bytes + sizeof(struct udphdr);
		size = (ssize_t)receiver->assembly->size - (ssize_t)sizeof(struct udphdr);
	}
	if (size < PROBE_BYTES_MIN || message.msg_controllen < CMSG_LEN(sizeof(arrived)) ||
	    memcmp(payload + size - token_size, &probes->token, token_size) != 0)
		return true;
	memcpy(&stamp, payload, sizeof(stamp));
	memcpy(&arrived, control + CMSG_LEN(0), sizeof(arrived));
	if (be64toh(stamp.sequence) < probes->count)
		count_arrival(receiver, be64toh(stamp.sequence),
			      (double)(__s64)(timespec_ns(&arrived) - be64toh(stamp.sent_ns)) /
				      1000);
	return true;
}

void receiver_close(struct receiver *receiver)
{
	if (receiver->fd >= 0)
		close(receiver->fd);
	free(receiver->seen);
	free(receiver->assembly);
	*receiver = (struct receiver){ .fd = -1 };
}
