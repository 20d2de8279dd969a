/* SPDX-License-Identifier: GPL-2.0 */
/* What carries a benchmark's packets: a lab of ours, or a peer on the same fat-tree. */
#ifndef SRMCAST_MCASTCTL_BENCH_NETWORK_H
#define SRMCAST_MCASTCTL_BENCH_NETWORK_H

#include "mcastctl/bench/own_lab.h"

#define SENDER 0 /* h1 */

/* Consecutive IPv4 groups with the same members. */
struct block {
	u32 first; /* in host order, and aligned to a power of two that is no less than the count */
	u32 count;
	u32 scheme; /* for a lab of ours */
	struct hosts members;
};

struct network;

struct carrier {
	const char *name;
	/* Set each host's netns and app_ifindex in the lab's site. */
	int (*build)(struct network *network, struct error *err);
	int (*add_groups)(struct network *network, const struct block *block, struct error *err);
	bool one_host; /* every socket is in the sender's namespace */
};

extern const struct carrier carrier_lab, carrier_bridge, carrier_vxlan, carrier_loopback;

struct network {
	const struct carrier *carrier;
	u32 k;
	u32 datapath;
	struct topo *topo;
	struct lab lab;
	struct tree tree; /* from the sender to every host: all that a peer has of the fat-tree */
	struct own_lab own;
	u32 next_group;
};

/* Networks are kept to the end, as the kernel takes one apart in the background. */
struct networks {
	u64 memberships; /* that a lab must hold, should its default be too few */
	u32 count;
	struct network **network;
};

/* Find it, or build it. */
struct network *networks_get(struct networks *networks, const struct carrier *carrier, u32 k,
			     u32 datapath, struct error *err);
void networks_free(struct networks *networks);

/* Choose the block's addresses, and have its groups delivered. */
int network_add_groups(struct network *network, struct block *block, struct error *err);

static inline const struct site_node *network_host(const struct network *network, u32 host)
{
	return &network->lab.site.node[network->carrier->one_host ? SENDER : host];
}

#endif
