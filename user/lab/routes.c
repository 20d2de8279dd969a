// SPDX-License-Identifier: GPL-2.0
/*
 * Every link's far end goes by one gateway address, with a permanent neighbour entry: those are
 * exempt from the limit on neighbours that all namespaces share.
 */
#include "lab/routes.h"

#include <linux/neighbour.h>

#include "netdev/link.h"
#include "lab/status.h"

#define REPLACE (NLM_F_CREATE | NLM_F_REPLACE)

/* How many of an address's last bits number a host in its rack, and in the lab. */
#define RACK_BITS 8
#define LAB_BITS 24

struct family {
	u8 id;
	u8 size;
	u8 lan_prefix; /* to applications, the lab is one subnet */
	u8 gateway[16];
};

static const struct family families[] = {
	{ AF_INET, 4, 8, { 169, 254, 0, 1 } },
	{ AF_INET6, 16, 64, { 0xfe, 0x80, [15] = 1 } },
};

/* Hosts that share all but the last @bits of @host's address, and the node that they are at. */
struct destination {
	u32 host;
	u32 bits;
	u32 node;
	u8 *distance;
};

struct routes {
	const struct lab *lab;
	struct srm_ports *dead; /* by node: the links that the routes avoid */
	u32 destinations;
	struct destination *destination;
};

/* One node's installation, in one family. */
struct job {
	const struct routes *routes;
	const struct site *site;
	const struct family *family;
	u32 node;
	struct rtnl rtnl;
	struct node_status status;
};

struct routes *routes_new(const struct lab *lab)
{
	const struct topo *topo = lab->site.topo;
	struct routes *routes = xcalloc(1, sizeof(*routes));
	bool *has_rack = xcalloc(topo->nodes, sizeof(*has_rack));

	routes->lab = lab;
	routes->dead = xcalloc(topo->nodes, sizeof(*routes->dead));
	for (u32 host = 0; host < topo->hosts; host++) {
		struct destination to = { .host = host, .node = host };

		if (!topo_forwards(topo, host)) {
			to.bits = RACK_BITS;
			to.node = topo_port(topo, host, 0)->peer;
			if (has_rack[to.node])
				continue;
			has_rack[to.node] = true;
		}
		to.distance = xcalloc(topo->nodes, 1);
		topo_distances(topo, to.node, to.distance);
		APPEND(routes->destination, routes->destinations, to);
	}
	free(has_rack);
	return routes;
}

void routes_free(struct routes *routes)
{
	for (u32 i = 0; i < routes->destinations; i++)
		free(routes->destination[i].distance);
	free(routes->destination);
	free(routes->dead);
	free(routes);
}

static const void *host_address(const struct job *job, u32 host)
{
	const struct site_node *node = &job->site->node[host];

	return job->family->id == AF_INET ? (const void *)&node->ipv4 : &node->ipv6;
}

/* The device that the IP stack sends on. */
static u32 port_device(const struct job *job, u32 port)
{
	if (!topo_forwards(job->site->topo, job->node))
		return job->site->node[job->node].app_ifindex;
	return site_port(job->site, job->node, port)->ifindex;
}

static int add_address(struct job *job, const void *address, u8 prefix, u32 flags,
		       struct error *err)
{
	struct ifaddrmsg header = { .ifa_family = job->family->id,
				    .ifa_prefixlen = prefix,
				    .ifa_index = job->site->node[job->node].app_ifindex };
	struct nlmsghdr *message =
		rtnl_begin(&job->rtnl, RTM_NEWADDR, REPLACE, &header, sizeof(header));

	mnl_attr_put(message, IFA_LOCAL, job->family->size, address);
	mnl_attr_put_u32(message, IFA_FLAGS,
			 flags | (job->family->id == AF_INET6 ? IFA_F_NODAD : 0));
	return rtnl_send(&job->rtnl, NULL, NULL, "add an address", err);
}

