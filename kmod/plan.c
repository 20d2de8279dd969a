// SPDX-License-Identifier: GPL-2.0
#include <linux/rhashtable.h>
#include <linux/slab.h>

#include <srmcast/netlink.h>

#include "gate.h"
#include "plan.h"

/* A request too large for the caller's memory is refused; it must not wake the OOM killer. */
#define SRM_GFP (GFP_KERNEL_ACCOUNT | __GFP_RETRY_MAYFAIL | __GFP_NOWARN)

static const struct rhashtable_params srm_group_params = {
	.head_offset = offsetof(struct srm_group, node),
	.key_offset = offsetof(struct srm_group, key),
	.key_len = sizeof(struct srm_key),
	.automatic_shrinking = true,
};

struct srm_plan *srm_plan_alloc(const struct srm_key *key, u64 cookie, u32 copies, size_t bytes)
{
	struct srm_plan *plan;

	plan = kvmalloc(size_add(struct_size(plan, copy, copies), bytes), SRM_GFP);
	if (!plan)
		return NULL;
	plan->cookie = cookie;
	plan->key = *key;
	plan->copies = copies;
	refcount_set(&plan->refs, 1);
	return plan;
}

void srm_plan_fill(struct srm_plan *plan, u32 index, int ifindex, const void *header, u32 length)
{
	struct srm_plan_copy *copy = &plan->copy[index];

	copy->ifindex = ifindex;
	copy->length = length;
	if (index)
		copy->offset = copy[-1].offset + copy[-1].length;
	else
		copy->offset = struct_size(plan, copy, plan->copies);
	memcpy((u8 *)plan + copy->offset, header, length);
}

void srm_plan_put(struct srm_plan *plan)
{
	if (plan && refcount_dec_and_test(&plan->refs))
		kvfree_rcu(plan, rcu);
}

static struct srm_plan *srm_group_plan(struct srm_table *table, struct srm_group *group)
{
	return rcu_dereference_protected(group->plan, lockdep_is_held(&table->lock));
}

static struct srm_group *srm_group_find(struct srm_table *table, const struct srm_key *key)
{
	return rhashtable_lookup_fast(&table->by_key, key, srm_group_params);
}

static int srm_group_add(struct srm_table *table, const struct srm_key *key)
{
	struct srm_group *group;
	int err;

	group = kzalloc(sizeof(*group), SRM_GFP);
	if (!group)
		return -ENOMEM;
	group->key = *key;

	err = xa_alloc(&table->by_id, &group->id, group, XA_LIMIT(0, SRMCAST_PLANS_MAX - 1),
		       SRM_GFP);
	if (err) {
		err = err == -EBUSY ? -ENOSPC : err;
		goto err_free;
	}
	err = rhashtable_insert_fast(&table->by_key, &group->node, srm_group_params);
	if (err)
		goto err_erase;
	return 0;

err_erase:
	xa_erase(&table->by_id, group->id);
err_free:
	kfree(group);
	return err;
}

static void srm_group_del(struct srm_table *table, struct srm_group *group)
{
	struct srm_plan *plan = srm_group_plan(table, group);

	rhashtable_remove_fast(&table->by_key, &group->node, srm_group_params);
	xa_erase(&table->by_id, group->id);
	if (plan)
		WRITE_ONCE(table->plans, table->plans - 1);
	srm_plan_put(plan);
	kfree_rcu(group, rcu);
}

struct srm_group *srm_table_lookup(struct srm_table *table, const struct srm_key *key)
{
	return rhashtable_lookup(&table->by_key, key, srm_group_params);
}

void srm_table_traffic(struct srm_table *table, const struct srm_key *key, u64 *packets, u64 *bytes)
{
	struct srm_group *group;

	rcu_read_lock();
	group = srm_table_lookup(table, key);
	*packets = group ? atomic64_read(&group->packets) : 0;
	*bytes = group ? atomic64_read(&group->bytes) : 0;
	rcu_read_unlock();
}

/* Give each plan a group, which packets ignore while it is empty. */
static int srm_table_prepare(struct srm_table *table, struct list_head *batch)
{
	struct srm_group *group;
	struct srm_plan *plan;
	int err;

	list_for_each_entry(plan, batch, batch) {
		err = srm_group_find(table, &plan->key) ? 0 : srm_group_add(table, &plan->key);
		if (err)
			goto err_undo;
		cond_resched();
	}
	return 0;

err_undo:
	list_for_each_entry_continue_reverse(plan, batch, batch) {
		group = srm_group_find(table, &plan->key);
		if (group && !srm_group_plan(table, group))
			srm_group_del(table, group);
		cond_resched();
	}
	return err;
}

static void srm_table_commit(struct srm_table *table, struct list_head *batch)
{
	struct srm_plan *plan, *next;

	list_for_each_entry_safe(plan, next, batch, batch) {
		struct srm_group *group = srm_group_find(table, &plan->key);
		struct srm_plan *old = srm_group_plan(table, group);

		list_del(&plan->batch);
		if (!old)
			srm_gate_arm(group);
		rcu_assign_pointer(group->plan, plan);
		if (!old)
			WRITE_ONCE(table->plans, table->plans + 1);
		srm_plan_put(old);
		cond_resched();
	}
}

int srm_table_set(struct srm_table *table, struct list_head *batch)
{
	int err;

	mutex_lock(&table->lock);
	err = srm_table_prepare(table, batch);
	if (!err)
		srm_table_commit(table, batch);
	mutex_unlock(&table->lock);
	return err;
}

void srm_table_del(struct srm_table *table, const struct srm_key *key)
{
	struct srm_group *group;

	mutex_lock(&table->lock);
	group = srm_group_find(table, key);
	if (group)
		srm_group_del(table, group);
	mutex_unlock(&table->lock);
}

void srm_table_flush(struct srm_table *table, const u64 *keep)
{
	struct srm_group *group;
	unsigned long id;

	mutex_lock(&table->lock);
	xa_for_each(&table->by_id, id, group) {
		if (!keep || srm_group_plan(table, group)->cookie != *keep)
			srm_group_del(table, group);
		cond_resched();
	}
	mutex_unlock(&table->lock);
}

struct srm_plan *srm_table_next(struct srm_table *table, unsigned long *id)
{
	struct srm_plan *plan = NULL;
	struct srm_group *group;

	mutex_lock(&table->lock);
	group = xa_find(&table->by_id, id, ULONG_MAX, XA_PRESENT);
	if (group) {
		plan = srm_group_plan(table, group);
		refcount_inc(&plan->refs);
		++*id;
	}
	mutex_unlock(&table->lock);
	return plan;
}

int srm_table_init(struct srm_table *table)
{
	mutex_init(&table->lock);
	xa_init_flags(&table->by_id, XA_FLAGS_ALLOC | XA_FLAGS_ACCOUNT);
	return rhashtable_init(&table->by_key, &srm_group_params);
}

static void srm_group_free(void *entry, void *unused)
{
	struct srm_group *group = entry;

	kvfree(rcu_dereference_protected(group->plan, true));
	kfree(group);
}

/* No packet is left, nor any dump: a dump holds both the namespace and the module. */
void srm_table_destroy(struct srm_table *table)
{
	rhashtable_free_and_destroy(&table->by_key, srm_group_free, NULL);
	xa_destroy(&table->by_id);
	mutex_destroy(&table->lock);
}
