/* SPDX-License-Identifier: GPL-2.0 */
/* Checking that a flow reaches its members once, and nobody else. */
#ifndef SRMCAST_MCASTCTL_BENCH_AUDIT_H
#define SRMCAST_MCASTCTL_BENCH_AUDIT_H

#include "mcastctl/bench/flow.h"

/* The counters of the devices that applications use. */
struct audit {
	u64 sent;
	u64 packets[RECEIVERS_MAX + 1]; /* by host */
};

int audit_begin(const struct flow *flow, struct audit *audit, struct error *err);
/* Fail on any wrong delivery since. Where interfaces count, add theirs to flow->received. */
int audit_end(struct flow *flow, const struct audit *audit, struct error *err);

/* Send one datagram. @lost gets the copies that did not come. */
int audit_probe(struct flow *flow, u64 *lost, struct error *err);

/*
 * Wait until the network delivers, set the payload, then try every group and compare every byte.
 * @lost gets the copies that did not come, although only one batch was under way at a time.
 */
int audit_rehearse(struct flow *flow, u32 payload, bool train, u64 *lost, struct error *err);

#endif
