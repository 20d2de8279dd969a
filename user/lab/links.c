// SPDX-License-Identifier: GPL-2.0
#include "lab/links.h"

#include <poll.h>

#include "netdev/device.h"
#include "lab/namespaces.h"
#include "netdev/offload.h"
#include "lab/status.h"
#include "util/clock.h"

#define CARRIER_TIMEOUT_MS 30000

struct setting {
	const char *name, *value;
};

/* A namespace inherits some settings from the machine; these must not depend on it. */
static const struct setting every_node[] = {
	{ "ipv4/conf/all/rp_filter", "0" },
	{ "ipv4/conf/default/rp_filter", "0" },
	{ "ipv6/conf/default/disable_ipv6", "0" },
	{ "ipv6/conf/default/addr_gen_mode", "1" },
	{ "ipv6/conf/default/router_solicitations", "0" },
	{},
};

/* Repeat a report at once, so that an idle lab's links are silent and its counters exact. */
static const struct setting every_host[] = {
	{ "ipv4/ip_forward", "0" },
	{ "ipv4/conf/default/igmpv3_unsolicited_report_interval", "10" },
	{ "ipv6/conf/default/mldv2_unsolicited_report_interval", "10" },
	{},
};

static const struct setting router[] = {
	{ "ipv4/ip_forward", "1" },
	{ "ipv6/conf/all/forwarding", "1" },
	/* When a link returns, the way of a copy that took a detour may lead back through its source. */
	{ "ipv4/conf/all/accept_local", "1" },
	/* By addresses, protocol and ports. Policy 1 would take the sending socket's hash. */
	{ "ipv4/fib_multipath_hash_policy", "3" },
	{ "ipv4/fib_multipath_hash_fields", "0x37" },
	{},
};

/* Otherwise a socket that names no interface might get the port, and not eth0. */
static const struct setting single_port[] = {
	{ "ipv6/conf/port0/disable_ipv6", "1" },
	{},
};

static int apply(const struct lab *lab, u32 node, const struct setting *setting, struct error *err)
{
	for (; setting->name; setting++) {
		if (namespace_sysctl(lab->site.node[node].netns, setting->name, setting->value,
				     err))
			return -1;
	}
	return 0;
}

/* A router's ports have no use for multicast addresses, and without them send no reports. */
static struct device port_device(const struct lab *lab, u32 node, u32 port,
				 const struct ifname *name)
{
	const struct site_port *place = site_port(&lab->site, node, port);

	return (struct device){ .name = name->text,
				.ifindex = place->ifindex,
				.mac = place->mac,
				.mtu = lab_link_mtu(&lab->config),
				.netns = lab->site.node[node].netns,
				.multicast = !topo_forwards(lab->site.topo, node) };
}

static int prepare_node(const struct lab *lab, u32 node, struct rtnl *rtnl UNUSED,
			struct error *err)
{
	if (apply(lab, node, every_node, err))
		return -1;
	return topo_is_host(lab->site.topo, node) ? apply(lab, node, every_host, err) : 0;
}

static int add_ports(const struct lab *lab, u32 node, struct rtnl *rtnl, struct error *err)
{
	for (u32 port = 0; port < topo_degree(lab->site.topo, node); port++) {
		const struct topo_port *link = topo_port(lab->site.topo, node, port);
		struct ifname near_name = lab_ifname(port), far_name = lab_ifname(link->peer_port);
		struct device near = port_device(lab, node, port, &near_name);
		struct device far = port_device(lab, link->peer, link->peer_port, &far_name);

		if (node < link->peer && device_add_veth(rtnl, &near, &far, err))
			return -1;
	}
	return 0;
}

static int raise_port(const struct lab *lab, u32 node, u32 port, struct rtnl *rtnl,
		      struct error *err)
{
	const struct dataplane_config *config = &lab->config.dataplane;
	const struct topo *topo = lab->site.topo;
	bool xdp = config->datapath == DATAPATH_XDP;
	/* A host cannot strip a train, and a shaped link must see the frames that it delays. */
	bool whole_trains =
		!xdp && !config->rate && !topo_is_host(topo, topo_port(topo, node, port)->peer);
	const struct offload offloads[] = {
		{ "tx-udp_tnl-segmentation", whole_trains },
		{ "tx-udp_tnl-csum-segmentation", false },
		/* XDP forgets that a checksum is still to be computed. */
		{ "tx-checksum-ip-generic", !xdp },
		/* XDP redirects only into a veth that polls. These have no XDP program to make them. */
		{ "rx-gro", xdp && topo_is_host(topo, node) && topo_forwards(topo, node) },
	};
	struct ifname name = lab_ifname(port);
	struct device device = port_device(lab, node, port, &name);

