// SPDX-License-Identifier: GPL-2.0
/* The core, case by case. Each also passes all the checks of the fake. */
#include "fake.h"

#include "core/rollout.h"
#include "core/transaction.h"

#define CLOS "clos pods 2 leaves 2 hosts 2 spines 2 cores 2"
#define ALL 0xff
#define TENANT_GROUPS 32768
#define GUEST_SENDS 4096
#define SENDERS_BURST 16384

static const struct join anybody = { ANYBODY }, nobody = { NOBODY };

static struct fake *new_lab(void)
{
	return fake_new((struct fake_config){ CLOS, .seed = 1 });
}

static struct fake *new_machines(u32 roster, u32 learned_scheme)
{
	struct fake *fake = fake_new((struct fake_config){
		CLOS, .machines = true, .roster = roster, .store_ms = 20, .confirm_ms = 100,
		.learned_scheme = learned_scheme, .seed = 1 });

	fake_rest(fake);
	return fake;
}

static bool add(struct fake *fake, enum fake_group group, u32 members, u32 sources, u32 scheme)
{
	fake->facts.definition[group] = (struct definition){
		.added = true, .members = members, .sources = sources, .scheme = scheme
	};
	return fake_publish(fake);
}

static void join_all(struct fake *fake, enum fake_group group, u32 hosts)
{
	for_each_host(host, hosts)
		fake_join(fake, group, host, anybody);
	fake_rest(fake);
}

static u32 relays_of(struct fake *fake, enum fake_group group, u32 source)
{
	u32 twice, relays;

	fake_walk(fake_daemon_of(fake, source), &fake->sender[group][source].plan, &twice, &relays);
	return relays;
}

static void a_sender_is_learned_and_expires(void **state UNUSED)
{
	struct fake *fake = new_lab();
	struct fake_sender *sender = &fake->sender[VIDEO][0];

	join_all(fake, VIDEO, HOST(3) | HOST(6));
	fake_stream(fake, VIDEO, 0);
	fake_run(fake, 3000 * FAKE_IDLE_S);
	assert_int_equal(sender->first_heard, HOST(3) | HOST(6));
	assert_int_equal(sender->swaps, 1);

	sender->streams = false;
	fake_run(fake, 1000 * FAKE_IDLE_S - 300);
	assert_true(sender->has_plan);
	fake_run(fake, 1000 * FAKE_IDLE_S);
	assert_false(sender->has_plan);
	fake_free(fake);
}

static void only_an_added_groups_sources_may_send(void **state UNUSED)
{
	struct fake *fake = new_lab();

	join_all(fake, VIDEO, HOST(5));
	assert_true(add(fake, VIDEO, HOST(3), HOST(0), 0));
	assert_int_equal(fake->sender[VIDEO][0].reached, HOST(3));
	assert_int_equal(fake->listening[VIDEO][5], LISTEN_NONE);
	assert_int_equal(core_missed(&fake->daemon->core, &fake->id[VIDEO], 1), ADMIT_NEVER);

	/* Who had joined is not forgotten. */
	fake->facts.definition[VIDEO] = (struct definition){};
	assert_true(fake_publish(fake));
	assert_int_equal(fake->listening[VIDEO][5], LISTEN_JOINED);
	fake_free(fake);
}

/* It adds, changes and deletes a group, and turns a learned one into an added one. */
static void a_command_is_undone_wherever_it_fails(void **state UNUSED)
{
	struct fake *fake = new_lab();
	u32 call = 0;
	u64 before;

	assert_true(add(fake, VIDEO, 0x0f, 0, SRM_SCHEME_TABLE));
	assert_true(add(fake, AUDIO, 0x3c, HOST(0), SRM_SCHEME_OVERLAY));
	join_all(fake, QUOTES, 0xc1);
	fake_stream(fake, QUOTES, 1);
	fake_rest(fake);
	before = fake_state(fake);
	do {
		assert_int_equal(fake_state(fake), before);
		fake->calm_at = 0;
		fake->fail_in = ++call;
		fake->facts.definition[VIDEO].members = 0x1e;
		fake->facts.definition[AUDIO] = (struct definition){};
		fake->facts.definition[ALL_NODES] = (struct definition){ true, .members = 0x03 };
	} while (!add(fake, QUOTES, 0x70, HOST(2), SRM_SCHEME_TABLE));
	assert_int_equal(fake->failures, call - 1);
	assert_in_range(call, 20, 100);
	fake_rest(fake);
	fake_free(fake);
}

