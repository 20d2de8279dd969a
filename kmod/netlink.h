/* SPDX-License-Identifier: GPL-2.0 */
/* The generic netlink family. <srmcast/netlink.h> describes the protocol. */
#ifndef SRMCAST_KMOD_NETLINK_H
#define SRMCAST_KMOD_NETLINK_H

#include <net/genetlink.h>
#include <net/sock.h>

#include <srmcast/netlink.h>

#include "compat.h"
#include "plan.h"

enum {
	SRM_MCGRP_NO_PLAN
};

extern struct genl_family srm_family;

extern SRM_RANGE_CONST struct netlink_range_validation srm_tenant_range;
extern const struct nla_policy srm_plan_set_policy[SRMCAST_A_COPY + 1];
extern const struct nla_policy srm_groups_policy[SRMCAST_A_GROUP + 1];
extern const struct nla_policy srm_plan_flush_policy[SRMCAST_A_COOKIE + 1];
extern const struct nla_policy srm_settle_policy[SRMCAST_A_PACKETS + 1];

int srm_plan_set_doit(struct sk_buff *skb, struct genl_info *info);
int srm_plan_del_doit(struct sk_buff *skb, struct genl_info *info);
int srm_plan_flush_doit(struct sk_buff *skb, struct genl_info *info);
int srm_traffic_get_doit(struct sk_buff *skb, struct genl_info *info);
int srm_settle_doit(struct sk_buff *skb, struct genl_info *info);
int srm_plan_get_dumpit(struct sk_buff *msg, struct netlink_callback *cb);
int srm_plan_get_done(struct netlink_callback *cb);

int srm_put_group(struct sk_buff *msg, const struct srm_key *key);

static inline size_t srm_group_size(void)
{
	return nla_total_size(nla_total_size(sizeof(struct in6_addr)) +
			      nla_total_size(sizeof(u32)));
}

#endif
