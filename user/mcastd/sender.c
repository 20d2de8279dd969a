// SPDX-License-Identifier: GPL-2.0
#include "mcastd/sender.h"

#include "scheme/walk.h"

u64 link_footprint(const struct topo *topo, u32 port_index)
{
	const struct topo_port *link = &topo->port[port_index];

	return 1ULL << MAX(port_index, topo->first_port[link->peer] + link->peer_port) % 64;
}

struct survey {
	const struct topo *topo;
	struct route route;
};

static void note_hop(void *data, const struct walk_hop *hop)
{
	struct survey *survey = data;

	APPEND(survey->route.port, survey->route.count,
	       survey->topo->first_port[hop->node] + hop->port);
}

struct route plan_route(struct daemon *daemon, const struct plan *plan)
{
	struct survey survey = { daemon->topo };
	struct plan walked = *plan; /* whose cost may be spoilt */

	walk_plan(daemon->planner, &walked, &(struct hosts){},
		  &(struct walk_observer){ .hop = note_hop, .data = &survey });
	return survey.route;
}

static u64 plan_footprint(struct daemon *daemon, const struct plan *plan)
{
	const struct topo *topo = daemon->topo;
	const struct tree_node *node = plan->tree.node;
	struct route route;
	u64 footprint = 0;

	/* The usual case needs no walk. */
	if (plan->scheme == SRM_SCHEME_NESTED && plan->cost.links == plan->cost.ideal_links &&
	    plan->copies == 1) {
		for (u32 i = 1; i < plan->tree.count; i++)
			footprint |= link_footprint(
				topo, topo->first_port[node[node[i].parent].node] + node[i].port);
		return footprint;
	}
	route = plan_route(daemon, plan);
	for (u32 i = 0; i < route.count; i++)
		footprint |= link_footprint(topo, route.port[i]);
	free(route.port);
	return footprint;
}

void sender_unpack(const struct daemon *daemon, const struct sender *sender, struct plan *plan)
{
	struct error err;

	/* It was packed or checked by this process. */
	if (plan_unpack(daemon->topo, sender->packed, sender->size, plan, &err))
		abort();
}

void sender_pack(struct daemon *daemon, struct sender *sender, const struct plan *plan)
{
	size_t size;
	u8 *packed = plan_pack(plan, &size);

	free(sender->packed);
	sender->packed = xmemdup(packed, size);
	sender->size = size;
	free(packed);
	sender->footprint = plan_footprint(daemon, plan);
	sender->tree_id = 0;
	for (u32 i = 0; i < plan->copies && !sender->tree_id; i++)
		sender->tree_id = plan->copy[i].tree_id;
}

bool sender_has_sent(struct daemon *daemon, const struct group *group, const struct sender *sender)
{
	struct traffic traffic;
	struct error err;

	return dataplane_plan_traffic(daemon->dataplane, &group->id, sender->host, &traffic,
				      &err) ||
	       traffic.packets;
}

int sender_remove(struct daemon *daemon, struct group *group, struct sender *sender,
		  struct error *err)
{
	struct plan plan;

	if (dataplane_remove_plan(daemon->dataplane, &group->id, sender->host, err))
		return -1;
	if (sender->tree_id) {
		sender_unpack(daemon, sender, &plan);
		tables_release(daemon->tables, &plan);
		dataplane_retire_entries(daemon->dataplane, &plan);
		plan_free(&plan);
	}
	daemon->usage.plans--;
	daemon->learned_plans[sender->host] -= group->learned;
	group_remove_sender(group, sender);
	return 0;
}
