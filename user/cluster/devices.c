// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <ifaddrs.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cluster/devices.h"
#include "api/report.h"
#include "netdev/offload.h"
#include "util/paths.h"

#define STUB_IFNAME MACHINE_APP_IFNAME "p"
#define ENTRY_IFNAME MACHINE_APP_IFNAME "k"
#define MTU_MARGIN 100
#define LAN_MTU 1500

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

int devices_complete(struct machine_config *config, struct error *err)
{
	const char *given = config->address;
	struct devices devices;
	int result = find_ports(config, &devices, err);

	if (!result && config->dev && devices.port)
		result = complete_mtu(config, devices.port, err);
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

int devices_open(const char *fabric UNUSED, const struct machine_config *config,
		 struct devices *devices, struct error *err)
{
	char address[INET_ADDRSTRLEN + sizeof("/32")];

	if (find_ports(config, devices, err))
		return -1;
	if (!config->dev || !devices->port)
		return 0;
	if (config->direct) {
		devices->app_ifindex = devices->port->ifindex;
		devices->stub_ifindex = devices->entry_ifindex = SRM_LOOPBACK_IFINDEX;
		return 0;
	}
	snprintf(address, sizeof(address), "%s/32", config->address);
	if (link_add_pair(STUB_IFNAME, devices->netns, config->mtu, err) ||
	    link_serve_applications(devices->netns, address, "", err))
		return -1;
	devices->app_ifindex = if_nametoindex(MACHINE_APP_IFNAME);
	devices->stub_ifindex = if_nametoindex(STUB_IFNAME);
	devices->entry_ifindex = devices->stub_ifindex;
	if (config->inserter != INSERTER_KMOD)
		return 0;

	/* What TC redirects skips the netfilter hook of that device, but not of one beneath it. */
	if (link_add_stacked(ENTRY_IFNAME, devices->stub_ifindex, config->mtu, err))
		return -1;
	devices->entry_ifindex = if_nametoindex(ENTRY_IFNAME);
	return 0;
}

int devices_remove(const char *fabric, const struct machine_config *config, struct error *err)
{
	if (!config->dev)
		return 0;
	if (devices_delete(STUB_IFNAME, err))
		return -1;
	return if_nametoindex(config->dev) ? restore_offloads(fabric, config->dev, err) : 0;
}
