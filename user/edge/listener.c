// SPDX-License-Identifier: GPL-2.0
#include "edge/listener.h"

#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <unistd.h>

#include "edge/tap.h"
#include "util/netns.h"

#define TURN_PACKETS 16
#define TURN_NS 500000
#define PAUSE_MS 100
#define COMPLAINT_GAP_MS 1000

#define TAPS 2

struct tap {
	struct watch watch;
	struct listener *listener;
};

struct listener {
	struct tap tap[TAPS]; /* the second may be closed */
	struct watch timer;
	struct loop *loop;
	struct querier *querier;
	const struct listener_ops *ops;
	void *data;
	u32 ifindex;
	u64 armed_for, resume_at, complained_at;
	u64 overflows, over_limit_seen;
};

static void changed(void *data, const struct membership_change *change)
{
	const struct listener *listener = data;

	listener->ops->changed(listener->data, change);
}

static void answered(void *data)
{
	const struct listener *listener = data;

	listener->ops->answered(listener->data);
}

/* A query that cannot be sent is one that got lost, which the protocol allows for. */
static void send_query(void *data, const struct query_packet *packet)
{
	const struct listener *listener = data;
	u16 ethertype = packet->family == AF_INET ? ETH_P_IP : ETH_P_IPV6;
	struct sockaddr_ll to = { AF_PACKET, htons(ethertype), listener->ifindex,
				  .sll_halen = ETH_ALEN };

	memcpy(to.sll_addr, packet->mac, ETH_ALEN);
	sendto(listener->tap[0].watch.fd, packet->bytes, packet->size, 0, (struct sockaddr *)&to,
	       sizeof(to));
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
	listener->ops->settled(listener->data);
	arm(listener);
}

static void complain(struct listener *listener, const char *reason, u64 now)
{
	if (now - listener->complained_at < COMPLAINT_GAP_MS)
		return;
	listener->complained_at = now;
	listener->ops->limited(listener->data, reason);
}

/* While a host is over its rate, its packets wait in the sockets or overflow them, at no cost. */
static void pause_until(struct listener *listener, u64 when)
{
	struct error err;

	listener->resume_at = when;
	for (size_t i = 0; i < TAPS && listener->tap[i].watch.fd >= 0; i++)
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
	u8 packet[1 << 16];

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

static void close_taps(struct listener *listener)
{
	for (size_t i = 0; i < TAPS; i++) {
		if (listener->tap[i].watch.fd >= 0)
			close(listener->tap[i].watch.fd);
		listener->tap[i].watch.fd = -1;
	}
}

/* A socket for all protocols is shown every data packet, but only that kind hears a bridge's port. */
int listener_bind(struct listener *listener, const struct listener_link *link, struct error *err)
{
	const u16 ethertype[TAPS] = { link->bridged ? ETH_P_ALL : ETH_P_IP,
				      link->bridged ? 0 : ETH_P_IPV6 };
	int result = 0;

	close_taps(listener);
	listener->ifindex = link->ifindex;
	if (netns_enter(link->netns, err))
		return -1;
	for (size_t i = 0; !result && i < TAPS && ethertype[i]; i++) {
		struct watch *watch = &listener->tap[i].watch;

		watch->fd = tap_open(link->ifindex, ethertype[i], err);
		result = watch->fd < 0 ? -1 : loop_watch(listener->loop, watch, EPOLLIN, err);
	}
	netns_leave();
	return result;
}

struct listener *listener_new(struct loop *loop, const struct querier_config *config,
			      const struct listener_ops *ops, void *data, struct error *err)
{
	static const struct querier_ops querier_ops = { changed, send_query, answered };
	struct listener *listener = xcalloc(1, sizeof(*listener));

	*listener = (struct listener){ .loop = loop,
				       .timer = { -1, tick },
				       .querier = querier_new(config, &querier_ops, listener,
							      clock_ms()),
				       .ops = ops,
				       .data = data,
				       .resume_at = NEVER };
	for (size_t i = 0; i < TAPS; i++)
		listener->tap[i] = (struct tap){ { -1, receive }, listener };
	if (loop_timer(loop, &listener->timer, err)) {
		listener_free(listener);
		return NULL;
	}
	arm(listener);
	return listener;
}

void listener_free(struct listener *listener)
{
	close_taps(listener);
	if (listener->timer.fd >= 0)
		close(listener->timer.fd);
	querier_free(listener->querier);
	free(listener);
}

void listener_complain(struct listener *listener, const char *reason)
{
	complain(listener, reason, clock_ms());
}

void listener_confirm(struct listener *listener, const struct in6_addr *group)
{
	querier_confirm(listener->querier, group);
}

void listener_clear(struct listener *listener, const char *reason)
{
	querier_clear(listener->querier, reason);
	settle(listener);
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
