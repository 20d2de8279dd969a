// SPDX-License-Identifier: GPL-2.0
/* Telling user space of a packet whose group has no plan. */
#include <srmcast/wire.h>

#include "gate.h"
#include "insert.h"
#include "net.h"
#include "netlink.h"
#include "notify.h"

/* A token bucket that holds one second's worth, kept in one word so that it needs no lock. */
static bool srm_notify_allowed(struct srm_hook *hook)
{
	u32 rate = READ_ONCE(hook->config.notify_rate);
	s64 paid = atomic64_read(&hook->notify_paid);
	s64 now = ktime_get_ns(), next;

	if (!rate)
		return false;
	do {
		next = max(paid, now) + NSEC_PER_SEC / rate;
		if (next - now > NSEC_PER_SEC)
			return false;
	} while (!atomic64_try_cmpxchg(&hook->notify_paid, &paid, next));
	return true;
}

static int srm_notify_fill(struct sk_buff *msg, const struct srm_key *key,
			   const struct sk_buff *skb, bool gated)
{
	struct nlattr *packet;
	void *header;

	header = genlmsg_put(msg, 0, 0, &srm_family, 0, SRMCAST_CMD_NO_PLAN);
	if (!header || nla_put_u32(msg, SRMCAST_A_IFINDEX, skb->dev->ifindex) ||
	    srm_put_group(msg, key) ||
	    nla_put_u32(msg, SRMCAST_A_PRIORITY, srm_untag(skb->priority)) ||
	    nla_put_u64_64bit(msg, SRMCAST_A_TIME, ktime_get_ns(), SRMCAST_A_PAD) ||
	    (gated && nla_put_flag(msg, SRMCAST_A_GATED)))
		return -EMSGSIZE;
	packet = nla_reserve(msg, SRMCAST_A_PACKET, skb->len);
	if (!packet)
		return -EMSGSIZE;
	genlmsg_end(msg, header);
	return skb_copy_bits(skb, 0, nla_data(packet), skb->len);
}

static int srm_notify_send(const struct srm_key *key, const struct sk_buff *skb, bool gated)
{
	struct sk_buff *msg;
	int err;

	if (nla_attr_size(skb->len) > U16_MAX)
		return -EMSGSIZE;
	msg = genlmsg_new(2 * nla_total_size(sizeof(u32)) + nla_total_size(0) +
				  nla_total_size_64bit(sizeof(u64)) + srm_group_size() +
				  nla_total_size(skb->len),
			  GFP_ATOMIC | __GFP_NOWARN);
	if (!msg)
		return -ENOMEM;
	err = srm_notify_fill(msg, key, skb, gated);
	if (err) {
		nlmsg_free(msg);
		return err;
	}
	return genlmsg_multicast_netns(&srm_family, dev_net(skb->dev), msg, 0, SRM_MCGRP_NO_PLAN,
				       GFP_ATOMIC);
}

/* It is counted first, as the listener may settle it at once. */
static bool srm_notify_frame(struct srm_hook *hook, const struct srm_key *key,
			     const struct sk_buff *skb, bool gated)
{
	srm_gate_count(hook->sn, key, 1);
	if (!srm_notify_send(key, skb, gated))
		return true;
	srm_gate_count(hook->sn, key, -1);
	return false;
}

bool srm_notify(struct srm_hook *hook, const struct srm_key *key, struct sk_buff *skb, bool gated)
{
	struct sk_buff *frames = NULL, *next;
	bool reported = false;

	if (!genl_has_listeners(&srm_family, dev_net(skb->dev), SRM_MCGRP_NO_PLAN))
		return false;
	/* Asked before cutting, so that a flood costs little. */
	skb = srm_notify_allowed(hook) ? skb_clone(skb, GFP_ATOMIC) : NULL;
	if (skb)
		frames = srm_finish_offloads(skb);
	if (!frames)
		srm_count(hook->sn, SRM_COUNT_UNREPORTED);
	skb_list_walk_safe(frames, skb, next) {
		/* Half a train cannot go on by its plan, so a gated one is reported whole. */
		bool allowed = skb == frames || srm_notify_allowed(hook) || gated;

		if (allowed && srm_notify_frame(hook, key, skb, gated))
			reported = true;
		else
			srm_count(hook->sn, SRM_COUNT_UNREPORTED);
	}
	kfree_skb_list(frames);
	return reported;
}
