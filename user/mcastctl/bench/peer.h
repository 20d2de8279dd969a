/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A peer is the tree from the sender to every host, as plain veths with all their offloads. Its
 * namespaces have no names, so they end with this process.
 */
#ifndef SRMCAST_MCASTCTL_BENCH_PEER_H
#define SRMCAST_MCASTCTL_BENCH_PEER_H

#include "mcastctl/bench/netconf.h"
#include "mcastctl/bench/network.h"

/* What to do in the node with this index in the tree. */
typedef int (*peer_step_t)(struct network *network, u32 index, struct rtnl *rtnl, const void *data,
			   struct error *err);

int peer_visit(struct network *network, peer_step_t step, const void *data, struct error *err);

/* Make the namespaces and links, and give each host its address on its port. */
int peer_build(struct network *network, struct error *err);

/* The two ends of the link that leads to a node of the tree. */
const struct site_port *peer_upper_end(const struct network *network, u32 index);
const struct site_port *peer_lower_end(const struct network *network, u32 index);

/* The device that a peer adds in a node. */
static inline u32 peer_ifindex(const struct network *network)
{
	return network->lab.site.ifindex_end;
}

#define for_each_child(tree, index, child)                                          \
	for (u32 child = (index) + 1; (child) < (index) + (tree)->node[index].size; \
	     (child) += (tree)->node[child].size)

#endif
