// SPDX-License-Identifier: GPL-2.0
#include "netdev/link.h"

#include <errno.h>
#include <fcntl.h>
#include <net/if_arp.h>
#include <unistd.h>

#include "netdev/device.h"
#include "util/netns.h"
#include "util/paths.h"
#include "util/prefix.h"

int own_netns(void)
{
	static int fd = -1;

	if (fd < 0)
		fd = open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC);
	return fd;
}

int namespace_sysctl(int netns, const char *name, const char *value, struct error *err)
{
	struct path path;
	int fd, result = 0;

	if (netns_enter(netns, err))
		return -1;
	snprintf(path.text, sizeof(path.text), "/proc/sys/net/%s", name);
	fd = open(path.text, O_WRONLY | O_CLOEXEC);
	if (fd < 0 || write(fd, value, strlen(value)) < 0)
		result = fail_errno(err, errno, "cannot set %s", path.text);
	if (fd >= 0)
		close(fd);
	netns_leave();
	return result;
}

static void read_kind(const struct nlattr *info, struct link *link)
{
	const struct nlattr *item;

	mnl_attr_for_each_nested(item, info) {
		if (mnl_attr_get_type(item) != IFLA_INFO_KIND)
			continue;
		link->is_veth = strcmp(mnl_attr_get_str(item), "veth") == 0;
		link->is_bridge = strcmp(mnl_attr_get_str(item), "bridge") == 0;
	}
}

int link_read(const struct nlmsghdr *message, void *data)
{
	const struct ifinfomsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *item;
	struct link *link = data;

	*link = (struct link){ .ifindex = header->ifi_index,
			       .flags = header->ifi_flags,
			       .peer_netns = -1 };
	mnl_attr_for_each(item, message, sizeof(*header)) {
		switch (mnl_attr_get_type(item)) {
		case IFLA_IFNAME:
			snprintf(link->name, sizeof(link->name), "%s", mnl_attr_get_str(item));
			break;
		case IFLA_IFALIAS:
			snprintf(link->alias, sizeof(link->alias), "%s", mnl_attr_get_str(item));
			break;
		case IFLA_ADDRESS:
			link->is_ethernet = header->ifi_type == ARPHRD_ETHER &&
					    mnl_attr_get_payload_len(item) == ETH_ALEN;
			if (link->is_ethernet)
				memcpy(link->mac, mnl_attr_get_payload(item), ETH_ALEN);
			break;
		case IFLA_MTU:
			link->mtu = mnl_attr_get_u32(item);
			break;
		case IFLA_MASTER:
			link->master = mnl_attr_get_u32(item);
			break;
		case IFLA_LINK:
			link->peer = mnl_attr_get_u32(item);
			break;
		case IFLA_LINK_NETNSID:
			link->peer_netns = mnl_attr_get_u32(item);
			break;
		case IFLA_LINKINFO:
			read_kind(item, link);
			break;
		default:
			break;
		}
	}
	return MNL_CB_OK;
}

static int ask(int netns, u16 type, const char *name, struct link *link, const char *what,
	       struct error *err)
{
	struct ifinfomsg header = {};
	struct rtnl rtnl;
	int result;

	if (rtnl_open(&rtnl, netns, err))
		return -1;
	mnl_attr_put_strz(rtnl_begin(&rtnl, type, 0, &header, sizeof(header)), IFLA_IFNAME, name);
	result = rtnl_send(&rtnl, link ? link_read : NULL, link, what, err);
	rtnl_close(&rtnl);
	return result;
}

int link_find(int netns, const char *name, struct link *link, struct error *err)
{
	*link = (struct link){};
	if (strlen(name) >= IFNAMSIZ || ask(netns, RTM_GETLINK, name, link, "find a link", err))
		return fail(err, "there is no interface \"%.64s\"; ip link lists those there are",
			    name);
	return 0;
}

int devices_delete(const char *ifname, struct error *err)
{
	if (!if_nametoindex(ifname))
		return 0;
	return ask(own_netns(), RTM_DELLINK, ifname, NULL, "delete a link", err);
}

static int add_address(struct rtnl *rtnl, u32 ifindex, int family, const char *text,
		       struct error *err)
{
	struct ifaddrmsg header = { .ifa_family = family, .ifa_index = ifindex };
	struct prefix prefix;

