// SPDX-License-Identifier: GPL-2.0
#include "core/sender.h"

#include "scheme/walk.h"

#define SAMPLE_MS_MIN 100
#define SMOOTHING_MS 2000
#define BACKOFF_MS 4000
#define DOUBLINGS_MAX 6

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

struct route plan_route(struct core *core, const struct plan *plan)
{
	struct survey survey = { core->topo };
	struct plan walked = *plan; /* whose cost may be spoilt */

	walk_plan(core->planner, &walked, &(struct hosts){},
		  &(struct walk_observer){ .hop = note_hop, .data = &survey });
	return survey.route;
}

static u64 plan_footprint(struct core *core, const struct plan *plan)
{
	const struct topo *topo = core->topo;
	const struct tree_node *node = plan->tree.node;
	struct route route;
	u64 footprint = 0;

	/* The links of a cluster's IP network are made up, and never fail. */
	if (topo->routed && core->config.self != CORE_ALL_HOSTS)
		return 0;
	/* The usual case needs no walk. */
	if (plan->scheme == SRM_SCHEME_NESTED && plan->cost.links == plan->cost.ideal_links &&
	    plan->copies == 1) {
		for (u32 i = 1; i < plan->tree.count; i++)
			footprint |= link_footprint(
				topo, topo->first_port[node[node[i].parent].node] + node[i].port);
		return footprint;
	}
	route = plan_route(core, plan);
	for (u32 i = 0; i < route.count; i++)
		footprint |= link_footprint(topo, route.port[i]);
	free(route.port);
	return footprint;
}

u32 plan_tree_id(const struct plan *plan)
{
	for_each_item(copy, plan->copy, plan->copies) {
		if (copy->tree_id)
			return copy->tree_id;
	}
	return 0;
}

void sender_unpack(const struct core *core, const struct sender *sender, struct plan *plan)
{
	struct error err;

	if (sender->flags & SENDER_FOREIGN) {
		*plan = (struct plan){ sender->host, .copies = sender->size / sizeof(u32) };
		plan->copy = xcalloc(plan->copies, sizeof(*plan->copy));
		for (u32 i = 0; i < plan->copies; i++)
			memcpy(&plan->copy[i].tree_id, sender->packed + i * sizeof(u32),
			       sizeof(u32));
		return;
	}
	/* It was packed or checked by this process. */
	if (plan_unpack(core->topo, sender->packed, sender->size, plan, &err))
		abort();
}

void sender_pack(struct core *core, struct sender *sender, const struct plan *plan)
{
	size_t size;
	u8 *packed = plan_pack(plan, &size);

	free(sender->packed);
	sender->packed = xmemdup(packed, size);
	sender->size = size;
	core->all_stale = false;
	free(packed);
	sender->footprint = plan_footprint(core, plan);
	sender->tree_id = plan_tree_id(plan);
}

void sender_leave_fabric(struct core *core, struct sender *sender)
{
	struct plan plan = {};
	u32 *id;

	if (sender->tree_id)
		sender_unpack(core, sender, &plan);
	id = xcalloc(plan.copies + 1, sizeof(*id));
	for (u32 i = 0; i < plan.copies; i++)
		id[i] = plan.copy[i].tree_id;
	free(sender->packed);
	sender->packed = (u8 *)id;
	sender->size = plan.copies * sizeof(*id);
	sender->footprint = 0;
	sender->flags &= SENDER_UNWANTED;
	sender->flags |= SENDER_FOREIGN | SENDER_STALE | SENDER_AFRESH;
	plan_free(&plan);
}

static void set_counted(struct core *core, struct sender *sender, bool counted)
{
	struct plan plan;

	if (!sender->tree_id || sender->flags & SENDER_FOREIGN ||
	    !(sender->flags & SENDER_UNCOUNTED) == counted)
		return;
	sender->flags ^= SENDER_UNCOUNTED;
	sender_unpack(core, sender, &plan);
	if (counted)
		tables_acquire(core->tables, &plan);
	else
		tables_release(core->tables, &plan);
	plan_free(&plan);
}

void sender_uncount(struct core *core, struct sender *sender)
{
	set_counted(core, sender, false);
}

void sender_recount(struct core *core, struct sender *sender)
{
	set_counted(core, sender, true);
}

int plan_install(struct core *core, struct plan *plan, struct error *err)
{
	tables_acquire(core->tables, plan);
	if (plan_tree_id(plan) && core->backend->install(core->backend_data, plan, err)) {
		tables_release(core->tables, plan);
		return -1;
	}
	tables_pin(core->tables, plan, 1);
	return 0;
}

void sender_retire(struct core *core, struct sender *sender)
{
	struct plan plan;

	if (sender->tree_id) {
		sender_uncount(core, sender);
		sender_unpack(core, sender, &plan);
		core->backend->retire(core->backend_data, &plan);
		tables_pin(core->tables, &plan, -1);
		plan_free(&plan);
	}
	free(sender->packed);
	sender->packed = NULL;
}

void backoff_extend(struct backoff *backoff, u64 now)
{
	/* A long quiet is forgiven. */
	if (backoff->until && now > backoff->until + 4 * ((u64)BACKOFF_MS << backoff->times))
		backoff->times = 0;
	backoff->until = now + ((u64)BACKOFF_MS << backoff->times);
	backoff->times = MIN(backoff->times + 1, DOUBLINGS_MAX);
}

static u64 sent(struct core *core, const struct group *group, const struct sender *sender)
{
	return core->io->sent(core->io_data, &group->id, core_local(core, sender->host));
}

bool sender_has_sent(struct core *core, const struct group *group, const struct sender *sender)
{
	return sent(core, group, sender);
}

double share_of_link(const struct core *core, u64 bytes, u64 ms)
{
	return 8000.0 * bytes / ms / (double)core->config.link_rate;
}

/* One reading may hold only a packet or two of a slow sender's. */
static void blend(struct activity *activity, double share, u64 ms)
{
	double weight = activity->share > 0 ? MIN((double)ms / SMOOTHING_MS, 1) : 1;

	activity->share += weight * (share - activity->share);
}

struct activity *activity_sample(struct core *core, const struct group *group,
				 struct sender *sender)
{
	struct activity *activity = sender->activity;
	u64 now = core_now(core), bytes, ms;

	if (!activity) {
		activity = sender->activity = xcalloc(1, sizeof(*activity));
		activity->sent_at = now;
	}
	ms = now - activity->sampled_at;
	bytes = ms < SAMPLE_MS_MIN ? NEVER : sent(core, group, sender);
	if (bytes == NEVER)
		return activity;
	if (bytes != activity->bytes)
		activity->sent_at = now;
	if (activity->sampled_at && bytes >= activity->bytes)
		blend(activity, share_of_link(core, bytes - activity->bytes, ms), ms);
	activity->bytes = bytes;
	activity->sampled_at = now;
	return activity;
}