static void a_command_that_overfills_a_map_changes_nothing(void **state UNUSED)
{
	struct fake *fake = fake_new((struct fake_config){ CLOS, .map_size = 6 });
	u64 before;

	assert_true(add(fake, VIDEO, 0x0f, HOST(0), 0));
	before = fake_state(fake);
	assert_false(add(fake, AUDIO, 0x07, HOST(0), 0));
	assert_int_equal(fake_state(fake), before);
	assert_true(add(fake, AUDIO, 0x03, HOST(0), 0));
	fake_join(fake, QUOTES, 7, anybody);
	assert_int_equal(fake->listening[QUOTES][7], LISTEN_NONE);
	assert_int_equal(core_refused(&fake->daemon->core, 7), 1);
	fake_free(fake);
}

static void what_the_kernel_refuses_is_tried_again(void **state UNUSED)
{
	for (u32 call = 1; call <= 8; call++) {
		struct fake *fake =
			fake_new((struct fake_config){ CLOS, .learned_scheme = SRM_SCHEME_TABLE });

		join_all(fake, VIDEO, HOST(2) | HOST(3));
		fake_stream(fake, VIDEO, 0);
		fake_rest(fake);
		fake->fail_in = call;
		fake_join(fake, AUDIO, 6, anybody);
		fake_join(fake, VIDEO, 6, anybody);
		fake_run(fake, 1000);
		assert_int_equal(fake->failures, 1);
		fake_rest(fake);
		fake_free(fake);
	}
}

static void filters_and_implied_groups_choose_the_audience(void **state UNUSED)
{
	struct fake *fake = new_lab();

	fake_join(fake, QUOTES, 4, (struct join){ ONLY, 0 });
	fake_join(fake, QUOTES, 5, (struct join){ ALL_BUT, 0 });
	fake_join(fake, QUOTES, 6, anybody);
	fake->facts.guests = 0x1e;
	fake_publish(fake);
	for_each_group(group) {
		fake_stream(fake, group, 0);
		fake_stream(fake, group, 1);
	}
	fake_rest(fake);
	assert_int_equal(fake->sender[QUOTES][0].reached, HOST(4) | HOST(6));
	assert_int_equal(fake->sender[QUOTES][1].reached, HOST(5) | HOST(6));
	assert_int_equal(fake->sender[ALL_NODES][0].reached, ALL & ~HOST(0));
	assert_int_equal(fake->sender[BROADCAST][1].reached, HOST(2) | HOST(4));

	/* The daemon dies before it has planned for this. */
	fake->facts.guests |= HOST(6);
	fake_publish(fake);
	fake_restart(fake);
	fake_rest(fake);
	assert_int_equal(fake->sender[BROADCAST][1].reached, HOST(2) | HOST(4) | HOST(6));
	fake_free(fake);
}

