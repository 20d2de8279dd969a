// SPDX-License-Identifier: GPL-2.0
/* The kernel and the back end, and the rules that hold at each call of theirs. */
#include "fake.h"

#define READING_NS 10000 /* of the clock, so that turns end */

static enum fake_group index_of(const struct fake *fake, const struct group_id *id)
{
	for_each_group(group) {
		if (!group_id_compare(&fake->id[group], id))
			return group;
	}
	return FAKE_GROUPS;
}

static u32 host_of(const struct fake_daemon *daemon, u32 local)
{
	if (!daemon->fake->config.machines)
		return local;
	assert_int_equal(local, 0);
	return daemon - daemon->fake->daemon;
}

static bool is_calm(const struct fake *fake)
{
	return fake_now(fake) >= fake->calm_at;
}

static int maybe_fail(struct fake *fake, struct error *err)
{
	if (!fake->fail_in || --fake->fail_in)
		return 0;
	fake->failures++;
	fake->failed_at = fake_now(fake);
	fake->committing = false;
	fake_disturb(fake);
	error_set(err, 1, 0, "the test has this fail");
	return -1;
}

static u64 now_ns(void *daemon)
{
	return ((struct fake_daemon *)daemon)->fake->ns += READING_NS;
}

static void wake_at(void *daemon, u64 when_ms)
{
	((struct fake_daemon *)daemon)->wake_at = when_ms;
}

static struct fake_tree *find_tree(struct fake_daemon *daemon, u32 id)
{
	for_each_item(tree, daemon->tree, daemon->trees) {
		if (tree->id == id)
			return tree;
	}
	return NULL;
}

static u64 content_of(const struct fake_daemon *daemon, const struct plan_copy *copy)
{
	u64 hash = daemon->epoch;

	for_each_item(entry, copy->entry, copy->entries)
		hash = hash_add(hash_add(hash, entry->node), entry->ports.word[0]);
	for_each_item(relay, copy->relay, copy->relays)
		hash = hash_add(hash_add(hash, relay->host), relay->to);
	return hash;
}

static void ask(struct fake *fake, struct fake_tree *tree, u32 node)
{
	if (fake->silent >> node & 1 || fake->store_is_down)
		tree->confirm_at[node] = NEVER;
	else
		tree->confirm_at[node] = fake_now(fake) + 1 +
					 random_below(&fake->random, fake->config.confirm_ms + 1);
}

static int install(void *data, const struct plan *plan, struct error *err)
{
	struct fake_daemon *daemon = data;
	const struct core_config *config = &daemon->core.config;

	if (maybe_fail(daemon->fake, err))
		return -1;
	daemon->fake->installs++;
	for_each_item(copy, plan->copy, plan->copies) {
		struct fake_tree *tree = find_tree(daemon, copy->tree_id);

		if (!plan_copy_has_id(copy))
			continue;
		assert_in_range(copy->tree_id - config->first_tree_id, 0, config->tree_ids - 1);
		if (!tree) {
			assert_true(daemon->trees < FAKE_TREES);
			tree = &daemon->tree[daemon->trees++];
			*tree = (struct fake_tree){ copy->tree_id, 0, content_of(daemon, copy) };
			for (u32 i = 0; daemon->core.backend->unconfirmed && i < copy->entries; i++)
				ask(daemon->fake, tree, copy->entry[i].node);
			for (u32 i = 0; daemon->core.backend->unconfirmed && i < copy->relays; i++)
				ask(daemon->fake, tree, copy->relay[i].host);
		}
		if (tree->content != content_of(daemon, copy))
			fail_msg("tree %u is given other entries while it is held", tree->id);
		tree->holders++;
		tree->held_at = fake_now(daemon->fake);
	}
	return 0;
}

static void retire(void *data, const struct plan *plan)
{
	struct fake_daemon *daemon = data;

	for_each_item(copy, plan->copy, plan->copies) {
		struct fake_tree *tree = find_tree(daemon, copy->tree_id);

		if (!copy->tree_id)
			continue;
		if (!tree || --tree->holders < fake_uses(daemon, tree->id))
			fail_msg("tree %u is retired while in force, or twice", copy->tree_id);
		if (!tree->holders)
			*tree = daemon->tree[--daemon->trees];
	}
}

static void unconfirmed(void *data, u32 tree_id, struct hosts *nodes)
{
	struct fake_daemon *daemon = data;
	const struct fake_tree *tree = find_tree(daemon, tree_id);

	for (u32 node = 0; node < FAKE_NODES; node++) {
		if (tree->confirm_at[node] > fake_now(daemon->fake))
			APPEND(nodes->id, nodes->count, node);
	}
}

