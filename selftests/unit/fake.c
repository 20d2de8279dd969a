// SPDX-License-Identifier: GPL-2.0
/* The daemons, their applications, and time. */
#include "fake.h"

#include "core/transaction.h"

#define TICK_MS 200 /* between a stream's packets */
#define CALM_MS 3500
#define REST_MS 4000
#define PLENTY 1000000

u64 fake_now(const struct fake *fake)
{
	return fake->ns / 1000000;
}

void fake_disturb(struct fake *fake)
{
	fake->calm_at = fake_now(fake) + CALM_MS;
}

static void start(struct fake_daemon *daemon, u32 index)
{
	const struct fake_config *config = &daemon->fake->config;
	u32 ids = config->tree_ids ?: 8191;

	daemon->core = (struct core){ { .self = config->machines ? fake_node(daemon, index) :
								   CORE_ALL_HOSTS,
					.map_size = config->map_size ?: PLENTY,
					.table_size = config->table_size ?: PLENTY,
					.first_tree_id = 1 + index * ids,
					.tree_ids = ids,
					.learned_scheme = config->learned_scheme ?: SCHEME_AUTO,
					.sender_timeout_s = FAKE_IDLE_S,
					.link_rate = 1000000000,
					.shares = !config->machines && !config->slow } };
	fake_connect(daemon);
	core_init(&daemon->core, daemon->rig.fabric);
}

struct fake *fake_new(struct fake_config config)
{
	static const char *const addresses[] = { "239.1.1.1", "239.1.1.2", "232.1.1.1",
						 "224.0.0.1" };
	struct fake *fake = xcalloc(1, sizeof(*fake));
	struct error err;

	fake->config = config;
	fake->random = config.seed;
	fake->ns = 1000000000000;
	fake->cabled = rig_new(config.topology, 0);
	assert_true(fake->cabled.topo->hosts <= FAKE_HOSTS);
	for (u32 i = 0; i < ARRAY_SIZE(addresses); i++)
		assert_false(group_address_parse(addresses[i], &fake->id[i].address, &err));
	fake->id[BROADCAST] =
		(struct group_id){ FAKE_TENANT,
				   address_mapped((struct in_addr){ htonl(SRM_BROADCAST_GROUP) }) };
	fake->facts.roster = config.roster;
	fake->daemons = config.machines ? fake->cabled.topo->hosts : 1;
	fake->daemon = xcalloc(fake->daemons, sizeof(*fake->daemon));
	for (u32 i = 0; i < fake->daemons; i++) {
		struct fake_daemon *daemon = &fake->daemon[i];

		daemon->fake = fake;
		daemon->locals = config.machines ? HOST(i) : HOST(fake->cabled.topo->hosts) - 1;
		daemon->read_at = daemon->write_at = NEVER;
		fake_set_fabric(daemon, config.roster);
		start(daemon, i);
		fake_follow(daemon, &fake->facts);
	}
	fake_publish(fake);
	return fake;
}

void fake_send(struct fake *fake, enum fake_group group, u32 host)
{
	struct fake_daemon *daemon = fake_daemon_of(fake, host);
	struct fake_sender *sender = &fake->sender[group][host];
	enum admission admission;

	if (sender->has_plan)
		sender->bytes += 1000;
	if (sender->has_plan || sender->held_at)
		return;
	admission = core_missed(&daemon->core, &fake->id[group], fake_node(daemon, host));
	assert_int_not_equal(admission, ADMIT_NOW);
	if (admission == ADMIT_LATER)
		sender->held_at = fake_now(fake);
}

void fake_stream(struct fake *fake, enum fake_group group, u32 host)
{
	fake->sender[group][host].streams = true;
	fake_send(fake, group, host);
}

static void tick(struct fake *fake)
{
	fake->tick_at = fake_now(fake) + TICK_MS;
	for_each_group(group) {
		for_each_host(host, ~0U) {
			struct fake_sender *sender = &fake->sender[group][host];

			if (sender->held_at && fake_now(fake) >= sender->held_at + FAKE_HOLD_MS) {
				/* A quota may refuse it later than core_missed(). */
				assert_true(sender->held_at < fake->calm_at ||
					    fake->config.map_size);
				sender->held_at = 0;
			}
			if (sender->streams)
				fake_send(fake, group, host);
		}
	}
}

static u64 next_event(const struct fake_daemon *daemon)
{
	u64 store = daemon->fake->store_is_down ? NEVER : MIN(daemon->read_at, daemon->write_at);

	return MIN(MIN(daemon->wake_at, store), fake_next_confirmation(daemon));
}

