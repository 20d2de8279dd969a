/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the store says, as every daemon reads it. Each value is a JSON object with "version": 1,
 * and one of another version is passed over. GROUP is TENANT/ADDRESS.
 *
 * Written by commands, one at a time, as each changes "config" and is guarded by it:
 *   config                           generation: which of the following count
 *   config/GEN/host/NAME             role, address, zone, rack, mtu, link_mtu, ports, leaving
 *   config/GEN/group/GROUP           members, sources, encoding
 *   config/GEN/endpoint/NAME/KIND/X  slot, tenant, broadcast, address, address6
 *
 * Written by the machine NAME:
 *   alive/NAME                       leased; token, silent: those of its wards that it cannot hear
 *   election/LEASE                   leased; name
 *   cabling/NAME                     ports: what LLDP shows on each
 *   use/GROUP/NAME                   slots: its endpoints that have joined; sends
 *   ack/NAME                         revision: it holds the entries of all plans up to this one
 *   probe/..., echo/...              see probe/prober.h
 *
 * Written by the leader:
 *   planner                          view, and the last serial and tree_id that were handed out
 *   view/SERIAL                      a topology
 *   plan/GROUP/NAME/SERIAL           view, inputs, encoding, plan: of the source NAME; fixed
 *
 * Relays and switches hold the entries of every plan that is in the store. A source uses its newest
 * plan that they have all acknowledged, and then deletes its older ones.
 */
#ifndef SRMCAST_CLUSTER_MODEL_H
#define SRMCAST_CLUSTER_MODEL_H

#include <sys/queue.h>

#include "cluster/view.h"
#include "api/report.h"
#include "cluster/kv.h"
#include "core/group.h"
#include "probe/prober.h"

#define RECORD_VERSION 1
#define KEY_SIZE 256 /* a key that does not fit is none of ours, and is passed over */

struct route {
	char *key;
	char *source;
	u64 serial;
	u64 revision; /* that wrote it */
	json_t *record;
	bool gone; /* from the store */

	struct view *view; /* NULL until it is unpacked */
	struct plan plan;

	/* The agent's. */
	bool held;	   /* in the dataplane */
	bool doomed;	   /* its deletion is under way */
	struct plan local; /* while held: numbered as in the dataplane's view */
};

/* Who has yet to look at a change. */
enum reader {
	AGENT,
	LEADER,
	READERS
};

/* All that is known of one group. */
struct channel {
	struct group_id id; /* first: it is the key */
	char *name;
	json_t *uses; /* by host */
	u32 routes;
	struct route **route; /* in order of serial */
	TAILQ_ENTRY(channel) all, queue[READERS];
	bool queued[READERS];

	/* This machine's part. */
	bool joined;
	u8 listening; /* enum edge_listening */
	bool sends;
	u64 packets_seen;
	u64 in_force; /* a serial, or 0 */
	bool plan_set;
};

TAILQ_HEAD(channel_list, channel);

struct model {
	struct kv *kv;
	struct prober *prober;
	json_t *records; /* by the first part of their keys, and then by the rest */
	json_t *generations;
	void *by_id;
	struct channel_list channels, queue[READERS];
	u32 views;
	struct view **view;

	/* Set by the changes, and cleared by whoever acts on them. */
	bool hosts_changed, endpoints_changed, liveness_changed;
};

void model_init(struct model *model);
void model_changed(struct model *model, const char *key, const struct kv_item *item);

/* A value for the store, to be freed. @record is let go of. */
char *record_format(json_t *record);

/* These are the model's own, or NULL. */
json_t *model_table(const struct model *model, const char *kind);
json_t *model_record(const struct model *model, const char *kind, const char *name);
json_t *model_config(const struct model *model, const char *kind);
json_t *model_host(const struct model *model, const char *name);
const char *model_generation(const struct model *model);
const char *model_port_name(const struct model *model, const char *machine, u32 port);

/* The view that plans are made in now, or NULL. */
struct view *model_view(struct model *model);
struct view *model_view_of(struct model *model, u64 serial);
/* Free the views that have left the store and that no route needs, but for @keep. */
void model_drop_views(struct model *model, const struct view *keep);

/* GROUP, to be freed. */
char *channel_name(const struct group_id *id);
bool channel_name_parse(const char *name, struct group_id *id);
struct channel *channel_find(const struct model *model, const struct group_id *id);
struct channel *channel_get(struct model *model, const struct group_id *id);
void channel_free(struct model *model, struct channel *channel);
/* Its record, if it was made by `group add`. */
json_t *channel_static(const struct model *model, const struct channel *channel);

void channel_queue(struct model *model, struct channel *channel, enum reader reader);
void channel_unqueue(struct model *model, struct channel *channel, enum reader reader);
void model_queue_all(struct model *model, enum reader reader);

/* False for a route that is damaged, or whose view is. */
bool route_unpack(struct model *model, struct route *route);
void route_drop(struct channel *channel, u32 index);
struct route *route_newest(const struct channel *channel, const char *source);
/* Of those that are unpacked. It is in force, as a source deletes those that it has left behind. */
struct route *route_oldest(const struct channel *channel, const char *source);

#endif
