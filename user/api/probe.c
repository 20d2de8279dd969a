// SPDX-License-Identifier: GPL-2.0
#include "api/probe.h"

#include <errno.h>
#include <sys/random.h>

#include "api/report.h"
#include "util/clock.h"

#define BYTES_MIN 24
#define BYTES_MAX 65507
#define FIRST_PORT 61000 /* above those that the kernel hands out */
#define PORTS 4000
#define PORT_TRIES 50
#define RECEIVE_BUFFER (4 << 20)

/* Padding and the token follow. */
struct stamp {
	__be64 sent_ns; /* of CLOCK_REALTIME, which the kernel stamps arrivals with */
	__be64 sequence;
};

#define FIELD(name) offsetof(struct probe_request, name)

static const struct keyword ping_keywords[] = {
	{ "count", "N", "probes to send (5)", keyword_u32, FIELD(count), 1, PROBES_MAX },
	{ "interval", "MS", "milliseconds between them (100)", keyword_u32, FIELD(interval), 0,
	  60000 },
	{ "size", "BYTES", "of each one's UDP payload (64)", keyword_u32, FIELD(size), BYTES_MIN,
	  BYTES_MAX },
	{ "timeout", "MS", "how long to wait for the last (1000)", keyword_u32, FIELD(timeout), 1,
	  60000 },
	{},
};

static const struct keyword trace_keywords[] = {
	{ "timeout", "MS", "how long to wait for the members (1000)", keyword_u32, FIELD(timeout),
	  1, 10000 },
	{},
};

int probe_parse(struct args args, bool traced, struct probe_request *request, struct error *err)
{
	struct keyword_set set = { traced ? trace_keywords : ping_keywords, request };

	*request = (struct probe_request){ .traced = traced,
					   .count = traced ? 1 : 5,
					   .interval = 100,
					   .size = traced ? BYTES_MIN : 64,
					   .timeout = 1000 };
	if (flow_parse(&args, &request->flow, &set, err))
		return -1;
	if (request->flow.group.tenant)
		return fail(err, "hosts have sockets only in tenant 0; leave tenant out");
	return 0;
}

void probe_help(FILE *out, bool traced)
{
	flow_help(out);
	keywords_help(out, traced ? trace_keywords : ping_keywords);
}

int probes_choose(struct probes *probes, const struct probe_request *request, u32 tries,
		  struct error *err)
{
	u64 random;

	if (tries >= PORT_TRIES)
		return fail(err, "no UDP port is free on every member; free one from %d to %d",
			    FIRST_PORT, FIRST_PORT + PORTS - 1);
	if (getrandom(&random, sizeof(random), 0) != sizeof(random))
		return fail_errno(err, errno, "cannot get random bytes");
	*probes = (struct probes){ request->flow.group.address, FIRST_PORT + random % PORTS,
				   random ?: 1, request->count };
	return 0;
}

static bool is_ipv4(const struct probes *probes)
{
	return IN6_IS_ADDR_V4MAPPED(&probes->group);
}

static struct sockaddr_storage socket_address(bool ipv4, const void *address, u16 port)
{
	union {
		struct sockaddr_storage any;
		struct sockaddr_in in;
		struct sockaddr_in6 in6;
	} made = {};

	if (ipv4)
		made.in = (struct sockaddr_in){ AF_INET, htons(port), *(struct in_addr *)address };
	else
		made.in6 = (struct sockaddr_in6){ AF_INET6, htons(port), 0,
						  *(struct in6_addr *)address };
	return made.any;
}

static struct sockaddr_storage destination(const struct probes *probes)
{
	return socket_address(is_ipv4(probes), &probes->group.s6_addr[is_ipv4(probes) ? 12 : 0],
			      probes->port);
}

int probe_socket(const struct probes *probes, u32 ifindex, struct error *err)
{
	int fd = socket(is_ipv4(probes) ? AF_INET : AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return fail_errno(err, errno, "cannot open a socket");
	setsockopt(fd, SOL_SOCKET, SO_BINDTOIFINDEX, &ifindex, sizeof(ifindex));
	return fd;
}

int probe_bind_sender(const struct probes *probes, int fd, const void *source, struct error *err)
{
	struct sockaddr_storage from = socket_address(is_ipv4(probes), source ?: &in6addr_any, 0);
	int off = 0;

	if (is_ipv4(probes))
		setsockopt(fd, IPPROTO_IP, IP_MULTICAST_LOOP, &off, sizeof(off));
	else
		setsockopt(fd, IPPROTO_IPV6, IPV6_MULTICAST_LOOP, &off, sizeof(off));
	if (bind(fd, (struct sockaddr *)&from, sizeof(from)))
		return fail_errno(err, errno, "cannot send from the source's address");
	return 0;
}

int probe_bind_listener(const struct probes *probes, int fd, struct error *err)
{
	struct sockaddr_storage address = destination(probes);
	int on = 1, bytes = RECEIVE_BUFFER;

	setsockopt(fd, SOL_SOCKET, SO_TIMESTAMPNS, &on, sizeof(on));
	setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &bytes, sizeof(bytes));
	if (bind(fd, (struct sockaddr *)&address, sizeof(address)))
		return errno == EADDRINUSE ? 1 : fail_errno(err, errno, "cannot listen");
	return 0;
}

