/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The daemon of a real machine: the core's back end for a fabric whose state is in a store. It
 * keeps a mirror of that, tells the core what changes there, and writes only its own records and
 * what commands ask for. Nobody plans for another machine.
 */
#ifndef SRMCAST_CLUSTER_H
#define SRMCAST_CLUSTER_H

#include "api/daemon.h"
#include "cluster/records.h"
#include "cluster/site.h"

/* A tree id is its source's id, and then this many bits that the source counts in. */
#define TREE_ID_BITS 13

/*
 * READING: until the store has been read, an earlier daemon's programs are left as they are.
 * FILLING: the dataplane is open and follows the store, but those programs still forward.
 * REMOVED: the store does not have this machine. Reports work, and the kernel is left alone.
 */
enum phase {
	PHASE_READING,
	PHASE_FILLING,
	PHASE_FORWARDING,
	PHASE_REMOVED,
	PHASE_GONE /* by `host del`: nothing more is to be done */
};

struct cluster {
	struct daemon daemon; /* first, so that each is the other's address */
	struct machine_config config;
	struct devices devices;
	struct site *site;
	struct prober *prober;
	enum phase phase;
	struct error trouble; /* of the last attempt to take the kernel over */
	u64 take_over_at;
	bool enrolling; /* the store is about to be given this machine */
	bool inherits;	/* an earlier daemon may have left programs */

	struct kv *kv;
	char *generation; /* of the configuration */
	struct roster roster;
	bool legacy;	     /* some machine is not upgraded */
	struct view *routed; /* both as the roster is now */
	struct view *cabled; /* or NULL */
	struct view *view;   /* that the core plans in: one of those */
	u64 forwards_by;     /* of a switch: the hash of the view that its kernel has */
	u32 leader;	     /* the id of the machine that tidies the store, or NO_NODE */
	u32 added_groups, kept_groups;
	bool partial; /* the mirror may hold records of groups that name a machine not in the view */

	struct watch tick, wake;
	u64 housekeeping_at;
	size_t keys_read; /* since memory was last given back */
	struct backlog *backlog;
	struct publisher *publisher;
	struct heart *heart;
	struct seat *seat; /* one for each machine; see liveness.c */
	struct joins *joins;
	struct trees *trees;
	struct lldp *lldp;
	struct jobs *jobs;

	u64 held, settled; /* see progress.c */
	bool awaited;
	u64 enrolled_at, known_by; /* a revision, and a time; both 0 once the others know of it */
	bool maintaining, tidy_due;
	u64 maintain_at;
};

/* Returns once it serves. A status of 0 in @outcome comes with what the user is to be told. */
int cluster_start(struct cluster *cluster, struct api *api, struct error *outcome);
/* Its first part, which waits for nothing. An enrolled machine then goes to work by itself. */
int cluster_open(struct cluster *cluster, struct api *api, struct error *err);

/* cluster.c */

/* Have every part take a step, soon. */
void cluster_wake(struct cluster *cluster);
/* This machine, or NULL if the store does not have it. */
struct machine *cluster_self(const struct cluster *cluster);
/* Its node in the view, or NO_NODE. */
u32 cluster_node(const struct cluster *cluster, const struct machine *machine);
struct key cluster_config_key(const struct cluster *cluster, const char *rest);

/* kernel.c: this machine's dataplane and edge. */

int kernel_init(struct cluster *cluster, struct error *err);
/* Load the programs, and go from PHASE_READING to PHASE_FILLING. */
int kernel_open(struct cluster *cluster, struct error *err);
/* Once the core has all that the store says. After a failure it may be called again. */
int kernel_fill(struct cluster *cluster, struct error *err);
/* Replace the earlier programs, when it is time. */
void kernel_step(struct cluster *cluster);
void kernel_complain(struct cluster *cluster, const struct error *err);
/* Take all of ours off the machine; or all but the endpoints, for a daemon with other options. */
int kernel_remove(struct cluster *cluster, bool keep_endpoints, struct error *err);

/* follow.c: from the mirror to the roster and the core. */

void follow_start(struct cluster *cluster);
/* Note a key that has changed. @before is its last value, or NULL. */
void follow_note(struct cluster *cluster, const char *key, const char *before);
/* Act on those noted so far. The mirror must be as the store was at some revision. */
void follow_store(struct cluster *cluster);

