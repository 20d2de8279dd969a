/* SPDX-License-Identifier: GPL-2.0 */
/* A device whose outgoing multicast the module takes. */
#ifndef SRMCAST_KMOD_HOOK_H
#define SRMCAST_KMOD_HOOK_H

#include <linux/netfilter.h>

struct srm_hook_config {
	u32 tenant;
	u32 notify_rate;
	bool gated;
	bool oversize;
};

struct srm_hook {
	struct nf_hook_ops ops;
	struct srm_net *sn;
	struct srm_hook_config config;
	atomic64_t
		notify_paid; /* when the notifications sent so far will have been earned, in ns */
	struct rcu_head rcu;
};

/* Both need RTNL. */
int srm_hook_set(struct net_device *dev, const struct srm_hook_config *config);
void srm_hook_del(struct net *net, int ifindex);

#endif