int probe_join(const struct probes *probes, int fd, u32 ifindex, const void *source,
	       struct error *err)
{
	struct group_source_req request = { ifindex, destination(probes) };

	/* A join for any source reads only the front of the request. */
	if (source)
		request.gsr_source = socket_address(is_ipv4(probes), source, 0);
	if (setsockopt(fd, is_ipv4(probes) ? IPPROTO_IP : IPPROTO_IPV6,
		       source ? MCAST_JOIN_SOURCE_GROUP : MCAST_JOIN_GROUP, &request,
		       source ? sizeof(request) : sizeof(struct group_req)))
		return fail_errno(err, errno, "cannot join the group");
	return 0;
}

int probe_send(const struct probes *probes, int fd, u32 sequence, u32 size, struct error *err)
{
	struct stamp stamp = { .sequence = htobe64(sequence) };
	struct sockaddr_storage to = destination(probes);
	static u8 payload[BYTES_MAX];

	memcpy(payload + size - sizeof(probes->token), &probes->token, sizeof(probes->token));
	stamp.sent_ns = htobe64(clock_read_ns(CLOCK_REALTIME));
	memcpy(payload, &stamp, sizeof(stamp));
	/* A source whose own link is down or full loses the probe like any other node. */
	if (sendto(fd, payload, size, 0, (struct sockaddr *)&to, sizeof(to)) >= 0 ||
	    errno == ENOBUFS || errno == ENETDOWN || errno == ENETUNREACH)
		return 0;
	return errno == EAGAIN ? 1 : fail_errno(err, errno, "cannot send a probe");
}

static void count_arrival(struct tally *tally, u32 sequence, double delay_us)
{
	u8 bit = 1 << sequence % 8;

	tally->seen = tally->seen ?: xcalloc(PROBES_MAX / 8, 1);
	if (tally->seen[sequence / 8] & bit) {
		tally->duplicates++;
		return;
	}
	tally->seen[sequence / 8] |= bit;
	tally->min_us = tally->received ? MIN(tally->min_us, delay_us) : delay_us;
	tally->max_us = tally->received ? MAX(tally->max_us, delay_us) : delay_us;
	tally->sum_us += delay_us;
	tally->received++;
}

bool tally_receive(struct tally *tally, const struct probes *probes, int fd)
{
	static u8 payload[BYTES_MAX];
	char control[CMSG_SPACE(sizeof(struct timespec))] __attribute__((aligned(8)));
	struct msghdr message = { .msg_iov = &(struct iovec){ payload, sizeof(payload) },
				  .msg_iovlen = 1,
				  .msg_control = control,
				  .msg_controllen = sizeof(control) };
	ssize_t size = recvmsg(fd, &message, MSG_DONTWAIT);
	const size_t token_size = sizeof(probes->token);
	struct timespec arrived;
	struct stamp stamp;

	if (size < BYTES_MIN || message.msg_controllen < CMSG_LEN(sizeof(arrived)) ||
	    memcmp(payload + size - token_size, &probes->token, token_size) != 0)
		return size >= 0;
	memcpy(&stamp, payload, sizeof(stamp));
	memcpy(&arrived, control + CMSG_LEN(0), sizeof(arrived));
	if (be64toh(stamp.sequence) < MIN(probes->count, PROBES_MAX))
		count_arrival(tally, be64toh(stamp.sequence),
			      (double)(__s64)(timespec_ns(&arrived) - be64toh(stamp.sent_ns)) /
				      1000);
	return true;
}

json_t *tally_report(const struct tally *tally, const struct probes *probes, const char *member)
{
	json_t *row = json_pack("{ss sn sn sn sn sn sn sn}", "member", member, "received", "lost",
				"loss_pct", "duplicates", "min_us", "mean_us", "max_us");
	u32 lost = tally ? probes->count - MIN(tally->received, probes->count) : 0;

	if (tally)
		json_object_update_new(row, json_pack("{si si sf sI}", "received",
						      probes->count - lost, "lost", lost,
						      "loss_pct", 100.0 * lost / probes->count,
						      "duplicates", (json_int_t)tally->duplicates));
	if (tally && tally->received)
		json_object_update_new(row, json_pack("{sf sf sf}", "min_us", tally->min_us,
						      "mean_us", tally->sum_us / tally->received,
						      "max_us", tally->max_us));
	return row;
}

json_t *probes_report(const struct probes *probes, const json_t *flow, json_t *rows, json_t *steps)
{
	return json_pack("{ss ss ss si so sO* sO*}", "group", text_at(flow, "group"), "source",
			 text_at(flow, "source"), "scheme", text_at(flow, "scheme"), "sent",
			 probes->count, "members", rows, "steps", steps, "unreachable",
			 steps ? json_object_get(flow, "unreachable") : NULL);
}
