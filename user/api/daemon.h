/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the daemon of a lab and that of a machine both are: the core, wired to a dataplane, to the
 * edge and to its users. Each back end embeds one.
 */
#ifndef SRMCAST_API_DAEMON_H
#define SRMCAST_API_DAEMON_H

#include <net/if.h>

#include "api/api.h"
#include "api/group_command.h"
#include "api/request.h"
#include "core/job.h"
#include "edge/edge.h"

/* What only a back end knows of a local node. */
struct node_facts {
	u32 entries;
	struct {
		char ifname[IFNAMSIZ];
		const char *peer; /* or NULL */
		u64 dropped;	  /* by the kernel, on the way out */
	} port[SRM_PORTS_MAX];
};

struct daemon;

struct daemon_ops {
	int (*describe)(struct daemon *daemon, u32 node, struct node_facts *facts,
			struct error *err);
	/* Optional. Check the back end's own devices. */
	int (*mend)(struct daemon *daemon, mend_handler_t tell, void *context, struct error *err);
	/* Optional. After the core has worked for a turn. */
	void (*worked)(struct daemon *daemon);
};

struct daemon {
	struct api *api;
	const struct daemon_ops *ops;
	const struct site *site;
	struct dataplane *dataplane;
	struct edge *edge; /* NULL until daemon_start_edge() */
	struct core core;
	struct watch timer, housekeeping;
	u64 logged_at;
};

/* Fill in the API, the ops, the site, and the core's config and back end first. */
int daemon_init(struct daemon *daemon, const struct fabric *fabric, struct error *err);
/* Once there is a dataplane. */
int daemon_start_edge(struct daemon *daemon, const struct edge_config *config, struct error *err);
/*
 * Once the edge has its endpoints: have the local members of the core's groups listen, and learn
 * what an earlier daemon knew. Its programs forward until dataplane_start().
 */
int daemon_take_over(struct daemon *daemon, struct error *err);

/* For core_set_attachments(). */
struct attachment attachment_of_endpoint(u32 host, const struct endpoint *endpoint);

/* daemon_events.c */

void daemon_tell(struct daemon *daemon, const struct core_event *event);
/* Of a local host, or of its @endpoint unless that is NULL. @group may be NULL too. */
void daemon_tell_edge(struct daemon *daemon, const char *kind, u32 local,
		      const struct endpoint *endpoint, const struct group_id *group,
		      const char *reason);
json_t *report_filter(const struct topo *topo, const struct member_filter *filter);

/* group_show.c */

/* Write a JSON array, a group at a time: all of them at once could be very large. */
int daemon_show_groups(struct daemon *daemon, const struct group_command *command, FILE *out,
		       struct error *err);

/* stats.c and group_stats.c */

/* The command `stats`, from its second word on. */
json_t *daemon_stats(struct daemon *daemon, struct args *args, struct error *err);
json_t *daemon_group_stats(struct daemon *daemon, struct args *args, struct error *err);

#endif
