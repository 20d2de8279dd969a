// SPDX-License-Identifier: GPL-2.0
#include "scheme/walk.h"

#include "decide/decide.h"
#include "scheme/legs.h"
#include "scheme/workspace.h"

/* A packet that a forwarding node has yet to decide on. */
struct arrival {
	u32 node;
	u16 offset; /* in the copy's header */
	u16 length;
	u8 port;
	u8 hop_limit;
};

struct walker {
	struct srm_packet packet;
	const struct fabric *fabric;
	const struct topo *topo;
	struct tree_builder *builder;
	const struct srm_ports *dead;
	struct srm_ports away;

	struct arrival *stack;
	u32 pending;

	/* By host: the stamp while it waits for the packet, the stamp plus 1 once it has it. */
	u32 *mark;
	u32 stamp;

	/* The walk in hand. */
	u32 source;
	const struct hosts *members;
	const struct walk_observer *observer;
	const struct plan_copy *copy;
	u32 copy_index;
	const u8 *header; /* the copy's, as the last relay left it */
	struct plan_cost cost;
};

/* The walk that this thread is in. Outside one, no node has an entry. */
static __thread struct walker *walking;

const struct srm_ports *srm_entry(const struct srm_packet *packet UNUSED,
				  const struct srm_node *node, __u32 kind, __u32 id)
{
	struct walker *walker = walking;

	if (!walker)
		return NULL;
	if (kind == SRM_ENTRY_TREE) {
		if (id != (walker->copy->tree_id ?: PLAN_ID_PENDING))
			return NULL;
		return plan_copy_entry(walker->copy, node->id);
	}
	if (id != topo_wire_id(walker->topo, walker->source))
		return NULL;
	walker->away = tree_away_ports(walker->builder, walker->source, node->id);
	return &walker->away;
}

struct walker *walker_new(const struct fabric *fabric, struct tree_builder *builder)
{
	struct walker *walker = xcalloc(1, sizeof(*walker));

	walker->fabric = fabric;
	walker->topo = fabric->topo;
	walker->builder = builder;
	walker->mark = xcalloc(fabric->topo->hosts, sizeof(*walker->mark));
	/* Depth first: one node's branches for each hop that a node would allow. */
	walker->stack =
		xcalloc(topo_detour_max(fabric->topo) * SRM_PORTS_MAX, sizeof(*walker->stack));
	return walker;
}

void walker_free(struct walker *walker)
{
	free(walker->stack);
	free(walker->mark);
	free(walker);
}

void walker_set_dead(struct walker *walker, const struct srm_ports *dead)
{
	walker->dead = dead;
}

static void begin(struct walker *walker, u32 source, const struct hosts *members,
		  const struct walk_observer *observer)
{
	static const struct walk_observer nobody;

	walker->stamp += 2;
	if (!walker->stamp) {
		memset(walker->mark, 0, walker->topo->hosts * sizeof(*walker->mark));
		walker->stamp = 2;
	}
	walker->source = source;
	walker->members = members;
	walker->observer = observer ?: &nobody;
	walker->cost = (struct plan_cost){};
}

static void expect(struct walker *walker, u32 host)
{
	walker->mark[host] = walker->stamp;
	walker->cost.missed++;
}

static inline void deliver(struct walker *walker, u32 host)
{
	if (walker->mark[host] == walker->stamp) {
		walker->mark[host]++;
		walker->cost.missed--;
	} else if (host == walker->source || hosts_has(walker->members, host)) {
		walker->cost.duplicates++;
	} else {
		walker->cost.extra_deliveries++;
	}
	if (walker->observer->deliver)
		walker->observer->deliver(walker->observer->data, walker->copy_index, host);
}

static inline void transmit(struct walker *walker, u32 node, const struct srm_branch *branch,
			    u32 hop_limit)
{
	walker->cost.links++;
	walker->cost.header_bytes += branch->length;
	if (walker->observer->hop) {
		struct walk_hop hop = {
			.copy = walker->copy_index,
			.node = node,
			.port = branch->port,
			.hop_limit = hop_limit,
			.length = branch->length,
			.header = walker->header + branch->offset,
		};

		walker->observer->hop(walker->observer->data, &hop);
	}
}

