// SPDX-License-Identifier: GPL-2.0
#include "edge/listener.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <unistd.h>

#include "util/loop.h"
#include "util/netns.h"

#define BUFFER_BYTES (2 << 20)
#define TURN_PACKETS 16
#define TURN_NS 500000
#define PAUSE_MS 100
#define COMPLAINT_GAP_MS 1000

/* Each socket is bound to its protocol: one for all would be shown every data packet. */
static const struct protocol {
	u16 ethertype;
	u8 offset, value; /* of the IP header's field that names what follows */
} protocols[] = {
	{ ETH_P_IP, 9, IPPROTO_IGMP },
	{ ETH_P_IPV6, 6, IPPROTO_HOPOPTS },
};

struct tap {
	struct watch watch;
	struct listener *listener;
};

struct listener {
	struct tap tap[ARRAY_SIZE(protocols)];
	struct watch timer;
	struct loop *loop;
	struct querier *querier;
	const struct listener_ops *ops;
	void *data;
	u32 ifindex;
	bool unsettled;
	u64 armed_for, resume_at, complained_at;
	u64 overflows, over_limit_seen;
};

static void changed(void *data, const struct membership_change *change)
{
	struct listener *listener = data;

	listener->unsettled = true;
	listener->ops->changed(listener->data, change->group, &change->after, change->reason);
}

/* A query that cannot be sent is one that got lost, which the protocol allows for. */
static void send_query(void *data, const struct query_packet *packet)
{
	const struct listener *listener = data;
	u32 index = packet->family == AF_INET6;
	struct sockaddr_ll to = { AF_PACKET, htons(protocols[index].ethertype), listener->ifindex,
				  .sll_halen = ETH_ALEN };

	memcpy(to.sll_addr, packet->mac, ETH_ALEN);
	sendto(listener->tap[index].watch.fd, packet->bytes, packet->size, 0,
	       (struct sockaddr *)&to, sizeof(to));
}

static void arm(struct listener *listener)
{
	u64 when = MIN(querier_deadline(listener->querier), listener->resume_at);

	if (when != listener->armed_for)
		loop_timer_set(&listener->timer, when);
	listener->armed_for = when;
}

static void settle(struct listener *listener)
{
	if (listener->unsettled && listener->ops->settled)
		listener->ops->settled(listener->data);
	listener->unsettled = false;
	arm(listener);
}

static void complain(struct listener *listener, const char *reason, u64 now)
{
	if (!listener->ops->limited || now - listener->complained_at < COMPLAINT_GAP_MS)
		return;
	listener->complained_at = now;
	listener->ops->limited(listener->data, reason);
}

/* While a host is over its rate, its packets wait in the sockets or overflow them, at no cost. */
static void pause_until(struct listener *listener, u64 when)
{
	struct error err;

	listener->resume_at = when;
	for (size_t i = 0; i < ARRAY_SIZE(protocols); i++)
		loop_watch(listener->loop, &listener->tap[i].watch, when == NEVER ? EPOLLIN : 0,
			   &err);
}

/* Returns whether there were any since the last call. */
static bool count_overflows(struct listener *listener, int fd)
{
	struct tpacket_stats stats = {};
	socklen_t size = sizeof(stats);

	getsockopt(fd, SOL_PACKET, PACKET_STATISTICS, &stats, &size);
	listener->overflows += stats.tp_drops;
	return stats.tp_drops;
}

/* A short turn, so that every other host gets one too. */
static void receive(struct watch *watch)
{
	struct listener *listener = container_of(watch, struct tap, watch)->listener;
	const struct querier_stats *stats = querier_stats(listener->querier);
	u64 start = clock_ns(), now = clock_ms();
	static u8 packet[1 << 16];

	for (int i = 0; i < TURN_PACKETS && clock_ns() - start < TURN_NS; i++) {
		ssize_t size = recv(watch->fd, packet, sizeof(packet), 0);

		if (size < 0)
			break;
		if (!querier_receive(listener->querier, packet, size, now)) {
			pause_until(listener, now + PAUSE_MS);
			complain(listener, "too many reports", now);
			break;
		}
	}
	if (stats->over_limit != listener->over_limit_seen)
		complain(listener, "too many groups or sources", now);
	listener->over_limit_seen = stats->over_limit;
	settle(listener);
	if (count_overflows(listener, watch->fd)) {
		complain(listener, "too many reports", now);
		listener_ask(listener);
	}
}

