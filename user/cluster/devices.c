// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <errno.h>
#include <ifaddrs.h>
#include <unistd.h>

#include "cluster/devices.h"
#include "api/report.h"
#include "netdev/apps.h"
#include "netdev/multicast.h"
#include "netdev/offload.h"
#include "netdev/xdp.h"
#include "util/paths.h"

#define STUB_IFNAME MACHINE_APP_IFNAME "p"
#define ENTRY_IFNAME MACHINE_APP_IFNAME "k"
#define MTU_MARGIN 100
#define LAN_MTU 1500

static const u8 fabric_mac[ETH_ALEN] = SRM_FABRIC_MAC;

static int add_port(struct devices *devices, const char *name, struct error *err)
{
	struct link link;

	if (link_find(devices->netns, name, &link, err))
		return -1;
	if (!link.is_ethernet)
		return fail(err, "%s is not Ethernet; enrol a VXLAN device on top of it", name);
	for (u32 i = 0; i < devices->ports; i++) {
		if (devices->port[i].ifindex == link.ifindex)
			return fail_usage(err, "port %s is given twice; keep one", name);
	}
	if (devices->ports == SRM_PORTS_MAX)
		return fail_usage(err, "a switch has at most %d ports; name fewer", SRM_PORTS_MAX);
	APPEND(devices->port, devices->ports, link);
	return 0;
}

static int find_ports(const struct machine_config *config, struct devices *devices,
		      struct error *err)
{
	json_t *names = machine_ports(config);
	int result = 0;

	*devices = (struct devices){ .netns = own_netns() };
	for (size_t i = 0; !result && i < json_array_size(names); i++)
		result = add_port(devices, json_string_value(json_array_get(names, i)), err);
	json_decref(names);
	return result;
}

/* @wanted if this machine has it, or with none wanted the first address of @dev; or NULL. */
static const char *find_address(const char *dev, const char *wanted)
{
	static char text[INET_ADDRSTRLEN];
	struct ifaddrs *all = NULL, *one;

	getifaddrs(&all);
	for (one = all; one; one = one->ifa_next) {
		if (!one->ifa_addr || one->ifa_addr->sa_family != AF_INET)
			continue;
		inet_ntop(AF_INET, &((struct sockaddr_in *)one->ifa_addr)->sin_addr, text,
			  sizeof(text));
		if (wanted ? strcmp(text, wanted) == 0 : dev && strcmp(one->ifa_name, dev) == 0)
			break;
	}
	freeifaddrs(all);
	return one ? text : NULL;
}

static int complete_mtu(struct machine_config *config, const struct link *uplink, struct error *err)
{
	int most = (int)uplink->mtu - SRM_OUTER_LEN - HEADER_ROOM_MIN;

	if (!config->mtu)
		config->mtu = MAX(MIN((int)uplink->mtu - MTU_MARGIN, LAN_MTU), 576);
	if ((int)config->mtu > most)
		return fail(err,
			    "mtu %u does not fit into the %u of %s; give at most %d, or raise that",
			    config->mtu, uplink->mtu, uplink->name, most);
	return 0;
}

static int check_xdp(const struct devices *devices, struct error *err)
{
	struct xdp_query query;
	int result = 0;

	if (xdp_query_open(&query, err))
		return -1;
	for_each_item(port, devices->port, devices->ports) {
		if (!result && !xdp_can_redirect(&query, port))
			result = fail(err, "the driver of %s has no XDP; use datapath tc",
				      port->name);
	}
	xdp_query_close(&query);
	return result;
}

int devices_check(struct machine_config *config, struct devices *devices, struct error *err)
{
	if (find_ports(config, devices, err))
		return -1;
	if (config->datapath == DATAPATH_XDP)
		return check_xdp(devices, err);
	return config->dev && devices->port ? complete_mtu(config, devices->port, err) : 0;
}

int devices_complete(struct machine_config *config, struct error *err)
{
	const char *given = config->address;
	struct devices devices;
	int result = devices_check(config, &devices, err);

	free(devices.port);
	if (result)
		return -1;
	config->address = find_address(config->dev, given);
	if (!config->address && given)
		return fail(err, "%s is no address of this machine; see ip address", given);
	if (!config->address)
		return fail(err, "%s has no IPv4 address; give it one", config->dev);
	if (if_nametoindex(MACHINE_APP_IFNAME) || if_nametoindex(STUB_IFNAME))
		return fail(err, "the interface " MACHINE_APP_IFNAME
				 " exists; run host del for the fabric that made it, or rename it");
	return 0;
}

/* The first release turned these off on a veth, and left a file for each that had been on. */
static int restore_offloads(const char *fabric, const char *ifname, struct error *err)
{
	static const struct offload offloads[] = { { "tx-udp_tnl-segmentation", true },
						   { "tx-udp_tnl-csum-segmentation", true } };
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0), result = 0;

	for (size_t i = 0; !result && i < ARRAY_SIZE(offloads); i++) {
		if (!access(run_path(fabric, offloads[i].name).text, F_OK))
			result = offloads_set(fd, ifname, &offloads[i], 1, err);
	}
	close(fd);
	return result;
}

struct mending {
	const struct machine_config *config;
	struct devices *devices;
	mend_handler_t tell; /* NULL at the start, when all is still to be made */
	void *data;
};

static void tell(const struct mending *mending, const char *ifname, const char *what)
{
	char *text = xasprintf("%s %s", ifname, what);

	if (mending->tell)
		mending->tell(mending->data, text);
	free(text);
}

