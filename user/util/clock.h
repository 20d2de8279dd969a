/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SRMCAST_UTIL_CLOCK_H
#define SRMCAST_UTIL_CLOCK_H

#include <time.h>

#include "util/base.h"

#define NEVER (~0ULL)

static inline u64 timespec_ns(const struct timespec *time)
{
	return time->tv_sec * 1000000000ULL + time->tv_nsec;
}

static inline u64 clock_read_ns(clockid_t clock)
{
	struct timespec now = {};

	clock_gettime(clock, &now);
	return timespec_ns(&now);
}

static inline u64 clock_ns(void)
{
	return clock_read_ns(CLOCK_MONOTONIC);
}

static inline u64 clock_ms(void)
{
	return clock_ns() / 1000000;
}

#endif