static void tick(struct watch *watch)
{
	struct listener *listener = container_of(watch, struct listener, timer);
	u64 now = clock_ms();

	loop_timer_seen(watch);
	listener->armed_for = NEVER;
	if (now >= listener->resume_at)
		pause_until(listener, NEVER);
	querier_tick(listener->querier, now);
	settle(listener);
}

/* Made with no protocol, the socket takes nothing in before it has its filter. */
static int open_tap(struct tap *tap, const struct protocol *protocol, struct error *err)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_B | BPF_ABS, protocol->offset),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, protocol->value, 0, 3),
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, SKF_AD_OFF + SKF_AD_PKTTYPE),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PACKET_OTHERHOST, 1, 0),
		BPF_STMT(BPF_RET | BPF_K, ~0U),
		BPF_STMT(BPF_RET | BPF_K, 0),
	};
	struct sock_fprog program = { ARRAY_SIZE(code), code };
	struct sockaddr_ll at = { AF_PACKET, htons(protocol->ethertype), tap->listener->ifindex };
	int fd = socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	tap->watch.fd = fd;
	if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program)) ||
	    bind(fd, (struct sockaddr *)&at, sizeof(at)))
		return fail_errno(err, errno, "cannot listen for IGMP and MLD");
	setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &(int){ BUFFER_BYTES }, sizeof(int));
	return loop_watch(tap->listener->loop, &tap->watch, EPOLLIN, err);
}

static int open_taps(struct listener *listener, int netns, struct error *err)
{
	int result = 0;

	if (netns_enter(netns, err))
		return -1;
	for (size_t i = 0; !result && i < ARRAY_SIZE(protocols); i++)
		result = open_tap(&listener->tap[i], &protocols[i], err);
	netns_leave();
	return result;
}

struct listener *listener_start(struct loop *loop, int netns, u32 ifindex,
				const struct querier_config *config, const struct listener_ops *ops,
				void *data, struct error *err)
{
	static const struct querier_ops querier_ops = { changed, send_query };
	struct listener *listener = xcalloc(1, sizeof(*listener));

	*listener = (struct listener){ .timer = { -1, tick },
				       .querier = querier_new(config, &querier_ops, listener,
							      clock_ms()),
				       .loop = loop,
				       .ops = ops,
				       .data = data,
				       .ifindex = ifindex,
				       .resume_at = NEVER };
	for (size_t i = 0; i < ARRAY_SIZE(protocols); i++)
		listener->tap[i] = (struct tap){ { -1, receive }, listener };
	if (open_taps(listener, netns, err) || loop_timer(listener->loop, &listener->timer, err)) {
		listener_stop(listener);
		return NULL;
	}
	arm(listener);
	return listener;
}

void listener_stop(struct listener *listener)
{
	for (size_t i = 0; i < ARRAY_SIZE(protocols); i++) {
		if (listener->tap[i].watch.fd >= 0)
			close(listener->tap[i].watch.fd);
	}
	if (listener->timer.fd >= 0)
		close(listener->timer.fd);
	querier_free(listener->querier);
	free(listener);
}

void listener_ask(struct listener *listener)
{
	querier_ask(listener->querier, clock_ms());
	arm(listener);
}

void listener_restore(struct listener *listener, const struct in6_addr *group,
		      const struct source_filter *filter)
{
	querier_restore(listener->querier, group, filter, clock_ms());
	if (querier_deadline(listener->querier) < listener->armed_for)
		arm(listener);
}

struct source_filter listener_filter(const struct listener *listener, const struct in6_addr *group)
{
	return querier_filter(listener->querier, group);
}

struct querier_stats listener_stats(struct listener *listener)
{
	struct querier_stats stats = *querier_stats(listener->querier);

	stats.over_rate += listener->overflows;
	return stats;
}
