/* SPDX-License-Identifier: GPL-2.0 */
/* The ledger of switch entries. Copies with the same entries share one tree id. */
#ifndef SRMCAST_SCHEME_TABLES_H
#define SRMCAST_SCHEME_TABLES_H

#include "scheme/plan.h"

struct tables;

struct tables *tables_new(const struct topo *topo, u32 table_size);
void tables_free(struct tables *tables);

/* Entries that plans in force hold at @node. */
u32 tables_used(const struct tables *tables, u32 node);

/* The table-size, and how many more entries @node can take. */
u32 tables_size(const struct tables *tables);
u32 tables_room(const struct tables *tables, u32 node);

/* The id under which plans in force hold just these entries, or 0. */
u32 tables_find(const struct tables *tables, struct plan_entry *entry, u32 entries);

/* The copies of plans in force that use this id. */
u32 tables_holders(const struct tables *tables, u32 id);

/* A tree of the table scheme. Its entries are the tables', and last until they change. */
struct held_tree {
	u32 id;
	u32 entries;
	struct plan_entry *entry;
	u32 difference; /* about how many hosts are on it or among the members, but not both */
};

/* Of the recent trees through @node, up to @most that are most like @members, the best first. */
u32 tables_similar(const struct tables *tables, u32 node, const struct hosts *members,
		   struct held_tree *found, u32 most);

/* Hand out only the @count ids from @first on. */
void tables_set_range(struct tables *tables, u32 first, u32 count);
/* Take over the range and the pins of @old, and go on where it was. */
void tables_continue(struct tables *tables, struct tables *old);
/* Half of the ids stay free, so that a retired one is not soon used again. */
bool tables_is_full(const struct tables *tables);

/* Hand out ids after @id from now on. They go round, skipping those in use. */
void tables_skip_past(struct tables *tables, u32 id);

/*
 * Count the plan's entries, and write a tree id into each copy with entries or relays. A copy that has an
 * id already (it was stored, or released and is now taken back) keeps it. Whether the entries fit
 * is the planner's concern.
 */
void tables_acquire(struct tables *tables, struct plan *plan);

/* Stop counting them. A tree that nobody holds is forgotten, so a later plan gets a new id. */
void tables_release(struct tables *tables, const struct plan *plan);

/* Keep the plan's ids from other trees, counted or not, until as many calls with @change -1. */
void tables_pin(struct tables *tables, const struct plan *plan, int change);

#endif
