/* SPDX-License-Identifier: GPL-2.0 */
/* Where a topology's nodes and ports are in the kernel: all that the dataplane knows of a lab. */
#ifndef SRMCAST_DATAPLANE_SITE_H
#define SRMCAST_DATAPLANE_SITE_H

#include <linux/if_ether.h>
#include <netinet/in.h>

#include "srmcast/maps.h"
#include "topo/topo.h"
#include "util/group_id.h"

struct site_port {
	u32 ifindex;	  /* no two devices of a site share one */
	u8 mac[ETH_ALEN]; /* all zero if unknown: the kernel then routes what goes there */
};

struct site_node {
	int netns; /* a descriptor; -1 for a node on another machine, which needs only its ipv4 */

	/*
	 * Hosts only. In a lab the hook is the applications' device, or the port beneath it. On a
	 * real machine their device is a veth, and the hook is its other end; or their device is the
	 * uplink, and the hook is the loopback device.
	 */
	u32 app_ifindex;   /* the device that applications use */
	u32 hook_ifindex;  /* the inserter is at its egress */
	u32 entry_ifindex; /* on a real machine: the hook, or a device whose packets leave by it */
	struct in_addr ipv4;
	struct in6_addr ipv6;
};

struct site {
	const struct topo *topo;
	struct site_node *node;
	struct site_port *port; /* as topo->port */
	u32 ifindex_end;	/* above every ifindex of a lab */

	/*
	 * A real machine, which is the one node here. Its ifindexes are any, its devices are not
	 * ours, and it accepts encapsulated packets only from the hosts' addresses.
	 */
	bool machine;
};

static inline bool site_has(const struct site *site, u32 node)
{
	return site->node[node].netns >= 0;
}

/* What stands for a node in the maps. A machine's number changes as hosts come and go. */
static inline u32 site_key(const struct site *site, u32 node)
{
	return site->machine ? 0 : node;
}

/* The first node that is here. */
static inline u32 site_first(const struct site *site)
{
	u32 node = 0;

	while (!site_has(site, node))
		node++;
	return node;
}

static inline const struct site_port *site_port(const struct site *site, u32 node, u32 port)
{
	return &site->port[site->topo->first_port[node] + port];
}

static inline enum srm_delivery site_delivery(const struct site *site, u32 host)
{
	u32 uplink = site_port(site, host, 0)->ifindex;

	if (site->node[host].app_ifindex == uplink)
		return SRM_DELIVER_DIRECT;
	return site->node[host].hook_ifindex == uplink ? SRM_DELIVER_STACKED : SRM_DELIVER_REDIRECT;
}

#endif