/* A port that is away keeps its place. A NIC takes source-routed frames only if it is told to. */
static int mend_port(const struct mending *mending, struct link *port, struct error *err)
{
	struct link now;

	if (link_find(mending->devices->netns, port->name, &now, err) || !now.is_ethernet)
		return fail(err, "%s is gone, and is taken up again when it returns", port->name);
	if (now.ifindex != port->ifindex)
		tell(mending, now.name, "was made anew");
	else if (memcmp(now.mac, port->mac, ETH_ALEN) != 0)
		tell(mending, now.name, "has a new address");
	*port = now;
	if (multicast_is_accepted(port, fabric_mac))
		return 0;
	if (multicast_accept(port, fabric_mac, true, err))
		return -1;
	if (multicast_is_accepted(port, fabric_mac))
		tell(mending, port->name, "lacked our address in its multicast filter");
	return 0;
}

static int set_flags(const struct mending *mending, struct link *link, u32 flags, struct error *err)
{
	if ((link->flags & flags) == flags)
		return 0;
	tell(mending, link->name, link->flags & IFF_UP ? "had lost a flag" : "was down");
	return link_add_flags(mending->devices->netns, link, flags, err);
}

/* With no ARP, what is sent to a neighbour by this device comes to its far end, and is routed. */
static int mend_applications(const struct mending *mending, struct error *err)
{
	struct apps_device app = { .netns = mending->devices->netns,
				   .address = { .family = AF_INET, .length = 32 } };
	const char *mended;
	char *what;

	inet_pton(AF_INET, mending->config->address, &app.address.address);
	if (link_find(app.netns, MACHINE_APP_IFNAME, &app.link, err) ||
	    apps_serve(&app, &mended, err))
		return -1;
	mending->devices->app_ifindex = app.link.ifindex;
	if (mended) {
		what = xasprintf("had the wrong %s", mended);
		tell(mending, app.link.name, what);
		free(what);
	}
	app.link.flags |= IFF_UP;
	return set_flags(mending, &app.link, IFF_MULTICAST | IFF_NOARP, err);
}

/* The stub, or with a @lower device the macvlan on that. */
static int mend_passage(const struct mending *mending, const char *name, u32 lower, u32 *ifindex,
			struct error *err)
{
	int netns = mending->devices->netns;
	u32 mtu = mending->config->mtu;
	struct link link;

	if (link_find(netns, name, &link, err)) {
		tell(mending, lower ? name : MACHINE_APP_IFNAME, "was gone");
		if ((lower ? link_add_stacked(name, lower, mtu, err) :
			     link_add_pair(name, netns, mtu, err)) ||
		    link_find(netns, name, &link, err))
			return -1;
	}
	*ifindex = link.ifindex;
	/* Held packets are sent again by the stub, and an endpoint's may be longer than ours. */
	if (!lower && link.mtu != ETH_MAX_MTU &&
	    link_set_mtu(netns, link.ifindex, ETH_MAX_MTU, err))
		return -1;
	return set_flags(mending, &link, IFF_UP, err);
}

static int mend_host(const struct mending *mending, struct error *err)
{
	struct devices *devices = mending->devices;
	struct link loopback;

	if (link_find(devices->netns, "lo", &loopback, err) ||
	    set_flags(mending, &loopback, IFF_UP, err))
		return -1;
	if (mending->config->direct) {
		devices->app_ifindex = devices->port->ifindex;
		devices->stub_ifindex = devices->entry_ifindex = loopback.ifindex;
		return 0;
	}
	if (mend_passage(mending, STUB_IFNAME, 0, &devices->stub_ifindex, err) ||
	    mend_applications(mending, err))
		return -1;
	/* What TC redirects skips the netfilter hook of that device, but not of one beneath it. */
	if (mending->config->inserter == INSERTER_KMOD)
		return mend_passage(mending, ENTRY_IFNAME, devices->stub_ifindex,
				    &devices->entry_ifindex, err);
	devices->entry_ifindex = devices->stub_ifindex;
	return 0;
}

int devices_mend(const struct machine_config *config, struct devices *devices,
		 mend_handler_t handler, void *data, struct error *err)
{
	struct mending mending = { config, devices, handler, data };
	struct error later;
	int result = 0;

	for (u32 i = 0; i < devices->ports; i++)
		result |= mend_port(&mending, &devices->port[i], result ? &later : err);
	if (config->dev && devices->port)
		result |= mend_host(&mending, result ? &later : err);
	return result;
}

int devices_open(const char *fabric UNUSED, const struct machine_config *config,
		 struct devices *devices, struct error *err)
{
	return find_ports(config, devices, err) ?: devices_mend(config, devices, NULL, NULL, err);
}

int devices_remove(const char *fabric, const struct machine_config *config, struct error *err)
{
	json_t *names = machine_ports(config), *name;
	struct error ignored;
	struct link port;
	size_t i;

	json_array_foreach(names, i, name) {
		if (!link_find(own_netns(), json_string_value(name), &port, &ignored))
			multicast_accept(&port, fabric_mac, false, &ignored);
	}
	json_decref(names);
	if (!config->dev)
		return 0;
	if (link_delete(own_netns(), STUB_IFNAME, err))
		return -1;
	return if_nametoindex(config->dev) ? restore_offloads(fabric, config->dev, err) : 0;
}