static int add_neighbour(struct job *job, u32 port, struct error *err)
{
	const struct topo_port *link = topo_port(job->site->topo, job->node, port);
	struct ndmsg header = { .ndm_family = job->family->id,
				.ndm_ifindex = port_device(job, port),
				.ndm_state = NUD_PERMANENT };
	struct nlmsghdr *message =
		rtnl_begin(&job->rtnl, RTM_NEWNEIGH, REPLACE, &header, sizeof(header));

	mnl_attr_put(message, NDA_DST, job->family->size, job->family->gateway);
	mnl_attr_put(message, NDA_LLADDR, ETH_ALEN,
		     site_port(job->site, link->peer, link->peer_port)->mac);
	return rtnl_send(&job->rtnl, NULL, NULL, "add a neighbour", err);
}

static struct nlmsghdr *begin_route(struct rtnl *rtnl, const struct family *family,
				    struct rtmsg header, const void *address)
{
	struct nlmsghdr *message;

	header.rtm_family = family->id;
	header.rtm_protocol = RTPROT_STATIC;
	message = rtnl_begin(rtnl, RTM_NEWROUTE, REPLACE, &header, sizeof(header));
	mnl_attr_put(message, RTA_DST, family->size, address);
	return message;
}

/* A route over @ports to all that differs from @host in @bits. With none, that is unreachable. */
static int add_route(struct job *job, u32 host, u32 bits, struct srm_ports ports, struct error *err)
{
	const struct family *family = job->family;
	struct rtmsg header = { .rtm_dst_len = family->size * 8 - bits,
				.rtm_table = RT_TABLE_MAIN,
				.rtm_type = RTN_UNICAST };
	struct nlmsghdr *message;
	struct nlattr *hops;
	u8 prefix[16] = {};

	memcpy(prefix, host_address(job, host), family->size - bits / 8);
	for (size_t i = 0; i < ARRAY_SIZE(ports.word); i++)
		ports.word[i] &= job->status.enabled.word[i];
	if (!ports.word[0] && !ports.word[1]) {
		header.rtm_type = RTN_UNREACHABLE;
		begin_route(&job->rtnl, family, header, prefix);
		return rtnl_send(&job->rtnl, NULL, NULL, "add a route", err);
	}
	message = begin_route(&job->rtnl, family, header, prefix);
	hops = mnl_attr_nest_start(message, RTA_MULTIPATH);
	for (u32 port = 0; port < topo_degree(job->site->topo, job->node); port++) {
		struct rtnexthop *hop;

		if (!srm_ports_has(&ports, port))
			continue;
		hop = mnl_nlmsg_put_extra_header(message, sizeof(*hop));
		hop->rtnh_ifindex = port_device(job, port);
		hop->rtnh_flags = family->id == AF_INET ? RTNH_F_ONLINK : 0;
		mnl_attr_put(message, RTA_GATEWAY, family->size, family->gateway);
		hop->rtnh_len = (char *)mnl_nlmsg_get_payload_tail(message) - (char *)hop;
	}
	mnl_attr_nest_end(message, hops);
	return rtnl_send(&job->rtnl, NULL, NULL, "add a route", err);
}

static struct srm_ports only(u32 port)
{
	struct srm_ports ports = {};

	srm_ports_add(&ports, port);
	return ports;
}

static int install_addresses(struct job *job, struct error *err)
{
	const struct family *family = job->family;
	struct in6_addr link_local = lab_link_local(&job->site->node[job->node]);

	if (add_address(job, host_address(job, job->node), family->lan_prefix, IFA_F_NOPREFIXROUTE,
			err))
		return -1;
	if (family->id == AF_INET6 && add_address(job, &link_local, 64, 0, err))
		return -1;
	return link_route_groups(&job->rtnl, family->id, job->site->node[job->node].app_ifindex,
				 err);
}

static struct srm_ports nearer_ports(const struct topo *topo, const struct srm_ports *dead,
				     const u8 *distance, u32 node)
{
	struct srm_ports nearer = {};

	for (u32 port = 0; port < topo_degree(topo, node); port++) {
		if (distance[topo_port(topo, node, port)->peer] < distance[node] &&
		    !topo_is_dead(dead, node, port))
			srm_ports_add(&nearer, port);
	}
	return nearer;
}

static int install_router(struct job *job, struct error *err)
{
	const struct topo *topo = job->site->topo;
	u32 node = job->node, degree = topo_degree(topo, node);

	for (u32 port = 0; port < degree; port++) {
		u32 peer = topo_port(topo, node, port)->peer;

		if (!topo_forwards(topo, peer) && add_route(job, peer, 0, only(port), err))
			return -1;
	}
	for (u32 i = 0; i < job->routes->destinations; i++) {
		const struct destination *to = &job->routes->destination[i];

		if (to->node != node &&
		    add_route(job, to->host, to->bits,
			      nearer_ports(topo, job->routes->dead, to->distance, node), err))
			return -1;
	}
	return 0;
}

