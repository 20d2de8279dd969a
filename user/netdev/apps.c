// SPDX-License-Identifier: GPL-2.0
#include "netdev/apps.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "netdev/device.h"
#include "util/netns.h"

#define ATTRIBUTE_PROTO 11 /* IFA_PROTO; older headers lack it */
#define PROTO_BORROWED 83
#define LOOPBACK_IFINDEX 1

struct address {
	struct prefix prefix;
	u32 ifindex;
	u32 created; /* in hundredths of a second */
	bool borrowed, lendable;
};

struct serving {
	const struct apps_device *device;
	struct rtnl rtnl;
	u32 addresses;
	struct address *address;
	const char *mended;
};

static size_t address_size(int family)
{
	return family == AF_INET ? sizeof(struct in_addr) : sizeof(struct in6_addr);
}

static int take_address(const struct nlmsghdr *message, void *data)
{
	const struct ifaddrmsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *local = rtnl_attribute(message, sizeof(*header), IFA_LOCAL) ?:
					     rtnl_attribute(message, sizeof(*header), IFA_ADDRESS);
	const struct nlattr *times = rtnl_attribute(message, sizeof(*header), IFA_CACHEINFO);
	const struct nlattr *proto = rtnl_attribute(message, sizeof(*header), ATTRIBUTE_PROTO);
	struct address address = {
		{ .family = header->ifa_family, .length = header->ifa_prefixlen }, header->ifa_index
	};
	struct serving *serving = data;

	if (!local || !times || (header->ifa_family != AF_INET && header->ifa_family != AF_INET6))
		return MNL_CB_OK;
	memcpy(&address.prefix.address, mnl_attr_get_payload(local),
	       address_size(header->ifa_family));
	address.created = ((struct ifa_cacheinfo *)mnl_attr_get_payload(times))->cstamp;
	address.borrowed = proto && mnl_attr_get_u8(proto) == PROTO_BORROWED;
	address.lendable = header->ifa_scope == RT_SCOPE_UNIVERSE &&
			   !(header->ifa_flags & (IFA_F_SECONDARY | IFA_F_TENTATIVE)) &&
			   address.ifindex != LOOPBACK_IFINDEX;
	APPEND(serving->address, serving->addresses, address);
	return MNL_CB_OK;
}

static void end(struct serving *serving)
{
	rtnl_close(&serving->rtnl);
	free(serving->address);
}

static int begin(struct serving *serving, const struct apps_device *device, struct error *err)
{
	struct ifaddrmsg header = {};

	*serving = (struct serving){ device };
	if (rtnl_open(&serving->rtnl, device->netns, err))
		return -1;
	rtnl_begin(&serving->rtnl, RTM_GETADDR, NLM_F_DUMP, &header, sizeof(header));
	if (!rtnl_send(&serving->rtnl, take_address, serving, "list addresses", err))
		return 0;
	end(serving);
	return -1;
}

static void note(struct serving *serving, const char *what)
{
	serving->mended = serving->mended ?: what;
}

static const struct address *find(const struct serving *serving, const struct prefix *prefix)
{
	for_each_item(address, serving->address, serving->addresses) {
		if (address->ifindex == serving->device->link.ifindex &&
		    prefix_equal(&address->prefix, prefix))
			return address;
	}
	return NULL;
}

bool apps_has_addresses(const struct apps_device *device)
{
	struct serving serving;
	struct error ignored;
	bool has;

	if (begin(&serving, device, &ignored))
		return false;
	has = (!device->address.family || find(&serving, &device->address)) &&
	      (!device->address6.family || find(&serving, &device->address6));
	end(&serving);
	return has;
}

static int change_address(struct serving *serving, u16 type, const struct prefix *prefix,
			  bool borrowed, struct error *err)
{
	struct ifaddrmsg header = { .ifa_family = prefix->family,
				    .ifa_prefixlen = prefix->length,
				    .ifa_flags = prefix->family == AF_INET6 ? IFA_F_NODAD : 0,
				    .ifa_index = serving->device->link.ifindex };
	struct nlmsghdr *message = rtnl_begin(
		&serving->rtnl, type, type == RTM_NEWADDR ? NLM_F_CREATE | NLM_F_REPLACE : 0,
		&header, sizeof(header));

	mnl_attr_put(message, IFA_LOCAL, address_size(prefix->family), &prefix->address);
	if (borrowed) {
		mnl_attr_put_u8(message, ATTRIBUTE_PROTO, PROTO_BORROWED);
		mnl_attr_put_u32(message, IFA_FLAGS, header.ifa_flags | IFA_F_NOPREFIXROUTE);
	}
	note(serving, "address");
	return rtnl_send(&serving->rtnl, NULL, NULL, "change an address", err);
}

/* The first address of another device, unless somebody has given this one an address of its own. */
static const struct address *borrow(const struct serving *serving, int family)
{
	const struct address *found = NULL;

	for_each_item(address, serving->address, serving->addresses) {
		if (address->prefix.family != family || !address->lendable || address->borrowed)
			continue;
		if (address->ifindex == serving->device->link.ifindex)
			return NULL;
		found = found ?: address;
	}
	return found;
}