static void every_link_may_die_and_return(void **state UNUSED)
{
	struct fake *fake = new_lab();
	const struct topo *topo = fake->cabled.topo;
	struct fake_sender *sender = &fake->sender[VIDEO][0];

	assert_true(add(fake, VIDEO, ALL, HOST(0), SRM_SCHEME_TABLE));
	fake_stream(fake, VIDEO, 0);
	for (u32 link = topo->hosts; link < topo->first_port[topo->nodes]; link++) {
		u32 peer = topo->port[link].peer, twice, relays;
		u32 cut_off = topo_is_host(topo, peer) ? HOST(peer) : 0;

		/* A stream is mended before the call returns. */
		fake->facts.dead_link = link + 1;
		fake_publish(fake);
		assert_int_equal(fake_walk(fake->daemon, &sender->plan, &twice, &relays),
				 peer ? ALL & ~HOST(0) & ~cut_off : 0);
		fake->facts.dead_link = 0;
		fake_publish(fake);
		fake_rest(fake);
	}
	fake_free(fake);
}

static void changes_fold_into_the_next_rollout(void **state UNUSED)
{
	struct fake *fake = fake_new((struct fake_config){ CLOS, .slow = true, .confirm_ms = 400,
							   .learned_scheme = SRM_SCHEME_TABLE });

	join_all(fake, VIDEO, HOST(1) | HOST(2));
	fake_stream(fake, VIDEO, 0);
	fake_rest(fake);
	fake->installs = 0;
	for_each_host(host, 0xf8) {
		fake_join(fake, VIDEO, host, anybody);
		fake_run(fake, 2);
	}
	fake_join(fake, VIDEO, 1, nobody);
	assert_int_equal(fake->listening[VIDEO][1], LISTEN_NONE);
	assert_int_equal(fake->listening[VIDEO][3], LISTEN_NONE);
	assert_int_equal(fake->installs, 1);
	fake_run(fake, 2 * ROLLOUT_WAIT_MS);
	assert_int_equal(fake->sender[VIDEO][0].reached, 0xfc);
	assert_int_equal(fake->installs, 2);
	fake_free(fake);
}

static void a_silent_relay_is_planned_around(void **state UNUSED)
{
	struct fake *fake = new_machines(ALL, 0);
	u32 silent;

	add(fake, VIDEO, ALL, HOST(0), SRM_SCHEME_OVERLAY);
	fake_rest(fake);
	silent = __builtin_ctz(relays_of(fake, VIDEO, 0));
	fake->silent = 1ULL << silent;
	add(fake, VIDEO, ALL & ~HOST(7), HOST(0), SRM_SCHEME_OVERLAY);
	fake_run(fake, ROLLOUT_WAIT_MS);
	assert_int_equal(fake->sender[VIDEO][0].reached, ALL & ~HOST(0));
	fake_run(fake, 200);
	assert_int_equal(fake->sender[VIDEO][0].reached, ALL & ~HOST(0) & ~HOST(7));
	assert_int_equal(fake->sender[VIDEO][0].plan.scheme, SRM_SCHEME_OVERLAY);
	assert_false(relays_of(fake, VIDEO, 0) & HOST(silent));
	fake_free(fake);
}

static void a_source_is_removed_although_the_others_wait_in_vain(void **state UNUSED)
{
	for_each_host(silent, ALL) {
		struct fake *fake = fake_new((struct fake_config){ CLOS, .slow = true });

		add(fake, VIDEO, ALL, HOST(0) | HOST(1) | HOST(4), SRM_SCHEME_NESTED);
		fake_rest(fake);
		fake->silent = HOST(silent);
		add(fake, VIDEO, ALL, HOST(0) | HOST(4), SRM_SCHEME_OVERLAY);
		fake_run(fake, 2 * ROLLOUT_WAIT_MS + 10);
		assert_false(fake->sender[VIDEO][1].has_plan);
		fake_free(fake);
	}
}

static void it_waits_twice_at_the_most(void **state UNUSED)
{
	struct fake *fake = new_machines(ALL, SRM_SCHEME_OVERLAY);

	join_all(fake, VIDEO, ALL);
	fake->silent = ~0ULL;
	assert_true(core_add_sender(&fake->daemon->core, &fake->id[VIDEO], 0));
	fake_run(fake, 2 * ROLLOUT_WAIT_MS + 10);
	assert_int_equal(fake->sender[VIDEO][0].reached, ALL & ~HOST(0));
	fake_free(fake);
}

