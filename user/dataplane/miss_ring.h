/* SPDX-License-Identifier: GPL-2.0 */
/* The BPF inserter's misses: the ring that brings them, and the counts of those that wait. */
#ifndef SRMCAST_DATAPLANE_MISS_RING_H
#define SRMCAST_DATAPLANE_MISS_RING_H

#include "dataplane/inserter.h"

struct miss_ring;

/* The two maps stay the caller's. */
struct miss_ring *miss_ring_open(const struct site *site, int ring, int waiting, struct error *err);
/* No packet waits for those that are unsettled. It may be NULL. */
void miss_ring_close(struct miss_ring *ring);

/* As those of struct inserter. */
void miss_ring_read(struct miss_ring *ring, miss_handler_t take, void *data);
void miss_ring_settle(struct miss_ring *ring, u32 host, const struct group_id *group, u32 misses);

#endif
