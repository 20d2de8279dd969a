/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A world for the core to run in: a clock, a kernel, a store that delays, and nodes that confirm
 * their entries late, out of order or never. The hooks fail the test when the core breaks a rule.
 *
 * Hosts have numbers that outlast a change of fabric, and sets of them are masks.
 */
#ifndef SRMCAST_UNIT_FAKE_H
#define SRMCAST_UNIT_FAKE_H

#include "rig.h"

#include "core/core.h"
#include "util/prefix.h"

#define FAKE_HOSTS 16
#define FAKE_NODES 64
#define FAKE_TREES 512
#define FAKE_TENANT 7
#define FAKE_HOLD_MS 2000 /* as long as the edge keeps packets */
#define FAKE_IDLE_S 8

#define HOST(number) (1U << (number))

/* The core may be told of other groups too, which the model passes over. */
enum fake_group {
	VIDEO,
	AUDIO,
	QUOTES,
	ALL_NODES, /* implied, of tenant 0 */
	BROADCAST, /* implied, of FAKE_TENANT */
	FAKE_GROUPS
};

/* A filter, with the address of one host. */
struct join {
	enum {
		NOBODY,
		ANYBODY,
		ONLY,
		ALL_BUT
	} mode;
	u32 source;
};

struct definition {
	u32 added, kept; /* as wide as the rest, so that two can be compared whole */
	u32 members, sources;
	u32 scheme;
};

/* All that a daemon is told. */
struct facts {
	u32 roster; /* the hosts of a routed fabric, or 0 for the topology's own cabling */
	u32 leaves;
	u32 guests;    /* with an endpoint of FAKE_TENANT; those of even hosts take broadcasts */
	u32 dead_link; /* 1 more than an index of topo->port, or 0 */
	struct definition definition[FAKE_GROUPS];
	struct join join[FAKE_GROUPS][FAKE_HOSTS];
};

struct fake_config {
	const char *topology;
	bool machines; /* a daemon for each host; else a lab, which saves and has transactions */
	bool slow;     /* a lab that is told and confirmed as machines are */
	u32 roster;
	u32 store_ms, confirm_ms;			    /* the longest delays */
	u32 map_size, table_size, tree_ids, learned_scheme; /* 0 for plenty, and auto */
	u64 seed;
};

struct fake_tree {
	u32 id, holders;
	u64 content, held_at;
	u64 confirm_at[FAKE_NODES]; /* 0 for a node with no entry */
};

/* One source of one group. */
struct fake_sender {
	struct plan plan; /* in force */
	bool has_plan;
	u32 epoch; /* of the fabric that the plan is for */
	u32 reached;
	bool streams;
	u64 bytes;
	u64 held_at;	 /* 0 unless packets are held */
	u32 first_heard; /* who got the packets that were last released */
	u32 swaps;
};

struct fake_daemon {
	struct core core;
	struct fake *fake;
	u32 locals;
	struct rig rig; /* its planner is the model's, for walking */
	u32 epoch;
	struct srm_ports dead[FAKE_NODES];
	struct facts seen;
	u64 wake_at, confirmed_at;

	u32 revision;		    /* that it has seen */
	u64 read_at, write_at;	    /* NEVER unless it is behind, or has announced */
	u32 announced[FAKE_GROUPS]; /* the revision with its join; ~0 until that is written */
	struct fake_tree tree[FAKE_TREES];
	u32 trees;
};

struct fake {
	struct fake_config config;
	struct rig cabled;
	struct group_id id[FAKE_GROUPS];
	u64 random, ns, tick_at;
	u32 daemons;
	struct fake_daemon *daemon;

	struct facts facts; /* change them, and call fake_publish() */
	struct facts *history;
	u32 revisions;
	bool store_is_down;
	u64 silent; /* nodes that confirm nothing */

	struct fake_sender sender[FAKE_GROUPS][FAKE_HOSTS];
	enum listening listening[FAKE_GROUPS][FAKE_HOSTS];
	struct group *saved[FAKE_GROUPS];
	bool committing;

	u32 fail_in; /* the hook call that is to fail: 1 is the next that can */
	u32 failures, installs;
	void (*check_empty)(const struct core *core); /* optional: more for fake_free() to check */
	u64 failed_at;
	u64 calm_at; /* until then, after some mishap, packets may be lost */
};

/* fake.c */

struct fake *fake_new(struct fake_config config);
/* It first checks that, once everybody has left, nothing remains. */
void fake_free(struct fake *fake);
u64 fake_now(const struct fake *fake);
void fake_run(struct fake *fake, u32 ms);
/* Run until all is done that needs no more than a retry, and check the outcome. */
void fake_rest(struct fake *fake);
void fake_disturb(struct fake *fake);

void fake_send(struct fake *fake, enum fake_group group, u32 host);
/* Send, and go on until .streams is cleared. */
void fake_stream(struct fake *fake, enum fake_group group, u32 host);
/* Kill a lab's daemon, and start one from what is saved. */
void fake_restart(struct fake *fake);

/* fake_facts.c */

struct fake_daemon *fake_daemon_of(const struct fake *fake, u32 host);
/* NO_NODE if the daemon's fabric lacks the host. */
u32 fake_node(const struct fake_daemon *daemon, u32 host);
u32 fake_host(const struct fake_daemon *daemon, u32 node);
u32 fake_present(const struct fake *fake, const struct facts *facts);
void fake_set_fabric(struct fake_daemon *daemon, u32 roster);
void fake_tell_attachments(struct fake_daemon *daemon);
/* Tell the core what differs from all that it has seen. */
void fake_follow(struct fake_daemon *daemon, const struct facts *facts);

/* Returns false if that took a transaction, and it failed: then the definitions are as before. */
bool fake_publish(struct fake *fake);
void fake_join(struct fake *fake, enum fake_group group, u32 host, struct join join);
void fake_serve_store(struct fake_daemon *daemon);

/* fake_hooks.c */

void fake_connect(struct fake_daemon *daemon);
/* The earliest confirmation that the core has not been told of, or NEVER. */
u64 fake_next_confirmation(const struct fake_daemon *daemon);
/* What a store keeps of it. */
struct group *fake_copy_group(const struct group *group);
void fake_drop_plan(struct fake_sender *sender);

/* fake_check.c: what should be, worked out from the facts alone. */

u32 fake_members(const struct facts *facts, enum fake_group group);
u32 fake_audience(const struct fake *fake, const struct facts *facts, enum fake_group group,
		  u32 source);
/* Who gets a packet; nobody, if it meets a dead link. */
u32 fake_walk(struct fake_daemon *daemon, const struct plan *plan, u32 *twice, u32 *relays);
u32 fake_uses(const struct fake_daemon *daemon, u32 tree_id);
void fake_check_deadlines(const struct fake *fake);
void fake_check_rest(struct fake *fake);
/* A hash of a lab's kernel, store and counts. */
u64 fake_state(const struct fake *fake);

#define for_each_host(host, mask)                         \
	for (u32 host = 0; (host) < FAKE_HOSTS; (host)++) \
		if (HOST(host) & (mask))
#define for_each_group(group) for (enum fake_group group = 0; (group) < FAKE_GROUPS; (group)++)

#endif
