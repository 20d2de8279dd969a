// SPDX-License-Identifier: GPL-2.0
/* With either inserter: packets keep their place in line, and a new daemon finds the senders. */
#include <poll.h>
#include <sched.h>

#include "twins.h"
#include "util/clock.h"

#define HEADER 60

static struct frame held[8];
static struct miss heard[ARRAY_SIZE(held)];
static u32 misses;

static void hear(void *data UNUSED, const struct miss *miss)
{
	struct frame *frame = &held[misses % ARRAY_SIZE(held)];

	frame->length = miss->length;
	memcpy(frame->bytes, miss->frame, miss->length);
	heard[misses++ % ARRAY_SIZE(held)] = *miss;
}

static void plan_for(struct inserter *inserter, const char *group)
{
	const struct inserter_copy copy = make_copy(rig.out0.ifindex, HEADER, 0);
	struct error err;

	assert_ok(inserter->set(inserter, &(struct inserter_plan){ 0, group_of(group), 1, &copy },
				&err),
		  err);
}

/* One packet has found no plan, and the plan is set. */
static struct inserter *with_one_waiting(enum twin twin)
{
	const u32 priority = SRM_PRIORITY_TENANT | SRM_PRIORITY_RESENT;
	struct inserter *inserter =
		twin_take_over(twin, &(struct inserter_plan){ .group = group_of(GROUP6) });

	setsockopt(rig.raw, SOL_SOCKET, SO_PRIORITY, &priority, sizeof(priority));
	misses = 0;
	send_udp(GROUP4, 10, 0);
	plan_for(inserter, GROUP4);
	return inserter;
}

static void later_packets_wait_until_all_are_settled(void **state UNUSED)
{
	const struct group_id group = group_of(GROUP4);
	u64 read_from;

	for (enum twin twin = 0; twin < TWINS; twin++) {
		struct inserter *inserter = with_one_waiting(twin);

		send_udp(GROUP4, 200, 100);
		plan_for(inserter, GROUP4);
		read_from = clock_ns();
		inserter->read_misses(inserter, hear, NULL);
		assert_int_equal(misses, 3);
		assert_true(!heard[0].planned && heard[1].planned && heard[2].planned);
		assert_in_range(heard[1].time_ns, heard[0].time_ns + 1, read_from);
		assert_int_equal(count_frames(&rig.out0), 0);

		for (u32 i = 0; i < 3; i++)
			send_frame(&rig.app, held[i].bytes, held[i].length);
		assert_int_equal(count_frames(&rig.out0), 3);
		inserter->settle(inserter, 0, &group, 2);
		send_udp(GROUP4, 10, 0);
		assert_int_equal(count_frames(&rig.out0), 0);

		inserter->read_misses(inserter, hear, NULL);
		inserter->settle(inserter, 0, &group, 2);
		send_udp(GROUP4, 10, 0);
		assert_int_equal(count_frames(&rig.out0), 1);
		inserter->close(inserter);
	}
}

static void a_daemon_that_hangs_holds_no_stream_for_long(void **state UNUSED)
{
	for (enum twin twin = 0; twin < TWINS; twin++) {
		struct inserter *inserter = with_one_waiting(twin);

		poll(NULL, 0, SRM_GATE_MS + 50);
		send_udp(GROUP4, 10, 0);
		assert_int_equal(count_frames(&rig.out0), 1);
		inserter->close(inserter);
	}
}

static void one_that_has_left_holds_none(void **state UNUSED)
{
	for (enum twin twin = 0; twin < TWINS; twin++) {
		struct inserter *inserter = with_one_waiting(twin);

		inserter->close(inserter);
		send_udp(GROUP4, 10, 0);
		assert_int_equal(count_frames(&rig.out0), 1);
	}
}

/* Such as that of an earlier release, which settles nothing. */
static void a_listener_that_asks_for_no_gate_gets_none(void **state UNUSED)
{
	struct inserter *inserter = with_one_waiting(TWIN_KMOD);

	hook(rig.app.ifindex, 0, SRMCAST_NOTIFY_RATE_DEFAULT);
	send_udp(GROUP4, 10, 0);
	assert_int_equal(count_frames(&rig.out0), 1);
	inserter->close(inserter);
}

static void plan_again(void *inserter, const struct group_id *group, u32 host)
{
	const struct group_id kept = group_of(GROUP4);

	assert_int_equal(host, 0);
	misses++;
	if (!group_id_compare(group, &kept))
		plan_for(inserter, GROUP4);
}

static void a_new_daemon_recalls_senders_and_their_counters(void **state UNUSED)
{
	const struct group_id group = group_of(GROUP4);

	for (enum twin twin = 0; twin < TWINS; twin++) {
		struct inserter *inserter =
			twin_take_over(twin, &(struct inserter_plan){ .group = group_of(GROUP6) });
		struct traffic traffic;
		struct error err;

		plan_for(inserter, GROUP4);
		send_udp(GROUP4, 100, 0);
		inserter->close(inserter);

		inserter = twin_open(twin);
		misses = 0;
		inserter->recall(inserter, plan_again, inserter);
		assert_int_equal(misses, 2);
		send_udp(GROUP4, 100, 0);
		assert_ok(inserter->start(inserter, &err), err);
		assert_int_equal(setns(rig.netns, CLONE_NEWNET), 0);
		send_udp(GROUP4, 100, 0);
		assert_ok(inserter->traffic(inserter, 0, &group, &traffic, &err), err);
		assert_int_equal(traffic.packets, 3);
		assert_int_equal(traffic.bytes, 3 * 128);
		assert_int_equal(count_frames(&rig.out0), 3);
		inserter->close(inserter);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(later_packets_wait_until_all_are_settled),
		RIG_TEST(a_daemon_that_hangs_holds_no_stream_for_long),
		RIG_TEST(one_that_has_left_holds_none),
		RIG_TEST(a_listener_that_asks_for_no_gate_gets_none),
		RIG_TEST(a_new_daemon_recalls_senders_and_their_counters),
	};

	rig_need_module();
	return UNIT_RUN(tests);
}
