// SPDX-License-Identifier: GPL-2.0
/*
 * Groups go through in batches. Threads plan a batch against the switch tables as they stand, one
 * thread then enters the plans in order and makes again those that the earlier ones could have
 * changed, and the threads walk the final plans.
 */
#include "sim/sim.h"

#include <pthread.h>
#include <stdatomic.h>

#include "scheme/walk.h"
#include "util/clock.h"

/* A thread's share of a batch, and what it takes of that at a time. */
#define SHARE_GROUPS 1024
#define SHARE_MEMBERS (1 << 17)
#define CHUNKS_PER_SHARE 32

/* Throughput needs a group's links kept until the end, so it goes by a sample of this size. */
#define SAMPLE_GROUPS 10000
#define SAMPLE_MEMBERS (1 << 24)

struct slot {
	struct sim_group group;
	struct plan plan;
};

struct worker {
	struct run *run;
	pthread_t thread;
	struct generator *generator;
	struct planner *planner;
	struct baseline_job job;
	struct tally tally;
	u32 planned_with[SRM_SCHEME_COUNT];
	u64 plan_ns;
};

struct run {
	const struct sim *sim;
	struct worker *worker;
	struct observations seen;

	struct tables *tables; /* NULL if no plan can have entries */
	u32 fullest;	       /* the most entries at a node */
	bool plan_ahead;       /* whether the threads plan this batch */

	struct slot *slot; /* of the groups from first up to end */
	u32 first, end, chunk;
	atomic_uint next;
	void (*step)(struct worker *worker, u32 first, u32 end);
};

static struct slot *slot_of(const struct run *run, u32 index)
{
	return &run->slot[index - run->first];
}

static void plan_groups(struct worker *worker, u32 first, u32 end)
{
	u64 start = clock_read_ns(CLOCK_THREAD_CPUTIME_ID);

	for (u32 index = first; index < end; index++) {
		struct slot *slot = slot_of(worker->run, index);
		struct plan_request request = {
			.source = slot->group.source,
			.members = &slot->group.members,
			.encoding = &worker->run->sim->encoding,
			.seed = workload_flow_hash(index, slot->group.source),
		};
		struct error err;

		if (planner_plan(worker->planner, &request, &slot->plan, &err))
			abort(); /* it refuses only what sim_check() does */
	}
	worker->plan_ns += clock_read_ns(CLOCK_THREAD_CPUTIME_ID) - start;
}

static void observe_hop(void *tally, const struct walk_hop *hop)
{
	tally_hop(tally, hop->node, hop->port, hop->length);
}

static void walk(struct worker *worker, struct slot *slot)
{
	struct outcome *outcome = &worker->tally.outcome;
	struct plan *plan = &slot->plan;

	walk_plan(worker->planner, plan, &slot->group.members,
		  &(struct walk_observer){ .hop = observe_hop, .data = &worker->tally });
	outcome->ideal_links = plan->cost.ideal_links;
	outcome->extra_deliveries = plan->cost.extra_deliveries;
	outcome->missed = plan->cost.missed;
	outcome->duplicates = plan->cost.duplicates;
	worker->planned_with[plan->scheme]++;
	plan_free(plan);
}

/* The sample is spread evenly over the groups. */
static struct footprint *footprint_of(const struct observations *seen, u64 index)
{
	u64 place = index * seen->sampled / seen->groups;

	return place == (index + 1) * seen->sampled / seen->groups ? NULL : &seen->footprint[place];
}

static void finish_groups(struct worker *worker, u32 first, u32 end)
{
	const struct run *run = worker->run;
	struct tally *tally = &worker->tally;

	for (u32 index = first; index < end; index++) {
		struct slot *slot = slot_of(run, index);
		struct hosts *members = &slot->group.members;
		u32 source = slot->group.source;

		tally_begin(tally, source, footprint_of(&run->seen, index));
		if (run->sim->baseline)
			baseline_send(run->sim->baseline, &worker->job, source, members,
				      workload_flow_hash(index, source));
		else
			walk(worker, slot);
		tally->outcome.members = members->count - hosts_has(members, source);
		run->seen.outcome[index] = tally->outcome;
		tally_end(tally);
		hosts_free(members);
	}
}

static void start_groups(struct worker *worker, u32 first, u32 end)
{
	const struct run *run = worker->run;

	for (u32 index = first; index < end; index++)
		slot_of(run, index)->group = generator_group(worker->generator, index);
	if (run->plan_ahead)
		plan_groups(worker, first, end);
	if (!run->tables)
		finish_groups(worker, first, end);
}

static void *work(void *data)
{
	struct worker *worker = data;
	struct run *run = worker->run;

	for (u32 first; (first = atomic_fetch_add(&run->next, run->chunk)) < run->end;)
		run->step(worker, first, MIN(first + run->chunk, run->end));
	return NULL;
}

