// SPDX-License-Identifier: GPL-2.0
/* What should be, by the facts, and whether it is. */
#include "fake.h"

#include "core/rollout.h"

#define EVEN_HOSTS 0x5555
#define SLACK_MS 20 /* for the clock, which moves as it is read */

u32 fake_members(const struct facts *facts, enum fake_group group)
{
	u32 members = 0;

	if (facts->definition[group].added)
		return facts->definition[group].members;
	for_each_host(host, ~0U)
		members |= facts->join[group][host].mode ? HOST(host) : 0;
	return members;
}

u32 fake_audience(const struct fake *fake, const struct facts *facts, enum fake_group group,
		  u32 source)
{
	u32 present = fake_present(fake, facts), audience = fake_members(facts, group);

	if (facts->definition[group].added)
		return audience & present & ~HOST(source);
	for_each_host(host, audience) {
		struct join join = facts->join[group][host];

		/* The address of a host that has gone could be anybody's. */
		if (join.mode == ONLY ? join.source != source && present & HOST(join.source) :
					join.mode == ALL_BUT && join.source == source)
			audience &= ~HOST(host);
	}
	if (group == ALL_NODES)
		audience = present;
	if (group == BROADCAST)
		audience |= facts->guests & EVEN_HOSTS;
	return audience & present & ~HOST(source);
}

struct tally {
	const struct fake_daemon *daemon;
	u32 once, twice, relays;
	bool lost;
};

static void hop(void *data, const struct walk_hop *step)
{
	struct tally *tally = data;

	tally->lost |= topo_is_dead(tally->daemon->dead, step->node, step->port);
}

static void deliver(void *data, u32 copy UNUSED, u32 node)
{
	struct tally *tally = data;
	u32 host = HOST(fake_host(tally->daemon, node));

	tally->twice |= tally->once & host;
	tally->once |= host;
}

static void route(void *data, u32 from, u32 to UNUSED, u32 position UNUSED)
{
	struct tally *tally = data;

	tally->relays |= HOST(fake_host(tally->daemon, from));
}

u32 fake_walk(struct fake_daemon *daemon, const struct plan *plan, u32 *twice, u32 *relays)
{
	struct tally tally = { daemon };
	struct plan walked = *plan;

	walk_plan(daemon->rig.planner, &walked, &(struct hosts){},
		  &(struct walk_observer){ hop, deliver, &tally, route });
	*twice = tally.twice;
	*relays = tally.relays & ~HOST(fake_host(daemon, plan->source));
	return tally.lost ? 0 : tally.once;
}

u32 fake_uses(const struct fake_daemon *daemon, u32 tree_id)
{
	u32 uses = 0;

	for_each_group(group) {
		for_each_host(host, daemon->locals) {
			const struct plan *plan = &daemon->fake->sender[group][host].plan;

			for_each_item(copy, plan->copy, plan->copies)
				uses += copy->tree_id == tree_id;
		}
	}
	return uses;
}

void fake_check_deadlines(const struct fake *fake)
{
	for_each_item(daemon, fake->daemon, fake->daemons) {
		const struct rollout *rollout;

		TAILQ_FOREACH(rollout, &daemon->core.waiting, waiting) {
			assert_ptr_equal(rollout, rollout->group->rollout);
			assert_in_range(rollout->deadline, fake_now(fake) - SLACK_MS,
					fake_now(fake) + ROLLOUT_WAIT_MS);
		}
	}
}

static u32 reachable(const struct fake_daemon *daemon, u32 source)
{
	u8 distance[FAKE_NODES];
	u32 hosts = 0;

	topo_live_distances(daemon->rig.topo, daemon->dead, fake_node(daemon, source), distance);
	for (u32 node = 0; node < daemon->rig.topo->hosts; node++)
		hosts |= distance[node] == TOPO_UNREACHED ? 0 : HOST(fake_host(daemon, node));
	return hosts;
}

static void check_plan(struct fake_daemon *daemon, enum fake_group group, u32 source)
{
	const struct fake_sender *sender = &daemon->fake->sender[group][source];
	u32 audience = fake_audience(daemon->fake, &daemon->seen, group, source) &
		       reachable(daemon, source);
	u32 reached, twice, relays, meant = 0;

	assert_int_equal(sender->epoch, daemon->epoch);
	reached = fake_walk(daemon, &sender->plan, &twice, &relays);
	for (u32 i = 1; i < sender->plan.tree.count; i++) {
		if (sender->plan.tree.node[i].member)
			meant |= HOST(fake_host(daemon, sender->plan.tree.node[i].node));
	}
	/* Some schemes bring packets to others too, who then do not listen. */
	if (meant != audience || audience & (~reached | twice) ||
	    (!sender->plan.cost.extra_deliveries && reached != audience))
		fail_msg("group %u from %u is for %#x and reaches %#x, not %#x", group, source,
			 meant, reached, audience);
	assert_int_equal(relays & daemon->seen.leaves, 0);
}

