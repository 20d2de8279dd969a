/* SPDX-License-Identifier: GPL-2.0 */
/* One short, timed burst of a flow, in threads that are pinned and, if allowed, real-time. */
#ifndef SRMCAST_MCASTCTL_BENCH_ROUND_H
#define SRMCAST_MCASTCTL_BENCH_ROUND_H

#include <time.h>

#include "mcastctl/bench/common.h"
#include "mcastctl/bench/flow.h"

#define CORES_MAX 2

/* The first core sends, and so forwards; a second one only receives. */
struct cores {
	u32 count;
	int cpu[CORES_MAX];
	clockid_t softirqd[CORES_MAX]; /* the core's ksoftirqd; 0 if it cannot be seen */
};

/* Take the last @count CPUs that this process may use. */
int cores_choose(struct cores *cores, u32 count, struct error *err);

struct round {
	const struct cores *cores;
	u32 ms;
	u32 per_second;		 /* 0: as fast as the receivers read; else regardless of them */
	struct samples *latency; /* or NULL; gets nanoseconds, from probes after the burst */

	u64 sent;   /* datagrams */
	u64 copies; /* that arrived */
	u64 wall_ns;
	u64 thread_ns[CORES_MAX];
	u64 softirqd_ns;
	u64 lost; /* copies, untimed ones included */
	u64 due;
};

int round_run(struct round *round, struct flow *flow, struct error *err);

static inline u64 round_cpu_ns(const struct round *round)
{
	return round->thread_ns[0] + round->thread_ns[1] + round->softirqd_ns;
}

#endif