/* A thread that cannot be started leaves its part to the others. */
static void in_parallel(struct run *run, void (*step)(struct worker *, u32 first, u32 end))
{
	struct worker *worker = run->worker;
	u32 running = 1;

	run->step = step;
	run->next = run->first;
	while (running < run->sim->threads &&
	       !pthread_create(&worker[running].thread, NULL, work, &worker[running]))
		running++;
	work(&worker[0]);
	while (--running)
		pthread_join(worker[running].thread, NULL);
}

static void enter_plan(struct run *run, struct plan *plan)
{
	tables_acquire(run->tables, plan);
	for_each_item(copy, plan->copy, plan->copies) {
		for (u32 i = 0; i < copy->entries; i++) {
			u32 used = tables_used(run->tables, copy->entry[i].node);

			run->fullest = MAX(run->fullest, used);
		}
	}
}

/*
 * A plan made ahead stands if the tables have not changed since, or if none is so full that the
 * planner could have noticed: at any node it wants at most an entry for each member.
 */
static void enter_plans(struct run *run)
{
	bool changed = false;
	u32 stale = 0;

	for (u32 index = run->first; index < run->end; index++) {
		struct slot *slot = slot_of(run, index);
		bool stands =
			!changed || run->fullest + slot->group.members.count < run->sim->table_size;

		if (!stands || !run->plan_ahead) {
			plan_free(&slot->plan);
			plan_groups(&run->worker[0], index, index + 1);
		}
		stale += !stands;
		changed |= slot->plan.cost.switch_entries != 0;
		enter_plan(run, &slot->plan);
	}
	run->plan_ahead = run->sim->threads > 1 && stale < (run->end - run->first) / 2;
}

/* As many groups as hold @members, from 1 to @most. */
static u32 groups_within(const struct workload *workload, u32 members, u32 most)
{
	return MAX(MIN(members / workload->mean_size, most), 1);
}

static void start_workers(struct run *run)
{
	const struct sim *sim = run->sim;

	run->worker = xcalloc(sim->threads, sizeof(*run->worker));
	for (struct worker *worker = run->worker; worker < run->worker + sim->threads; worker++) {
		worker->run = run;
		worker->generator = generator_new(sim->workload);
		tally_init(&worker->tally, sim->fabric->topo);
		if (sim->baseline)
			baseline_job_init(&worker->job, &worker->tally);
		else
			worker->planner = planner_new(sim->fabric, run->tables);
	}
}

static void retire_workers(struct run *run, struct tally *total, struct metrics *metrics)
{
	for (struct worker *worker = run->worker; worker < run->worker + run->sim->threads;
	     worker++) {
		tally_merge(total, &worker->tally);
		metrics->plan_ns += worker->plan_ns;
		for (u32 scheme = 0; scheme < SRM_SCHEME_COUNT; scheme++)
			metrics->planned_with[scheme] += worker->planned_with[scheme];
		generator_free(worker->generator);
		planner_free(worker->planner);
		baseline_job_free(&worker->job);
		tally_free(&worker->tally);
	}
	free(run->worker);
}

static void run_batches(struct run *run)
{
	const struct sim *sim = run->sim;
	u32 share = groups_within(sim->workload, SHARE_MEMBERS, SHARE_GROUPS);

	run->chunk = DIV_ROUND_UP(share, CHUNKS_PER_SHARE);
	run->slot = xcalloc(share * sim->threads, sizeof(*run->slot));
	for (; run->first < run->seen.groups; run->first = run->end) {
		run->end = MIN(run->first + share * sim->threads, run->seen.groups);
		in_parallel(run, start_groups);
		if (run->tables) {
			enter_plans(run);
			in_parallel(run, finish_groups);
		}
		if (sim->progress)
			sim->progress(sim, run->end);
	}
	free(run->slot);
}

void sim_run(const struct sim *sim, struct metrics *metrics)
{
	const struct topo *topo = sim->fabric->topo;
	u32 groups = sim->workload->groups;
	u32 sampled = groups_within(sim->workload, SAMPLE_MEMBERS, MIN(groups, SAMPLE_GROUPS));
	struct tally total;
	struct run run = {
		.sim = sim,
		.seen = { &total, groups, xcalloc(groups, sizeof(struct outcome)), sampled,
			  xcalloc(sampled, sizeof(struct footprint)) },
		.tables = sim_has_tables(sim) ? tables_new(topo, sim->table_size) : NULL,
		.plan_ahead = !sim->baseline && (sim->threads > 1 || !sim->table_size),
	};

	*metrics = (struct metrics){};
	tally_init(&total, topo);
	start_workers(&run);
	run_batches(&run);
	retire_workers(&run, &total, metrics);
	for (u32 node = 0; run.tables && node < topo->nodes; node++)
		total.entries[node] = tables_used(run.tables, node);
	metrics_compute(metrics, &run.seen, sim->packet_size);

	for (u32 i = 0; i < sampled; i++)
		free(run.seen.footprint[i].link);
	free(run.seen.footprint);
	free(run.seen.outcome);
	tables_free(run.tables);
	tally_free(&total);
}
