/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The first packets of a new sender, kept while its plan is made and then sent in order. The
 * inserter lets no later one overtake them: see srmcast/gate.h.
 */
#ifndef SRMCAST_EDGE_HOLD_H
#define SRMCAST_EDGE_HOLD_H

#include "dataplane/dataplane.h"
#include "util/loop.h"

#define HOLD_HOST_BYTES (16U << 20)
#define HOLD_MS 2000

enum hold_verdict {
	HOLD_SEND, /* the plan is set */
	HOLD_KEEP, /* it is being made: hold_release() follows within HOLD_MS, or the packets go */
	HOLD_DROP  /* there will be none */
};

/* Asked about each packet with no plan, unless earlier ones of its sender are being kept. */
typedef enum hold_verdict (*hold_ask_t)(void *data, const struct group_id *group, u32 host);

struct hold_stats {
	u64 resent;
	u64 dropped; /* for want of room or time, or because sending failed */
};

struct hold;

/* Read the dataplane's misses from the event loop. Hosts are numbered below @hosts. */
struct hold *hold_start(struct loop *loop, struct dataplane *dataplane, u32 hosts, hold_ask_t ask,
			void *data, struct error *err);
void hold_stop(struct hold *hold);

/* Start to send what is kept of this sender's, if anything. Call it right after setting the plan. */
void hold_release(struct hold *hold, const struct group_id *group, u32 host);

const struct hold_stats *hold_stats(const struct hold *hold, u32 host);

#endif
