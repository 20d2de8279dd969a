// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/bench/flow.h"

#include <errno.h>
#include <netinet/udp.h>
#include <poll.h>
#include <unistd.h>

#include "mcastctl/bench/netconf.h"
#include "util/netns.h"

#define FIRST_PORT 20000
#define BUFFER_BYTES (4 << 20)
#define FIRST_GATEWAY 0xa9fe8000 /* 169.254.128.0 */

u32 flow_k(u32 receivers)
{
	u32 k = 4;

	while (k * k * k / 4 <= receivers)
		k += 2;
	return k;
}

struct hosts flow_members(const struct topo *topo, u32 receivers)
{
	struct hosts members = { receivers, xcalloc(receivers, sizeof(u32)) };

	for (u32 i = 0; i < receivers; i++)
		members.id[i] = (i + 1) * (topo->hosts - 1) / receivers;
	return members;
}

/* Flows differ in their ports, so that none is slowed by another's sockets. */
static u16 flow_serial(const struct flow *flow)
{
	return flow->block.first % 9973;
}

static struct sockaddr_in group_address(const struct flow *flow)
{
	return (struct sockaddr_in){ AF_INET,
				     htons(FIRST_PORT + flow_serial(flow)),
				     { htonl(flow->block.first) } };
}

static int host_socket(const struct site_node *host, struct error *err)
{
	int fd;

	if (netns_enter(host->netns, err))
		return -1;
	fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (fd < 0)
		error_set(err, 1, errno, "cannot open a socket");
	netns_leave();
	return fd;
}

static int set_option(int fd, int level, int name, int value)
{
	return setsockopt(fd, level, name, &value, sizeof(value));
}

static int open_receiver(struct flow *flow, u32 index, struct error *err)
{
	const struct site_node *host = network_host(flow->network, flow->block.members.id[index]);
	struct sockaddr_in group = group_address(flow);
	struct ip_mreqn join = { group.sin_addr, .imr_ifindex = host->app_ifindex };
	int fd = flow->receiver[index].socket = host_socket(host, err);

	if (fd < 0)
		return -1;
	if (set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1) ||
	    set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_BYTES) ||
	    bind(fd, (struct sockaddr *)&group, sizeof(group)) ||
	    setsockopt(fd, IPPROTO_IP, IP_ADD_MEMBERSHIP, &join, sizeof(join)))
		return fail_errno(err, errno, "cannot join a group");
	return 0;
}

/*
 * Left alone, the sender's kernel makes a neighbour entry for each group, in a table that all
 * namespaces share and that holds 1,024 by default. This route gives the whole block one.
 */
static int route_block(const struct flow *flow, const struct site_node *host, struct error *err)
{
	struct fixed_route route = { { htonl(flow->block.first) },
				     32,
				     host->app_ifindex,
				     { htonl(FIRST_GATEWAY + flow_serial(flow)) } };
	struct rtnl rtnl;
	int result;

	while (1U << (32 - route.prefix) < flow->block.count)
		route.prefix--;
	group_mac(flow->block.first, route.mac);
	if (rtnl_open(&rtnl, host->netns, err))
		return -1;
	result = netconf_add_route(&rtnl, &route, err);
	rtnl_close(&rtnl);
	return result;
}

static int open_sender(struct flow *flow, struct error *err)
{
	const struct site_node *host = network_host(flow->network, SENDER);
	struct ip_mreqn device = { .imr_address = host->ipv4, .imr_ifindex = host->app_ifindex };
	struct sockaddr_in group = group_address(flow);
	int fd = flow->sender = host_socket(host, err);

	if (fd < 0)
		return -1;
	if (setsockopt(fd, IPPROTO_IP, IP_MULTICAST_IF, &device, sizeof(device)) ||
	    set_option(fd, SOL_SOCKET, SO_SNDBUFFORCE, BUFFER_BYTES) ||
	    (flow->config.sockets && connect(fd, (struct sockaddr *)&group, sizeof(group))))
		return fail_errno(err, errno, "cannot set up the sender");
	return flow->config.sockets ? 0 : route_block(flow, host, err);
}

static int open_sockets(struct flow *flow, struct error *err)
{
	for (u32 i = 0; flow->config.sockets && i < flow->config.receivers; i++) {
		if (open_receiver(flow, i, err))
			return -1;
	}
	return open_sender(flow, err);
}

struct flow *flow_open(struct networks *networks, const struct flow_config *config,
		       struct error *err)
{
	const struct contender *contender = config->contender;
	struct network *network = networks_get(networks, contender->carrier,
					       flow_k(config->receivers), contender->datapath, err);
	struct flow *flow;

	if (!network)
		return NULL;
	flow = xcalloc(1, sizeof(*flow));
	flow->config = *config;
	flow->network = network;
	flow->block = (struct block){ .count = config->groups,
				      .scheme = contender->scheme,
				      .members = flow_members(network->topo, config->receivers) };
	flow->sender = -1;
	for (u32 i = 0; i < config->receivers; i++)
		flow->receiver[i].socket = -1;
	if (!network_add_groups(network, &flow->block, err) && !open_sockets(flow, err))
		return flow;
	flow_close(flow);
	return NULL;
}

