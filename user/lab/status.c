// SPDX-License-Identifier: GPL-2.0
#include "lab/status.h"

#include <linux/if_link.h>
#include <linux/pkt_sched.h>

#include "netdev/link.h"

struct reading {
	const struct site *site;
	u32 node;
	struct node_status *status;
	u32 devices_up;
};

static int find_port(const struct reading *reading, u32 ifindex)
{
	for (u32 port = 0; port < topo_degree(reading->site->topo, reading->node); port++) {
		if (site_port(reading->site, reading->node, port)->ifindex == ifindex)
			return port;
	}
	return -1;
}

/* Attributes are aligned to 4 bytes only, and differ in size between kernels. */
static void copy_attribute(const struct nlattr *attribute, void *to, size_t size)
{
	if (attribute)
		memcpy(to, mnl_attr_get_payload(attribute),
		       MIN(size, mnl_attr_get_payload_len(attribute)));
}

static int read_link(const struct nlmsghdr *message, void *data)
{
	const struct ifinfomsg *link = mnl_nlmsg_get_payload(message);
	struct reading *reading = data;
	struct node_status *status = reading->status;
	int port = find_port(reading, link->ifi_index);
	bool up = link_has_carrier(link->ifi_flags);
	struct rtnl_link_stats64 stats = {};

	if ((u32)link->ifi_index == reading->site->node[reading->node].app_ifindex) {
		status->app_enabled = link->ifi_flags & IFF_UP;
		reading->devices_up += up;
	}
	if (port < 0)
		return MNL_CB_OK;
	if (link->ifi_flags & IFF_UP)
		srm_ports_add(&status->enabled, port);
	if (up)
		srm_ports_add(&status->up, port);
	reading->devices_up += up;
	copy_attribute(rtnl_attribute(message, sizeof(*link), IFLA_STATS64), &stats, sizeof(stats));
	status->dropped[port] += stats.tx_dropped;
	return MNL_CB_OK;
}

static int read_qdisc(const struct nlmsghdr *message, void *data)
{
	const struct tcmsg *qdisc = mnl_nlmsg_get_payload(message);
	struct reading *reading = data;
	int port = find_port(reading, qdisc->tcm_ifindex);
	struct tc_stats stats = {};

	if (port >= 0 && qdisc->tcm_parent == TC_H_ROOT) {
		copy_attribute(rtnl_attribute(message, sizeof(*qdisc), TCA_STATS), &stats,
			       sizeof(stats));
		reading->status->dropped[port] += stats.drops;
	}
	return MNL_CB_OK;
}

static int read_node(struct reading *reading, struct rtnl *rtnl, struct error *err)
{
	const struct topo *topo = reading->site->topo;
	u32 devices = topo_degree(topo, reading->node) + topo_is_host(topo, reading->node);
	struct ifinfomsg link = {};
	struct tcmsg qdisc = {};

	*reading->status = (struct node_status){};
	rtnl_begin(rtnl, RTM_GETLINK, NLM_F_DUMP, &link, sizeof(link));
	if (rtnl_send(rtnl, read_link, reading, "list links", err))
		return -1;
	reading->status->all_up = reading->devices_up == devices;
	rtnl_begin(rtnl, RTM_GETQDISC, NLM_F_DUMP, &qdisc, sizeof(qdisc));
	return rtnl_send(rtnl, read_qdisc, reading, "list queues", err);
}

int status_read(const struct site *site, u32 node, struct rtnl *rtnl, struct node_status *status,
		struct error *err)
{
	struct reading reading = { site, node, status };
	struct rtnl own;
	int result;

	if (rtnl)
		return read_node(&reading, rtnl, err);
	if (rtnl_open(&own, site->node[node].netns, err))
		return -1;
	result = read_node(&reading, &own, err);
	rtnl_close(&own);
	return result;
}
