/* SPDX-License-Identifier: GPL-2.0 */
/* A querier at work on a device: the far end of the link that applications use. */
#ifndef SRMCAST_EDGE_LISTENER_H
#define SRMCAST_EDGE_LISTENER_H

#include "membership/querier.h"
#include "util/loop.h"

struct listener_ops {
	/* As in struct querier_ops. */
	void (*changed)(void *data, const struct in6_addr *group,
			const struct source_filter *filter, const char *reason);
	/* Optional. After a run of changes, which are best acted on together. */
	void (*settled)(void *data);
	/* Optional. The host went over a limit: told at most once a second. */
	void (*limited)(void *data, const char *reason);
};

struct listener;

/* Listen from the event loop. @ops must last, and none of them may stop this listener. */
struct listener *listener_start(struct loop *loop, int netns, u32 ifindex,
				const struct querier_config *config, const struct listener_ops *ops,
				void *data, struct error *err);
void listener_stop(struct listener *listener);

/* See querier_ask() and querier_restore(). A listener asks nothing until its first interval. */
void listener_ask(struct listener *listener);
void listener_restore(struct listener *listener, const struct in6_addr *group,
		      const struct source_filter *filter);

struct source_filter listener_filter(const struct listener *listener, const struct in6_addr *group);
/* over_rate includes the packets that the kernel had no room for. */
struct querier_stats listener_stats(struct listener *listener);

#endif