u64 fake_next_confirmation(const struct fake_daemon *daemon)
{
	u64 next = NEVER;

	for_each_item(tree, daemon->tree, daemon->core.backend->unconfirmed ? daemon->trees : 0) {
		if (tree->held_at + daemon->fake->config.confirm_ms + 2 < daemon->confirmed_at)
			continue;
		for (u32 node = 0; node < daemon->rig.topo->nodes; node++) {
			if (tree->confirm_at[node] > daemon->confirmed_at)
				next = MIN(next, tree->confirm_at[node]);
		}
	}
	return next;
}

static void check_entries(struct fake_daemon *daemon, const struct plan *plan)
{
	for_each_item(copy, plan->copy, plan->copies) {
		const struct fake_tree *tree = find_tree(daemon, copy->tree_id);
		struct hosts late = {};

		if (!plan_copy_has_id(copy))
			continue;
		if (!tree || tree->content != content_of(daemon, copy))
			fail_msg("a plan is set without its entries");
		unconfirmed(daemon, tree->id, &late);
		if (late.count)
			fail_msg("a plan is set before node %u has confirmed it", late.id[0]);
	}
}

static void check_saved(const struct group *saved, u32 host, const struct plan *plan)
{
	const struct sender *sender = group_sender(saved, host);
	size_t size = 0;
	u8 *packed = plan ? plan_pack(plan, &size) : NULL;

	if (size != (sender ? sender->size : 0) ||
	    (size && memcmp(packed, sender->packed, size) != 0))
		fail_msg("packets see a command's change before it is saved");
	free(packed);
}

void fake_drop_plan(struct fake_sender *sender)
{
	plan_free(&sender->plan);
	sender->plan = (struct plan){};
	sender->has_plan = false;
	sender->reached = 0;
}

static int set_plan(void *data, const struct group_id *id, u32 local, const struct plan *plan,
		    struct error *err)
{
	struct fake_daemon *daemon = data;
	struct fake *fake = daemon->fake;
	enum fake_group group = index_of(fake, id);
	u32 source = host_of(daemon, local);
	struct fake_sender *sender;
	size_t size;
	u8 *packed;

	if (group == FAKE_GROUPS)
		return 0;
	if (maybe_fail(fake, err))
		return -1;
	if (fake->committing)
		check_saved(fake->saved[group], source, plan);
	for_each_host(host, daemon->locals & ~fake_members(&daemon->seen, group)) {
		if (fake->listening[group][host] && is_calm(fake))
			fail_msg("a plan is swapped while host %u, which has left, listens", host);
	}
	sender = &fake->sender[group][source];
	sender->swaps++;
	fake_drop_plan(sender);
	if (!plan) {
		sender->bytes = 0;
		return 0;
	}
	assert_int_equal(plan->source, fake_node(daemon, source));
	check_entries(daemon, plan);
	packed = plan_pack(plan, &size);
	assert_false(plan_unpack(daemon->rig.topo, packed, size, &sender->plan, err));
	free(packed);
	sender->has_plan = true;
	sender->epoch = daemon->epoch;
	sender->reached = fake_walk(daemon, plan, &(u32){ 0 }, &(u32){ 0 });
	return 0;
}

static void release(void *data, const struct group_id *id, u32 local)
{
	struct fake *fake = ((struct fake_daemon *)data)->fake;
	enum fake_group group = index_of(fake, id);
	struct fake_sender *sender;

	if (group == FAKE_GROUPS)
		return;
	sender = &fake->sender[group][host_of(data, local)];
	assert_true(sender->has_plan);
	if (!sender->held_at)
		return;
	assert_true(fake_now(fake) < sender->held_at + FAKE_HOLD_MS ||
		    sender->held_at < fake->calm_at);
	sender->held_at = 0;
	sender->first_heard = 0;
	for_each_host(host, sender->reached)
		sender->first_heard |= fake->listening[group][host] ? HOST(host) : 0;
}

static void check_joiner(const struct fake_daemon *daemon, enum fake_group group, u32 host)
{
	const struct fake *fake = daemon->fake;

	assert_true(fake_members(&daemon->seen, group) & HOST(host));
	for_each_host(source, daemon->seen.dead_link ? 0 : daemon->locals) {
		const struct fake_sender *sender = &fake->sender[group][source];

		if (sender->has_plan && fake_audience(fake, &daemon->seen, group, source) &
						HOST(host) & ~sender->reached)
			fail_msg("host %u listens before the plan of %u is for it", host, source);
	}
}