static void a_scheme_is_given_up_for_a_silent_switch_and_taken_again(void **state UNUSED)
{
	struct fake *fake = new_machines(0, 0);
	const struct plan *plan = &fake->sender[VIDEO][0].plan;

	fake->silent = ~0ULL;
	add(fake, VIDEO, ALL, HOST(0), SRM_SCHEME_TABLE);
	fake_run(fake, ROLLOUT_WAIT_MS + 100);
	assert_int_equal(fake->sender[VIDEO][0].reached, ALL & ~HOST(0));
	assert_int_equal(plan->cost.switch_entries, 0);
	fake->silent = 0;
	fake_run(fake, 20000);
	assert_int_equal(plan->scheme, SRM_SCHEME_TABLE);
	fake_free(fake);
}

static void the_end_of_a_detour_does_not_insist_on_a_silent_relay(void **state UNUSED)
{
	struct fake *fake = new_machines(0, 0);
	u32 swaps;

	fake->facts.dead_link = fake->cabled.topo->first_port[fake->cabled.topo->nodes];
	add(fake, VIDEO, ALL, HOST(0), SRM_SCHEME_OVERLAY);
	fake_rest(fake);
	fake->silent = relays_of(fake, VIDEO, 0) & 0xf0;
	fake->facts.dead_link = 0;
	add(fake, VIDEO, ALL & ~HOST(1), HOST(0), SRM_SCHEME_OVERLAY);
	fake_rest(fake);
	swaps = fake->sender[VIDEO][0].swaps;
	fake_run(fake, 10000);
	assert_in_range(fake->sender[VIDEO][0].swaps - swaps, 0, 2);
	fake_free(fake);
}

static void leaves_get_their_copy_and_never_relay(void **state UNUSED)
{
	struct fake *fake = new_machines(ALL, 0);

	add(fake, VIDEO, ALL, HOST(0), SRM_SCHEME_SPLIT);
	fake_rest(fake);
	fake->facts.leaves = relays_of(fake, VIDEO, 0);
	assert_int_not_equal(fake->facts.leaves, 0);
	fake_publish(fake);
	fake_rest(fake);
	assert_int_equal(fake->sender[VIDEO][0].reached, ALL & ~HOST(0));
	assert_int_equal(relays_of(fake, VIDEO, 0) & fake->facts.leaves, 0);
	fake_free(fake);
}

static void hosts_come_and_go_under_a_stream(void **state UNUSED)
{
	struct fake *fake = new_machines(0xfc, SRM_SCHEME_OVERLAY);
	struct fake_sender *sender = &fake->sender[VIDEO][5];

	join_all(fake, VIDEO, 0xfc);
	fake_stream(fake, VIDEO, 5);
	fake_rest(fake);
	for (const u32 *roster = (const u32[]){ 0xfd, 0xf1, 0x20, 0xef, 0 }; *roster; roster++) {
		fake->facts.roster = *roster;
		fake_publish(fake);
		fake_rest(fake);
		join_all(fake, VIDEO, *roster);
		assert_int_equal(sender->reached, *roster & ~HOST(5));
	}
	assert_int_equal(sender->first_heard, 0xfc & ~HOST(5));
	fake_free(fake);
}

/* With few ids, they come round to that of the plan in force. */
static void an_id_in_force_goes_to_no_other_tree(void **state UNUSED)
{
	for (u32 others = 0; others < 8; others++) {
		struct fake *fake =
			fake_new((struct fake_config){ CLOS, .slow = true, .tree_ids = 8 });

		add(fake, VIDEO, 0xf0, HOST(0), SRM_SCHEME_TABLE);
		fake_rest(fake);
		for (u32 i = 1; i <= others; i++) {
			add(fake, AUDIO, i << 1, HOST(0), SRM_SCHEME_TABLE);
			fake_run(fake, 10);
		}
		add(fake, VIDEO, 0x70, HOST(0), SRM_SCHEME_TABLE);
		fake_rest(fake);
		fake_free(fake);
	}
}

