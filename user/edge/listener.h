/* SPDX-License-Identifier: GPL-2.0 */
/* A querier at work on a device: the far end of the link that applications use. */
#ifndef SRMCAST_EDGE_LISTENER_H
#define SRMCAST_EDGE_LISTENER_H

#include "membership/querier.h"
#include "util/loop.h"

struct listener_ops {
	/* As in struct querier_ops. */
	void (*changed)(void *data, const struct membership_change *change);
	/* After a run of changes, which are best acted on together. */
	void (*settled)(void *data);
	/* The host went over a limit: told at most once a second. */
	void (*limited)(void *data, const char *reason);
	/* As in struct querier_ops. */
	void (*answered)(void *data);
};

struct listener_link {
	int netns;
	u32 ifindex;
	bool bridged;
};

struct listener;

/* @ops must last, and none of them may free this listener. */
struct listener *listener_new(struct loop *loop, const struct querier_config *config,
			      const struct listener_ops *ops, void *data, struct error *err);
void listener_free(struct listener *listener);
/* Listen on a device, in place of any other. What was learned stays. */
int listener_bind(struct listener *listener, const struct listener_link *link, struct error *err);

/* See the querier's. A listener asks nothing until its first interval. */
void listener_ask(struct listener *listener);
void listener_restore(struct listener *listener, const struct in6_addr *group,
		      const struct source_filter *filter);
void listener_confirm(struct listener *listener, const struct in6_addr *group);
void listener_clear(struct listener *listener, const char *reason);

/* Have limited() called, unless it just was. */
void listener_complain(struct listener *listener, const char *reason);

struct source_filter listener_filter(const struct listener *listener, const struct in6_addr *group);
/* over_rate includes the packets that the kernel had no room for. */
struct querier_stats listener_stats(struct listener *listener);

#endif
