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

static int epoll = -1;
static bool stopping;

static void stop(struct watch *watch UNUSED)
{
	stopping = true;
}

int loop_init(struct error *err)
{
	static struct watch signals = { .ready = stop };
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, SIGTERM);
	sigaddset(&set, SIGINT);
	sigprocmask(SIG_SETMASK, &set, NULL);
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	signals.fd = signalfd(-1, &set, SFD_CLOEXEC);
	epoll = epoll_create1(EPOLL_CLOEXEC);
	if (signals.fd < 0 || epoll < 0)
		return fail_errno(err, errno, "cannot make the event loop");
	return loop_watch(&signals, EPOLLIN, err);
}

int loop_watch(struct watch *watch, u32 events, struct error *err)
{
	struct epoll_event event = { .events = events, .data.ptr = watch };

	if (epoll_ctl(epoll, EPOLL_CTL_ADD, watch->fd, &event) &&
	    (errno != EEXIST || epoll_ctl(epoll, EPOLL_CTL_MOD, watch->fd, &event)))
		return fail_errno(err, errno, "cannot watch a descriptor");
	return 0;
}

void loop_unwatch(struct watch *watch)
{
	epoll_ctl(epoll, EPOLL_CTL_DEL, watch->fd, NULL);
}

static struct timespec timespec_of(u64 ms)
{
	return (struct timespec){ ms / 1000, ms % 1000 * 1000000 };
}

int loop_timer(struct watch *watch, struct error *err)
{
	watch->fd = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK);
	if (watch->fd < 0)
		return fail_errno(err, errno, "cannot make a timer");
	return loop_watch(watch, EPOLLIN, err);
}

void loop_timer_set(struct watch *watch, u64 when_ms)
{
	struct itimerspec once = { .it_value = timespec_of(when_ms == NEVER ? 0 : when_ms ?: 1) };

	if (timerfd_settime(watch->fd, TFD_TIMER_ABSTIME, &once, NULL))
		abort();
}

int loop_every(struct watch *watch, u32 period_ms, struct error *err)
{
	struct timespec period = timespec_of(period_ms);

	if (loop_timer(watch, err))
		return -1;
	if (timerfd_settime(watch->fd, 0, &(struct itimerspec){ period, period }, NULL))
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
bool loop_run_until(u64 when_ms)
{
	for (u64 now = 0; !stopping && (when_ms == NEVER || (now = clock_ms()) < when_ms);) {
		struct epoll_event event;

		if (epoll_wait(epoll, &event, 1, when_ms == NEVER ? -1 : (int)(when_ms - now)) ==
		    1) {
			struct watch *watch = event.data.ptr;

			watch->ready(watch);
		}
	}
	return !stopping;
}

void loop_run(void)
{
	loop_run_until(NEVER);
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