static void first_packets_wait_for_reports(void **state UNUSED)
{
	struct fake *fake = new_lab();

	fake_send(fake, VIDEO, 0);
	fake_run(fake, 30);
	fake_join(fake, VIDEO, 5, anybody);
	fake_run(fake, 15);
	assert_int_equal(fake->sender[VIDEO][0].first_heard, HOST(5));

	/* Not those of a member of long standing. */
	fake_rest(fake);
	fake_send(fake, VIDEO, 5);
	fake_run(fake, 3);
	assert_true(fake->sender[VIDEO][5].has_plan);
	fake_free(fake);
}

/* Nor can any relay confirm then. The packets must go while the edge still has them. */
static void first_packets_outlast_a_store_that_is_down(void **state UNUSED)
{
	struct fake *fake = new_machines(ALL, SRM_SCHEME_OVERLAY);

	join_all(fake, VIDEO, ALL & ~HOST(0));
	fake->store_is_down = true;
	fake_join(fake, VIDEO, 0, anybody);
	fake_send(fake, VIDEO, 0);
	fake_run(fake, 900);
	assert_false(fake->sender[VIDEO][0].has_plan);
	fake_run(fake, FAKE_HOLD_MS - 900);
	assert_int_equal(fake->sender[VIDEO][0].first_heard, ALL & ~HOST(0));
	fake_free(fake);
}

static void first_packets_outlast_a_change_of_fabric(void **state UNUSED)
{
	struct fake *fake = new_machines(0x7f, SRM_SCHEME_OVERLAY);

	join_all(fake, VIDEO, 0x7f);
	fake->silent = ~0ULL;
	fake_send(fake, VIDEO, 0);
	fake_run(fake, 100);
	assert_false(fake->sender[VIDEO][0].has_plan);
	fake->facts.roster = ALL;
	fake_publish(fake);
	fake_run(fake, FAKE_HOLD_MS - 100);
	assert_int_equal(fake->sender[VIDEO][0].first_heard, 0x7e);
	fake_free(fake);
}

/* Each joins and sends in one moment, but Linux reports the join up to 30 ms later. */
static void discover(struct fake_config config)
{
	struct fake *fake = fake_new(config);
	u32 sends_at[FAKE_HOSTS], reports_at[FAKE_HOSTS];
	u32 spread = 1 << random_below(&fake->random, 8);

	for_each_host(host, ALL) {
		sends_at[host] = random_below(&fake->random, spread);
		reports_at[host] = sends_at[host] + random_below(&fake->random, 31);
	}
	for (u64 start = fake_now(fake), ms = 0; ms < spread + 31; ms++) {
		for_each_host(host, ALL) {
			if (sends_at[host] == ms)
				fake_send(fake, VIDEO, host);
			if (reports_at[host] == ms)
				fake_join(fake, VIDEO, host, anybody);
		}
		fake_run(fake, start + ms + 1 - MIN(fake_now(fake), start + ms + 1));
	}
	fake_rest(fake);
	for_each_host(a, ALL) {
		for_each_host(b, HOST(a) - 1) {
			if (!(fake->sender[VIDEO][a].first_heard & HOST(b)) &&
			    !(fake->sender[VIDEO][b].first_heard & HOST(a)))
				fail_msg("seed %llu: %u and %u never meet", config.seed, a, b);
		}
	}
	fake_free(fake);
}

static void of_two_that_join_and_send_one_hears_the_other(void **state UNUSED)
{
	for (u64 seed = 0; seed < 24; seed++) {
		discover((struct fake_config){ CLOS, .seed = seed });
		discover((struct fake_config){ CLOS, .machines = true, .roster = ALL,
					       .store_ms = seed * 4, .seed = seed });
	}
}

