/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Groups, their senders, and when to plan for them. The core does no I/O: it acts through two tables
 * of hooks, and reads even the clock by one. It knows every group of its fabric, and plans for the
 * sources that are local: all of a lab's hosts, or the one machine that it runs on.
 *
 * A "host" is an index of the topology. A "local" is what the kernel's side calls a local host:
 * the same in a lab, and 0 on a machine, whose index moves as others come and go.
 */
#ifndef SRMCAST_CORE_H
#define SRMCAST_CORE_H

#include <sys/queue.h>

#include "core/group.h"
#include "membership/querier.h"
#include "scheme/planner.h"

#define CORE_ALL_HOSTS (NO_NODE - 1)

/* Who gets a group on a host, of its own applications and the endpoints of the group's tenant. */
enum listening {
	LISTEN_NONE,
	LISTEN_JOINED, /* those that have joined, now and later */
	LISTEN_ALL
};

/* Whatever does not apply to an event is NULL, or NO_NODE. */
struct core_event {
	const char *kind;
	const char *reason;
	const struct group_id *group;
	u32 host;
	const struct plan *plan;
	const struct hosts *unreachable;
	const struct hosts *members;
	const struct member_filter *filter;
};

/* What every daemon does alike. */
struct core_io {
	u64 (*now_ns)(void *data);
	/* Call core_run() then. It replaces any time set before. */
	void (*wake_at)(void *data, u64 when_ms);

	/* One swap in the source's inserter. A @plan of NULL removes it. */
	int (*set_plan)(void *data, const struct group_id *group, u32 local,
			const struct plan *plan, struct error *err);
	/* Send the packets that were held for want of a plan. */
	void (*release)(void *data, const struct group_id *group, u32 local);
	int (*listen)(void *data, const struct group_id *group, u32 local, enum listening listening,
		      struct error *err);
	/* The bytes that the source has put on the wire, or NEVER if that cannot be read. */
	u64 (*sent)(void *data, const struct group_id *group, u32 local);

	/* While nobody watches, only events of the kind "error" are put together. */
	bool (*is_watched)(void *data);
	void (*event)(void *data, const struct core_event *event);
};

struct job;

/* What labs and clusters do differently. Only the first two are required. */
struct core_backend {
	/* Ask for the entries and relays of a plan that has any. */
	int (*install)(void *data, const struct plan *plan, struct error *err);
	/* They may go once no packet can need them. Of an old fabric's plan only tree ids are left. */
	void (*retire)(void *data, const struct plan *plan);
	/* Append the nodes that have yet to confirm a tree. Call core_confirmed() when one does. */
	void (*unconfirmed)(void *data, u32 tree_id, struct hosts *nodes);

	/* All or none. If @durable, a command waits, and they are on disk when it returns. */
	int (*save)(void *data, const struct saved_group *group, size_t count, bool durable,
		    struct error *err);
	/* A local host has joined or left, or changed its filter: tell the other machines. */
	void (*announce)(void *data, const struct group_id *group);
	/* Whether that has come back from the store, and with it every earlier join. */
	bool (*is_announced)(void *data, const struct group_id *group);

	/* Narrow what a source asks of the planner to what the fabric can carry. */
	void (*constrain)(void *data, const struct group_id *group, struct plan_request *request,
			  struct encoding *encoding);
	/* Whether @plan loads links and tables no more than the job's old one. */
	bool (*is_harmless)(void *data, struct job *job, const struct plan *plan);
};

struct core_config {
	u32 self;	/* the one local host, or CORE_ALL_HOSTS, or NO_NODE on a switch */
	u32 map_size;	/* local members, and as many local senders */
	u32 table_size; /* of a switch */
	u32 first_tree_id, tree_ids; /* that are this daemon's to give; all if 0 */
	u32 learned_scheme;
	u32 sender_timeout_s;
	u64 link_rate; /* in bits a second */
	bool shares;   /* it sees all plans, so they may be lazy or share their trees */
};

/* Where applications are: a host's own, which are in tenant 0, or an endpoint. */
struct attachment {
	u32 tenant;
	u32 host;
	bool broadcast;
	struct in6_addr address[3]; /* IPv4, IPv6 and link-local; each zero if it is not known */
};

