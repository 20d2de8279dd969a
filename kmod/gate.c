// SPDX-License-Identifier: GPL-2.0
#include <linux/jhash.h>
#include <linux/rtnetlink.h>

#include <srmcast/wire.h>

#include "gate.h"

/* Groups that share a count only wait for each other. */
#define SRM_WAITING_COUNTS 1024

int srm_gates_reset(struct srm_net *sn)
{
	atomic_t *waiting = sn->waiting;
	int i;

	ASSERT_RTNL();
	if (!waiting)
		waiting = kcalloc(SRM_WAITING_COUNTS, sizeof(*waiting), GFP_KERNEL_ACCOUNT);
	if (!waiting)
		return -ENOMEM;
	for (i = 0; i < SRM_WAITING_COUNTS; i++)
		atomic_set(&waiting[i], 0);
	/* Pairs with srm_waiting(). */
	smp_store_release(&sn->waiting, waiting);
	return 0;
}

static atomic_t *srm_waiting(struct srm_net *sn, const struct srm_key *key)
{
	/* Pairs with srm_gates_reset(). */
	atomic_t *waiting = smp_load_acquire(&sn->waiting);

	return waiting ? &waiting[jhash(key, sizeof(*key), 0) % SRM_WAITING_COUNTS] : NULL;
}

/* Never below 0: a listener may settle what it heard before a reset. */
void srm_gate_count(struct srm_net *sn, const struct srm_key *key, int packets)
{
	atomic_t *waiting = srm_waiting(sn, key);
	int old;

	if (!waiting)
		return;
	old = atomic_read(waiting);
	while (!atomic_try_cmpxchg(waiting, &old, clamp_t(s64, (s64)old + packets, 0, INT_MAX)))
		;
}

bool srm_gate_is_shut(struct srm_net *sn, struct srm_group *group, const struct sk_buff *skb)
{
	atomic_t *waiting;

	if (srm_is_resent(skb->priority)) {
		srm_gate_arm(group);
		return false;
	}
	if (READ_ONCE(group->gated_until) - (u32)jiffies > msecs_to_jiffies(SRM_GATE_MS) + 1) {
		srm_gate_open(group);
		return false;
	}
	waiting = srm_waiting(sn, &group->key);
	return waiting && atomic_read(waiting);
}
