/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Many machines' daemons in one process and one event loop. Each is the real one, with its own
 * mirror, watch, lease, heartbeats and control socket. Only the kernel's side is made up.
 */
#ifndef SRMCAST_SWARM_H
#define SRMCAST_SWARM_H

#include "cluster/cluster.h"

/* The machine hN. */
struct drone {
	struct cluster cluster;
	struct api api;
	u32 number;
};

struct swarm {
	struct loop *loop;
	const char *fabric;
	const char *folder;  /* has hN.run and hN.state */
	struct args options; /* of `host add`, that all machines share */
	u32 count;
	struct drone **drone;
};

/* drones.c: each takes the machines from @first to @last. */

/* Write their records, in as few transactions as there can be. */
int drones_enrol(struct swarm *swarm, u32 first, u32 last, struct error *err);
/* Start enrolled ones, and do not wait for them. */
int drones_start(struct swarm *swarm, u32 first, u32 last, struct error *err);
/* Start a new one as `host add` does. */
int drone_add(struct swarm *swarm, u32 number, struct error *err);

/* fakes.c */

/* What an application does. Call fake_settle() after a run of joins. */
void fake_join(struct edge *edge, const struct group_id *group);
void fake_settle(struct edge *edge);
void fake_send(struct edge *edge, const struct group_id *group);

/* When the plan was set, if its headers reach @hosts hosts; else 0. */
u64 fake_reaches_since(struct dataplane *dataplane, const struct fabric *fabric,
		       const struct group_id *group, u32 hosts);
/* How often a dataplane was opened or closed, or a plan was removed with its counters. */
u64 fake_upsets(void);

#endif
