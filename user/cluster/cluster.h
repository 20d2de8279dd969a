/* SPDX-License-Identifier: GPL-2.0 */
/*
 * All that the daemon of a real machine knows, and what its parts offer each other. Each part has
 * a step, which brings its own concern into line with the model and may be taken at any time.
 */
#ifndef SRMCAST_CLUSTER_H
#define SRMCAST_CLUSTER_H

#include "cluster/site.h"
#include "cluster/model.h"
#include "api/group_change.h"
#include "edge/edge.h"
#include "api/api.h"
#include "api/request.h"

struct cluster {
	struct api *api;
	const char *fabric;
	struct machine_config config;
	struct devices devices;
	struct model model;
	struct watch tick, wake;
	bool removed; /* by `host del`: nothing more is to be done */

	/* The kernel's side; NULL until the machine is in a view. */
	struct view *view;
	struct site *site;
	u32 node;
	struct dataplane *dataplane;
	struct edge *edge;
	struct error trouble; /* of the last attempt to open it */
	u64 retry_at;
};

/* cluster.c */

/* Have every part take a step, soon. */
void cluster_wake(struct cluster *cluster);
/* Whether the store has this machine. */
bool cluster_enrolled(const struct cluster *cluster);
/* Whether @view, which may be NULL, has it as it is now: it may have been enrolled afresh. */
bool cluster_is_in(const struct cluster *cluster, const struct view *view);

/* publish.c: this machine's own keys. The last word on each is written until it sticks. */

/* @record is let go of; NULL deletes the key. */
PRINTF_LIKE(3) void publish(json_t *record, bool leased, const char *key, ...);
void publish_step(struct cluster *cluster);

/* liveness.c */

enum liveness {
	ABSENT, /* it holds no lease */
	SILENT, /* most of those who watch it do not hear it */
	UP
};

enum liveness liveness_of(const char *name);
const char *liveness_name(enum liveness liveness);
/* For how long it has been absent, as far as this daemon knows. */
u64 liveness_absent_ms(const char *name);
/* Returns whether any machine's has changed. */
bool liveness_step(struct cluster *cluster);

/* heartbeat.c */

#define HEARTBEAT_WATCHERS 3

int heartbeat_open(struct cluster *cluster, struct error *err);
/* Whom this machine reports to, and who reports to it: arrays of names, which are taken. */
void heartbeat_assign(json_t *watchers, json_t *wards);
void heartbeat_step(struct cluster *cluster);

/* election.c */

/* The leader's key and name, or NULL. */
const struct kv_item *election_leader(const struct model *model, const char **name);
/* Returns this daemon's key if it leads. */
const struct kv_item *election_step(struct cluster *cluster);

/* wanted.c: what the plans of a group should be. */

struct wanted {
	struct hosts members, senders;
	struct hosts down; /* members that must not relay */
	struct encoding encoding;
	u64 inputs; /* a hash of what a plan depends on */
};

struct wanted wanted_new(const struct model *model, const struct view *view,
			 const struct channel *channel);
void wanted_free(struct wanted *wanted);
/* Whether the sender can take a new plan, and the newest is not what it should be. */
bool wanted_lacks(const struct wanted *wanted, const struct view *view,
		  const struct channel *channel, u32 sender);
int wanted_plan(const struct wanted *wanted, struct view *view, const struct channel *channel,
		u32 sender, struct plan *plan, struct error *err);
/* Of a group that was made by `group add`. */
bool group_has_source(const json_t *group, const char *name);
struct encoding record_encoding(const json_t *group);

/* leader.c */

void leader_step(struct cluster *cluster, const struct kv_item *term);

/* agent.c: this machine's kernel. */

void agent_step(struct cluster *cluster);
/* About once a second. */
void agent_keep_house(struct cluster *cluster);
/* Take all of ours off the machine. */
int agent_remove(struct cluster *cluster, struct error *err);

/* routes.c */

