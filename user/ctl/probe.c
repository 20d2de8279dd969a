// SPDX-License-Identifier: GPL-2.0
#include "ctl/probe.h"

#include <errno.h>
#include <poll.h>
#include <sys/random.h>
#include <unistd.h>

#include "ctl/stored_lab.h"
#include "util/clock.h"
#include "util/netns.h"

#define FIRST_PORT 61000 /* above those that the kernel hands out */
#define PORTS 4000
#define PORT_TRIES 50
#define RECEIVE_BUFFER (4 << 20)

/* Padding and the token follow. */
struct stamp {
	u64 sent_ns; /* of CLOCK_REALTIME, which the kernel stamps arrivals with */
	u64 sequence;
};

int flow_ask(const struct session *session, const struct flow_name *name, json_t **flow,
	     struct error *err)
{
	char address[INET6_ADDRSTRLEN], tenant[16];
	char *word[] = { address, "tenant", tenant, "source", (char *)name->source };

	group_address_format(&name->group.address, address);
	snprintf(tenant, sizeof(tenant), "%u", name->group.tenant);
	return command_send(session, "flow", &(struct args){ name->source ? 5 : 3, word }, flow,
			    err);
}

static struct sockaddr_storage socket_address(bool ipv4, const void *address, u16 port, u32 ifindex)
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
						  *(struct in6_addr *)address, ifindex };
	return made.any;
}

static struct sockaddr_storage source_address(const struct probe *probe)
{
	const struct site_node *node = &probe->lab.site.node[probe->source];
	bool ipv4 = probe->group.ss_family == AF_INET;

	return socket_address(ipv4, ipv4 ? (const void *)&node->ipv4 : &node->ipv6, 0, 0);
}

static int open_socket(const struct probe *probe, u32 host, struct error *err)
{
	const struct site_node *node = &probe->lab.site.node[host];
	int fd, error;

	if (netns_enter(node->netns, err))
		return -1;
	fd = socket(probe->group.ss_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	error = errno;
	netns_leave();
	if (fd < 0)
		return fail_errno(err, error, "cannot open a socket");
	setsockopt(fd, SOL_SOCKET, SO_BINDTOIFINDEX, &node->app_ifindex, sizeof(int));
	return fd;
}

static int open_sender(struct probe *probe, struct error *err)
{
	struct sockaddr_storage source = source_address(probe);
	int off = 0;

	probe->sender = open_socket(probe, probe->source, err);
	if (probe->sender < 0)
		return -1;
	if (source.ss_family == AF_INET)
		setsockopt(probe->sender, IPPROTO_IP, IP_MULTICAST_LOOP, &off, sizeof(off));
	else
		setsockopt(probe->sender, IPPROTO_IPV6, IPV6_MULTICAST_LOOP, &off, sizeof(off));
	if (bind(probe->sender, (struct sockaddr *)&source, sizeof(source)))
		return fail_errno(err, errno, "cannot send from %s's address",
				  text_at(probe->flow, "source"));
	return 0;
}

/* Joining for this source alone asks for nothing that a member has not asked for already. */
static int join(const struct probe *probe, u32 index, struct error *err)
{
	u32 host = probe->listener[index].host;
	struct group_source_req request = { probe->lab.site.node[host].app_ifindex, probe->group,
					    source_address(probe) };
	int fd = probe->socket[index].fd, on = 1, bytes = RECEIVE_BUFFER;

	setsockopt(fd, SOL_SOCKET, SO_TIMESTAMPNS, &on, sizeof(on));
	setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &bytes, sizeof(bytes));
	if (setsockopt(fd, probe->group.ss_family == AF_INET ? IPPROTO_IP : IPPROTO_IPV6,
		       MCAST_JOIN_SOURCE_GROUP, &request, sizeof(request)))
		return fail_errno(err, errno, "cannot join the group on %s",
				  probe->lab.site.topo->name[host]);
	return 0;
}

static void close_listeners(struct probe *probe)
{
	for (u32 i = 0; i < probe->listeners; i++) {
		if (probe->socket[i].fd >= 0)
			close(probe->socket[i].fd);
		probe->socket[i].fd = -1;
	}
}

