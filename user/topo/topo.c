// SPDX-License-Identifier: GPL-2.0
#include "topo/draft.h"

#include <strings.h>

#define DIAMETER_EFFORT (1U << 27) /* ports that the search for the exact diameter may visit */

const struct keyword underlay_keywords[] = {
	{ "underlay", "fabric|ip", "ip: the switches are plain IP routers (fabric)", keyword_choice,
	  offsetof(struct topo, routed) },
	{},
};

void topo_free(struct topo *topo)
{
	if (!topo)
		return;
	for (u32 node = 0; topo->name && node < topo->nodes; node++)
		free(topo->name[node]);
	free(topo->name);
	free(topo->spec);
	free(topo->first_port);
	free(topo->port);
	free(topo->by_name);
	free(topo->place);
	free(topo->wire_id);
	free(topo);
}

u32 topo_find(const struct topo *topo, const char *name)
{
	for (u32 low = 0, high = topo->nodes; low < high;) {
		u32 middle = (low + high) / 2;
		int order = strcasecmp(name, topo->name[topo->by_name[middle]]);

		if (!order)
			return topo->by_name[middle];
		if (order < 0)
			high = middle;
		else
			low = middle + 1;
	}
	return NO_NODE;
}

struct srm_ports topo_last_hops(const struct topo *topo, u32 node)
{
	struct srm_ports ports = {};

	for (u32 port = 0; port < topo_degree(topo, node); port++) {
		if (!topo_forwards(topo, topo_port(topo, node, port)->peer))
			srm_ports_add(&ports, port);
	}
	return ports;
}

/* Returns the greatest distance that it found. */
static u32 search(const struct topo *topo, const struct srm_ports *dead, u32 from, u8 *distance)
{
	u32 *queue = xreallocarray(NULL, topo->nodes, sizeof(*queue));
	u32 count = 1, furthest = 0;

	memset(distance, TOPO_UNREACHED, topo->nodes);
	distance[from] = 0;
	queue[0] = from;
	for (u32 i = 0; i < count; i++) {
		u32 node = queue[i];

		furthest = distance[node];
		if (furthest == TOPO_DIAMETER_MAX)
			break;
		for (u32 port = 0; port < topo_degree(topo, node); port++) {
			u32 peer = topo_port(topo, node, port)->peer;

			if (distance[peer] == TOPO_UNREACHED && !topo_is_dead(dead, node, port)) {
				distance[peer] = furthest + 1;
				queue[count++] = peer;
			}
		}
	}
	free(queue);
	return count == topo->nodes ? furthest : TOPO_UNREACHED;
}

void topo_distances(const struct topo *topo, u32 from, u8 *distance)
{
	search(topo, NULL, from, distance);
}

void topo_live_distances(const struct topo *topo, const struct srm_ports *dead, u32 from,
			 u8 *distance)
{
	search(topo, dead, from, distance);
}

bool topo_name_is_valid(const char *name)
{
	size_t len = strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
				  "0123456789_.-");

	return len && len <= TOPO_NAME_MAX && !name[len] && name[0] != '-' && name[0] != '.' &&
	       strcasecmp(name, "all") != 0;
}

static int compare_names(const void *a, const void *b, void *data)
{
	char **name = data;

	return strcasecmp(name[*(const u32 *)a], name[*(const u32 *)b]);
}

static int index_names(struct topo *topo, struct error *err)
{
	topo->by_name = xreallocarray(topo->by_name, topo->nodes, sizeof(*topo->by_name));
	for (u32 node = 0; node < topo->nodes; node++) {
		if (!topo->name[node] || !topo_name_is_valid(topo->name[node]))
			return fail(err, "node %u has no valid name; make the topology again",
				    node);
		topo->by_name[node] = node;
	}
	qsort_r(topo->by_name, topo->nodes, sizeof(*topo->by_name), compare_names, topo->name);
	for (u32 i = 1; i < topo->nodes; i++) {
		if (!compare_names(&topo->by_name[i - 1], &topo->by_name[i], topo->name))
			return fail(err, "two nodes are named %s; rename one",
				    topo->name[topo->by_name[i]]);
	}
	return 0;
}