	if (offloads_set(mnl_socket_get_fd(rtnl->socket), name.text, offloads, ARRAY_SIZE(offloads),
			 err))
		return -1;
	/* Replacing the qdisc of a device that is up would wait for an RCU grace period. */
	if (config->rate &&
	    device_shape(rtnl, &device, config->rate / 8, dataplane_queue_bytes(config), err))
		return -1;
	return device_raise(rtnl, name.text, err);
}

static int raise_ports(const struct lab *lab, u32 node, struct rtnl *rtnl, struct error *err)
{
	const struct topo *topo = lab->site.topo;

	if (apply(lab, node, topo_forwards(topo, node) ? router : single_port, err))
		return -1;
	for (u32 port = 0; port < topo_degree(topo, node); port++) {
		if (raise_port(lab, node, port, rtnl, err))
			return -1;
	}
	return 0;
}

static int add_app_device(const struct lab *lab, u32 host, struct rtnl *rtnl, struct error *err)
{
	const struct site_node *node = &lab->site.node[host];
	const struct site_port *first = site_port(&lab->site, host, 0);
	struct device app = { .name = LAB_APP_IFNAME,
			      .ifindex = node->app_ifindex,
			      .mac = first->mac,
			      .mtu = lab_app_mtu(&lab->config),
			      .multicast = true };
	struct device stub = { .name = LAB_STUB_IFNAME, .mtu = app.mtu, .netns = node->netns };

	if (!topo_is_host(lab->site.topo, host))
		return 0;
	if (!topo_forwards(lab->site.topo, host)) {
		if (device_add_macvlan(rtnl, &app, first->ifindex, err))
			return -1;
	} else if (device_add_veth(rtnl, &app, &stub, err) ||
		   namespace_sysctl(node->netns, "ipv6/conf/" LAB_STUB_IFNAME "/disable_ipv6", "1",
				    err) ||
		   device_raise(rtnl, stub.name, err)) {
		return -1;
	}
	return device_raise(rtnl, app.name, err);
}

/* The kernel gives a device its qdisc some time after its carrier; until then it drops. */
static int await_node(const struct lab *lab, u32 node, struct rtnl *rtnl, struct error *err)
{
	u64 deadline = clock_ms() + CARRIER_TIMEOUT_MS;
	struct node_status status;

	while (!status_read(&lab->site, node, rtnl, &status, err)) {
		if (status.all_up)
			return 0;
		if (clock_ms() > deadline)
			return fail(err, "its links do not come up; see the kernel's log");
		poll(NULL, 0, 1);
	}
	return -1;
}

int links_widen(const struct lab *lab, struct error *err)
{
	const struct topo *topo = lab->site.topo;
	u32 mtu = lab_link_mtu(&lab->config);
	int result = 0;

	for (u32 node = 0; !result && node < topo->nodes; node++) {
		struct rtnl rtnl;

		if (rtnl_open(&rtnl, lab->site.node[node].netns, err))
			return -1;
		for (u32 port = 0; !result && port < topo_degree(topo, node); port++) {
			struct ifinfomsg header = {
				.ifi_index = site_port(&lab->site, node, port)->ifindex
			};
			struct link link = {};
			struct error gone;

			rtnl_begin(&rtnl, RTM_GETLINK, 0, &header, sizeof(header));
			/* Any other MTU is the user's doing. */
			if (rtnl_send(&rtnl, link_read, &link, "find a link", &gone) ||
			    link.mtu != lab->config.mtu)
				continue;
			mnl_attr_put_u32(rtnl_begin(&rtnl, RTM_SETLINK, 0, &header, sizeof(header)),
					 IFLA_MTU, mtu);
			result = rtnl_send(&rtnl, NULL, NULL, "raise a link's MTU", err);
		}
		rtnl_close(&rtnl);
	}
	return result;
}

int links_create(const struct lab *lab, struct error *err)
{
	static int (*const steps[])(const struct lab *, u32, struct rtnl *, struct error *) = {
		prepare_node, add_ports, raise_ports, add_app_device, await_node,
	};
	const struct topo *topo = lab->site.topo;

	for (size_t step = 0; step < ARRAY_SIZE(steps); step++) {
		for (u32 node = 0; node < topo->nodes; node++) {
			struct rtnl rtnl;
			int result;

			if (rtnl_open(&rtnl, lab->site.node[node].netns, err))
				return -1;
			result = steps[step](lab, node, &rtnl, err);
			rtnl_close(&rtnl);
			if (result)
				return fail_within(err, "%s", topo->name[node]);
		}
	}
	return 0;
}
