// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/bench/peer.h"

#include "netdev/device.h"
#include "lab/namespaces.h"
#include "util/netns.h"

#define PEER_MTU 1600 /* room for VXLAN */
#define LOOPBACK_IFINDEX 1

static const struct topo_port *link_to(const struct network *network, u32 index)
{
	const struct tree_node *node = network->tree.node;

	return topo_port(network->topo, node[node[index].parent].node, node[index].port);
}

const struct site_port *peer_upper_end(const struct network *network, u32 index)
{
	return &network->lab.site.port[link_to(network, index) - network->topo->port];
}

const struct site_port *peer_lower_end(const struct network *network, u32 index)
{
	const struct topo_port *link = link_to(network, index);

	return site_port(&network->lab.site, link->peer, link->peer_port);
}

static int visit_one(struct network *network, u32 index, peer_step_t step, const void *data,
		     struct error *err)
{
	struct rtnl rtnl;
	int result;

	if (rtnl_open(&rtnl, network->lab.site.node[network->tree.node[index].node].netns, err))
		return -1;
	result = step(network, index, &rtnl, data, err);
	rtnl_close(&rtnl);
	return result;
}

int peer_visit(struct network *network, peer_step_t step, const void *data, struct error *err)
{
	for (u32 index = 0; index < network->tree.count; index++) {
		if (visit_one(network, index, step, data, err))
			return -1;
	}
	return 0;
}

static int add_namespace(struct site_node *node, struct error *err)
{
	node->netns = netns_new(err);
	if (node->netns < 0 || namespace_sysctl(node->netns, "ipv4/conf/all/rp_filter", "0", err) ||
	    namespace_sysctl(node->netns, "ipv4/conf/default/rp_filter", "0", err))
		return -1;
	return namespace_sysctl(node->netns, "ipv6/conf/default/disable_ipv6", "1", err);
}

static int add_links(struct network *network, u32 index, struct rtnl *rtnl, const void *data UNUSED,
		     struct error *err)
{
	const struct tree *tree = &network->tree;
	struct site_node *node = &network->lab.site.node[tree->node[index].node];

	for_each_child(tree, index, child) {
		const struct site_port *upper = peer_upper_end(network, child);
		const struct site_port *lower = peer_lower_end(network, child);
		struct ifname name = lab_ifname(tree->node[child].port);
		struct device near = { name.text, upper->ifindex, upper->mac, PEER_MTU,
				       .multicast = true };
		struct device far = { "uplink",
				      lower->ifindex,
				      lower->mac,
				      PEER_MTU,
				      network->lab.site.node[tree->node[child].node].netns,
				      true };

		if (device_add_veth(rtnl, &near, &far, err) || device_raise(rtnl, name.text, err))
			return -1;
	}
	if (device_raise(rtnl, "lo", err) || (index && device_raise(rtnl, "uplink", err)))
		return -1;
	if (!topo_is_host(network->topo, tree->node[index].node))
		return 0;
	node->app_ifindex = site_port(&network->lab.site, tree->node[index].node, 0)->ifindex;
	return netconf_add_address(rtnl, node->app_ifindex, node->ipv4, err);
}

int peer_build(struct network *network, struct error *err)
{
	for (u32 index = 0; index < network->tree.count; index++) {
		if (add_namespace(&network->lab.site.node[network->tree.node[index].node], err))
			return -1;
	}
	return peer_visit(network, add_links, NULL, err);
}

static int raise_loopback(struct network *network UNUSED, u32 index UNUSED, struct rtnl *rtnl,
			  const void *data UNUSED, struct error *err)
{
	return device_raise(rtnl, "lo", err);
}

static int loopback_build(struct network *network, struct error *err)
{
	struct site_node *node = &network->lab.site.node[SENDER];

	node->app_ifindex = LOOPBACK_IFINDEX;
	node->ipv4.s_addr = htonl(INADDR_LOOPBACK);
	return add_namespace(node, err) ?: visit_one(network, 0, raise_loopback, NULL, err);
}

/* The sockets' own joins are all that it takes. */
static int loopback_add_groups(struct network *network UNUSED, const struct block *block UNUSED,
			       struct error *err UNUSED)
{
	return 0;
}

const struct carrier carrier_loopback = { "loopback", loopback_build, loopback_add_groups, true };
