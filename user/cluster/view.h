/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A view: the enrolled machines as a topology. Its record spells out the graph, so that every
 * release reads the same one. Nodes that stand for no machine have names that start with "_".
 *
 *	{"routed": true, "hosts": 2, "header_room": 64,
 *	 "nodes": [{"name": "h1", "address": "10.0.0.2", "place": [RACK, POD],
 *		    "ports": [[PEER, PEER_PORT]]}, ...]}
 */
#ifndef SRMCAST_CLUSTER_VIEW_H
#define SRMCAST_CLUSTER_VIEW_H

#include <jansson.h>
#include <netinet/in.h>

#include "scheme/planning.h"
#include "srmcast/maps.h"

#define CLUSTER_MACHINES_MAX 1024

struct view {
	u64 serial;
	u64 revision; /* that wrote it */
	json_t *record;
	struct topo *topo;
	struct topo real;	 /* the same, but its hosts end with the last that is a machine */
	struct in_addr *address; /* by node */
	u32 header_room;	 /* what every link has for the scheme's bytes */
	struct planning planning;
	u32 routes; /* that were unpacked in it */
};

struct view *view_new(u64 serial, json_t *record, struct error *err);
void view_free(struct view *view);

static inline bool view_is_machine(const struct view *view, u32 node)
{
	return view->topo->name[node][0] != '_';
}

/* The hosts that a JSON array names. Unknown ones are left out. */
struct hosts view_hosts(const struct view *view, const json_t *names);

/* The copies of a plan, with nodes numbered as in @to. What has left the view is left out. */
struct plan view_translate(const struct view *from, const struct plan *plan, const struct view *to);

/* Put a copy's relays back in order of host, after hosts have changed their numbers. */
void relays_sort(struct plan_copy *copy);

/*
 * The record of the view that the tables of hosts and cabling call for, or NULL with no host. If
 * the cabling leaves out a host or falls apart, the view is routed, and has no switch.
 */
json_t *view_survey(json_t *machines, json_t *cabling);

#endif
