/* SPDX-License-Identifier: GPL-2.0 */
/* What is compared: a peer, or a scheme on a datapath. */
#ifndef SRMCAST_MCASTCTL_BENCH_CONTENDER_H
#define SRMCAST_MCASTCTL_BENCH_CONTENDER_H

#include "mcastctl/bench/network.h"

#define CONTENDERS_MAX (2 * (SRM_SCHEME_COUNT + 1) + 3)

struct contender {
	char name[32];
	const struct carrier *carrier;
	u32 scheme;
	u32 datapath;
};

struct contenders {
	u32 count;
	struct contender contender[CONTENDERS_MAX];
};

/* Read "bridge,auto,rules/xdp" or "all". */
int contenders_parse(const char *text, struct contenders *contenders, struct error *err);

/* The most that share one datapath, and so one lab. */
u32 contenders_per_lab(const struct contenders *contenders);

#endif
