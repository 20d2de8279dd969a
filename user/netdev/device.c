// SPDX-License-Identifier: GPL-2.0
#include "netdev/device.h"

#include <net/if.h>

#include <linux/if_ether.h>
#include <linux/if_link.h>
#include <linux/pkt_sched.h>
#include <linux/veth.h>

#define CREATE (NLM_F_CREATE | NLM_F_EXCL)

static struct ifinfomsg device_header(const struct device *device)
{
	return (struct ifinfomsg){ .ifi_index = device->ifindex,
				   .ifi_flags = device->multicast ? IFF_MULTICAST : 0,
				   .ifi_change = IFF_MULTICAST };
}

static void put_device(struct nlmsghdr *message, const struct device *device)
{
	mnl_attr_put_strz(message, IFLA_IFNAME, device->name);
	mnl_attr_put_u32(message, IFLA_MTU, device->mtu);
	/* Left alone, a veth allocates a queue, and its sysfs files, for every CPU. */
	mnl_attr_put_u32(message, IFLA_NUM_TX_QUEUES, 1);
	mnl_attr_put_u32(message, IFLA_NUM_RX_QUEUES, 1);
	if (device->mac)
		mnl_attr_put(message, IFLA_ADDRESS, ETH_ALEN, device->mac);
}

static struct nlmsghdr *begin_device(struct rtnl *rtnl, const struct device *device)
{
	struct ifinfomsg header = device_header(device);
	struct nlmsghdr *message = rtnl_begin(rtnl, RTM_NEWLINK, CREATE, &header, sizeof(header));

	put_device(message, device);
	return message;
}

int device_add_veth(struct rtnl *rtnl, const struct device *near, const struct device *far,
		    struct error *err)
{
	struct nlmsghdr *message = begin_device(rtnl, near);
	struct nlattr *info, *data, *peer;

	info = mnl_attr_nest_start(message, IFLA_LINKINFO);
	mnl_attr_put_strz(message, IFLA_INFO_KIND, "veth");
	data = mnl_attr_nest_start(message, IFLA_INFO_DATA);
	peer = mnl_attr_nest_start(message, VETH_INFO_PEER);
	*(struct ifinfomsg *)mnl_nlmsg_put_extra_header(message, sizeof(struct ifinfomsg)) =
		device_header(far);
	put_device(message, far);
	mnl_attr_put_u32(message, IFLA_NET_NS_FD, far->netns);
	mnl_attr_nest_end(message, peer);
	mnl_attr_nest_end(message, data);
	mnl_attr_nest_end(message, info);
	return rtnl_send(rtnl, NULL, NULL, "add a veth (CONFIG_VETH)", err);
}

int device_add_macvlan(struct rtnl *rtnl, const struct device *device, u32 lower, struct error *err)
{
	struct nlmsghdr *message = begin_device(rtnl, device);
	struct nlattr *info, *data;

	mnl_attr_put_u32(message, IFLA_LINK, lower);
	info = mnl_attr_nest_start(message, IFLA_LINKINFO);
	mnl_attr_put_strz(message, IFLA_INFO_KIND, "macvlan");
	data = mnl_attr_nest_start(message, IFLA_INFO_DATA);
	mnl_attr_put_u32(message, IFLA_MACVLAN_MODE, MACVLAN_MODE_PASSTHRU);
	mnl_attr_put_u16(message, IFLA_MACVLAN_FLAGS, MACVLAN_FLAG_NOPROMISC);
	mnl_attr_nest_end(message, data);
	mnl_attr_nest_end(message, info);
	return rtnl_send(rtnl, NULL, NULL, "add a macvlan (CONFIG_MACVLAN)", err);
}

int device_raise(struct rtnl *rtnl, const char *name, struct error *err)
{
	struct ifinfomsg header = { .ifi_flags = IFF_UP, .ifi_change = IFF_UP };

	mnl_attr_put_strz(rtnl_begin(rtnl, RTM_SETLINK, 0, &header, sizeof(header)), IFLA_IFNAME,
			  name);
	return rtnl_send(rtnl, NULL, NULL, "raise a link", err);
}

int device_shape(struct rtnl *rtnl, const struct device *device, u64 rate, u32 queue,
		 struct error *err)
{
	struct tcmsg header = { .tcm_ifindex = device->ifindex, .tcm_parent = TC_H_ROOT };
	struct nlmsghdr *message = rtnl_begin(rtnl, RTM_NEWQDISC, CREATE, &header, sizeof(header));
	struct tc_tbf_qopt tbf = {
		.rate = { .rate = MIN(rate, ~0U), .linklayer = TC_LINKLAYER_ETHERNET },
		.limit = queue,
	};
	struct nlattr *options;

	mnl_attr_put_strz(message, TCA_KIND, "tbf");
	options = mnl_attr_nest_start(message, TCA_OPTIONS);
	mnl_attr_put(message, TCA_TBF_PARMS, sizeof(tbf), &tbf);
	mnl_attr_put_u64(message, TCA_TBF_RATE64, rate);
	/* A few milliseconds' worth, so that a late timer costs no throughput. */
	mnl_attr_put_u32(message, TCA_TBF_BURST, MAX(rate / 250, 2 * device->mtu));
	mnl_attr_nest_end(message, options);
	return rtnl_send(rtnl, NULL, NULL, "shape a link (CONFIG_NET_SCH_TBF)", err);
}
