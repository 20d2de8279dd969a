// SPDX-License-Identifier: GPL-2.0
/* Random histories of joins, senders, commands and mishaps. The fake does most of the checking. */
#include "fake.h"

#include "core/quota.c" /* NOLINT(bugprone-suspicious-include) */

#define STEPS 120
#define RETRY_MS 1100

static u32 draw(struct fake *fake, u32 below)
{
	return random_below(&fake->random, below);
}

static u32 some_hosts(struct fake *fake)
{
	return draw(fake, HOST(fake->cabled.topo->hosts));
}

static u32 some_scheme(struct fake *fake)
{
	u32 scheme = draw(fake, SCHEME_AUTO + 1);

	/* Those with entries elsewhere are the hard ones. */
	if (draw(fake, 3))
		scheme = draw(fake, 3) && !fake->facts.roster ? SRM_SCHEME_TABLE :
								SRM_SCHEME_OVERLAY;
	return fake->config.machines || scheme_supports(scheme, fake->daemon->rig.topo) ? scheme :
											  0;
}

static bool is_plain_lab(const struct fake *fake)
{
	return !fake->config.machines && !fake->config.slow;
}

static void redefine(struct fake *fake, struct definition *definition, u32 host)
{
	u32 how = draw(fake, 8);

	if (how < 2)
		*definition = (struct definition){};
	else if (how == 2 && !is_plain_lab(fake))
		*definition = (struct definition){ .kept = true, .scheme = some_scheme(fake) };
	else if (how < 6 && definition->added)
		definition->members ^= HOST(host);
	else
		*definition = (struct definition){
			.added = true,
			.members = some_hosts(fake),
			.sources = draw(fake, 4) ? HOST(host) | HOST(draw(fake, 4)) : 0,
			.scheme = some_scheme(fake),
		};
}

static void command(struct fake *fake, u32 host)
{
	u32 fail_in = fake->fail_in;
	u64 before;

	/* Undoing may mend what still waits to be tried again, and so change something. */
	fake->fail_in = 0;
	if (fake_now(fake) < fake->failed_at + RETRY_MS)
		fake_run(fake, RETRY_MS);
	core_settle(&fake->daemon->core);
	core_flush(&fake->daemon->core);
	before = fake_state(fake);
	fake->fail_in = draw(fake, 3) ? fail_in : 1 + draw(fake, 12);
	do
		redefine(fake, &fake->facts.definition[draw(fake, ALL_NODES)], host);
	while (!draw(fake, 3));
	if (!fake_publish(fake))
		assert_int_equal(fake_state(fake), before);
	fake->fail_in = 0;
}

static void change_fabric(struct fake *fake, u32 host)
{
	const struct topo *topo = fake->cabled.topo;
	u32 how = draw(fake, 6);

	if (how == 0)
		fake->facts.guests = some_hosts(fake);
	else if (how == 1 && !is_plain_lab(fake))
		fake->facts.leaves = some_hosts(fake) & ~HOST(host);
	else if (how == 2 && fake->config.machines)
		fake->facts.roster =
			draw(fake, 4) ? (fake_present(fake, &fake->facts) ^ HOST(host)) : 0;
	else if (how == 3)
		fake->facts.dead_link = 1 + draw(fake, topo->first_port[topo->nodes]);
	else
		fake->facts.dead_link = 0;
	fake_publish(fake);
}

static void mishap(struct fake *fake)
{
	u32 how = draw(fake, 5);

	if (how == 0 && is_plain_lab(fake))
		fake_restart(fake);
	else if (how == 0)
		fake->store_is_down ^= fake->config.machines;
	else if (how == 1)
		fake->silent = draw(fake, 3) ? 1ULL << draw(fake, fake->cabled.topo->nodes) : 0;
	else if (how == 2)
		fake->fail_in = 1 + draw(fake, 6);
	else
		fake_rest(fake);
}

static void step(struct fake *fake)
{
	u32 host = draw(fake, fake->cabled.topo->hosts), how = draw(fake, 20);
	enum fake_group group = draw(fake, 4) ? draw(fake, ALL_NODES) : draw(fake, FAKE_GROUPS);
	struct join join = { draw(fake, group == QUOTES ? 4 : 3), draw(fake, 4) };

	if (group != QUOTES && join.mode)
		join.mode = ANYBODY;
	if (join.mode < ONLY)
		join.source = 0;
	if (how < 8 && group < ALL_NODES)
		fake_join(fake, group, host, join);
	else if (how < 10)
		fake_stream(fake, group, host % 4);
	else if (how == 10)
		fake_send(fake, group, host);
	else if (how == 11)
		fake->sender[group][host % 4].streams = false;
	else if (how < 15)
		command(fake, host);
	else if (how < 18)
		change_fabric(fake, host);
	else
		mishap(fake);
	fake_run(fake, draw(fake, 1 << draw(fake, 12)));
}

static void check_account(const void *node, VISIT order UNUSED, int depth UNUSED)
{
	const struct account *account = *(struct account *const *)node;

	assert_int_equal(account->used[QUOTA_JOINS] | account->used[QUOTA_SENDS], 0);
}

static void check_quotas(const struct core *core)
{
	for_each_item(quota, core->quotas->host, core->quotas->locals) {
		assert_int_equal(quota->used[QUOTA_JOINS] | quota->used[QUOTA_SENDS], 0);
		twalk(quota->accounts, check_account);
	}
}

/* SRMCAST_SEED moves on to other histories. */
static void wander(struct fake_config config, u32 histories)
{
	u64 first = strtoull(getenv("SRMCAST_SEED") ?: "1", NULL, 10) * 1000;

	for (config.seed = first; config.seed < first + histories; config.seed++) {
		struct fake *fake = fake_new(config);

		fake->check_empty = check_quotas;
		for (u32 i = 0; i < STEPS; i++)
			step(fake);
		fake_rest(fake);
		fake_free(fake);
	}
}

#define CLOS "clos pods 2 leaves 2 hosts 2 spines 2 cores 2"
#define SMALL "leaf-spine spines 2 leaves 3 hosts 2"

static void lab(void **state UNUSED)
{
	wander((struct fake_config){ CLOS, .learned_scheme = SRM_SCHEME_TABLE }, 12);
	wander((struct fake_config){ "bcube n 3 k 1" }, 6);
}

static void lab_with_little_room(void **state UNUSED)
{
	wander((struct fake_config){ CLOS, .map_size = 14, .table_size = 3, .tree_ids = 64,
				     .learned_scheme = SRM_SCHEME_TABLE },
	       12);
}

static void lab_that_waits_for_its_nodes(void **state UNUSED)
{
	wander((struct fake_config){ CLOS, .slow = true, .confirm_ms = 300,
				     .learned_scheme = SRM_SCHEME_TABLE },
	       12);
}

static void machines_on_switches(void **state UNUSED)
{
	wander((struct fake_config){ SMALL, .machines = true, .store_ms = 30, .confirm_ms = 600,
				     .tree_ids = 16, .learned_scheme = SRM_SCHEME_TABLE },
	       12);
}

static void machines_on_a_routed_network(void **state UNUSED)
{
	wander((struct fake_config){ SMALL, .machines = true, .roster = 0x3f, .store_ms = 200,
				     .confirm_ms = 200, .learned_scheme = SRM_SCHEME_OVERLAY },
	       12);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(lab),
		cmocka_unit_test(lab_with_little_room),
		cmocka_unit_test(lab_that_waits_for_its_nodes),
		cmocka_unit_test(machines_on_switches),
		cmocka_unit_test(machines_on_a_routed_network),
	};

	return UNIT_RUN(tests);
}
