// SPDX-License-Identifier: GPL-2.0
#include "netdev/tc.h"

#include <linux/pkt_sched.h>
#include <stdio.h>

#include "netdev/rtnl.h"

struct search {
	u32 ifindex;
	struct tc_filter found;
};

/* Of qdiscs, keeps the one for the hooks; of filters, the one with the lowest priority. */
static int take(const struct nlmsghdr *message, void *data)
{
	const struct tcmsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *kind = rtnl_attribute(message, sizeof(*header), TCA_KIND);
	u32 priority = TC_H_MAJ(header->tcm_info) >> 16;
	struct search *search = data;

	if (!kind || (u32)header->tcm_ifindex != search->ifindex)
		return MNL_CB_OK;
	if (message->nlmsg_type == RTM_NEWQDISC && header->tcm_parent != TC_H_INGRESS)
		return MNL_CB_OK;
	if (!*search->found.kind || priority < search->found.priority) {
		search->found.priority = priority;
		snprintf(search->found.kind, sizeof(search->found.kind), "%s",
			 mnl_attr_get_str(kind));
	}
	return MNL_CB_OK;
}

static struct tc_filter dump(u16 type, u32 ifindex, u32 parent)
{
	struct tcmsg header = { .tcm_ifindex = ifindex, .tcm_parent = parent };
	struct search search = { .ifindex = ifindex };
	struct error ignored;
	struct rtnl rtnl;

	if (!rtnl_open(&rtnl, RTNL_HERE, &ignored)) {
		rtnl_begin(&rtnl, type, NLM_F_DUMP, &header, sizeof(header));
		rtnl_send(&rtnl, take, &search, "list qdiscs and filters", &ignored);
		rtnl_close(&rtnl);
	}
	return search.found;
}

bool tc_has_ingress_qdisc(u32 ifindex)
{
	return strcmp(dump(RTM_GETQDISC, ifindex, 0).kind, "ingress") == 0;
}

bool tc_first_filter(u32 ifindex, bool egress, struct tc_filter *filter)
{
	*filter = dump(RTM_GETTFILTER, ifindex,
		       TC_H_MAKE(TC_H_CLSACT, egress ? TC_H_MIN_EGRESS : TC_H_MIN_INGRESS));
	return *filter->kind;
}
