/* SPDX-License-Identifier: GPL-2.0 */
/* Switches' entries and hosts' relays by tree id, kept until the last packet that needs them has passed. */
#ifndef SRMCAST_DATAPLANE_ENTRIES_H
#define SRMCAST_DATAPLANE_ENTRIES_H

#include "srmcast/maps.h"
#include "util/base.h"

struct map_entry {
	struct srm_entry_key key;
	union {
		struct srm_ports ports;
		struct srm_relay relay;
	};
};

struct entries;

/* What @map holds already is taken as retired. @last_id gets its greatest tree id. */
struct entries *entries_new(int map, u64 grace_ms, u32 *last_id);
void entries_free(struct entries *entries);

/* Holds are counted. The first one says what the tree's entries are. */
int entries_hold(struct entries *entries, u32 id, const struct map_entry *entry, u32 count,
		 struct error *err);
void entries_retire(struct entries *entries, u32 id);

/* Keep all that is retired now, as it is, until it is released. */
void entries_keep(struct entries *entries);
void entries_release(struct entries *entries);

/* Start the grace period of all that is retired anew. */
void entries_postpone(struct entries *entries);
void entries_collect(struct entries *entries);

/* Write one, unless it is there as it should be. */
int entry_write(int map, const struct map_entry *entry, struct error *err);

#endif