static void take_turn(struct fake_daemon *daemon)
{
	u64 now = fake_now(daemon->fake);

	if (!daemon->fake->store_is_down)
		fake_serve_store(daemon);
	if (fake_next_confirmation(daemon) <= now) {
		daemon->confirmed_at = now;
		core_confirmed(&daemon->core);
	}
	if (daemon->wake_at <= now) {
		daemon->wake_at = NEVER;
		core_run(&daemon->core);
	}
}

void fake_run(struct fake *fake, u32 ms)
{
	u64 end = fake_now(fake) + ms;

	for (;;) {
		struct fake_daemon *first = NULL;
		u64 when = fake->tick_at;

		for_each_item(daemon, fake->daemon, fake->daemons) {
			u64 next = next_event(daemon);

			first = next < when ? daemon : first;
			when = MIN(when, next);
		}
		fake->ns = MAX(fake->ns, MIN(when, end) * 1000000);
		if (fake_now(fake) >= end)
			return;
		fake_check_deadlines(fake);
		if (first)
			take_turn(first);
		else
			tick(fake);
	}
}

void fake_rest(struct fake *fake)
{
	fake->fail_in = 0;
	fake->store_is_down = false;
	fake_run(fake, REST_MS);
	/* Upkeep comes by the clock, and may have just begun something. */
	for (u32 rounds = 0, i = 0; i < fake->daemons; i++) {
		if (!core_is_settled(&fake->daemon[i].core)) {
			assert_true(rounds++ < 200);
			fake_run(fake, 50);
			i = ~0U;
		}
	}
	fake_check_rest(fake);
}

static void empty_kernel(struct fake *fake)
{
	for_each_group(group) {
		for_each_host(host, ~0U) {
			fake_drop_plan(&fake->sender[group][host]);
			fake->sender[group][host].held_at = 0;
			fake->listening[group][host] = LISTEN_NONE;
		}
	}
	fake->daemon->trees = 0;
}

static void restore(struct fake_daemon *daemon, enum fake_group index)
{
	struct fake *fake = daemon->fake;
	struct group *group = fake_copy_group(fake->saved[index]);
	struct error err;

	assert_false(transaction_restore(&daemon->core, group, &err));
	for_each_item(host, group->members.id, group->members.count)
		fake->listening[index][*host] = core_listening(group, *host);
}

void fake_restart(struct fake *fake)
{
	struct fake_daemon *daemon = fake->daemon;
	struct error err;

	fake->fail_in = 0;
	fake_disturb(fake);
	core_free(&daemon->core);
	empty_kernel(fake);
	start(daemon, 0);
	fake_tell_attachments(daemon);
	for_each_group(group) {
		if (fake->saved[group])
			restore(daemon, group);
	}
	core_set_dead(&daemon->core, daemon->dead);
	/* The queriers find out what the store had missed. Joins that a quota refuses are lost. */
	for_each_group(group) {
		for_each_host(host, daemon->locals)
			fake_join(fake, group, host, fake->facts.join[group][host]);
	}
	core_settle(&daemon->core);
	assert_false(transaction_plan_missing(&daemon->core, &err));
}

static void fail_on_group(void *data UNUSED, struct group *group)
{
	fail_msg("a group is left, with %u members and %u senders", group->members.count,
		 group->senders);
}

static void desert(struct fake *fake)
{
	fake->fail_in = 0;
	fake->store_is_down = false;
	for_each_group(group) {
		for_each_host(host, ~0U) {
			fake->sender[group][host].streams = false;
			if (fake->facts.join[group][host].mode)
				fake_join(fake, group, host, (struct join){ NOBODY });
		}
	}
	memset(fake->facts.definition, 0, sizeof(fake->facts.definition));
	assert_true(fake_publish(fake));
	fake_run(fake, 2000 * FAKE_IDLE_S);
	fake_rest(fake);
}

void fake_free(struct fake *fake)
{
	desert(fake);
	for_each_item(daemon, fake->daemon, fake->daemons) {
		core_each_group(&daemon->core, fail_on_group, NULL);
		assert_int_equal(daemon->trees, 0);
		if (fake->check_empty)
			fake->check_empty(&daemon->core);
		core_free(&daemon->core);
		rig_free(&daemon->rig);
	}
	rig_free(&fake->cabled);
	free(fake->history);
	free(fake->daemon);
	free(fake);
}