/* topology.c: what the roster means for planning. */

/* After a change of machines or cabling. Returns whether hosts may have come or gone. */
bool topology_update(struct cluster *cluster);
void topology_set_leaves(struct cluster *cluster);
/* The same, if only the machines with these ids have changed. */
void topology_review_leaves(struct cluster *cluster, const struct hosts *ids);
void topology_set_attachments(struct cluster *cluster);
/* The core's hook. */
void topology_constrain(void *cluster, const struct group_id *group, struct plan_request *request,
			struct encoding *encoding);

/* publish.c: this machine's own keys. The last word on each is written until it sticks. */

void publish_start(struct cluster *cluster);
/* @record is let go of; NULL deletes the key. */
void publish(struct cluster *cluster, const char *key, json_t *record, bool leased);
/* Whether the mirror has yet to show that; with NULL, for any key. */
bool publish_is_pending(const struct cluster *cluster, const char *key);
void publish_step(struct cluster *cluster);

/* joins.c: this machine's joins, in the store. */

void joins_start(struct cluster *cluster);
/* The core's hooks. */
void joins_announce(void *cluster, const struct group_id *group);
bool joins_is_announced(void *cluster, const struct group_id *group);
/* One of its own pages has changed in the store, or was found there. */
void joins_check_page(struct cluster *cluster, const char *page);
/* An earlier daemon had this group on that page. */
void joins_restore(struct cluster *cluster, const char *page, const struct group_id *group);
void joins_step(struct cluster *cluster);
bool joins_are_published(const struct cluster *cluster);

/* members.c: all machines' joins, from the store. */

/* For a key under joins/ or use/. All that have changed leave first, and then all join. */
void members_leave(struct cluster *cluster, const char *key, const char *before);
void members_join(struct cluster *cluster, const char *key);
/* Read all of another machine's again. */
void members_reload(struct cluster *cluster, const struct machine *machine);

/* trees.c: entries at other machines, and theirs here. */

void trees_start(struct cluster *cluster);
/* The core's hooks. */
int trees_install(void *cluster, const struct plan *plan, struct error *err);
void trees_retire(void *cluster, const struct plan *plan);
void trees_unconfirmed(void *cluster, u32 tree_id, struct hosts *nodes);
/* A key under tree/ has changed. */
void trees_follow(struct cluster *cluster, const char *key);
/* Give out ids after those that an earlier daemon left in the store. */
void trees_skip_inherited(struct cluster *cluster);
/* Delete those, now that no plan names them. */
void trees_drop_inherited(struct cluster *cluster);
/* Try again to hold what the kernel refused. */
void trees_retry(struct cluster *cluster);
/* The revision up to which all entries for this machine are in its kernel. */
u64 trees_held_until(const struct cluster *cluster);
u32 trees_held(const struct cluster *cluster);

/* liveness.c */

const char *liveness_name(enum liveness liveness);
/* After a change of machines, and before the next update. */
void liveness_seat(struct cluster *cluster);
/* @changed gains the ids of the machines whose liveness does. */
void liveness_update(struct cluster *cluster, struct hosts *changed);
/* About once a second. */
void liveness_expire(struct cluster *cluster);

/* heartbeat.c */

int heartbeat_open(struct cluster *cluster, struct error *err);
/* Whom this machine reports to, and who reports to it. */
void heartbeat_assign(struct cluster *cluster, const struct machine *const *watchers,
		      const struct machine *const *watched, u32 count);
void heartbeat_step(struct cluster *cluster);
/* Ask a machine to say when it has reached @revision, or say how far this one is. */
void heartbeat_ask(struct cluster *cluster, const struct machine *machine, u64 revision);
void heartbeat_answer(struct cluster *cluster, const struct machine *machine);

/* progress.c */

/* Each asks the machine if it is not known to be that far. */
bool progress_has_held(struct cluster *cluster, struct machine *machine, u64 revision);
bool progress_has_settled(struct cluster *cluster, struct machine *machine, u64 revision);
/* Whether the others have heard of this machine, or have had their time to. */
bool progress_is_known(struct cluster *cluster);
void progress_asked(struct cluster *cluster, struct machine *machine, u64 revision);
void progress_step(struct cluster *cluster);

