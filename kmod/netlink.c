// SPDX-License-Identifier: GPL-2.0
/* The family, and its commands for hooks and counters. */
#include <linux/if_arp.h>
#include <linux/module.h>
#include <linux/rtnetlink.h>

#include <srmcast/wire.h>

#include "hook.h"
#include "net.h"
#include "netlink.h"

SRM_RANGE_CONST struct netlink_range_validation srm_tenant_range = {
	.max = SRM_TENANT_MAX,
};

static const struct nla_policy srm_hook_set_policy[] = {
	[SRMCAST_A_IFINDEX] = NLA_POLICY_MIN(NLA_S32, 1),
	[SRMCAST_A_TENANT] = NLA_POLICY_FULL_RANGE(NLA_U32, &srm_tenant_range),
	[SRMCAST_A_NOTIFY_RATE] = NLA_POLICY_MAX(NLA_U32, SRMCAST_NOTIFY_RATE_MAX),
	[SRMCAST_A_GATED] = { .type = NLA_FLAG },
	[SRMCAST_A_OVERSIZE] = { .type = NLA_FLAG },
};

static const struct nla_policy srm_hook_del_policy[] = {
	[SRMCAST_A_IFINDEX] = NLA_POLICY_MIN(NLA_S32, 1),
};

static int srm_get_ifindex(struct genl_info *info)
{
	if (GENL_REQ_ATTR_CHECK(info, SRMCAST_A_IFINDEX)) {
		GENL_SET_ERR_MSG(info, "a hook needs an ifindex");
		return -EINVAL;
	}
	return nla_get_s32(info->attrs[SRMCAST_A_IFINDEX]);
}

static int srm_hook_device(struct genl_info *info, struct net_device *dev)
{
	const struct nlattr *tenant = info->attrs[SRMCAST_A_TENANT];
	const struct nlattr *rate = info->attrs[SRMCAST_A_NOTIFY_RATE];
	struct srm_hook_config config = {
		.tenant = tenant ? nla_get_u32(tenant) : 0,
		.notify_rate = rate ? nla_get_u32(rate) : SRMCAST_NOTIFY_RATE_DEFAULT,
		.gated = nla_get_flag(info->attrs[SRMCAST_A_GATED]),
		.oversize = nla_get_flag(info->attrs[SRMCAST_A_OVERSIZE]),
	};
	int err;

	if (!dev) {
		GENL_SET_ERR_MSG(info, "no such device in this namespace");
		return -ENODEV;
	}
	if (dev->type != ARPHRD_ETHER && dev->type != ARPHRD_LOOPBACK) {
		GENL_SET_ERR_MSG(info, "only an Ethernet or loopback device can be hooked");
		return -EOPNOTSUPP;
	}
	err = srm_hook_set(dev, &config);
	if (err)
		GENL_SET_ERR_MSG(info, "cannot register the netfilter hook");
	return err;
}

static int srm_hook_set_doit(struct sk_buff *skb, struct genl_info *info)
{
	int ifindex = srm_get_ifindex(info);
	int err;

	if (ifindex < 0)
		return ifindex;
	/* Once the module has begun to go, nothing would remove a new hook. */
	if (!try_module_get(THIS_MODULE)) {
		GENL_SET_ERR_MSG(info, "the module is being unloaded");
		return -EBUSY;
	}
	rtnl_lock();
	err = srm_hook_device(info, __dev_get_by_index(genl_info_net(info), ifindex));
	rtnl_unlock();
	module_put(THIS_MODULE);
	return err;
}

static int srm_hook_del_doit(struct sk_buff *skb, struct genl_info *info)
{
	int ifindex = srm_get_ifindex(info);

	if (ifindex < 0)
		return ifindex;
	rtnl_lock();
	srm_hook_del(genl_info_net(info), ifindex);
	rtnl_unlock();
	return 0;
}

static int srm_put_hook(struct sk_buff *msg, struct netlink_callback *cb, u32 ifindex,
			const struct srm_hook *hook)
{
	void *header = genlmsg_put(msg, NETLINK_CB(cb->skb).portid, cb->nlh->nlmsg_seq, &srm_family,
				   NLM_F_MULTI, SRMCAST_CMD_HOOK_GET);

	if (!header || nla_put_u32(msg, SRMCAST_A_IFINDEX, ifindex) ||
	    nla_put_u32(msg, SRMCAST_A_TENANT, hook->config.tenant) ||
	    nla_put_u32(msg, SRMCAST_A_NOTIFY_RATE, hook->config.notify_rate) ||
	    (hook->config.gated && nla_put_flag(msg, SRMCAST_A_GATED)) ||
	    (hook->config.oversize && nla_put_flag(msg, SRMCAST_A_OVERSIZE))) {
		genlmsg_cancel(msg, header);
		return -EMSGSIZE;
	}
	genlmsg_end(msg, header);
	return 0;
}

static int srm_hook_get_dumpit(struct sk_buff *msg, struct netlink_callback *cb)
{
	struct srm_net *sn = srm_net(sock_net(cb->skb->sk));
	struct srm_hook *hook;
	unsigned long ifindex;

	rtnl_lock();
	xa_for_each_start(&sn->hooks, ifindex, hook, cb->args[0]) {
		if (srm_put_hook(msg, cb, ifindex, hook))
			break;
		cb->args[0] = ifindex + 1;
	}
	rtnl_unlock();
	return msg->len;
}

static u64 srm_counter_sum(const struct srm_net *sn, unsigned int counter)
{
	u64 sum = 0;
	int cpu;

	for_each_possible_cpu(cpu) {
		const struct srm_stats *stats = per_cpu_ptr(sn->stats, cpu);
		unsigned int start;
		u64 value;

		do {
			start = u64_stats_fetch_begin(&stats->syncp);
			value = u64_stats_read(&stats->counter[counter]);
		} while (u64_stats_fetch_retry(&stats->syncp, start));
		sum += value;
	}
	return sum;
}