static inline void send_on(struct walker *walker, u32 node, const struct srm_branch *branch,
			   u32 hop_limit)
{
	const struct topo_port *link = topo_port(walker->topo, node, branch->port);

	transmit(walker, node, branch, hop_limit);
	/* Even a stray may not go there: once the link is back, it could reach a member twice. */
	walker->cost.missed += topo_is_dead(walker->dead, node, branch->port);
	if (topo_forwards(walker->topo, link->peer))
		walker->stack[walker->pending++] = (struct arrival){
			link->peer, branch->offset, branch->length, link->peer_port, hop_limit,
		};
	else
		deliver(walker, link->peer);
}

static void forward(struct walker *walker, struct arrival arrival)
{
	const struct srm_node *node = walker->fabric->node[arrival.node];
	struct srm_packet *packet = &walker->packet;

	packet->length = arrival.length;
	packet->in_port = arrival.port;
	packet->hop_limit = arrival.hop_limit;
	memcpy(packet->bytes, walker->copy->header + arrival.offset, arrival.length);
	if (srm_decide(packet, node) != SRM_FORWARD)
		return;
	for (u32 i = 0; i < packet->branches; i++) {
		struct srm_branch branch = packet->branch[i];

		branch.offset += arrival.offset;
		if (branch.port == node->ports)
			deliver(walker, arrival.node);
		else
			send_on(walker, arrival.node, &branch, arrival.hop_limit - 1);
	}
}

static void walk_leg(void *data, const struct plan_leg *leg)
{
	struct walker *walker = data;
	struct tree path;

	if (walker->observer->route)
		walker->observer->route(walker->observer->data, leg->from, leg->to, leg->position);
	walker->header = leg->header;
	unicast_path(walker->fabric, walker->builder, leg->from, leg->to, leg->entropy, &path);
	for (u32 i = 1; i < path.count; i++) {
		struct srm_branch branch = { .port = path.node[i].port,
					     .length = walker->copy->length };

		transmit(walker, path.node[i - 1].node, &branch, leg->hop_limit);
	}
	tree_free(&path);
	deliver(walker, leg->to);
}

static void walk_source_routed(struct walker *walker, const struct plan_copy *copy)
{
	struct srm_branch first = { .port = copy->port, .length = copy->length };
	u32 limit = walker->cost.links + walker->topo->first_port[walker->topo->nodes];

	walker->packet.scheme = copy->scheme;
	walker->packet.entropy = copy->entropy;
	walker->pending = 0;
	send_on(walker, walker->source, &first, copy->hop_limit);
	while (walker->pending) {
		/* It has crossed some link twice, and following it out could take for ever. */
		if (walker->cost.links > limit) {
			walker->cost.duplicates++;
			return;
		}
		forward(walker, walker->stack[--walker->pending]);
	}
}

static void walk_copy(struct walker *walker, const struct plan_copy *copy, u32 index)
{
	walker->copy = copy;
	walker->copy_index = index;
	walker->header = copy->header;
	walker->cost.switch_entries += copy->entries;
	walking = walker;
	if (copy->to == NO_NODE)
		walk_source_routed(walker, copy);
	else
		copy_legs(walker->fabric, walker->source, copy, index, walk_leg, walker);
	walking = NULL;
}

void walk_plan(struct planner *planner, struct plan *plan, const struct hosts *members,
	       const struct walk_observer *observer)
{
	struct walker *walker = planner->walker;

	begin(walker, plan->source, members, observer);
	for (u32 i = 0; i < members->count; i++) {
		if (members->id[i] != plan->source)
			expect(walker, members->id[i]);
	}
	for (u32 i = 0; i < plan->copies; i++)
		walk_copy(walker, &plan->copy[i], i);
	plan->cost = walker->cost;
	plan->cost.ideal_links = plan->tree.count - 1;
}

struct plan_cost encoder_walk(struct encoder *encoder, const struct plan_copy *copy,
			      const struct tree *part)
{
	struct walker *walker = encoder->planner->walker;

	begin(walker, encoder->plan->source, encoder->members, NULL);
	for (u32 i = 1; i < part->count; i++) {
		if (part->node[i].member)
			expect(walker, part->node[i].node);
	}
	walk_copy(walker, copy, 0);
	walker->cost.ideal_links = part->count - 1;
	return walker->cost;
}