static bool link_is_whole(const struct topo *topo, u32 node, u32 port)
{
	const struct topo_port *near = topo_port(topo, node, port), *far;

	if (near->peer >= topo->nodes || near->peer == node ||
	    near->peer_port >= topo_degree(topo, near->peer))
		return false;
	far = topo_port(topo, near->peer, near->peer_port);
	return far->peer == node && far->peer_port == port;
}

static int check_links(const struct topo *topo, struct error *err)
{
	for (u32 node = 0; node < topo->nodes; node++) {
		u32 limit = SRM_PORTS_MAX - topo_is_host(topo, node);

		if (!topo_degree(topo, node))
			return fail(err, "%s has no link; connect it or remove it",
				    topo->name[node]);
		if (topo_degree(topo, node) > limit)
			return fail(err, "%s has %u ports, and the limit is %u; remove some links",
				    topo->name[node], topo_degree(topo, node), limit);
	}
	for (u32 node = 0; node < topo->nodes; node++) {
		for (u32 port = 0; port < topo_degree(topo, node); port++) {
			if (!link_is_whole(topo, node, port))
				return fail(err,
					    "port %u of %s leads nowhere; make the topology again",
					    port, topo->name[node]);
		}
	}
	return 0;
}

/* Hosts with one port on one switch see the same distances. */
static bool same_view(const struct topo *topo, u32 a, u32 b)
{
	return topo_degree(topo, a) == 1 && topo_degree(topo, b) == 1 &&
	       topo_port(topo, a, 0)->peer == topo_port(topo, b, 0)->peer;
}

/* Exact, unless the graph is so large that the way through host 0 must serve as a bound. */
static u32 find_diameter(const struct topo *topo, u8 *distance)
{
	u32 radius = search(topo, NULL, 0, distance), diameter = radius;
	u64 effort = 0;

	if (topo->shape.family != TOPO_GRAPH)
		return radius; /* every host is like every other */
	for (u32 host = 1; host < topo->hosts; host++)
		effort += same_view(topo, host - 1, host) ? 0 : topo->first_port[topo->nodes];
	if (effort > DIAMETER_EFFORT || topo->routed) /* where no hop limit depends on it */
		return 2 * radius;
	for (u32 host = 1; host < topo->hosts && diameter != TOPO_UNREACHED; host++) {
		u32 furthest =
			same_view(topo, host - 1, host) ? 0 : search(topo, NULL, host, distance);

		diameter = MAX(diameter, furthest);
	}
	return diameter;
}

static int measure(struct topo *topo, struct error *err)
{
	u8 *distance = xcalloc(topo->nodes, 1), *unreached;
	int ret = 0;

	topo->diameter = find_diameter(topo, distance);
	unreached = memchr(distance, TOPO_UNREACHED, topo->nodes);
	if (unreached)
		ret = fail(err, "%s has no path of at most %d links from %s; add links",
			   topo->name[unreached - distance], TOPO_DIAMETER_MAX,
			   topo->name[(u8 *)memchr(distance, 0, topo->nodes) - distance]);
	else if (topo->diameter > TOPO_DIAMETER_MAX)
		ret = fail(err, "paths may be over %d links long; choose a smaller topology",
			   TOPO_DIAMETER_MAX);
	free(distance);
	return ret;
}

int topo_finish(struct topo *topo, struct error *err)
{
	if (!topo->hosts || topo->hosts > topo->nodes || topo->nodes > TOPO_NODES_MAX)
		return fail(err, "the topology has %u hosts among %u nodes; make it again",
			    topo->hosts, topo->nodes);
	if (index_names(topo, err) || check_links(topo, err) || measure(topo, err))
		return -1;
	if (!topo->place)
		topo_find_places(topo);
	return 0;
}
