// SPDX-License-Identifier: GPL-2.0
/* The veth to an endpoint's namespace. Its alias here says which endpoint it was made for. */
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "edge/internal.h"
#include "netdev/apps.h"
#include "netdev/device.h"
#include "util/keyword.h"

#define NAME_PREFIX MACHINE_APP_IFNAME "e"
#define ALIAS_PREFIX "srmcast "

struct ifname veth_name(u32 slot)
{
	struct ifname name;

	snprintf(name.text, sizeof(name.text), NAME_PREFIX "%u", slot % SRM_ENDPOINTS_MAX);
	return name;
}

u32 veth_slot(const struct link *link)
{
	u64 slot;

	if (!link->is_veth || strncmp(link->name, NAME_PREFIX, strlen(NAME_PREFIX)) != 0 ||
	    !parse_u64(link->name + strlen(NAME_PREFIX), &slot))
		return 0;
	return strcmp(link->name, veth_name(slot).text) == 0 ? slot : 0;
}

static void format_alias(const struct endpoint *endpoint, char alias[LINK_ALIAS_SIZE])
{
	char address[PREFIX_TEXT_SIZE], address6[PREFIX_TEXT_SIZE];

	snprintf(alias, LINK_ALIAS_SIZE, ALIAS_PREFIX "netns %s tenant %u address %s address6 %s%s",
		 endpoint->name, endpoint->tenant,
		 prefix_format(&endpoint->address, address) ?: "none",
		 prefix_format(&endpoint->address6, address6) ?: "none",
		 endpoint->broadcast ? " broadcast on" : "");
}

int veth_open_netns(const struct endpoint *endpoint, struct error *err)
{
	char *path = xasprintf("/run/netns/%s", endpoint->name);
	int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);

	free(path);
	if (fd < 0)
		return fail(err, "there is no namespace %s; name one with ip netns add or attach",
			    endpoint->name);
	return fd;
}

static bool is_a_node(const struct site *site, int netns)
{
	struct stat own, other;

	if (fstat(netns, &own))
		return false;
	for (u32 node = 0; node < site->topo->nodes; node++) {
		if (site_has(site, node) && !fstat(site->node[node].netns, &other) &&
		    own.st_dev == other.st_dev && own.st_ino == other.st_ino)
			return true;
	}
	return false;
}

/* Returns the namespace's descriptor, if it can be given an interface. */
static int open_vacant(const struct edge_host *host, const struct endpoint *endpoint,
		       struct error *err)
{
	int netns = veth_open_netns(endpoint, err);
	const char *name = endpoint->name;
	struct error absent;
	struct link link;

	if (netns < 0)
		return -1;
	if (link_find(netns, "lo", &link, &absent))
		error_set(err, 1, 0, "%s is no network namespace; delete it with ip netns del",
			  name);
	else if (!link_find(netns, MACHINE_APP_IFNAME, &link, &absent))
		error_set(err, 1, 0,
			  "namespace %s has " MACHINE_APP_IFNAME " already; name another", name);
	else if (is_a_node(host->edge->site, netns))
		error_set(err, 1, 0, "namespace %s is a node of the fabric; name another", name);
	else
		return netns;
	close(netns);
	return -1;
}

int veth_check(const struct edge_host *host, const struct endpoint *endpoint, struct error *err)
{
	int netns = open_vacant(host, endpoint, err);

	return netns < 0 ? -1 : close(netns);
}

static struct apps_device far_end(const struct endpoint *endpoint, int netns, u32 ifindex)
{
	return (struct apps_device){ .netns = netns,
				     .link.ifindex = ifindex,
				     .address = endpoint->address,
				     .address6 = endpoint->address6,
				     .borrows = !endpoint->address.family,
				     .broadcasts = endpoint->broadcast };
}

/* It is only a way through, so it has no IPv6. */
static int set_near_end(const struct edge_host *host, const struct endpoint *endpoint,
			struct error *err)
{
	struct ifinfomsg header = { .ifi_flags = IFF_UP, .ifi_change = IFF_UP };
	struct ifname name = veth_name(endpoint->slot);
	char *ipv6 = xasprintf("ipv6/conf/%s/disable_ipv6", name.text);
	char alias[LINK_ALIAS_SIZE];
	struct nlmsghdr *message;
	struct error no_ipv6;
	struct rtnl rtnl;
	int result;

	namespace_sysctl(host->netns, ipv6, "1", &no_ipv6);
	free(ipv6);
	if (rtnl_open(&rtnl, host->netns, err))
		return -1;
	format_alias(endpoint, alias);
	message = rtnl_begin(&rtnl, RTM_SETLINK, 0, &header, sizeof(header));
	mnl_attr_put_strz(message, IFLA_IFNAME, name.text);
	mnl_attr_put_str(message, IFLA_IFALIAS, alias);
	mnl_attr_put_u32(message, IFLA_MTU, host->edge->config.mtu);
	result = rtnl_send(&rtnl, NULL, NULL, "raise a link", err);
	rtnl_close(&rtnl);
	return result;
}

