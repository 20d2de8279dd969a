// SPDX-License-Identifier: GPL-2.0
#include "util/loop.h"

#include <errno.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/signalfd.h>
#include <sys/timerfd.h>
#include <time.h>
#include <unistd.h>

struct loop {
	int epoll;
	bool stopping;
	u64 started_ms;
	struct watch signals;
};

void loop_stop(struct loop *loop)
{
	loop->stopping = true;
}

static void stop(struct watch *watch)
{
	loop_stop(container_of(watch, struct loop, signals));
}

struct loop *loop_new(struct error *err)
{
	struct loop *loop = xcalloc(1, sizeof(*loop));
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, SIGTERM);
	sigaddset(&set, SIGINT);
	sigprocmask(SIG_SETMASK, &set, NULL);
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	loop->started_ms = clock_ms();
	loop->signals = (struct watch){ signalfd(-1, &set, SFD_CLOEXEC), stop };
	loop->epoll = epoll_create1(EPOLL_CLOEXEC);
	if (loop->signals.fd < 0 || loop->epoll < 0)
		error_set(err, 1, errno, "cannot make the event loop");
	else if (!loop_watch(loop, &loop->signals, EPOLLIN, err))
		return loop;
	free(loop);
	return NULL;
}

int loop_watch(struct loop *loop, struct watch *watch, u32 events, struct error *err)
{
	struct epoll_event event = { .events = events, .data.ptr = watch };

	if (epoll_ctl(loop->epoll, EPOLL_CTL_ADD, watch->fd, &event) &&
	    (errno != EEXIST || epoll_ctl(loop->epoll, EPOLL_CTL_MOD, watch->fd, &event)))
		return fail_errno(err, errno, "cannot watch a descriptor");
	return 0;
}

void loop_unwatch(struct loop *loop, struct watch *watch)
{
	epoll_ctl(loop->epoll, EPOLL_CTL_DEL, watch->fd, NULL);
}

static struct timespec timespec_of(u64 ms)
{
	return (struct timespec){ ms / 1000, ms % 1000 * 1000000 };
}

int loop_timer(struct loop *loop, struct watch *watch, struct error *err)
{
	watch->fd = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK);
	if (watch->fd < 0)
		return fail_errno(err, errno, "cannot make a timer");
	return loop_watch(loop, watch, EPOLLIN, err);
}

void loop_timer_set(struct watch *watch, u64 when_ms)
{
	struct itimerspec once = { .it_value = timespec_of(when_ms == NEVER ? 0 : when_ms ?: 1) };

	if (timerfd_settime(watch->fd, TFD_TIMER_ABSTIME, &once, NULL))
		abort();
}

/* All count from the same moment, so that one wake-up serves several. */
int loop_every(struct loop *loop, struct watch *watch, u32 period_ms, struct error *err)
{
	u64 now = clock_ms(), first = now + period_ms - (now - loop->started_ms) % period_ms;
	struct itimerspec every = { timespec_of(period_ms), timespec_of(first) };

	if (loop_timer(loop, watch, err))
		return -1;
	if (timerfd_settime(watch->fd, TFD_TIMER_ABSTIME, &every, NULL))
		return fail_errno(err, errno, "cannot set a timer");
	return 0;
}

void loop_timer_seen(struct watch *watch)
{
	u64 expirations;

	if (read(watch->fd, &expirations, sizeof(expirations)) < 0 && errno != EAGAIN)
		abort();
}

/* One event at a time, so that a handler may free any watch. */
bool loop_run_until(struct loop *loop, u64 when_ms)
{
	for (u64 now = 0; !loop->stopping && (when_ms == NEVER || (now = clock_ms()) < when_ms);) {
		struct epoll_event event;

		if (epoll_wait(loop->epoll, &event, 1,
			       when_ms == NEVER ? -1 : (int)(when_ms - now)) == 1) {
			struct watch *watch = event.data.ptr;

			watch->ready(watch);
		}
	}
	return !loop->stopping;
}

void loop_run(struct loop *loop)
{
	loop_run_until(loop, NEVER);
}

void log_line(const char *format, ...)
{
	time_t now = time(NULL);
	char stamp[32];
	va_list args;
	struct tm tm;

	strftime(stamp, sizeof(stamp), "%FT%TZ", gmtime_r(&now, &tm));
	fprintf(stderr, "%s ", stamp);
	va_start(args, format);
	vfprintf(stderr, format, args);
	va_end(args);
	fputc('\n', stderr);
}