	if (!prefix_parse(family, text, &prefix))
		return 0;
	header.ifa_prefixlen = prefix.length;
	header.ifa_flags = family == AF_INET6 ? IFA_F_NODAD : 0;
	mnl_attr_put(rtnl_begin(rtnl, RTM_NEWADDR, NLM_F_CREATE | NLM_F_REPLACE, &header,
				sizeof(header)),
		     IFA_LOCAL, family == AF_INET ? sizeof(struct in_addr) : sizeof(prefix.address),
		     &prefix.address);
	return rtnl_send(rtnl, NULL, NULL, "add an address", err);
}

int link_route_groups(struct rtnl *rtnl, int family, u32 ifindex, struct error *err)
{
	struct in6_addr groups = { .s6_addr = { 224 } };
	size_t size = sizeof(struct in_addr);
	struct rtmsg header = { .rtm_family = family,
				.rtm_dst_len = 4,
				.rtm_table = RT_TABLE_MAIN,
				.rtm_protocol = RTPROT_STATIC,
				.rtm_scope = RT_SCOPE_LINK,
				.rtm_type = RTN_UNICAST };
	struct nlmsghdr *message;

	if (family == AF_INET6) {
		groups.s6_addr[0] = 0xff;
		size = sizeof(groups);
		header.rtm_dst_len = 8;
		header.rtm_table = RT_TABLE_LOCAL;
		header.rtm_type = RTN_MULTICAST;
	}
	message = rtnl_begin(rtnl, RTM_NEWROUTE, NLM_F_CREATE | NLM_F_REPLACE, &header,
			     sizeof(header));
	mnl_attr_put(message, RTA_DST, size, &groups);
	mnl_attr_put_u32(message, RTA_OIF, ifindex);
	mnl_attr_put_u32(message, RTA_PRIORITY, 1);
	return rtnl_send(rtnl, NULL, NULL, "add a route", err);
}

/* Senders are on no subnet of this device, so a strict reverse path filter would drop them. */
static int loosen_filter(int netns, struct error *err)
{
	char all[2] = "";
	int fd;

	if (netns_enter(netns, err))
		return -1;
	fd = open("/proc/sys/net/ipv4/conf/all/rp_filter", O_RDONLY | O_CLOEXEC);
	netns_leave();
	if (fd >= 0 && read(fd, all, 1) < 0)
		*all = '1';
	if (fd >= 0)
		close(fd);
	return namespace_sysctl(netns, "ipv4/conf/" MACHINE_APP_IFNAME "/rp_filter",
				*all == '0' ? "0" : "2", err);
}

int link_serve_applications(int netns, const char *address, const char *address6, struct error *err)
{
	struct error no_ipv6;
	struct link app;
	struct rtnl rtnl;
	int result;

	if (link_find(netns, MACHINE_APP_IFNAME, &app, err) || loosen_filter(netns, err) ||
	    rtnl_open(&rtnl, netns, err))
		return -1;
	namespace_sysctl(netns, "ipv6/conf/" MACHINE_APP_IFNAME "/accept_dad", "0", &no_ipv6);
	result = device_raise(&rtnl, app.name, err) ||
		 add_address(&rtnl, app.ifindex, AF_INET, address, err) ||
		 add_address(&rtnl, app.ifindex, AF_INET6, address6, err) ||
		 link_route_groups(&rtnl, AF_INET, app.ifindex, err);
	if (!result)
		link_route_groups(&rtnl, AF_INET6, app.ifindex, &no_ipv6);
	rtnl_close(&rtnl);
	return -result;
}

/* A veth to @far, or with none a macvlan on @lower. It is only a way through, so it has no IPv6. */
static int add_device(const struct device *near, const struct device *far, u32 lower,
		      struct error *err)
{
	char *ipv6 = xasprintf("ipv6/conf/%s/disable_ipv6", near->name);
	struct error no_ipv6;
	struct rtnl rtnl;
	int result = rtnl_open(&rtnl, own_netns(), err);

	if (!result) {
		if (!if_nametoindex(near->name))
			result = far ? device_add_veth(&rtnl, near, far, err) :
				       device_add_macvlan(&rtnl, near, lower, err);
		namespace_sysctl(own_netns(), ipv6, "1", &no_ipv6);
		result = result ?: device_raise(&rtnl, near->name, err);
		rtnl_close(&rtnl);
	}
	free(ipv6);
	return result;
}

int link_add_pair(const char *name, int netns, u32 mtu, struct error *err)
{
	struct device far = { MACHINE_APP_IFNAME, .mtu = mtu, .netns = netns, .multicast = true };

	return add_device(&(struct device){ .name = name, .mtu = mtu }, &far, 0, err);
}

int link_add_stacked(const char *name, u32 lower, u32 mtu, struct error *err)
{
	return add_device(&(struct device){ .name = name, .mtu = mtu }, NULL, lower, err);
}