static int srm_put_counter(struct sk_buff *msg, int type, const struct srm_net *sn,
			   unsigned int counter)
{
	return nla_put_u64_64bit(msg, type, srm_counter_sum(sn, counter), SRMCAST_A_PAD);
}

static int srm_put_drop(struct sk_buff *msg, const struct srm_net *sn, unsigned int reason)
{
	u64 count = srm_counter_sum(sn, reason);
	struct nlattr *nest;

	if (!count)
		return 0;
	nest = nla_nest_start(msg, SRMCAST_A_DROP);
	if (!nest || nla_put_u32(msg, SRMCAST_A_DROP_REASON, reason) ||
	    nla_put_u64_64bit(msg, SRMCAST_A_DROP_COUNT, count, SRMCAST_A_DROP_PAD))
		return -EMSGSIZE;
	nla_nest_end(msg, nest);
	return 0;
}

static int srm_put_stats(struct sk_buff *msg, struct genl_info *info)
{
	const struct srm_net *sn = srm_net(genl_info_net(info));
	unsigned int reason;
	void *header;

	header = genlmsg_put_reply(msg, info, &srm_family, 0, SRMCAST_CMD_STATS_GET);
	if (!header || nla_put_u32(msg, SRMCAST_A_PLANS, READ_ONCE(sn->table.plans)) ||
	    srm_put_counter(msg, SRMCAST_A_PACKETS, sn, SRM_COUNT_PACKETS) ||
	    srm_put_counter(msg, SRMCAST_A_SENT, sn, SRM_FORWARD) ||
	    srm_put_counter(msg, SRMCAST_A_UNREPORTED, sn, SRM_COUNT_UNREPORTED))
		return -EMSGSIZE;
	for (reason = SRM_FORWARD + 1; reason < SRM_DROP_COUNT; reason++) {
		if (srm_put_drop(msg, sn, reason))
			return -EMSGSIZE;
	}
	genlmsg_end(msg, header);
	return 0;
}

static int srm_stats_get_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct sk_buff *msg = genlmsg_new(GENLMSG_DEFAULT_SIZE, GFP_KERNEL);
	int err;

	if (!msg)
		return -ENOMEM;
	err = srm_put_stats(msg, info);
	if (err) {
		nlmsg_free(msg);
		return err;
	}
	return genlmsg_reply(msg, info);
}

#define SRM_POLICY(table) .policy = (table), .maxattr = ARRAY_SIZE(table) - 1

/* A command with no policy takes no attribute. */
static const struct genl_ops srm_ops[] = {
	{
		.cmd = SRMCAST_CMD_HOOK_SET,
		.doit = srm_hook_set_doit,
		.flags = GENL_ADMIN_PERM,
		SRM_POLICY(srm_hook_set_policy),
	},
	{
		.cmd = SRMCAST_CMD_HOOK_DEL,
		.doit = srm_hook_del_doit,
		.flags = GENL_ADMIN_PERM,
		SRM_POLICY(srm_hook_del_policy),
	},
	{
		.cmd = SRMCAST_CMD_HOOK_GET,
		.dumpit = srm_hook_get_dumpit,
		.flags = GENL_ADMIN_PERM,
	},
	{
		.cmd = SRMCAST_CMD_PLAN_SET,
		.doit = srm_plan_set_doit,
		.flags = GENL_ADMIN_PERM,
		SRM_POLICY(srm_plan_set_policy),
	},
	{
		.cmd = SRMCAST_CMD_PLAN_DEL,
		.doit = srm_plan_del_doit,
		.flags = GENL_ADMIN_PERM,
		SRM_POLICY(srm_groups_policy),
	},
	{
		.cmd = SRMCAST_CMD_PLAN_FLUSH,
		.doit = srm_plan_flush_doit,
		.flags = GENL_ADMIN_PERM,
		SRM_POLICY(srm_plan_flush_policy),
	},
	{
		.cmd = SRMCAST_CMD_PLAN_GET,
		.dumpit = srm_plan_get_dumpit,
		.done = srm_plan_get_done,
		.flags = GENL_ADMIN_PERM,
	},
	{
		.cmd = SRMCAST_CMD_STATS_GET,
		.doit = srm_stats_get_doit,
		.flags = GENL_ADMIN_PERM,
	},
	{
		.cmd = SRMCAST_CMD_TRAFFIC_GET,
		.doit = srm_traffic_get_doit,
		.flags = GENL_ADMIN_PERM,
		SRM_POLICY(srm_groups_policy),
	},
	{
		.cmd = SRMCAST_CMD_SETTLE,
		.doit = srm_settle_doit,
		.flags = GENL_ADMIN_PERM,
		SRM_POLICY(srm_settle_policy),
	},
};

static const struct genl_multicast_group srm_mcgrps[] = {
	[SRM_MCGRP_NO_PLAN] = { .name = SRMCAST_MCGRP_NO_PLAN, .flags = GENL_MCAST_CAP_NET_ADMIN },
};

struct genl_family srm_family __ro_after_init = {
	.name = SRMCAST_GENL_NAME,
	.version = SRMCAST_GENL_VERSION,
	.module = THIS_MODULE,
	.netnsok = true,
	.parallel_ops = true,
	.ops = srm_ops,
	.n_ops = ARRAY_SIZE(srm_ops),
	.mcgrps = srm_mcgrps,
	.n_mcgrps = ARRAY_SIZE(srm_mcgrps),
};
