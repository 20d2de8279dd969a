// SPDX-License-Identifier: GPL-2.0
/*
 * Links and tables have one measure, pressure, and a sender moves only if that lowers what it adds
 * to it. Under steady traffic the sum falls with every move, so moves come to an end. Under any
 * other, a sender waits twice as long after each.
 */
#include "lab/adapt.h"

#include "lab/search.h"

#define PERIOD_MS 500
#define REST_FACTOR 10 /* a round is followed by this much more time for other work */
#define ROUND_NS 10000000
#define NO_MOVE_WAIT_MS 2000

struct candidate {
	struct group *group;
	struct sender *sender;
	u32 holders; /* of its tree */
};

struct round {
	struct load *load;
	u64 high_links, pressed_links, pressed_tables; /* footprints */
	struct candidate *candidate;
	size_t candidates;
};

/* Say what the old plan presses on, if anything. */
static bool find_cause(const struct load *load, struct job *job, bool *is_table, char *cause,
		       size_t size)
{
	const struct topo *topo = job->core->topo;
	struct route route = {};
	bool found = false;

	for (u32 i = 0; i < job->old.copies; i++) {
		for (u32 e = 0; !found && e < job->old.copy[i].entries; e++) {
			u32 node = job->old.copy[i].entry[e].node;

			found = load_table_presses(load, node);
			snprintf(cause, size, "the table of %s is %.0f%% full", topo->name[node],
				 100.0 * tables_used(job->core->tables, node) /
					 MAX(tables_size(job->core->tables), 1));
		}
	}
	*is_table = found;
	if (!found && job->sender->activity->share > 0)
		route = plan_route(job->core, &job->old);
	for (u32 i = 0; !found && i < route.count; i++) {
		const struct topo_port *link = &topo->port[route.port[i]];

		found = load_link_presses(load, route.port[i]);
		snprintf(cause, size, "the link from %s to %s is %.0f%% loaded",
			 topo->name[topo_port(topo, link->peer, link->peer_port)->peer],
			 topo->name[link->peer], 100 * load->link[route.port[i]].level);
	}
	free(route.port);
	return found;
}

static bool move(struct load *load, struct job *job)
{
	char cause[2 * TOPO_NAME_MAX + 64];
	struct plan plan;
	bool for_table;

	if (!find_cause(load, job, &for_table, cause, sizeof(cause)))
		return false;
	return search_relief(load, job, for_table, &plan) && job_install(job, &plan, "move", cause);
}

static void consider(struct load *load, const struct candidate *candidate)
{
	struct activity *activity = candidate->sender->activity;
	u64 now = clock_ms();
	struct job job;

	job_begin(&job, load->core, candidate->group, candidate->sender);
	if (move(load, &job)) {
		backoff_extend(&activity->move, now);
		activity->give_back.until = MAX(activity->give_back.until, activity->move.until);
	} else {
		activity->move.until = now + NO_MOVE_WAIT_MS;
	}
	job_end(&job);
}

static bool is_sending(struct core *core, const struct group *group, struct sender *sender)
{
	/* Most have never sent, and are spared the memory. */
	if (!sender->activity && !sender_has_sent(core, group, sender))
		return false;
	return activity_sample(core, group, sender)->share > 0;
}

static void gather(void *data, struct group *group)
{
	struct round *round = data;
	struct core *core = round->load->core;

	for (u32 i = 0; i < group->senders; i++) {
		struct sender *sender = &group->sender[i];
		bool on_link = sender->footprint & round->high_links &&
			       is_sending(core, group, sender) &&
			       sender->footprint & round->pressed_links;
		bool in_table = sender->tree_id && sender->footprint & round->pressed_tables;

		if (sender->flags & SENDER_SUSPECT || (!on_link && !in_table))
			continue;
		activity_sample(core, group, sender);
		APPEND(round->candidate, round->candidates,
		       (struct candidate){ group, sender,
					   tables_holders(core->tables, sender->tree_id) });
	}
}

/* The busiest first, as they relieve a link most; then those whose entries are theirs alone. */
static int compare_candidates(const void *left, const void *right)
{
	const struct candidate *a = left, *b = right;
	double x = a->sender->activity->share, y = b->sender->activity->share;

	if (x != y)
		return x < y ? 1 : -1;
	return compare_u32(&a->holders, &b->holders) ?:
		       compare_u32(&a->sender->tree_id, &b->sender->tree_id);
}

/* A link shows no more than it can carry. The plans tell how much it is asked to. */
static void add_demand(const struct round *round)
{
	struct core *core = round->load->core;
	u32 ports = core->topo->first_port[core->topo->nodes];
	double *demand = xcalloc(ports, sizeof(*demand));

	for (size_t i = 0; i < round->candidates; i++) {
		const struct sender *sender = round->candidate[i].sender;
		struct route route;
		struct plan plan;

		if (sender->activity->share <= 0)
			break;
		sender_unpack(core, sender, &plan);
		route = plan_route(core, &plan);
		for (u32 hop = 0; hop < route.count; hop++)
			demand[route.port[hop]] += sender->activity->share;
		free(route.port);
		plan_free(&plan);
	}
	for (u32 i = 0; i < ports; i++)
		round->load->link[i].level = MAX(round->load->link[i].level, demand[i]);
	free(demand);
}

static void find_pressure(struct round *round)
{
	const struct topo *topo = round->load->core->topo;
	const struct load *load = round->load;

	for (u32 node = 0; node < topo->nodes; node++) {
		for (u32 i = topo->first_port[node]; i < topo->first_port[node + 1]; i++) {
			u64 footprint = link_footprint(topo, i);

			round->high_links |=
				load->link[i].high_for || load->link[i].pressed ? footprint : 0;
			round->pressed_links |= load->link[i].pressed ? footprint : 0;
			round->pressed_tables |= load->table[node].pressed ? footprint : 0;
		}
	}
}

static void relieve(struct load *load)
{
	struct round round = { load };
	u64 start;

	find_pressure(&round);
	if (round.high_links || round.pressed_tables)
		core_each_group(load->core, gather, &round);
	if (!round.candidates)
		return;
	qsort(round.candidate, round.candidates, sizeof(*round.candidate), compare_candidates);
	add_demand(&round);
	start = clock_ns();
	for (size_t i = 0; i < round.candidates && clock_ns() - start < ROUND_NS; i++) {
		if (round.candidate[i].sender->activity->move.until <= clock_ms())
			consider(load, &round.candidate[i]);
	}
	free(round.candidate);
}

static void tick(struct watch *watch)
{
	struct load *load = container_of(watch, struct load, timer);
	u64 start = clock_ms(), now;

	loop_timer_seen(watch);
	load_read(load);
	relieve(load);
	now = clock_ms();
	loop_timer_set(watch, now + MAX(PERIOD_MS, REST_FACTOR * (now - start)));
}

int adapt_start(struct lab_daemon *self, struct error *err)
{
	if (load_open(self, err))
		return -1;
	/* Plain routers have no tables, and choose the paths themselves. */
	if (!self->lab.config.autonomy.adapt || self->lab.config.dataplane.routed)
		return 0;
	self->load->timer.ready = tick;
	if (loop_timer(self->daemon.api->loop, &self->load->timer, err))
		return -1;
	loop_timer_set(&self->load->timer, clock_ms());
	return 0;
}