/* Returns 1 if some member has the port in use. */
static int bind_listeners(struct probe *probe, struct error *err)
{
	close_listeners(probe);
	for (u32 i = 0; i < probe->listeners; i++) {
		struct sockaddr_storage address = probe->group;

		probe->socket[i].fd = open_socket(probe, probe->listener[i].host, err);
		if (probe->socket[i].fd < 0)
			return -1;
		if (bind(probe->socket[i].fd, (struct sockaddr *)&address, sizeof(address)))
			return errno == EADDRINUSE ? 1 : fail_errno(err, errno, "cannot listen");
	}
	return 0;
}

static int open_listeners(struct probe *probe, const struct in6_addr *group, struct error *err)
{
	bool ipv4 = IN6_IS_ADDR_V4MAPPED(group);
	u64 random = probe->token;
	int result = 1;

	for (u32 tries = 0; result > 0 && tries < PORT_TRIES; tries++) {
		probe->group = socket_address(ipv4, &group->s6_addr[ipv4 ? 12 : 0],
					      FIRST_PORT + random_below(&random, PORTS), 0);
		result = bind_listeners(probe, err);
	}
	if (result > 0)
		return fail(err, "no UDP port is free on every member; free one from %d to %d",
			    FIRST_PORT, FIRST_PORT + PORTS - 1);
	for (u32 i = 0; !result && i < probe->listeners; i++)
		result = join(probe, i, err);
	return result;
}

static int list_listeners(struct probe *probe, struct error *err)
{
	json_t *members = json_object_get(probe->flow, "members"), *member;
	const struct topo *topo = probe->lab.site.topo;
	size_t i;

	probe->source = topo_find(topo, text_at(probe->flow, "source"));
	if (!topo_is_host(topo, probe->source))
		return fail(err, "the lab changed meanwhile; try again");
	probe->listener = xcalloc(json_array_size(members), sizeof(*probe->listener));
	probe->socket = xcalloc(json_array_size(members), sizeof(*probe->socket));
	json_array_foreach(members, i, member) {
		u32 host = topo_find(topo, json_string_value(member) ?: "");

		if (host == probe->source || !topo_is_host(topo, host))
			continue;
		probe->socket[probe->listeners] = (struct pollfd){ -1, POLLIN };
		probe->listener[probe->listeners++] = (struct listener){
			.host = host, .min_ns = ~0ULL, .seen = xcalloc(PROBES_MAX / 8, 1)
		};
	}
	if (!probe->listeners)
		return fail(err, "%s has no member but its source, %s; join another host",
			    text_at(probe->flow, "group"), topo->name[probe->source]);
	return 0;
}

static void probe_close(struct probe *probe)
{
	close_listeners(probe);
	if (probe->sender >= 0)
		close(probe->sender);
	for (u32 i = 0; i < probe->listeners; i++)
		free(probe->listener[i].seen);
	free(probe->listener);
	free(probe->socket);
	json_decref(probe->flow);
	stored_lab_close(&probe->lab);
}

static int probe_open(struct probe *probe, const struct session *session,
		      const struct flow_name *name, struct error *err)
{
	*probe = (struct probe){ .sender = -1 };
	if (name->group.tenant)
		return fail(err, "a lab's hosts have sockets only in tenant 0; leave tenant out");
	if (getrandom(&probe->token, sizeof(probe->token), 0) != sizeof(probe->token))
		return fail_errno(err, errno, "cannot get random bytes");
	if (stored_lab_open(session->fabric, &probe->lab, err))
		return -1;
	if (flow_ask(session, name, &probe->flow, err) || lab_open(&probe->lab, err) ||
	    list_listeners(probe, err) || open_listeners(probe, &name->group.address, err) ||
	    open_sender(probe, err)) {
		probe_close(probe);
		return -1;
	}
	return 0;
}

