// SPDX-License-Identifier: GPL-2.0
/* The kernel's VXLAN with head-end replication, over switches that are plain IP routers. */
#include "mcastctl/bench/peer.h"

#include <linux/neighbour.h>

#include "lab/namespaces.h"
#include "netdev/offload.h"

#define VXLAN_PORT 4789
#define GATEWAY 0xa9fe0001 /* 169.254.0.1, on every link */

static int add_routes(struct network *network, u32 index, struct rtnl *rtnl, struct error *err)
{
	const struct tree *tree = &network->tree;

	for_each_child(tree, index, child) {
		struct fixed_route route = { .prefix = 32,
					     .ifindex = peer_upper_end(network, child)->ifindex,
					     .gateway = { htonl(GATEWAY) } };

		memcpy(route.mac, peer_lower_end(network, child)->mac, ETH_ALEN);
		for (u32 i = child; i < child + tree->node[child].size; i++) {
			route.to = network->lab.site.node[tree->node[i].node].ipv4;
			if (tree->node[i].member && netconf_add_route(rtnl, &route, err))
				return -1;
		}
	}
	return 0;
}

static int configure_node(struct network *network, u32 index, struct rtnl *rtnl,
			  const void *data UNUSED, struct error *err)
{
	/* There is nothing to merge, and without it the device takes a packet sooner. */
	static const struct offload no_gro = { "rx-gro", false };
	u32 id = network->tree.node[index].node;
	struct site_node *node = &network->lab.site.node[id];
	struct new_link link;

	if (add_routes(network, index, rtnl, err))
		return -1;
	if (!topo_is_host(network->topo, id))
		return namespace_sysctl(node->netns, "ipv4/ip_forward", "1", err);

	node->app_ifindex = peer_ifindex(network);
	link = netconf_begin_link(rtnl, "vxlan", node->app_ifindex);
	mnl_attr_put_u32(link.message, IFLA_VXLAN_ID, 1);
	mnl_attr_put_u32(link.message, IFLA_VXLAN_LOCAL, node->ipv4.s_addr);
	mnl_attr_put_u16(link.message, IFLA_VXLAN_PORT, htons(VXLAN_PORT));
	mnl_attr_put_u8(link.message, IFLA_VXLAN_LEARNING, 0);
	mnl_attr_put_u8(link.message, IFLA_VXLAN_UDP_CSUM, 0);
	if (netconf_end_link(rtnl, &link, "add a VXLAN device (CONFIG_VXLAN)", err))
		return -1;
	return offloads_set(mnl_socket_get_fd(rtnl->socket), "vxlan", &no_gro, 1, err);
}

static int build(struct network *network, struct error *err)
{
	return peer_build(network, err) ?: peer_visit(network, configure_node, NULL, err);
}

/* One list serves a block, as its sender gives all its groups the first one's Ethernet address. */
static int add_remotes(struct network *network, u32 index, struct rtnl *rtnl, const void *data,
		       struct error *err)
{
	struct ndmsg header = { AF_BRIDGE, .ndm_ifindex = peer_ifindex(network),
				.ndm_state = NUD_PERMANENT, .ndm_flags = NTF_SELF };
	const struct block *block = data;
	u8 mac[ETH_ALEN];

	group_mac(block->first, mac);
	for (u32 i = 0; !index && i < block->members.count; i++) {
		struct nlmsghdr *message = rtnl_begin(
			rtnl, RTM_NEWNEIGH, NLM_F_CREATE | NLM_F_APPEND, &header, sizeof(header));

		mnl_attr_put(message, NDA_LLADDR, ETH_ALEN, mac);
		mnl_attr_put_u32(message, NDA_DST,
				 network_host(network, block->members.id[i])->ipv4.s_addr);
		if (rtnl_send(rtnl, NULL, NULL, "add a VXLAN remote", err))
			return -1;
	}
	return 0;
}

static int add_groups(struct network *network, const struct block *block, struct error *err)
{
	return peer_visit(network, add_remotes, block, err);
}

const struct carrier carrier_vxlan = { "vxlan", build, add_groups };
