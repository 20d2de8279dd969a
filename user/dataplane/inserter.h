/* SPDX-License-Identifier: GPL-2.0 */
/* What the BPF inserter and the kernel module both are to the rest of the dataplane. */
#ifndef SRMCAST_DATAPLANE_INSERTER_H
#define SRMCAST_DATAPLANE_INSERTER_H

#include "dataplane/site.h"
#include "srmcast/maps.h"

/* A copy as an inserter sees it: the bytes that replace the packet's Ethernet header. */
struct inserter_copy {
	u32 ifindex; /* to send it from */
	u32 length;  /* SRM_FRAME_LEN and the scheme's bytes */
	u8 *bytes;   /* complete but for what srm_outer_seal() sets */
};

struct inserter_plan {
	u32 host;
	struct group_id group;
	u32 copies;
	const struct inserter_copy *copy;
};

struct inserter_stats {
	u64 packets; /* that had a plan with a copy */
	u64 drops[SRM_DROP_COUNT];
};

struct traffic {
	u64 packets;
	u64 bytes;
};

#define MISSES_PER_SECOND SRM_MISSES_PER_SECOND

/* A packet that the inserter hands over: one Ethernet frame, with its checksums finished. */
struct miss {
	u32 host;
	struct group_id group;
	const u8 *frame;
	u32 length;
	u32 priority; /* the application's */
	u64 time_ns;  /* when it was sent; only differences mean anything */
	bool planned; /* it has a plan, and came only to keep its place in line */
};

typedef void (*miss_handler_t)(void *data, const struct miss *miss);
typedef void (*sender_handler_t)(void *data, const struct group_id *group, u32 host);

/* Every function but close() fails with nothing changed. */
struct inserter {
	/* Add or replace a plan in one step. */
	int (*set)(struct inserter *inserter, const struct inserter_plan *plan, struct error *err);
	/* Removing a plan that is not there succeeds. */
	int (*remove)(struct inserter *inserter, u32 host, const struct group_id *group,
		      struct error *err);
	/* Take over every host's hook; of an earlier daemon's plans, leave only those set since. */
	int (*start)(struct inserter *inserter, struct error *err);
	/* Hook one of a host's devices, or give it up. */
	int (*hook)(struct inserter *inserter, u32 host, u32 ifindex, bool on, struct error *err);
	bool (*has_hook)(struct inserter *inserter, u32 host, u32 ifindex);
	/*
	 * A real machine's devices have been replaced. Its hook was @old_hook, and may still be. Unless
	 * @uplink is NULL, every copy is to leave by that.
	 */
	int (*follow)(struct inserter *inserter, u32 old_hook, const struct site_port *uplink,
		      struct error *err);
	int (*stats)(struct inserter *inserter, u32 host, struct inserter_stats *stats,
		     struct error *err);
	/* It goes on counting when a plan is replaced, and is 0 where there is none. */
	int (*traffic)(struct inserter *inserter, u32 host, const struct group_id *group,
		       struct traffic *traffic, struct error *err);
	/* Hand over some of the misses, when miss_fd is readable. */
	void (*read_misses)(struct inserter *inserter, miss_handler_t take, void *data);
	int miss_fd;
	/* See srmcast/gate.h. NULL for a module that has no gates, and knows only the plain tag. */
	void (*settle)(struct inserter *inserter, u32 host, const struct group_id *group,
		       u32 misses);
	/* Before start(): each sender that has a plan of an earlier daemon's. */
	void (*recall)(struct inserter *inserter, sender_handler_t take, void *data);
	/* Give every hook up. */
	int (*stop)(struct inserter *inserter, struct error *err);
	/* Free what no packet can be reading any more. Called now and then; may be NULL. */
	void (*collect)(struct inserter *inserter);
	/* Let go. The kernel goes on inserting. */
	void (*close)(struct inserter *inserter);
};

#endif