/* Only a command can be undone, so only then may it fail to stop. */
static int set_listening(void *data, const struct group_id *id, u32 local, enum listening listening,
			 struct error *err)
{
	struct fake *fake = ((struct fake_daemon *)data)->fake;
	enum fake_group group = index_of(fake, id);
	u32 host = host_of(data, local);

	if (group == FAKE_GROUPS)
		return 0;
	if ((listening || fake->committing) && maybe_fail(fake, err))
		return -1;
	if (listening && !fake->listening[group][host] && is_calm(fake))
		check_joiner(data, group, host);
	fake->listening[group][host] = listening;
	return 0;
}

static u64 sent(void *data, const struct group_id *id, u32 local)
{
	const struct fake *fake = ((struct fake_daemon *)data)->fake;
	enum fake_group group = index_of(fake, id);

	return group == FAKE_GROUPS ? 0 : fake->sender[group][host_of(data, local)].bytes;
}

static bool is_watched(void *daemon)
{
	return ((struct fake_daemon *)daemon)->fake->config.seed % 2;
}

static void event(void *daemon, const struct core_event *told)
{
	struct fake *fake = ((struct fake_daemon *)daemon)->fake;

	assert_true(*told->kind && *told->reason);
	if (strcmp(told->kind, "error") == 0)
		assert_true(fake->failures);
}

struct group *fake_copy_group(const struct group *group)
{
	struct group *copy = group_definition(group);

	for_each_item(filter, group->filter, group->learned ? group->filters : 0)
		group_set_filter(copy, filter);
	for_each_item(sender, group->sender, group->senders)
		*group_add_sender(copy, sender->host) =
			(struct sender){ sender->host, sender->flags & SENDER_SAVED_FLAGS,
					 sender->size,
					 .packed = xmemdup(sender->packed, sender->size) };
	return copy;
}

static int save(void *data, const struct saved_group *list, size_t count, bool durable UNUSED,
		struct error *err)
{
	struct fake *fake = ((struct fake_daemon *)data)->fake;

	if (maybe_fail(fake, err))
		return -1;
	for_each_item(saved, list, count) {
		enum fake_group group = index_of(fake, saved->id);

		if (group == FAKE_GROUPS)
			continue;
		group_free(fake->saved[group]);
		fake->saved[group] = saved->group ? fake_copy_group(saved->group) : NULL;
	}
	return 0;
}

static void announce(void *data, const struct group_id *id)
{
	struct fake_daemon *daemon = data;
	struct fake *fake = daemon->fake;

	if (index_of(fake, id) == FAKE_GROUPS)
		return;
	daemon->announced[index_of(fake, id)] = ~0U;
	if (daemon->write_at == NEVER)
		daemon->write_at =
			fake_now(fake) + random_below(&fake->random, fake->config.store_ms + 1);
}

static bool is_announced(void *data, const struct group_id *id)
{
	const struct fake_daemon *daemon = data;
	enum fake_group group = index_of(daemon->fake, id);

	return group == FAKE_GROUPS || daemon->announced[group] <= daemon->revision;
}

static void constrain(void *daemon, const struct group_id *id UNUSED, struct plan_request *request,
		      struct encoding *encoding)
{
	struct error err;

	if (planner_check(((struct fake_daemon *)daemon)->rig.topo, encoding, &err))
		encoding->scheme = SCHEME_AUTO;
	request->stateless |= encoding->scheme == SCHEME_AUTO;
}

void fake_connect(struct fake_daemon *daemon)
{
	static const struct core_io io = { now_ns,	  wake_at, set_plan,   release,
					   set_listening, sent,	   is_watched, event };
	static const struct core_backend lab = { install, retire, .save = save };
	static const struct core_backend slow = { install, retire, unconfirmed,
						  .constrain = constrain };
	static const struct core_backend machine = { install,
						     retire,
						     unconfirmed,
						     .announce = announce,
						     .is_announced = is_announced,
						     .constrain = constrain };
	const struct fake_config *config = &daemon->fake->config;

	daemon->core.io = &io;
	daemon->core.backend = config->slow ? &slow : &lab;
	if (config->machines)
		daemon->core.backend = &machine;
	daemon->core.io_data = daemon->core.backend_data = daemon;
}