static struct group_id numbered(u32 tenant, u32 number)
{
	return (struct group_id){ tenant,
				  address_mapped((struct in_addr){ htonl(0xe8020000 + number) }) };
}

static void set_joins(struct core *core, u32 tenant, u32 count, bool member)
{
	for (u32 i = 0; i < count; i++) {
		struct group_id id = numbered(tenant, i);

		core_set_member(core, &id, 0, &(struct source_filter){ member }, "a test");
	}
}

static void a_tenant_cannot_take_the_others_room(void **state UNUSED)
{
	struct fake *fake = new_machines(1, 0);
	struct core *core = &fake->daemon->core;
	struct group_id id;

	set_joins(core, 9, TENANT_GROUPS + 2, true);
	set_joins(core, 10, 1, true);
	assert_int_equal(core->members, TENANT_GROUPS + 1);
	assert_int_equal(core_refused(core, 0), 2);
	set_joins(core, 9, TENANT_GROUPS, false);
	set_joins(core, 10, 1, false);

	for (u32 i = 0; i < GUEST_SENDS + 2; i++) {
		id = numbered(9, i);
		assert_int_equal(core_missed(core, &id, 0), ADMIT_LATER);
	}
	fake_run(fake, 2000);
	assert_int_equal(core->plans, GUEST_SENDS);
	assert_int_equal(core_missed(core, &id, 0), ADMIT_NEVER);
	id.tenant = 10;
	assert_int_equal(core_missed(core, &id, 0), ADMIT_LATER);
	fake_free(fake);
}

static void new_senders_come_at_a_limited_rate(void **state UNUSED)
{
	struct fake *fake = new_machines(1, 0);
	struct group_id id = numbered(0, 0);
	u32 admitted = 0;

	while (admitted < TENANT_GROUPS && core_missed(&fake->daemon->core, &id, 0) == ADMIT_LATER)
		admitted++;
	/* The clock has moved meanwhile. */
	assert_in_range(admitted, SENDERS_BURST, SENDERS_BURST + 1000);
	id.tenant = 9;
	assert_int_equal(core_missed(&fake->daemon->core, &id, 0), ADMIT_LATER);
	fake_free(fake);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_sender_is_learned_and_expires),
		cmocka_unit_test(only_an_added_groups_sources_may_send),
		cmocka_unit_test(a_command_is_undone_wherever_it_fails),
		cmocka_unit_test(a_command_that_overfills_a_map_changes_nothing),
		cmocka_unit_test(what_the_kernel_refuses_is_tried_again),
		cmocka_unit_test(filters_and_implied_groups_choose_the_audience),
		cmocka_unit_test(every_link_may_die_and_return),
		cmocka_unit_test(changes_fold_into_the_next_rollout),
		cmocka_unit_test(a_silent_relay_is_planned_around),
		cmocka_unit_test(a_source_is_removed_although_the_others_wait_in_vain),
		cmocka_unit_test(it_waits_twice_at_the_most),
		cmocka_unit_test(a_scheme_is_given_up_for_a_silent_switch_and_taken_again),
		cmocka_unit_test(the_end_of_a_detour_does_not_insist_on_a_silent_relay),
		cmocka_unit_test(leaves_get_their_copy_and_never_relay),
		cmocka_unit_test(hosts_come_and_go_under_a_stream),
		cmocka_unit_test(an_id_in_force_goes_to_no_other_tree),
		cmocka_unit_test(first_packets_wait_for_reports),
		cmocka_unit_test(first_packets_outlast_a_store_that_is_down),
		cmocka_unit_test(first_packets_outlast_a_change_of_fabric),
		cmocka_unit_test(of_two_that_join_and_send_one_hears_the_other),
		cmocka_unit_test(a_tenant_cannot_take_the_others_room),
		cmocka_unit_test(new_senders_come_at_a_limited_rate),
	};

	return UNIT_RUN(tests);
}
