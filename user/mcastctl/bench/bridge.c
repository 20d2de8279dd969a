// SPDX-License-Identifier: GPL-2.0
/* A Linux bridge in every switch, with permanent MDB entries and nothing else to do. */
#include "mcastctl/bench/peer.h"

#include <linux/if_bridge.h>
#include <unistd.h>

#include "mcastctl/bench/common.h"
#include "lab/namespaces.h"

/* In hundredths of a second. */
#define RESPONSE_INTERVAL 10 /* the least that IGMPv2 can say; the MDB is ignored for this long */
#define QUERY_INTERVAL 360000

#define MDB_SIZE (1U << 22)

static int add_port(struct network *network, struct rtnl *rtnl, u32 ifindex, struct error *err)
{
	/* With no flooding, a packet arrives by the MDB or not at all. */
	static const u16 off[] = { IFLA_BRPORT_LEARNING, IFLA_BRPORT_MCAST_FLOOD,
				   IFLA_BRPORT_MULTICAST_ROUTER };
	struct ifinfomsg header = { .ifi_index = ifindex };
	struct nlmsghdr *message = rtnl_begin(rtnl, RTM_SETLINK, 0, &header, sizeof(header));
	struct nlattr *options;

	mnl_attr_put_u32(message, IFLA_MASTER, peer_ifindex(network));
	if (rtnl_send(rtnl, NULL, NULL, "add a port to a bridge", err))
		return -1;

	header.ifi_family = AF_BRIDGE;
	message = rtnl_begin(rtnl, RTM_SETLINK, 0, &header, sizeof(header));
	options = mnl_attr_nest_start(message, IFLA_PROTINFO);
	for (size_t i = 0; i < ARRAY_SIZE(off); i++)
		mnl_attr_put_u8(message, off[i], 0);
	mnl_attr_nest_end(message, options);
	return rtnl_send(rtnl, NULL, NULL, "configure a bridge's port", err);
}

static int stop_netfilter(int netns, struct error *err)
{
	/* The setting exists only while br_netfilter is loaded. */
	if (access("/proc/sys/net/bridge", F_OK))
		return 0;
	return namespace_sysctl(netns, "bridge/bridge-nf-call-iptables", "0", err);
}

static int add_bridge(struct network *network, u32 index, struct rtnl *rtnl,
		      const void *data UNUSED, struct error *err)
{
	u32 node = network->tree.node[index].node;
	struct new_link link;

	if (topo_is_host(network->topo, node))
		return 0;
	link = netconf_begin_link(rtnl, "bridge", peer_ifindex(network));
	mnl_attr_put_u8(link.message, IFLA_BR_MCAST_ROUTER, MDB_RTR_TYPE_DISABLED);
	mnl_attr_put_u32(link.message, IFLA_BR_MCAST_HASH_MAX, MDB_SIZE);
	mnl_attr_put_u64(link.message, IFLA_BR_MCAST_QUERY_RESPONSE_INTVL, RESPONSE_INTERVAL);
	mnl_attr_put_u64(link.message, IFLA_BR_MCAST_QUERY_INTVL, QUERY_INTERVAL);
	mnl_attr_put_u64(link.message, IFLA_BR_MCAST_STARTUP_QUERY_INTVL, QUERY_INTERVAL);
	if (netconf_end_link(rtnl, &link, "add a bridge (CONFIG_BRIDGE)", err) ||
	    stop_netfilter(network->lab.site.node[node].netns, err))
		return -1;

	/* Apart, as the kernel would start the querier before it read the interval. */
	link = netconf_begin_link(rtnl, "bridge", peer_ifindex(network));
	link.message->nlmsg_flags &= ~NLM_F_EXCL;
	mnl_attr_put_u8(link.message, IFLA_BR_MCAST_QUERIER, 1);
	if (netconf_end_link(rtnl, &link, "start a querier (CONFIG_BRIDGE_IGMP_SNOOPING)", err))
		return -1;

	for_each_child(&network->tree, index, child) {
		if (add_port(network, rtnl, peer_upper_end(network, child)->ifindex, err))
			return -1;
	}
	return add_port(network, rtnl, peer_lower_end(network, index)->ifindex, err);
}

static int build(struct network *network, struct error *err)
{
	return peer_build(network, err) ?: peer_visit(network, add_bridge, NULL, err);
}

static bool leads_to_member(const struct tree *tree, u32 top, const struct hosts *members)
{
	for (u32 i = top; i < top + tree->node[top].size; i++) {
		if (hosts_has(members, tree->node[i].node))
			return true;
	}
	return false;
}

static int add_entry(struct rtnl *rtnl, u32 bridge, u32 port, u32 group, struct error *err)
{
	struct br_port_msg header = { AF_BRIDGE, bridge };
	struct br_mdb_entry entry = { .ifindex = port,
				      .state = MDB_PERMANENT,
				      .addr = { .u.ip4 = htonl(group), .proto = htons(ETH_P_IP) } };

	mnl_attr_put(rtnl_begin(rtnl, RTM_NEWMDB, NLM_F_CREATE, &header, sizeof(header)),
		     MDBA_SET_ENTRY, sizeof(entry), &entry);
	return rtnl_send(rtnl, NULL, NULL, "add an MDB entry", err);
}

static int add_entries(struct network *network, u32 index, struct rtnl *rtnl, const void *data,
		       struct error *err)
{
	const struct tree *tree = &network->tree;
	const struct block *block = data;
	u32 port[SRM_PORTS_MAX], ports = 0;

	if (topo_is_host(network->topo, tree->node[index].node))
		return 0;
	for_each_child(tree, index, child) {
		if (leads_to_member(tree, child, &block->members))
			port[ports++] = peer_upper_end(network, child)->ifindex;
	}
	for (u32 group = block->first; group < block->first + block->count; group++) {
		for (u32 i = 0; i < ports; i++) {
			if (add_entry(rtnl, peer_ifindex(network), port[i], group, err))
				return -1;
		}
	}
	return interrupts_check(err);
}

static int add_groups(struct network *network, const struct block *block, struct error *err)
{
	return peer_visit(network, add_entries, block, err);
}

const struct carrier carrier_bridge = { "bridge", build, add_groups };