/* Hold the group's entries, and set this machine's plan. @fresh: the dataplane is new. */
int routes_apply(struct cluster *cluster, struct channel *channel, bool fresh, struct error *err);
/* Whether a plan of this machine's waits for acknowledgements. */
bool routes_pending(const struct cluster *cluster, const struct channel *channel);
/* Forget what was held in a dataplane that is no more. */
void routes_forget(struct channel *channel);
/* Drop the routes that have left the store. */
void routes_sweep(struct cluster *cluster, struct channel *channel);
/* Say that the entries of all the plans so far are in the kernel. */
void routes_acknowledge(struct cluster *cluster);
/* Whether the plan reaches the machine or passes through it. */
bool route_involves(const struct route *route, const char *name);
bool route_is_confirmed(const struct model *model, const struct route *route);

/* quota.c */

struct quota {
	const char *verb; /* what the machine does to the groups that are counted */
	u32 tenant_max;
	u32 total;
	json_t *by_tenant;
	u64 quiet_until;
};

void quota_count(struct quota *quota, u32 tenant, int change);
/* Whether there is room for one more. If not, monitors are told. */
bool quota_admits(struct quota *quota, const struct cluster *cluster, const struct group_id *group);

/* senders.c */

enum hold_verdict senders_ask(void *cluster, const struct group_id *group, u32 host);
void senders_add(struct channel *channel);
void senders_expire(struct cluster *cluster);

/* endpoints.c */

int endpoints_start(struct cluster *cluster, struct error *err);
/* Follow the records. */
void endpoints_step(struct cluster *cluster);
u32 endpoints_decode(json_t *table, const char *host, struct endpoint **list);
void endpoints_restore(struct cluster *cluster, struct channel *channel);
/* Set who gets the group here. */
int endpoints_apply(struct cluster *cluster, struct channel *channel, struct error *err);
/* Whether an endpoint's name in the store is one of @host's; if so, the rest of it. */
const char *endpoint_of(const char *key, const char *host);

/* flow.c */

int flow_start(struct cluster *cluster, struct error *err);
int flow_run(struct call *call, struct args *args, struct error *err);

/* lldp.c */

void lldp_step(struct cluster *cluster);

/* change.c: changes to the configuration, whole or not at all. */

/* @change maps kinds to names to records, or to null for deletion. One at a time. */
void change_commit(struct model *model, json_t *change, kv_done_t done, void *data);
/* @record is taken, and NULL deletes. */
void change_set(json_t *change, const char *kind, const char *name, json_t *record);
/* A record as it would be after the change. */
json_t *change_get(const struct model *model, json_t *change, const char *kind, const char *name);
/* A new table of all of a kind, likewise. */
json_t *change_table(const struct model *model, json_t *change, const char *kind);

/* enrol.c */

/* The change that adds this machine, or NULL. */
json_t *enrol_change(struct cluster *cluster, struct error *err);
/* Add to @change what removes a machine. */
void enrol_remove(const struct model *model, json_t *change, const char *name);

/* jobs.c: requests that are answered when the store has their change. */

/* What the request that is being read asks for. */
struct draft_change {
	json_t *change;	   /* NULL if it changes nothing */
	bool drains;	   /* wait until no plan needs this machine */
	bool removes;	   /* then take all of ours off it */
	long groups_added; /* less those deleted */
};

extern struct draft_change draft;

/* Start a change, unless the store is out of reach. */
int draft_open(struct cluster *cluster, struct error *err);
int jobs_serve(struct cluster *cluster, struct error *err);
void jobs_step(struct cluster *cluster);

/* commands.c */

extern const struct command cluster_commands[];

/* reports.c; those that return JSON return NULL on failure. */

json_t *report_machines(struct cluster *cluster, struct error *err);
json_t *report_links(struct cluster *cluster, struct error *err);
json_t *report_endpoints(struct cluster *cluster, struct error *err);
json_t *report_machine_stats(struct cluster *cluster, struct error *err);
json_t *report_group_stats(struct cluster *cluster, struct args *args, struct error *err);
json_t *report_export(struct cluster *cluster, struct error *err);
/* Row by row: the whole list as values would take many times its size. */
int report_groups(struct cluster *cluster, const struct group_command *command, FILE *out,
		  struct error *err);
/* Fail until the store has been read. */
int require_mirror(const struct cluster *cluster, struct error *err);
struct view *require_view(struct cluster *cluster, struct error *err);

#endif
