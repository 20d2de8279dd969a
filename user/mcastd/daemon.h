/* SPDX-License-Identifier: GPL-2.0 */
/* All that mcastd knows of its fabric. */
#ifndef SRMCAST_MCASTD_DAEMON_H
#define SRMCAST_MCASTD_DAEMON_H

#include "api/api.h"
#include "lab/lab.h"
#include "scheme/planner.h"
#include "lab/store.h"

/* Rows in the hosts' maps. */
struct usage {
	u64 members;
	u64 plans;
};

struct daemon {
	struct api *api;
	struct store *store;
	struct topo *topo;
	struct fabric *fabric;
	struct lab lab;
	struct dataplane *dataplane;
	struct tables *tables;
	struct planner *planner;

	void *groups; /* a tsearch() tree of struct group */
	struct usage usage;
	u32 *learned_plans; /* by host */
	struct watch housekeeping;

	struct srm_ports *dead; /* by node; NULL while every link is up */
	struct chores *chores;
	struct learning *learning;
	struct admission *admission;
	struct load *load;
	struct prober *prober;
};

/* Bring the kernel into line with the store, under traffic if there is any. */
int daemon_start(struct daemon *daemon, struct api *api, struct error *err);

struct group *daemon_group(const struct daemon *daemon, const struct group_id *id);

/* The daemon takes the group over, or frees it. Neither touches the kernel or the store. */
void daemon_add_group(struct daemon *daemon, struct group *group);
void daemon_remove_group(struct daemon *daemon, struct group *group);

/* In order. @visit may change a group, but may add and remove none. */
void daemon_each_group(struct daemon *daemon, void (*visit)(void *data, struct group *group),
		       void *data);

static inline const struct autonomy *daemon_autonomy(const struct daemon *daemon)
{
	return &daemon->lab.config.autonomy;
}

#endif
