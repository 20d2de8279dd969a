// SPDX-License-Identifier: GPL-2.0
#include "lab/lab.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "lab/links.h"
#include "lab/namespaces.h"
#include "lab/routes.h"
#include "util/paths.h"

/* Above those of lo and of the tunnel devices that a new namespace may come with. */
#define FIRST_IFINDEX 64

struct ifname lab_ifname(u32 port)
{
	struct ifname name;

	snprintf(name.text, sizeof(name.text), "port%u", port);
	return name;
}

struct in6_addr lab_link_local(const struct site_node *host)
{
	struct in6_addr address = { .s6_addr = { 0xfe, 0x80 } };

	address.s6_addr32[3] = host->ipv6.s6_addr32[3];
	return address;
}

int lab_check(const struct topo *topo, struct error *err)
{
	u32 links = topo->first_port[topo->nodes] / 2;

	if (topo->nodes > LAB_NODES_MAX || links > LAB_LINKS_MAX)
		return fail(
			err,
			"%u nodes and %u links are past a lab's limits of %d and %d; take a smaller topology, or use plan or sim",
			topo->nodes, links, LAB_NODES_MAX, LAB_LINKS_MAX);
	return 0;
}

/* 10.pod.leaf.host in a Clos; elsewhere the middle bytes number the first port's neighbour. */
static void assign_addresses(const struct topo *topo, u32 host, struct site_node *node)
{
	const struct topo_port *uplink = topo_port(topo, host, 0);
	u32 rack = (uplink->peer + topo->nodes - topo->hosts) % topo->nodes;
	u32 suffix;

	if (topo->shape.family == TOPO_CLOS)
		rack = rack / topo->shape.clos.leaves << 8 | rack % topo->shape.clos.leaves;
	suffix = rack << 8 | (uplink->peer_port + 2);
	node->ipv4.s_addr = htonl(10 << 24 | suffix);
	node->ipv6 = (struct in6_addr){ .s6_addr = { 0xfd, 0x53, 0x52, 0x4d } };
	node->ipv6.s6_addr32[3] = htonl(suffix);
}

void lab_init(struct lab *lab, const char *fabric, const struct topo *topo,
	      const struct lab_config *config)
{
	u32 ports = topo->first_port[topo->nodes], ifindex = FIRST_IFINDEX;
	struct site *site = &lab->site;

	*lab = (struct lab){ .fabric = fabric, .config = *config, .site.topo = topo };
	site->node = xcalloc(topo->nodes, sizeof(*site->node));
	site->port = xcalloc(ports, sizeof(*site->port));

	for (u32 i = 0; i < ports; i++, ifindex++)
		site->port[i] = (struct site_port){
			ifindex, { 0x02, 0x53, 0x4d, ifindex >> 16, ifindex >> 8, ifindex }
		};
	for (u32 n = 0; n < topo->nodes; n++) {
		struct site_node *node = &site->node[n];

		node->netns = -1;
		if (!topo_is_host(topo, n))
			continue;
		node->app_ifindex = ifindex++;
		node->hook_ifindex =
			topo_forwards(topo, n) ? node->app_ifindex : site_port(site, n, 0)->ifindex;
		assign_addresses(topo, n, node);
	}
	site->ifindex_end = ifindex;
}

static void close_namespaces(struct site *site)
{
	for (u32 n = 0; n < site->topo->nodes; n++) {
		if (site->node[n].netns >= 0)
			close(site->node[n].netns);
		site->node[n].netns = -1;
	}
}

void lab_close(struct lab *lab)
{
	close_namespaces(&lab->site);
	free(lab->site.node);
	free(lab->site.port);
}

static int get_namespaces(struct lab *lab, int (*get)(const char *, const char *, struct error *),
			  struct error *err)
{
	const struct topo *topo = lab->site.topo;
	struct rlimit files;

	/* A few descriptors a node are soon more than the usual soft limit. */
	if (!getrlimit(RLIMIT_NOFILE, &files)) {
		files.rlim_cur = files.rlim_max;
		setrlimit(RLIMIT_NOFILE, &files);
	}
	for (u32 n = 0; n < topo->nodes; n++) {
		lab->site.node[n].netns = get(lab->fabric, topo->name[n], err);
		if (lab->site.node[n].netns < 0)
			return -1;
	}
	return 0;
}

int lab_open(struct lab *lab, struct error *err)
{
	return get_namespaces(lab, namespace_open, err);
}

static int install_routes(const struct lab *lab, struct error *err)
{
	struct routes *routes = routes_new(lab);
	int result = 0;

	for (u32 n = 0; !result && n < lab->site.topo->nodes; n++)
		result = routes_install(routes, n, err);
	routes_free(routes);
	return result;
}

int lab_ensure(struct lab *lab, struct error *err)
{
	struct path built = run_path(lab->fabric, "built");
	int fd;

	if (!access(built.text, F_OK) && !lab_open(lab, err))
		return lab->config.dataplane.routed ? links_widen(lab, err) : 0;

	unlink(built.text);
	lab->fresh = true;
	close_namespaces(&lab->site);
	if (namespaces_remove(lab->fabric, err) || get_namespaces(lab, namespace_create, err) ||
	    links_create(lab, err) || install_routes(lab, err))
		return -1;
	fd = open(built.text, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
	if (fd < 0)
		return fail_errno(err, errno, "cannot make %s", built.text);
	return close(fd);
}