static struct prefix borrowed_prefix(const struct serving *serving, int family)
{
	const struct address *lent = borrow(serving, family);

	if (!lent)
		return (struct prefix){};
	return (struct prefix){ lent->prefix.address, family, address_size(family) * 8 };
}

/* Its unicast will leave by the lender, which is where the neighbours are. */
static int follow_lender(struct serving *serving, struct error *err)
{
	const struct apps_device *device = serving->device;
	const struct address *lent = borrow(serving, AF_INET);
	struct ifinfomsg header = { .ifi_index = device->link.ifindex,
				    .ifi_flags = lent ? IFF_NOARP : 0,
				    .ifi_change = IFF_NOARP };

	if (device->lender)
		*device->lender = lent ? lent->ifindex : 0;
	if ((device->link.flags & IFF_NOARP) == header.ifi_flags)
		return 0;
	note(serving, "flags");
	rtnl_begin(&serving->rtnl, RTM_SETLINK, 0, &header, sizeof(header));
	return rtnl_send(&serving->rtnl, NULL, NULL, "set a link's flags", err);
}

/* An application that names an IPv4 address gets the device that was given it last. */
static bool is_overtaken(const struct serving *serving, const struct address *ours)
{
	for_each_item(other, serving->address, serving->addresses) {
		if (other->prefix.family == AF_INET && other->ifindex != ours->ifindex &&
		    IN6_ARE_ADDR_EQUAL(&other->prefix.address, &ours->prefix.address) &&
		    (int)(other->created - ours->created) > 0)
			return true;
	}
	return false;
}

static int serve_address(struct serving *serving, int family, const struct prefix *given,
			 struct error *err)
{
	bool borrows = serving->device->borrows && !given->family;
	struct prefix wanted = borrows ? borrowed_prefix(serving, family) : *given;
	const struct address *present = find(serving, &wanted);
	bool again = present && is_overtaken(serving, present);

	for_each_item(address, serving->address, serving->addresses) {
		bool unwanted = address == present ? again : address->borrowed;

		if (unwanted && address->prefix.family == family &&
		    address->ifindex == serving->device->link.ifindex &&
		    change_address(serving, RTM_DELADDR, &address->prefix, false, err))
			return -1;
	}
	if (!wanted.family || (present && !again))
		return 0;
	return change_address(serving, RTM_NEWADDR, &wanted, borrows, err);
}

static int serve_routes(struct serving *serving, struct error *err)
{
	u32 ifindex = serving->device->link.ifindex;
	struct rtnl *rtnl = &serving->rtnl;
	struct error no_ipv6;
	bool added;

	if (link_route_groups(rtnl, AF_INET, ifindex, err))
		return -1;
	added = !rtnl->error;
	if (serving->device->broadcasts && link_route_broadcast(rtnl, ifindex, err))
		return -1;
	added |= !rtnl->error;
	added |= !link_route_groups(rtnl, AF_INET6, ifindex, &no_ipv6) && !rtnl->error;
	if (added)
		note(serving, "route");
	return 0;
}

/* The first character of a setting, or 0. */
static char read_filter(int netns, const char *ifname)
{
	char *path = xasprintf("/proc/sys/net/ipv4/conf/%s/rp_filter", ifname), value = 0;
	struct error ignored;
	int fd = -1;

	if (!netns_enter(netns, &ignored)) {
		fd = open(path, O_RDONLY | O_CLOEXEC);
		netns_leave();
	}
	if (fd >= 0 && read(fd, &value, 1) < 0)
		value = 0;
	if (fd >= 0)
		close(fd);
	free(path);
	return value;
}

/* Senders are on no subnet of this device, so a strict reverse path filter would drop them. */
static int loosen_filter(struct serving *serving, struct error *err)
{
	const struct apps_device *device = serving->device;
	const char *wanted = read_filter(device->netns, "all") == '0' ? "0" : "2";
	char *name;
	int result;

	if (read_filter(device->netns, device->link.name) == *wanted)
		return 0;
	note(serving, "rp_filter");
	name = xasprintf("ipv4/conf/%s/rp_filter", device->link.name);
	result = namespace_sysctl(device->netns, name, wanted, err);
	free(name);
	return result;
}

static int raise_device(struct serving *serving, struct error *err)
{
	const struct apps_device *device = serving->device;
	struct error no_ipv6;
	char *name;

	if (device->link.flags & IFF_UP)
		return 0;
	note(serving, "state");
	name = xasprintf("ipv6/conf/%s/accept_dad", device->link.name);
	namespace_sysctl(device->netns, name, "0", &no_ipv6);
	free(name);
	return device_raise(&serving->rtnl, device->link.name, err);
}

int apps_serve(const struct apps_device *device, const char **mended, struct error *err)
{
	struct serving serving;
	int result;

	*mended = NULL;
	if (begin(&serving, device, err))
		return -1;
	result = raise_device(&serving, err) || loosen_filter(&serving, err) ||
		 serve_address(&serving, AF_INET, &device->address, err) ||
		 serve_routes(&serving, err) ||
		 serve_address(&serving, AF_INET6, &device->address6, err) ||
		 (device->borrows && follow_lender(&serving, err));
	if (!result)
		*mended = serving.mended;
	end(&serving);
	return -result;
}