/* lldp.c: a switch's cabling. */

int lldp_start(struct cluster *cluster, struct error *err);
void lldp_step(struct cluster *cluster);
/* A port may have a new ifindex. */
void lldp_look(struct cluster *cluster);
/* After the view that this switch forwards by has changed. */
void lldp_publish(struct cluster *cluster);

/* change.c: changes to the configuration, whole or not at all. */

/* A change maps KIND/NAME to a record, or to null for deletion. @record is taken, and NULL deletes. */
void change_set(json_t *change, const char *key, json_t *record);
/* A record as it would be after the change, which may be NULL; to be let go of. */
json_t *change_get(const struct cluster *cluster, const json_t *change, const char *key);
void change_commit(struct cluster *cluster, json_t *change, kv_done_t done, void *data);

/* enrol.c */

/* Add to @change this machine's record, as @config has it. Fails if it cannot join the others. */
int enrol_describe(struct cluster *cluster, const struct machine_config *config,
		   const struct devices *devices, json_t *change, struct error *err);
/* Add to @change what removes a machine. */
void enrol_remove(struct cluster *cluster, json_t *change, const struct machine *machine);
/* Add ids for the machines that have none, and this one's record if it is out of date. */
void enrol_maintain(struct cluster *cluster, json_t *change);

/* tidy.c: what no command asks for. */

void tidy_step(struct cluster *cluster);

/* upgrade.c */

/* Follow whether any machine is left to upgrade. */
void upgrade_update(struct cluster *cluster);
/* Put the machines that have no id into @taken, where the old daemons would have them. */
void upgrade_choose_ids(const struct cluster *cluster, const struct machine **taken);
/* Whether only daemons of protocol 1 need this key. */
bool upgrade_is_old_key(const char *key);

/* jobs.c: requests that are answered when the store has their change. */

/* What the request that is being read asks for. */
struct draft_change {
	json_t *change;			     /* NULL if it changes nothing */
	u64 concerned[SRM_MACHINE_IDS / 64]; /* the machines to wait for, by id */
	struct machine_config *config;	     /* that this machine is to have, or NULL */
	bool drains;			     /* then wait for the last packets that it relays */
	bool removes;			     /* then take all of ours off it */
	long groups_added;		     /* less those deleted */
};

static inline void draft_concern(struct draft_change *draft, u32 id)
{
	if (id < SRM_MACHINE_IDS)
		draft->concerned[id / 64] |= 1ULL << id % 64;
}

static inline void draft_concern_all(struct draft_change *draft)
{
	memset(draft->concerned, 0xff, sizeof(draft->concerned));
}

/* Start a change or go on with it, unless the store is out of reach. */
struct draft_change *draft_open(struct cluster *cluster, struct error *err);
/* The same with no regard to the store, for a change that writes nothing. */
struct draft_change *draft_force(struct cluster *cluster);
int jobs_serve(struct cluster *cluster, struct error *err);
void jobs_step(struct cluster *cluster);
bool jobs_are_writing(const struct cluster *cluster);

/* commands.c and host_commands.c */

extern const struct command cluster_commands[];
int host_run(struct call *call, struct args *args, struct error *err);
/* In any letter case. */
struct machine *host_find(const struct cluster *cluster, const char *name, struct error *err);
/* Save @config, and take it over. That may stop the loop, for the daemon to start over. */
int host_adopt(struct cluster *cluster, struct machine_config *config, struct error *err);

/* reports.c; those that return JSON return NULL on failure. */

json_t *report_machines(struct cluster *cluster, struct error *err);
json_t *report_links(struct cluster *cluster, struct error *err);
json_t *report_endpoints(struct cluster *cluster, struct error *err);
json_t *report_export(struct cluster *cluster, struct error *err);
/* Fail until the store has been read; or until it also has a host; or until this machine forwards. */
int require_mirror(const struct cluster *cluster, struct error *err);
int require_hosts(const struct cluster *cluster, struct error *err);
int require_dataplane(const struct cluster *cluster, struct error *err);

#endif