static int add_pair(const struct edge_host *host, const char *name, int netns, struct error *err)
{
	u32 mtu = host->edge->config.mtu;
	struct device far = { MACHINE_APP_IFNAME, .mtu = mtu, .netns = netns, .multicast = true };
	struct rtnl rtnl;
	int result;

	if (rtnl_open(&rtnl, host->netns, err))
		return -1;
	result = device_add_veth(&rtnl, &(struct device){ .name = name, .mtu = mtu }, &far, err);
	rtnl_close(&rtnl);
	return result;
}

int veth_add(const struct edge_host *host, const struct endpoint *endpoint, struct error *err)
{
	struct ifname name = veth_name(endpoint->slot);
	int netns = open_vacant(host, endpoint, err), result;
	struct apps_device far = far_end(endpoint, netns, 0);
	struct error ignored;
	const char *mended;

	if (netns < 0)
		return -1;
	result = add_pair(host, name.text, netns, err);
	if (!result && (set_near_end(host, endpoint, err) ||
			link_find(netns, MACHINE_APP_IFNAME, &far.link, err) ||
			apps_serve(&far, &mended, err))) {
		link_delete(host->netns, name.text, &ignored);
		result = -1;
	}
	close(netns);
	return result;
}

static bool has_our_alias(const struct link *link)
{
	return strncmp(link->alias, ALIAS_PREFIX, strlen(ALIAS_PREFIX)) == 0;
}

/* The first release set no alias. A namespace that has lost its name may still be in use. */
bool veth_serves(const struct edge_host *host, const struct endpoint *endpoint,
		 const struct link *link)
{
	char alias[LINK_ALIAS_SIZE];
	struct apps_device far;
	struct error unnamed;
	bool serves;
	int netns;

	format_alias(endpoint, alias);
	if (has_our_alias(link) && strcmp(link->alias, alias) != 0)
		return false;
	netns = veth_open_netns(endpoint, &unnamed);
	if (netns < 0)
		return has_our_alias(link);
	far = far_end(endpoint, netns, link->peer);
	serves = inventory_leads_to(host->netns, link, netns) &&
		 (has_our_alias(link) || apps_has_addresses(&far));
	close(netns);
	return serves;
}

static int follow_lender(struct port *port, int netns, u32 ifindex, struct error *err)
{
	const struct endpoint *endpoint = port_endpoint(port);
	struct lender lender = { ifindex, .broadcasts_are_ours = ifindex && endpoint->broadcast };
	bool was_there = port->loan.program;
	struct link link = {};
	int changed;

	if (ifindex && link_find_index(netns, ifindex, &link, err))
		return -1;
	memcpy(lender.mac, link.mac, ETH_ALEN);
	changed = loan_follow(&port->loan, netns, port->peer, &lender, err);
	if (changed > 0 && was_there)
		reconcile_tell(port->host, "the way out for unicast in namespace %s",
			       endpoint->name);
	return MIN(changed, 0);
}

/* If the container has set its interface down, that is its own affair. */
static int mend_far_end(struct port *port, int netns, struct error *err)
{
	const struct endpoint *endpoint = port_endpoint(port);
	struct apps_device far = far_end(endpoint, netns, port->peer);
	const char *mended;
	u32 lender = 0;

	far.lender = &lender;
	if (link_find_index(netns, port->peer, &far.link, err))
		return -1;
	if (!(far.link.flags & IFF_UP))
		return fail(err, "%s is down in namespace %s; set it up there", far.link.name,
			    endpoint->name);
	if (apps_serve(&far, &mended, err))
		return -1;
	if (mended)
		reconcile_tell(port->host, "the %s of %s in namespace %s", mended, far.link.name,
			       endpoint->name);
	return far.borrows ? follow_lender(port, netns, lender, err) : 0;
}

/* The container may choose a smaller MTU, so its end is set only along with ours. */
static int mend_near_end(const struct port *port, const struct link *link, int netns,
			 struct error *err)
{
	const struct edge_host *host = port->host;
	u32 mtu = host->edge->config.mtu;
	bool sound = link->flags & IFF_UP && link->mtu == mtu;

	if (sound && has_our_alias(link))
		return 0;
	if (link->mtu != mtu && netns >= 0 && link_set_mtu(netns, link->peer, mtu, err))
		return -1;
	if (set_near_end(host, port_endpoint(port), err))
		return -1;
	if (!sound)
		reconcile_tell(host, "the %s of %s", link->mtu == mtu ? "state" : "MTU",
			       link->name);
	return 0;
}

int veth_mend(struct port *port, const struct link *link, struct error *err)
{
	const struct endpoint *endpoint = port_endpoint(port);
	struct error unnamed;
	int netns, result;

	if (endpoint->kind != ENDPOINT_NETNS)
		return 0;
	netns = veth_open_netns(endpoint, &unnamed);
	port->peer = link->peer;
	result = mend_near_end(port, link, netns, err);
	if (netns < 0)
		return result;
	result = result ?: mend_far_end(port, netns, err);
	close(netns);
	return result;
}
