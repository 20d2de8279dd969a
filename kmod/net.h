/* SPDX-License-Identifier: GPL-2.0 */
/* What the module keeps for a network namespace. */
#ifndef SRMCAST_KMOD_NET_H
#define SRMCAST_KMOD_NET_H

#include <linux/u64_stats_sync.h>
#include <net/netns/generic.h>

#include <srmcast/drop.h>

#include "plan.h"

/* The counters below SRM_DROP_COUNT are of copies sent (SRM_FORWARD) and of drops by reason. */
enum {
	SRM_COUNT_PACKETS = SRM_DROP_COUNT,
	SRM_COUNT_UNREPORTED,
	SRM_COUNTERS
};

struct srm_stats {
	u64_stats_t counter[SRM_COUNTERS];
	struct u64_stats_sync syncp;
};

struct srm_net {
	struct srm_table table;
	struct srm_stats __percpu *stats;
	struct xarray hooks; /* by ifindex; changed under RTNL */
	atomic_t *waiting;   /* NULL until a hook is gated */
};

extern unsigned int srm_net_id;

static inline struct srm_net *srm_net(const struct net *net)
{
	return net_generic(net, srm_net_id);
}

/* Bottom halves must be off, as they are in an egress hook. */
static inline void srm_count(struct srm_net *sn, unsigned int counter)
{
	struct srm_stats *stats = this_cpu_ptr(sn->stats);

	u64_stats_update_begin(&stats->syncp);
	u64_stats_inc(&stats->counter[counter]);
	u64_stats_update_end(&stats->syncp);
}

#endif
