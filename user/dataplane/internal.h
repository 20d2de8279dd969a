/* SPDX-License-Identifier: GPL-2.0 */
/* What the files that implement dataplane.h share. */
#ifndef SRMCAST_DATAPLANE_INTERNAL_H
#define SRMCAST_DATAPLANE_INTERNAL_H

#include "dataplane/attach.h"
#include "dataplane/entries.h"
#include "dataplane/hosts.h"
#include "dataplane/ports.h"

struct resending {
	bool open;
	int socket;
	u32 priority, mark; /* that the socket has */
	u64 packets;
};

struct dataplane {
	const struct site *site;
	struct dataplane_config config; /* with the inserter that is in use */
	struct error kmod_passed_over;
	struct srm_switch_bpf *skeleton;
	struct attachment attachment;
	struct entries *entries;
	struct inserter *inserter;
	u32 inherited_tree_id;
	bool started;

	/* On a real machine: of the topology that plans are numbered in. */
	u32 self, nodes;
	u32 *wire_id;
	/* Its devices, as the maps have them. */
	struct {
		struct site_node node;
		struct site_port port[SRM_PORTS_MAX];
	} placement;
	struct srm_ports foreign_xdp; /* the ports that have another's program */

	struct host_programs **host; /* by host; NULL where it has none */
	struct resending *resending; /* by host */
	struct in_addr *peer;	     /* by id on the wire */

	struct ring_buffer *trace;
	void (*take_event)(void *data, const struct srm_trace_event *event);
	void *take_data;
};

/* For a node of a plan: its number in the site, or NO_NODE if it is elsewhere. */
u32 node_here(const struct dataplane *dataplane, u32 node);
/* 0.0.0.0 if it has none. */
struct in_addr node_address(const struct dataplane *dataplane, u32 node);

/* Tell a real switch's XDP which ports it must leave to TC, and log what has changed. */
int xdp_ports_check(struct dataplane *dataplane, struct error *err);

/* Make a lab's hosts the peers. */
int peers_init(struct dataplane *dataplane, struct error *err);

/* Count an endpoint among its tenant's on that host, who all get the automatic groups. */
int members_set_tenant(struct dataplane *dataplane, u32 host, const struct srm_endpoint *endpoint,
		       bool member, struct error *err);

/* On a real machine: remember the site's devices, and later make the maps follow their changes. */
void placement_note(struct dataplane *dataplane);
int placement_follow(struct dataplane *dataplane, struct error *err);

void misses_close(struct dataplane *dataplane);

#endif