int probe_run(const struct session *session, const char *command, struct args *args,
	      const struct keyword_set *options, probe_user_t use, struct error *err)
{
	struct flow_name name;
	struct probe probe;
	int outcome;

	if (flow_parse(args, &name, options, err) || require_lab(session->fabric, command, err) ||
	    probe_open(&probe, session, &name, err))
		return -1;
	outcome = use(session, &probe, options->target, err);
	probe_close(&probe);
	return outcome;
}

int probe_send(struct probe *probe, u32 size, struct error *err)
{
	static u8 payload[PROBE_BYTES_MAX];
	struct stamp stamp = { .sequence = probe->sent++ };

	memcpy(payload + size - sizeof(probe->token), &probe->token, sizeof(probe->token));
	stamp.sent_ns = clock_read_ns(CLOCK_REALTIME);
	memcpy(payload, &stamp, sizeof(stamp));
	/* A source whose own link is down or full loses the probe like any other node. */
	if (sendto(probe->sender, payload, size, 0, (struct sockaddr *)&probe->group,
		   sizeof(probe->group)) < 0 &&
	    errno != ENOBUFS && errno != ENETDOWN && errno != ENETUNREACH)
		return fail_errno(err, errno, "cannot send from %s",
				  text_at(probe->flow, "source"));
	return 0;
}

static void count_arrival(struct listener *listener, const struct stamp *stamp, u64 arrived_ns)
{
	u64 delay = arrived_ns > stamp->sent_ns ? arrived_ns - stamp->sent_ns : 0;
	u8 bit = 1 << stamp->sequence % 8;

	if (listener->seen[stamp->sequence / 8] & bit) {
		listener->duplicates++;
		return;
	}
	listener->seen[stamp->sequence / 8] |= bit;
	listener->received++;
	listener->min_ns = MIN(listener->min_ns, delay);
	listener->max_ns = MAX(listener->max_ns, delay);
	listener->sum_ns += delay;
}

static void receive_one(struct probe *probe, u32 index)
{
	static u8 payload[PROBE_BYTES_MAX];
	char control[CMSG_SPACE(sizeof(struct timespec))] __attribute__((aligned(8)));
	struct msghdr message = { .msg_iov = &(struct iovec){ payload, sizeof(payload) },
				  .msg_iovlen = 1,
				  .msg_control = control,
				  .msg_controllen = sizeof(control) };
	ssize_t size = recvmsg(probe->socket[index].fd, &message, MSG_DONTWAIT);
	struct timespec arrived;
	struct stamp stamp;

	if (size < PROBE_BYTES_MIN || message.msg_controllen < CMSG_LEN(sizeof(arrived)) ||
	    memcmp(payload + size - sizeof(probe->token), &probe->token, sizeof(probe->token)) != 0)
		return;
	memcpy(&stamp, payload, sizeof(stamp));
	memcpy(&arrived, control + CMSG_LEN(0), sizeof(arrived));
	if (stamp.sequence < probe->sent)
		count_arrival(&probe->listener[index], &stamp, timespec_ns(&arrived));
}

static u32 count_lacking(const struct probe *probe)
{
	u32 lacking = 0;

	for (u32 i = 0; i < probe->listeners; i++)
		lacking += probe->listener[i].received < probe->sent;
	return lacking;
}

void probe_receive(struct probe *probe, u64 deadline, bool hurry)
{
	for (;;) {
		u64 now = clock_ms();
		bool waits = now < deadline && (!hurry || count_lacking(probe));

		if (poll(probe->socket, probe->listeners, waits ? deadline - now : 0) <= 0 &&
		    !waits)
			return;
		for (u32 i = 0; i < probe->listeners; i++) {
			if (probe->socket[i].revents)
				receive_one(probe, i);
		}
	}
}

int probe_verdict(const struct probe *probe, const char *cure, struct error *err)
{
	u32 lacking = count_lacking(probe);

	if (lacking)
		return fail(err, "%u of %u members missed a probe; %s", lacking, probe->listeners,
			    cure);
	for (u32 i = 0; i < probe->listeners; i++) {
		if (probe->listener[i].duplicates)
			return fail(err, "%s had a probe twice; %s",
				    probe->lab.site.topo->name[probe->listener[i].host], cure);
	}
	return 0;
}
