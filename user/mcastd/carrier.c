// SPDX-License-Identifier: GPL-2.0
#include "mcastd/carrier.h"

#include "mcastd/chores.h"
#include "mcastd/job.h"
#include "mcastd/learn.h"
#include "mcastd/upkeep.h"
#include "lab/routes.h"
#include "netdev/carrier.h"
#include "api/events.h"

#define MEND_MS 200

static struct {
	struct daemon *daemon;
	struct routes *routes;
	struct carrier *carrier; /* by node */
	struct srm_ports *dead;	 /* by node: down at either end */
	struct watch mender;
} fabric;

/* What has happened to the links since the last look. */
struct change {
	u64 failed; /* their footprints */
	bool returned;
};

static u32 port_ifindex(struct carrier *carrier, u32 port)
{
	return site_port(&fabric.daemon->lab.site, carrier - fabric.carrier, port)->ifindex;
}

static int tell_dataplane(u32 node, struct error *err)
{
	return dataplane_set_links(fabric.daemon->dataplane, node, &fabric.carrier[node].up, err);
}

static void flip(u32 node, u32 port)
{
	fabric.dead[node].word[port / 64] ^= 1ULL << port % 64;
}

static void note_link(u32 node, u32 port, struct change *change)
{
	struct daemon *daemon = fabric.daemon;
	const struct topo *topo = daemon->topo;
	const struct topo_port *link = topo_port(topo, node, port);
	bool dead = !srm_ports_has(&fabric.carrier[node].up, port) ||
		    !srm_ports_has(&fabric.carrier[link->peer].up, link->peer_port);

	if (dead == topo_is_dead(fabric.dead, node, port))
		return;
	flip(node, port);
	flip(link->peer, link->peer_port);
	if (dead)
		change->failed |= link_footprint(topo, topo->first_port[node] + port);
	change->returned |= !dead;
	if (!dead && !topo_forwards(topo, MIN(node, link->peer)))
		learn_ask(daemon, MIN(node, link->peer));
	event_emit(daemon->api->events, dead ? "link_down" : "link_up", NULL,
		   json_pack("{ss ss}", "a", topo->name[MIN(node, link->peer)], "b",
			     topo->name[MAX(node, link->peer)]),
		   "%s", dead ? "it has no carrier" : "both ends have a carrier");
}

/* Those that have sent anything are mended at once, and the others in turn. */
static void inspect(void *data, struct group *group)
{
	const struct change *change = data;

	for (u32 i = 0; i < group->senders; i++) {
		struct sender *sender = &group->sender[i];

		if (change->returned && sender->flags & SENDER_DETOUR)
			sender->flags |= SENDER_RETURNING;
		if (sender->footprint & change->failed ||
		    (change->returned && sender->flags & SENDER_CUT_OFF)) {
			sender->flags |= SENDER_SUSPECT;
			if (sender_has_sent(fabric.daemon, group, sender))
				upkeep_repair_sender(fabric.daemon, group, sender);
		}
		chores_add_for(fabric.daemon, group, sender->flags);
	}
}

/* Devices may go down while their routes are being put in. Then all are put in again, soon. */
static void mend_later(const struct error *err)
{
	chores_trouble(fabric.daemon, NULL, err);
	loop_timer_set(&fabric.mender, clock_ms() + MEND_MS);
}

static void reroute(void)
{
	struct error err;

	if (routes_avoid(fabric.routes, fabric.dead, &err))
		mend_later(&err);
}

/* A plan that reaches a member again may be for ordinary routing to carry, so routes go first. */
static void act(struct change *change)
{
	struct daemon *daemon = fabric.daemon;

	if (!change->failed && !change->returned)
		return;
	daemon->dead = NULL;
	for (u32 node = 0; node < daemon->topo->nodes; node++) {
		if (fabric.dead[node].word[0] || fabric.dead[node].word[1])
			daemon->dead = fabric.dead;
	}
	planner_set_dead(daemon->planner, daemon->dead);
	if (change->returned)
		reroute();
	daemon_each_group(daemon, inspect, change);
	if (!change->returned)
		reroute();
}

static void note_node(u32 node, struct change *change)
{
	for (u32 port = 0; port < topo_degree(fabric.daemon->topo, node); port++)
		note_link(node, port, change);
}

static void seen(struct carrier *carrier, bool changed)
{
	u32 node = carrier - fabric.carrier;
	struct change change = {};
	struct error err;

	if (changed && tell_dataplane(node, &err))
		mend_later(&err);
	note_node(node, &change);
	if (!change.returned)
		act(&change);
	/* A device that was set down, if only between two looks, has lost its routes and neighbours. */
	if (routes_install(fabric.routes, node, &err))
		mend_later(&err);
	if (change.returned)
		act(&change);
}

static void mend(struct watch *watch)
{
	struct error err;

	loop_timer_seen(watch);
	for (u32 node = 0; node < fabric.daemon->topo->nodes; node++) {
		if (routes_install(fabric.routes, node, &err))
			chores_trouble(fabric.daemon, NULL, &err);
	}
}

static int watch_node(u32 node, struct error *err)
{
	struct carrier *carrier = &fabric.carrier[node];

	*carrier = (struct carrier){ .netns = fabric.daemon->lab.site.node[node].netns,
				     .ports = topo_degree(fabric.daemon->topo, node),
				     .ifindex = port_ifindex,
				     .seen = seen };
	return carrier_start(carrier, fabric.daemon->api->loop, err) ?: tell_dataplane(node, err);
}

int carrier_watch(struct daemon *daemon, struct error *err)
{
	u32 nodes = daemon->topo->nodes;
	struct change change = { .returned = true }; /* for all that this daemon knows */

	fabric.daemon = daemon;
	fabric.routes = routes_new(&daemon->lab);
	fabric.carrier = xcalloc(nodes, sizeof(*fabric.carrier));
	fabric.dead = xcalloc(nodes, sizeof(*fabric.dead));
	fabric.mender.ready = mend;
	if (loop_timer(fabric.daemon->api->loop, &fabric.mender, err))
		return -1;
	for (u32 node = 0; node < nodes; node++) {
		if (watch_node(node, err))
			return -1;
	}
	for (u32 node = 0; node < nodes; node++)
		note_node(node, &change);
	act(&change);
	/* The routes in place avoid what was dead for the last daemon. */
	if (!daemon->lab.fresh)
		mend(&fabric.mender);
	return 0;
}