static void check_host(struct fake_daemon *daemon, enum fake_group group, u32 host)
{
	const struct definition *definition = &daemon->seen.definition[group];
	const struct fake *fake = daemon->fake;
	const struct fake_sender *sender = &fake->sender[group][host];
	enum listening listening = definition->added ? LISTEN_ALL : LISTEN_JOINED;

	if (!(fake_members(&daemon->seen, group) & HOST(host)))
		listening = LISTEN_NONE;
	assert_int_equal(fake->listening[group][host], listening);
	if (definition->added)
		assert_int_equal(sender->has_plan,
				 !!((definition->sources ?: definition->members) & HOST(host)));
	else if (sender->streams && !fake->config.map_size)
		assert_true(sender->has_plan);
	if (sender->has_plan)
		check_plan(daemon, group, host);
}

/* The ledger has just the entries of the plans in force, each tree's once. */
static void check_tables(const struct fake_daemon *daemon)
{
	u32 used[FAKE_NODES] = {};
	struct hosts counted = {};

	for_each_item(tree, daemon->tree, daemon->trees) {
		assert_int_equal(tree->holders, fake_uses(daemon, tree->id));
		assert_int_equal(tree->holders, tables_holders(daemon->core.tables, tree->id));
	}
	for_each_group(group) {
		for_each_host(host, daemon->locals) {
			const struct plan *plan = &daemon->fake->sender[group][host].plan;

			for_each_item(copy, plan->copy, plan->copies) {
				bool first = hosts_set(&counted, copy->tree_id, true);

				for_each_item(entry, copy->entry, copy->entries)
					used[entry->node] += first;
			}
		}
	}
	hosts_free(&counted);
	for (u32 node = 0; node < daemon->rig.topo->nodes; node++) {
		assert_int_equal(tables_used(daemon->core.tables, node), used[node]);
		assert_true(used[node] <= daemon->core.config.table_size);
	}
}

static u64 hash_group(const struct group *group)
{
	u64 hash = group ? 1 + group->learned + 2 * group->encoding.scheme : 0;

	if (!group)
		return hash;
	for_each_item(host, group->members.id, group->members.count)
		hash = hash_add(hash, *host);
	for_each_item(sender, group->sender, group->senders) {
		for_each_item(byte, sender->packed, sender->size)
			hash = hash_add(hash, *byte);
	}
	return hash;
}

static void check_daemon(struct fake_daemon *daemon)
{
	const struct fake *fake = daemon->fake;
	u32 members = 0, plans = 0;

	core_flush(&daemon->core);
	assert_memory_equal(daemon->seen.join, fake->facts.join, sizeof(fake->facts.join));
	for_each_group(index) {
		const struct group *group = core_group(&daemon->core, &fake->id[index]);

		for_each_host(host, daemon->locals) {
			check_host(daemon, index, host);
			members += fake->listening[index][host] != LISTEN_NONE;
			plans += fake->sender[index][host].has_plan;
		}
		assert_null(group ? group->rollout : NULL);
		for_each_item(sender, group ? group->sender : NULL, group->senders)
			assert_false(sender->flags &
				     (SENDER_LAZY | SENDER_RETURNING | SENDER_STALE |
				      SENDER_SUSPECT | SENDER_UNCOUNTED));
		if (daemon->core.backend->save)
			assert_int_equal(hash_group(fake->saved[index]), hash_group(group));
	}
	assert_int_equal(daemon->core.members, members);
	assert_int_equal(daemon->core.plans, plans);
	check_tables(daemon);
}

void fake_check_rest(struct fake *fake)
{
	for_each_item(daemon, fake->daemon, fake->daemons)
		check_daemon(daemon);
}

u64 fake_state(const struct fake *fake)
{
	const struct fake_daemon *daemon = fake->daemon;
	u64 hash = hash_add(daemon->core.members, daemon->core.plans);

	for_each_item(tree, daemon->tree, daemon->trees)
		hash += mix64(tree->content + tree->id) * tree->holders;
	for (u32 node = 0; node < daemon->rig.topo->nodes; node++)
		hash = hash_add(hash, tables_used(daemon->core.tables, node));
	for_each_group(group) {
		hash = hash_add(hash, hash_group(fake->saved[group]));
		hash = hash_add(hash, hash_group(core_group(&daemon->core, &fake->id[group])));
		for_each_host(host, daemon->locals) {
			const struct plan *plan = &fake->sender[group][host].plan;

			hash = hash_add(hash, fake->listening[group][host]);
			for_each_item(copy, plan->copy, plan->copies) {
				for_each_item(byte, copy->header, copy->length)
					hash = hash_add(hash, *byte);
			}
		}
	}
	return hash;
}
