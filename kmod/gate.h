/* SPDX-License-Identifier: GPL-2.0 */
/* Counting the packets that wait at the daemon; see <srmcast/gate.h>. */
#ifndef SRMCAST_KMOD_GATE_H
#define SRMCAST_KMOD_GATE_H

#include <srmcast/gate.h>

#include "net.h"

/* Start counting, or start again from none. Needs RTNL. */
int srm_gates_reset(struct srm_net *sn);

/* Count @packets more as waiting, or fewer. */
void srm_gate_count(struct srm_net *sn, const struct srm_key *key, int packets);

/* Whether a packet must go to the daemon, although its @group has a plan. */
bool srm_gate_is_shut(struct srm_net *sn, struct srm_group *group, const struct sk_buff *skb);

static inline void srm_gate_arm(struct srm_group *group)
{
	WRITE_ONCE(group->gated_until, (u32)(jiffies + msecs_to_jiffies(SRM_GATE_MS)) ?: 1);
}

static inline void srm_gate_open(struct srm_group *group)
{
	WRITE_ONCE(group->gated_until, 0);
}

#endif
