// SPDX-License-Identifier: GPL-2.0
/*
 * Others change what we have put in the kernel. It is compared with what should be there soon after
 * the kernel tells of a change, and every second, as it does not tell of all.
 */
#include <errno.h>
#include <stdarg.h>

#include "edge/internal.h"

#define ROUND_MS 1000
#define SETTLE_MS 20  /* changes come in runs */
#define REST_FACTOR 4 /* after a pass, so many times its length are left for other work */
#define EVENTS_PER_TURN 64

/* Routes are left to the timer: a router's change all the time. */
#define EVENT_GROUPS (RTMGRP_LINK | RTMGRP_TC | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR)

void reconcile_tell(const struct edge_host *host, const char *what, ...)
{
	const struct edge *edge = host->edge;
	char text[sizeof((struct error){}.text)];
	va_list args;

	va_start(args, what);
	vsnprintf(text, sizeof(text), what, args);
	va_end(args);
	if (edge->site->machine)
		log_line("mended: %s", text);
	else
		log_line("mended in %s: %s", edge->site->topo->name[host->node], text);
	if (edge->ops->mended)
		edge->ops->mended(edge->data, host->node, text);
}

static void look_at(struct edge *edge, u64 when)
{
	when = MAX(when, edge->rest_until);
	if (when >= edge->due)
		return;
	edge->due = when;
	loop_timer_set(&edge->timer, when);
}

/* What the events say does not matter, nor whether some were lost. */
static void hear(struct watch *watch)
{
	struct edge_host *host = container_of(watch, struct edge_host, events);

	for (int i = 0; i < EVENTS_PER_TURN; i++) {
		if (recv(watch->fd, NULL, 0, 0) < 0 && errno != ENOBUFS)
			break;
	}
	host->stale = true;
	look_at(host->edge, clock_ms() + SETTLE_MS);
}

void reconcile_unwatch(struct edge_host *host)
{
	if (host->socket)
		mnl_socket_close(host->socket);
	host->socket = NULL;
}

/* Nobody else lives in a lab's host, until it has endpoints. */
static bool is_watched(const struct edge_host *host)
{
	return host && host->edge->in_charge && (host->edge->site->machine || host->tenancies);
}

void reconcile_watch(struct edge_host *host)
{
	struct edge *edge = host->edge;
	struct error err;

	if (!is_watched(host))
		reconcile_unwatch(host);
	if (!is_watched(host) || host->socket)
		return;
	look_at(edge, clock_ms() + ROUND_MS);
	host->socket = rtnl_socket(host->netns, EVENT_GROUPS, &err);
	if (host->socket)
		host->events = (struct watch){ mnl_socket_get_fd(host->socket), hear };
	if (!host->socket || loop_watch(edge->loop, &host->events, EPOLLIN, &err))
		log_line("changes to devices are seen only once a second: %s", err.text);
}

static void tell(void *host, const char *what)
{
	reconcile_tell(host, "%s", what);
}

static void note_trouble(struct edge_host *host, const struct error *err)
{
	if (err && (!host->trouble || strcmp(host->trouble, err->text) != 0))
		log_line("cannot mend: %s", err->text);
	free(host->trouble);
	host->trouble = err ? xasprintf("%s", err->text) : NULL;
}

const char *edge_trouble(const struct edge *edge, u32 host)
{
	return edge->host[host]->trouble;
}

/* Devices come before what is attached to them. A failure stops no later step, and the first counts. */
static void mend(struct edge_host *host, bool thorough)
{
	struct edge *edge = host->edge;
	struct error first, later;
	bool failed = edge->ops->mend && edge->ops->mend(edge->data, tell, host, &first);

	if (host->ports) {
		failed |= !!port_follow_own(host, failed ? &later : &first);
		endpoints_follow(host, thorough);
	}
	failed |=
		!!dataplane_mend(edge->dataplane, host->node, tell, host, failed ? &later : &first);
	note_trouble(host, failed ? &first : NULL);
}

static void take_turn(struct watch *watch)
{
	struct edge *edge = container_of(watch, struct edge, timer);
	u64 start = clock_ms(), end;
	bool round = start >= edge->round_at, any = false;

	loop_timer_seen(watch);
	edge->due = NEVER;
	for (u32 node = 0; node < edge->hosts; node++) {
		struct edge_host *host = edge->host[node];

		if (!is_watched(host))
			continue;
		if (round || host->stale)
			mend(host, round);
		host->stale = false;
		any = true;
	}
	end = clock_ms();
	edge->rest_until = end + MIN((end - start) * REST_FACTOR, ROUND_MS);
	if (round)
		edge->round_at = start + ROUND_MS;
	if (any)
		look_at(edge, edge->round_at);
}

int reconcile_init(struct edge *edge, struct error *err)
{
	edge->due = NEVER;
	edge->timer.ready = take_turn;
	return loop_timer(edge->loop, &edge->timer, err);
}
