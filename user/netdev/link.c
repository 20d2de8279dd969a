// SPDX-License-Identifier: GPL-2.0
#include "netdev/link.h"

#include <errno.h>
#include <fcntl.h>
#include <net/if_arp.h>
#include <netinet/in.h>
#include <unistd.h>

#include "netdev/device.h"
#include "util/netns.h"
#include "util/paths.h"

#define LOWER_UP 0x10000 /* IFF_LOWER_UP, whose header cannot be included beside net/if.h */

bool link_has_carrier(u32 flags)
{
	return flags & IFF_RUNNING && flags & LOWER_UP;
}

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

/* About the device with this @name, or with none this @ifindex. */
static int ask(int netns, u16 type, const char *name, u32 ifindex, struct link *link,
	       const char *what, struct error *err)
{
	struct ifinfomsg header = { .ifi_index = ifindex };
	struct nlmsghdr *message;
	struct rtnl rtnl;
	int result;

	if (rtnl_open(&rtnl, netns, err))
		return -1;
	message = rtnl_begin(&rtnl, type, 0, &header, sizeof(header));
	if (name)
		mnl_attr_put_strz(message, IFLA_IFNAME, name);
	result = rtnl_send(&rtnl, link ? link_read : NULL, link, what, err);
	rtnl_close(&rtnl);
	return result;
}

int link_find(int netns, const char *name, struct link *link, struct error *err)
{
	*link = (struct link){};
	if (strlen(name) >= IFNAMSIZ || ask(netns, RTM_GETLINK, name, 0, link, "find a link", err))
		return fail(err, "there is no interface \"%.64s\"; ip link lists those there are",
			    name);
	return 0;
}

int link_add_flags(int netns, const struct link *link, u32 flags, struct error *err)
{
	struct ifinfomsg header = { .ifi_index = link->ifindex,
				    .ifi_flags = flags,
				    .ifi_change = flags };
	struct rtnl rtnl;
	int result;

	if (rtnl_open(&rtnl, netns, err))
		return -1;
	rtnl_begin(&rtnl, RTM_SETLINK, 0, &header, sizeof(header));
	result = rtnl_send(&rtnl, NULL, NULL, "set a link's flags", err);
	rtnl_close(&rtnl);
	return result;
}

int link_find_index(int netns, u32 ifindex, struct link *link, struct error *err)
{
	*link = (struct link){};
	return ask(netns, RTM_GETLINK, NULL, ifindex, link, "find a link", err);
}

int link_set_mtu(int netns, u32 ifindex, u32 mtu, struct error *err)
{
	struct ifinfomsg header = { .ifi_index = ifindex };
	struct rtnl rtnl;
	int result;

	if (rtnl_open(&rtnl, netns, err))
		return -1;
	mnl_attr_put_u32(rtnl_begin(&rtnl, RTM_SETLINK, 0, &header, sizeof(header)), IFLA_MTU, mtu);
	result = rtnl_send(&rtnl, NULL, NULL, "set a link's MTU", err);
	rtnl_close(&rtnl);
	return result;
}

int link_delete(int netns, const char *name, struct error *err)
{
	struct error absent;
	struct link link;

	if (!ask(netns, RTM_DELLINK, name, 0, NULL, "delete a link", err))
		return 0;
	return link_find(netns, name, &link, &absent) ? 0 : -1;
}

static int add_route(struct rtnl *rtnl, struct rtmsg header, const void *to, size_t size,
		     u32 ifindex, struct error *err)
{
	struct nlmsghdr *message;

	header.rtm_protocol = RTPROT_STATIC;
	header.rtm_scope = RT_SCOPE_LINK;
	message = rtnl_begin(rtnl, RTM_NEWROUTE, NLM_F_CREATE, &header, sizeof(header));
	mnl_attr_put(message, RTA_DST, size, to);
	mnl_attr_put_u32(message, RTA_OIF, ifindex);
	mnl_attr_put_u32(message, RTA_PRIORITY, 1);
	return rtnl_send(rtnl, NULL, NULL, "add a route", err) && rtnl->error != EEXIST ? -1 : 0;
}

static int add_ipv4_route(struct rtnl *rtnl, u32 to, u8 length, u32 ifindex, struct error *err)
{
	struct rtmsg header = { .rtm_family = AF_INET,
				.rtm_dst_len = length,
				.rtm_table = RT_TABLE_MAIN,
				.rtm_type = RTN_UNICAST };

	return add_route(rtnl, header, &(u32){ htonl(to) }, sizeof(u32), ifindex, err);
}

int link_route_groups(struct rtnl *rtnl, int family, u32 ifindex, struct error *err)
{
	struct in6_addr groups = { .s6_addr = { 0xff } };
	struct rtmsg header = { .rtm_family = AF_INET6,
				.rtm_dst_len = 8,
				.rtm_table = RT_TABLE_LOCAL,
				.rtm_type = RTN_MULTICAST };

	if (family == AF_INET)
		return add_ipv4_route(rtnl, INADDR_UNSPEC_GROUP, 4, ifindex, err);
	return add_route(rtnl, header, &groups, sizeof(groups), ifindex, err);
}

int link_route_broadcast(struct rtnl *rtnl, u32 ifindex, struct error *err)
{
	return add_ipv4_route(rtnl, INADDR_BROADCAST, 32, ifindex, err);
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
