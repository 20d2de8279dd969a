/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A view: the enrolled machines as a topology. Every daemon works out the same one from the same
 * records. Hosts come in the roster's order. Nodes that stand for no machine have names that start
 * with "_".
 */
#ifndef SRMCAST_CLUSTER_VIEW_H
#define SRMCAST_CLUSTER_VIEW_H

#include "cluster/roster.h"
#include "scheme/fabric.h"

struct view {
	struct topo *topo;
	struct topo machines; /* the same, but its hosts end with the last that is a machine */
	struct fabric *fabric;
	u32 header_room; /* what every link has for the scheme's bytes */
	u64 hash;	 /* of all that a plan depends on; never 0 */
};

/* The hosts on an IP network. With none, it has one made-up host. */
struct view *view_routed(const struct roster *roster);
/*
 * By what LLDP shows the switches; NULL if there are none, or the cabling leaves a machine out.
 * Links between switches that LLDP has lost stay in it with @keep_lost.
 */
struct view *view_cabled(const struct roster *roster, bool keep_lost);
/* Complete a topology whose graph is filled in, or free it and return NULL. */
struct view *view_finish(struct topo *topo, const struct roster *roster);
void view_free(struct view *view);

/* By node, the links between switches that are down or lost; to be freed. NULL if they part them. */
struct srm_ports *view_dead_links(const struct view *view, const struct roster *roster);

static inline bool view_is_machine(const struct view *view, u32 node)
{
	return view->topo->name[node][0] != '_';
}

#endif
