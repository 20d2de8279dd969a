/* SPDX-License-Identifier: GPL-2.0 */
/* Plans, and the table that finds them. */
#ifndef SRMCAST_KMOD_PLAN_H
#define SRMCAST_KMOD_PLAN_H

#include <linux/in6.h>
#include <linux/refcount.h>
#include <linux/rhashtable-types.h>
#include <linux/xarray.h>

struct srm_key {
	struct in6_addr address;
	u32 tenant;
};

struct srm_plan_copy {
	int ifindex;
	u32 offset; /* of its header, from the start of the plan */
	u32 length;
};

/* One allocation, with the headers after the last copy. It never changes once it is in a table. */
struct srm_plan {
	union {
		struct list_head batch; /* before it enters the table */
		struct rcu_head rcu;	/* after it leaves */
	};
	u64 cookie;
	struct srm_key key;
	refcount_t refs; /* the table's, and those of dumps; packets rely on RCU */
	u32 copies;
	struct srm_plan_copy copy[];
};

/* A group's place in the table. It outlasts its plans, so that replacing one cannot fail. */
struct srm_group {
	struct rhash_head node;
	struct srm_key key;
	u32 id;
	u32 gated_until;	     /* in jiffies; 0 once that is over */
	struct srm_plan __rcu *plan; /* NULL only within srm_table_set() */
	/* Not per CPU, which a million groups could not afford. */
	atomic64_t packets;
	atomic64_t bytes;
	struct rcu_head rcu;
};

struct srm_table {
	struct rhashtable by_key;
	struct xarray by_id; /* an order for dumps that neither resizing nor change disturbs */
	struct mutex lock;   /* for changes and dumps */
	u32 plans;
};

static inline const u8 *srm_copy_header(const struct srm_plan *plan,
					const struct srm_plan_copy *copy)
{
	return (const u8 *)plan + copy->offset;
}

/* An empty plan, with room for @copies whose headers total @bytes. */
struct srm_plan *srm_plan_alloc(const struct srm_key *key, u64 cookie, u32 copies, size_t bytes);
/* Call with each @index in turn. */
void srm_plan_fill(struct srm_plan *plan, u32 index, int ifindex, const void *header, u32 length);
void srm_plan_put(struct srm_plan *plan);

int srm_table_init(struct srm_table *table);
void srm_table_destroy(struct srm_table *table);

/* Under RCU. */
struct srm_group *srm_table_lookup(struct srm_table *table, const struct srm_key *key);
void srm_table_traffic(struct srm_table *table, const struct srm_key *key, u64 *packets,
		       u64 *bytes);

/* Move every plan of @batch into the table, or none. -ENOSPC if the table would be too large. */
int srm_table_set(struct srm_table *table, struct list_head *batch);
void srm_table_del(struct srm_table *table, const struct srm_key *key);
/* Remove all plans but those whose cookie is *@keep, which may be NULL. */
void srm_table_flush(struct srm_table *table, const u64 *keep);

/* The first plan at or after *@id, with a reference; *@id steps past it. Start from 0. */
struct srm_plan *srm_table_next(struct srm_table *table, unsigned long *id);

#endif
