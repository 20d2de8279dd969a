/* SPDX-License-Identifier: GPL-2.0 */
/* A daemon's one event loop. */
#ifndef SRMCAST_UTIL_LOOP_H
#define SRMCAST_UTIL_LOOP_H

#include <sys/epoll.h>

#include "util/clock.h"

#define container_of(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

/* Embed one, and find its container again in ready(). Closing the descriptor ends the watch. */
struct watch {
	int fd;
	void (*ready)(struct watch *watch);
};

struct loop;

/* It takes over the signals of the process, and lasts as long. */
struct loop *loop_new(struct error *err);

/* Start watching, or change what for. */
int loop_watch(struct loop *loop, struct watch *watch, u32 events, struct error *err);
/* Stop watching a descriptor that stays open. */
void loop_unwatch(struct loop *loop, struct watch *watch);

/* A watch that is ready every @period_ms. */
int loop_every(struct loop *loop, struct watch *watch, u32 period_ms, struct error *err);
/* A watch that is ready once for each loop_timer_set(). */
int loop_timer(struct loop *loop, struct watch *watch, struct error *err);
/* @when_ms is of clock_ms(), and replaces any time set before. NEVER stops the timer. */
void loop_timer_set(struct watch *watch, u64 when_ms);
/* Call this first when a timer of either kind is ready. */
void loop_timer_seen(struct watch *watch);

void loop_stop(struct loop *loop);
/* Until that, or SIGTERM or SIGINT. */
void loop_run(struct loop *loop);
/* The same, but no longer than until @when_ms. Returns false once it is stopped. */
bool loop_run_until(struct loop *loop, u64 when_ms);

PRINTF_LIKE(1) void log_line(const char *format, ...);

#endif