void flow_close(struct flow *flow)
{
	for (u32 i = 0; i < flow->config.receivers; i++) {
		if (flow->receiver[i].socket >= 0)
			close(flow->receiver[i].socket);
	}
	if (flow->sender >= 0)
		close(flow->sender);
	hosts_free(&flow->block.members);
	free(flow);
}

static void lay_out(struct batch *batch, size_t size)
{
	for (u32 i = 0; i < BATCH; i++) {
		batch->vector[i] = (struct iovec){ batch->bytes + i * size, size };
		batch->message[i] = (struct mmsghdr){ { .msg_iov = &batch->vector[i], 1 } };
	}
}

int flow_set_payload(struct flow *flow, u32 payload, bool train, struct error *err)
{
	flow->payload = payload;
	flow->train = train;
	lay_out(&flow->out, payload);
	lay_out(&flow->in, payload + 1);
	for (u32 i = 0; i < BATCH * payload; i++)
		flow->out.bytes[i] = mix64(i % payload);
	for (u32 i = 0; !flow->config.sockets && i < BATCH; i++) {
		flow->out.to[i] = group_address(flow);
		flow->out.message[i].msg_hdr.msg_name = &flow->out.to[i];
		flow->out.message[i].msg_hdr.msg_namelen = sizeof(flow->out.to[i]);
	}
	if (train)
		flow->out.vector[0].iov_len *= BATCH;
	if (set_option(flow->sender, IPPROTO_UDP, UDP_SEGMENT, train ? payload : 0))
		return fail_errno(err, errno, "cannot set UDP_SEGMENT");
	return 0;
}

int flow_send(struct flow *flow, u32 count, struct error *err)
{
	struct batch *out = &flow->out;
	u32 messages = flow->train ? 1 : count;

	for (u32 i = 0; i < count; i++, flow->sent++) {
		memcpy(out->vector[i].iov_base, &flow->sent, sizeof(flow->sent));
		out->to[i].sin_addr.s_addr =
			htonl(flow->block.first + flow->sent % flow->block.count);
	}
	for (u32 done = 0; done < messages;) {
		int sent = sendmmsg(flow->sender, out->message + done, messages - done, 0);

		if (sent < 0)
			return fail_errno(err, errno, "cannot send");
		done += sent;
	}
	return 0;
}

/* Returns false if the number has come before, or was given up. */
static bool tick_off(struct flow *flow, struct receiver *receiver, u64 number)
{
	u64 age = receiver->next - 1 - number, step = number + 1 - receiver->next;

	if (number >= receiver->next) {
		receiver->missing =
			step < 64 ? receiver->missing << step | ((1ULL << step) - 2) : ~1ULL;
		receiver->next = number + 1;
		return true;
	}
	if (age >= 64 || !(receiver->missing >> age & 1))
		return false;
	receiver->missing &= ~(1ULL << age);
	flow->reordered++;
	return true;
}

static void take(struct flow *flow, struct receiver *receiver, const struct mmsghdr *message)
{
	const u8 *bytes = message->msg_hdr.msg_iov->iov_base;
	size_t compared = flow->thorough ? flow->payload - sizeof(u64) : 0;
	u64 number;

	memcpy(&number, bytes, sizeof(number));
	if (message->msg_len == flow->payload &&
	    memcmp(bytes + sizeof(number), flow->out.bytes + sizeof(number), compared) == 0 &&
	    tick_off(flow, receiver, number))
		flow->received++;
	else if (!flow->wrong++)
		flow->first_wrong =
			(typeof(flow->first_wrong)){ number, receiver->next, message->msg_len };
}

bool flow_read(struct flow *flow, u32 index, u64 end)
{
	struct receiver *receiver = &flow->receiver[index];

	while (receiver->next < end || receiver->missing) {
		u64 due = end - MIN(receiver->next, end) + __builtin_popcountll(receiver->missing);
		int got = recvmmsg(receiver->socket, flow->in.message, MIN(due, BATCH),
				   MSG_DONTWAIT, NULL);

		for (int i = 0; i < got; i++)
			take(flow, receiver, &flow->in.message[i]);
		if (got > 0)
			continue;
		/* To wait for those that were skipped would lose more. */
		if (receiver->next >= end) {
			receiver->missing = 0;
		} else if (poll(&(struct pollfd){ receiver->socket, POLLIN }, 1,
				flow->patience_ms) <= 0) {
			*receiver = (struct receiver){ receiver->socket, end };
			return false;
		}
	}
	return true;
}

bool flow_read_all(struct flow *flow, u64 end)
{
	u32 patience_ms = flow->patience_ms;
	bool whole = true;

	for (u32 i = 0; flow->config.sockets && i < flow->config.receivers; i++) {
		if (!flow_read(flow, i, end)) {
			whole = false;
			flow->patience_ms = 0; /* the others have had as long */
		}
	}
	flow->patience_ms = patience_ms;
	return whole;
}