struct core {
	struct core_config config;
	const struct core_io *io;
	const struct core_backend *backend;
	void *io_data, *backend_data;

	const struct fabric *fabric;
	const struct topo *topo;
	struct tables *tables;
	struct planner *planner;
	struct srm_ports *dead; /* by node; NULL while every link is up */
	struct hosts leaves;	/* that must not relay */
	struct directory *directory;

	void *groups;	    /* a tsearch() tree of struct group */
	u64 members, plans; /* the local ones: rows in the kernel's maps */
	bool all_stale;	    /* no plan has been made since the fabric changed */
	struct quotas *quotas;
	struct tasks *tasks;
	TAILQ_HEAD(, rollout) waiting; /* by deadline */
};

/* The caller fills in the config, the hooks and their data first. @fabric must last. */
void core_init(struct core *core, const struct fabric *fabric);
/* It calls no hook. */
void core_free(struct core *core);

static inline u64 core_now(const struct core *core)
{
	return core->io->now_ns(core->io_data) / 1000000;
}

static inline bool core_is_local(const struct core *core, u32 host)
{
	return core->config.self == CORE_ALL_HOSTS || core->config.self == host;
}

static inline u32 core_local(const struct core *core, u32 host)
{
	return core->config.self == CORE_ALL_HOSTS ? host : 0;
}

static inline u32 core_host(const struct core *core, u32 local)
{
	return core->config.self == CORE_ALL_HOSTS ? local : core->config.self;
}

/* core.c */

struct group *core_group(const struct core *core, const struct group_id *id);
/* In order. @visit may change a group, but may add and remove none. */
void core_each_group(struct core *core, void (*visit)(void *data, struct group *group), void *data);
struct encoding core_learned_encoding(const struct core *core);
/* Tell of an error that no command waits for. @group may be NULL. */
void core_trouble(struct core *core, const struct group_id *group, const struct error *err);

/* fabric.c: each of these has the plans that it concerns made again. */

/*
 * Hosts are matched by name, and must be in the same order as in the old fabric, which has to last
 * for the call. Plans stay in force until they are replaced. Leaves, dead links and attachments
 * are forgotten.
 */
void core_set_fabric(struct core *core, const struct fabric *fabric, u32 self);
/* By node, at both ends of each link. */
void core_set_dead(struct core *core, const struct srm_ports *dead);
void core_set_leaves(struct core *core, const struct hosts *leaves);
void core_set_attachments(struct core *core, const struct attachment *list, u32 count);
/* What constrain() does has changed. */
void core_replan(struct core *core);

/* members.c: call core_settle() after a run of these. */

/* What a host wants of a group now. A local one may be refused by a quota. */
void core_set_member(struct core *core, const struct group_id *id, u32 host,
		     const struct source_filter *filter, const char *reason);
/* What the store says of a group, or NULL if it says nothing any more. The definition is taken. */
void core_define(struct core *core, const struct group_id *id, struct group *definition);
/* What the listen hook was last told. */
enum listening core_listening(const struct group *group, u32 host);

/* admit.c */

enum admission {
	ADMIT_NOW,   /* the plan is set */
	ADMIT_LATER, /* keep its packets until the release hook is called */
	ADMIT_NEVER
};

/* A local host has sent a packet that found no plan. */
enum admission core_missed(struct core *core, const struct group_id *id, u32 host);
/* Plan at once for one that is known to send. Returns whether it has a plan, or soon will. */
bool core_add_sender(struct core *core, const struct group_id *id, u32 host);

/* quota.c */

/* The joins and first packets of a local host that a quota has refused. */
u64 core_refused(const struct core *core, u32 host);

/* rollout.c */

/* Some node has confirmed a tree. */
void core_confirmed(struct core *core);

/* tasks.c */

/* Work for a short turn on what is due. */
void core_run(struct core *core);
/* Have the senders follow the changes of members so far. */
void core_settle(struct core *core);
/* What is_announced() says may have changed. It is also asked ten times a second. */
void core_announced(struct core *core);
/* Whether every local sender follows all that the core has been told. */
bool core_is_settled(const struct core *core);
/* Write all that is still to be saved. */
void core_flush(struct core *core);

#endif
