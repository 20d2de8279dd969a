// SPDX-License-Identifier: GPL-2.0
#include "lab/carrier.h"

#include "lab/routes.h"
#include "netdev/carrier.h"

#define MEND_MS 200

struct node_links {
	struct carrier carrier;
	struct lab_links *links;
	u32 node;
};

struct lab_links {
	struct daemon *daemon;
	struct routes *routes;
	struct srm_ports *dead; /* by node: down at either end */
	struct watch mender;
	struct node_links node[];
};

/* What has happened to the links since the last look. */
struct change {
	bool failed, returned;
};

static u32 port_ifindex(struct carrier *carrier, u32 port)
{
	const struct node_links *own = container_of(carrier, struct node_links, carrier);

	return site_port(own->links->daemon->site, own->node, port)->ifindex;
}

static int tell_dataplane(struct lab_links *links, u32 node, struct error *err)
{
	return dataplane_set_links(links->daemon->dataplane, node, &links->node[node].carrier.up,
				   err);
}

static void flip(struct lab_links *links, u32 node, u32 port)
{
	links->dead[node].word[port / 64] ^= 1ULL << port % 64;
}

static void note_link(struct lab_links *links, u32 node, u32 port, struct change *change)
{
	struct daemon *daemon = links->daemon;
	const struct topo *topo = daemon->site->topo;
	const struct topo_port *link = topo_port(topo, node, port);
	bool dead = !srm_ports_has(&links->node[node].carrier.up, port) ||
		    !srm_ports_has(&links->node[link->peer].carrier.up, link->peer_port);

	if (dead == topo_is_dead(links->dead, node, port))
		return;
	flip(links, node, port);
	flip(links, link->peer, link->peer_port);
	change->failed |= dead;
	change->returned |= !dead;
	if (!dead && !topo_forwards(topo, MIN(node, link->peer)))
		edge_ask(daemon->edge, MIN(node, link->peer));
	event_emit(daemon->api->events, dead ? "link_down" : "link_up", NULL,
		   json_pack("{ss ss}", "a", topo->name[MIN(node, link->peer)], "b",
			     topo->name[MAX(node, link->peer)]),
		   "%s", dead ? "it has no carrier" : "both ends have a carrier");
}

/* Devices may go down while their routes are being put in. Then all are put in again, soon. */
static void mend_later(struct lab_links *links, const struct error *err)
{
	core_trouble(&links->daemon->core, NULL, err);
	loop_timer_set(&links->mender, clock_ms() + MEND_MS);
}

static void reroute(struct lab_links *links)
{
	struct error err;

	if (routes_avoid(links->routes, links->dead, &err))
		mend_later(links, &err);
}

/* A plan that reaches a member again may be for ordinary routing to carry, so routes go first. */
static void act(struct lab_links *links, const struct change *change)
{
	if (!change->failed && !change->returned)
		return;
	if (change->returned)
		reroute(links);
	core_set_dead(&links->daemon->core, links->dead);
	if (!change->returned)
		reroute(links);
}

static void note_node(struct lab_links *links, u32 node, struct change *change)
{
	for (u32 port = 0; port < links->node[node].carrier.ports; port++)
		note_link(links, node, port, change);
}

static void seen(struct carrier *carrier, bool changed)
{
	const struct node_links *own = container_of(carrier, struct node_links, carrier);
	struct lab_links *links = own->links;
	struct change change = {};
	struct error err;

	if (changed && tell_dataplane(links, own->node, &err))
		mend_later(links, &err);
	note_node(links, own->node, &change);
	if (!change.returned)
		act(links, &change);
	/* A device that was set down, if only between two looks, has lost its routes and neighbours. */
	if (routes_install(links->routes, own->node, &err))
		mend_later(links, &err);
	if (change.returned)
		act(links, &change);
}

static void mend(struct watch *watch)
{
	struct lab_links *links = container_of(watch, struct lab_links, mender);
	struct error err;

	loop_timer_seen(watch);
	for (u32 node = 0; node < links->daemon->site->topo->nodes; node++) {
		if (routes_install(links->routes, node, &err))
			core_trouble(&links->daemon->core, NULL, &err);
	}
}

static int watch_node(struct lab_links *links, u32 node, struct error *err)
{
	const struct site *site = links->daemon->site;
	struct node_links *own = &links->node[node];

	*own = (struct node_links){ { .netns = site->node[node].netns,
				      .ports = topo_degree(site->topo, node),
				      .ifindex = port_ifindex,
				      .seen = seen },
				    links,
				    node };
	return carrier_start(&own->carrier, links->daemon->api->loop, err) ?:
		       tell_dataplane(links, node, err);
}

int carrier_watch(struct lab_daemon *self, struct error *err)
{
	u32 nodes = self->topo->nodes;
	struct lab_links *links = xcalloc(1, sizeof(*links) + nodes * sizeof(links->node[0]));
	struct change change = { .returned = true }; /* for all that this daemon knows */

	self->links = links;
	links->daemon = &self->daemon;
	links->routes = routes_new(&self->lab);
	links->dead = xcalloc(nodes, sizeof(*links->dead));
	links->mender.ready = mend;
	if (loop_timer(self->daemon.api->loop, &links->mender, err))
		return -1;
	for (u32 node = 0; node < nodes; node++) {
		if (watch_node(links, node, err))
			return -1;
	}
	for (u32 node = 0; node < nodes; node++)
		note_node(links, node, &change);
	act(links, &change);
	/* The routes in place avoid what was dead for the last daemon. */
	if (!self->lab.fresh)
		mend(&links->mender);
	return 0;
}
