// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/bench/netconf.h"

#include <linux/neighbour.h>
#include <net/if.h>

#define REPLACE (NLM_F_CREATE | NLM_F_REPLACE)

int netconf_add_route(struct rtnl *rtnl, const struct fixed_route *route, struct error *err)
{
	struct ndmsg neighbour = { AF_INET, .ndm_ifindex = route->ifindex,
				   .ndm_state = NUD_PERMANENT };
	struct rtmsg header = { AF_INET,
				route->prefix,
				.rtm_table = RT_TABLE_MAIN,
				.rtm_protocol = RTPROT_STATIC,
				.rtm_type = RTN_UNICAST,
				.rtm_flags = RTNH_F_ONLINK };
	struct nlmsghdr *message;

	message = rtnl_begin(rtnl, RTM_NEWNEIGH, REPLACE, &neighbour, sizeof(neighbour));
	mnl_attr_put_u32(message, NDA_DST, route->gateway.s_addr);
	mnl_attr_put(message, NDA_LLADDR, ETH_ALEN, route->mac);
	if (rtnl_send(rtnl, NULL, NULL, "add a neighbour", err))
		return -1;

	message = rtnl_begin(rtnl, RTM_NEWROUTE, REPLACE, &header, sizeof(header));
	mnl_attr_put_u32(message, RTA_DST, route->to.s_addr);
	mnl_attr_put_u32(message, RTA_GATEWAY, route->gateway.s_addr);
	mnl_attr_put_u32(message, RTA_OIF, route->ifindex);
	return rtnl_send(rtnl, NULL, NULL, "add a route", err);
}

int netconf_add_address(struct rtnl *rtnl, u32 ifindex, struct in_addr address, struct error *err)
{
	struct ifaddrmsg header = { AF_INET, 32, .ifa_index = ifindex };

	mnl_attr_put_u32(rtnl_begin(rtnl, RTM_NEWADDR, REPLACE, &header, sizeof(header)), IFA_LOCAL,
			 address.s_addr);
	return rtnl_send(rtnl, NULL, NULL, "add an address", err);
}

struct new_link netconf_begin_link(struct rtnl *rtnl, const char *kind, u32 ifindex)
{
	struct ifinfomsg header = { .ifi_index = ifindex,
				    .ifi_flags = IFF_UP,
				    .ifi_change = IFF_UP };
	struct new_link link = { rtnl_begin(rtnl, RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL, &header,
					    sizeof(header)) };

	mnl_attr_put_strz(link.message, IFLA_IFNAME, kind);
	link.info = mnl_attr_nest_start(link.message, IFLA_LINKINFO);
	mnl_attr_put_strz(link.message, IFLA_INFO_KIND, kind);
	link.data = mnl_attr_nest_start(link.message, IFLA_INFO_DATA);
	return link;
}

int netconf_end_link(struct rtnl *rtnl, const struct new_link *link, const char *what,
		     struct error *err)
{
	mnl_attr_nest_end(link->message, link->data);
	mnl_attr_nest_end(link->message, link->info);
	return rtnl_send(rtnl, NULL, NULL, what, err);
}

static int take_received(const struct nlmsghdr *message, void *packets)
{
	const struct nlattr *stats =
		rtnl_attribute(message, sizeof(struct if_stats_msg), IFLA_STATS_LINK_64);

	if (stats)
		memcpy(packets,
		       mnl_attr_get_payload(stats) + offsetof(struct rtnl_link_stats64, rx_packets),
		       sizeof(u64));
	return MNL_CB_OK;
}

int netconf_received(struct rtnl *rtnl, u32 ifindex, u64 *packets, struct error *err)
{
	struct if_stats_msg header = { .ifindex = ifindex,
				       .filter_mask = IFLA_STATS_FILTER_BIT(IFLA_STATS_LINK_64) };

	*packets = 0;
	rtnl_begin(rtnl, RTM_GETSTATS, 0, &header, sizeof(header));
	return rtnl_send(rtnl, take_received, packets, "read a device's counters", err);
}

void group_mac(u32 group, u8 mac[ETH_ALEN])
{
	memcpy(mac, (u8[]){ 0x01, 0x00, 0x5e, group >> 16 & 0x7f, group >> 8, group }, ETH_ALEN);
}