static int install_family(struct job *job, struct error *err)
{
	const struct topo *topo = job->site->topo;
	bool router = topo_forwards(topo, job->node);

	if (job->status.app_enabled && install_addresses(job, err))
		return -1;
	if (!router && !job->status.app_enabled)
		return 0;
	for (u32 port = 0; port < topo_degree(topo, job->node); port++) {
		if (srm_ports_has(&job->status.enabled, port) && add_neighbour(job, port, err))
			return -1;
	}
	return router ? install_router(job, err) :
			add_route(job, job->node, LAB_BITS, only(0), err);
}

static struct job *job_new(const struct routes *routes, u32 node, struct error *err)
{
	struct job *job = xcalloc(1, sizeof(*job));

	job->routes = routes;
	job->site = &routes->lab->site;
	job->node = node;
	if (!rtnl_open(&job->rtnl, job->site->node[node].netns, err)) {
		if (!status_read(job->site, node, &job->rtnl, &job->status, err))
			return job;
		rtnl_close(&job->rtnl);
	}
	free(job);
	return NULL;
}

static void job_free(struct job *job)
{
	if (job)
		rtnl_close(&job->rtnl);
	free(job);
}

int routes_install(const struct routes *routes, u32 node, struct error *err)
{
	struct job *job = job_new(routes, node, err);
	int result = job ? 0 : -1;

	for (size_t i = 0; !result && i < ARRAY_SIZE(families); i++) {
		job->family = &families[i];
		result = install_family(job, err);
	}
	job_free(job);
	return result ? fail_within(err, "%s", routes->lab->site.topo->name[node]) : 0;
}

static int replace_route(const struct routes *routes, struct job **jobs, u32 node,
			 const struct destination *to, struct srm_ports ports, struct error *err)
{
	int result = 0;

	jobs[node] = jobs[node] ?: job_new(routes, node, err);
	for (size_t i = 0; jobs[node] && i < ARRAY_SIZE(families); i++) {
		jobs[node]->family = &families[i];
		result |= add_route(jobs[node], to->host, to->bits, ports, err);
	}
	return jobs[node] ? result : -1;
}

/* Nearest first: a node then only ever forwards to nodes that have their new routes. */
static int reroute(struct routes *routes, struct job **jobs, struct destination *to,
		   const struct srm_ports *dead, struct error *err)
{
	const struct topo *topo = routes->lab->site.topo;
	u32 *order = xcalloc(topo->nodes, sizeof(*order)), count = 0;
	u8 *distance = xcalloc(topo->nodes, 1);
	int result = 0;

	topo_live_distances(topo, dead, to->node, distance);
	for (u32 node = 0; node < topo->nodes; node++) {
		struct srm_ports was = nearer_ports(topo, routes->dead, to->distance, node);
		struct srm_ports now = nearer_ports(topo, dead, distance, node);

		if (topo_forwards(topo, node) && memcmp(&was, &now, sizeof(now)) != 0)
			order[count++] = distance[node] * LAB_NODES_MAX + node;
	}
	qsort(order, count, sizeof(*order), compare_u32);
	for (u32 i = 0; i < count; i++) {
		u32 node = order[i] % LAB_NODES_MAX;

		result |= replace_route(routes, jobs, node, to,
					nearer_ports(topo, dead, distance, node), err);
	}
	free(to->distance);
	to->distance = distance;
	free(order);
	return result;
}

int routes_avoid(struct routes *routes, const struct srm_ports *dead, struct error *err)
{
	u32 nodes = routes->lab->site.topo->nodes;
	struct job **jobs = xcalloc(nodes, sizeof(*jobs));
	int result = 0;

	for (u32 i = 0; i < routes->destinations; i++)
		result |= reroute(routes, jobs, &routes->destination[i], dead, err);
	memcpy(routes->dead, dead, nodes * sizeof(*dead));
	for (u32 node = 0; node < nodes; node++)
		job_free(jobs[node]);
	free(jobs);
	return result;
}
