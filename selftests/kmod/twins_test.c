// SPDX-License-Identifier: GPL-2.0
/* The module behind struct inserter, and beside the BPF inserter. */
#include "twins.h"

#define PLANS 12

struct recording {
	struct frame **frame;
	size_t frames;
};

static void record(const struct device *device, struct recording *recording)
{
	static struct frame frame;

	while (capture(device, &frame)) {
		size_t size = offsetof(struct frame, bytes) + frame.length;

		APPEND(recording->frame, recording->frames, xmemdup(&frame, size));
	}
}

static void forget(struct recording *recording)
{
	for (size_t i = 0; i < recording->frames; i++)
		free(recording->frame[i]);
	free(recording->frame);
}

/* Fragments have a random identification, so they are made once and played to both inserters. */
static struct recording make_fragments(const char *group)
{
	struct recording fragments = { 0 };

	unhook(rig.app.ifindex);
	send_udp(group, 8000, 0);
	record(&rig.app, &fragments);
	assert_int_equal(fragments.frames, 6);
	return fragments;
}

static struct inserter_plan random_plan(const char *group, u64 seed, struct inserter_copy *copy)
{
	struct inserter_plan plan = { 0, group_of(group), seed % 6, copy };

	for (u32 i = 0; i < plan.copies; i++) {
		u32 longest = random_below(&seed, 4) ? 400 : SRM_HEADER_MAX;

		copy[i] = make_copy(rig.out0.ifindex,
				    SRM_FRAME_LEN + random_below(&seed, longest + 1),
				    random_next(&seed));
	}
	return plan;
}

static struct recording play(enum twin twin, const char *group, const struct recording *fragments,
			     struct inserter_stats *stats)
{
	static const u32 sizes[][2] = { { 0 },		{ 1 },	       { 600 },	       { 1452 },
					{ 2000, 1000 }, { 4001, 500 }, { 60000, 1400 } };
	struct inserter_plan plan = { .group = group_of(group) };
	struct inserter *inserter = twin_take_over(twin, &plan);
	struct recording wire = { 0 };
	struct inserter_copy copy[5];
	struct error err;

	for (u64 seed = 0; seed < PLANS; seed++) {
		plan = random_plan(group, seed, copy);
		assert_ok(inserter->set(inserter, &plan, &err), err);
		for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
			send_udp(group, sizes[i][0], sizes[i][1]);
		for (size_t i = 0; i < fragments->frames; i++)
			send_frame(&rig.app, fragments->frame[i]->bytes,
				   fragments->frame[i]->length);
		record(&rig.out0, &wire);
	}
	assert_ok(inserter->remove(inserter, 0, &plan.group, &err), err);
	send_udp(group, 10, 0);
	assert_ok(inserter->stats(inserter, 0, stats, &err), err);
	inserter->close(inserter);
	assert_int_equal(count_frames(&rig.app) + count_frames(&rig.out0), 0);
	return wire;
}

static void compare_twins(const char *group)
{
	struct recording fragments = make_fragments(group), wire[TWINS];
	struct inserter_stats stats[TWINS];

	for (enum twin twin = 0; twin < TWINS; twin++)
		wire[twin] = play(twin, group, &fragments, &stats[twin]);

	assert_true(wire[TWIN_KMOD].frames > 1000);
	assert_int_equal(wire[TWIN_KMOD].frames, wire[TWIN_BPF].frames);
	for (size_t i = 0; i < wire[TWIN_KMOD].frames; i++) {
		const struct frame *kmod = wire[TWIN_KMOD].frame[i], *bpf = wire[TWIN_BPF].frame[i];

		assert_int_equal(kmod->length, bpf->length);
		assert_memory_equal(kmod->bytes, bpf->bytes, kmod->length);
	}
	assert_int_equal(stats[TWIN_KMOD].drops[SRM_DROP_NO_PLAN], 1);
	assert_memory_equal(&stats[TWIN_KMOD], &stats[TWIN_BPF], sizeof(stats[0]));
	forget(&wire[TWIN_KMOD]);
	forget(&wire[TWIN_BPF]);
	forget(&fragments);
}

static void same_bytes_and_counters_for_ipv4(void **state UNUSED)
{
	compare_twins(GROUP4);
}

static void same_bytes_and_counters_for_ipv6(void **state UNUSED)
{
	compare_twins(GROUP6);
}

static void the_outer_header_has_the_packets_dscp_and_ecn(void **state UNUSED)
{
	const struct inserter_copy copy = make_copy(rig.out0.ifindex, 61, 0);
	const int tos = 0xba;
	static struct frame frame;

	for (u32 i = 0; i < 2 * TWINS; i++) {
		const char *group = i < TWINS ? GROUP4 : GROUP6;
		struct inserter *inserter = twin_take_over(
			i % TWINS, &(struct inserter_plan){ 0, group_of(group), 1, &copy });
		int fd = udp_socket(group, 0);

		assert_false(setsockopt(fd, i < TWINS ? SOL_IP : SOL_IPV6,
					i < TWINS ? IP_TOS : IPV6_TCLASS, &tos, sizeof(tos)));
		udp_sendto(fd, group, payload, 10);
		assert_true(capture(&rig.out0, &frame));
		assert_int_equal(frame.bytes[ETH_HLEN + offsetof(struct srm_outer, ip_tos)], tos);
		close(fd);
		inserter->close(inserter);
	}
}

static u32 copies_sent(const char *group)
{
	send_udp(group, 10, 0);
	return count_frames(&rig.out0);
}

static void a_restart_keeps_what_is_set_again_and_no_more(void **state UNUSED)
{
	const struct inserter_copy copy = make_copy(rig.out0.ifindex, 60, 0);
	const struct inserter_plan kept = { 0, group_of(GROUP4), 1, &copy };
	const struct inserter_plan stale = { 0, group_of(GROUP6), 1, &copy };
	struct inserter *inserter = twin_take_over(TWIN_KMOD, &kept);
	struct error err;

	assert_ok(inserter->set(inserter, &stale, &err), err);
	inserter->close(inserter);
	inserter = twin_open(TWIN_KMOD);
	assert_int_equal(copies_sent(GROUP4) + copies_sent(GROUP6), 2);

	assert_ok(inserter->set(inserter, &kept, &err) || inserter->start(inserter, &err), err);
	inserter->close(inserter);
	assert_int_equal(copies_sent(GROUP4), 1);
	assert_int_equal(copies_sent(GROUP6), 0);
}

static void resend_miss(void *inserter, const struct miss *miss)
{
	const struct inserter_copy copy = make_copy(rig.out0.ifindex, 60, 0);
	struct inserter *twin = inserter;
	struct error err;

	assert_int_equal(miss->group.tenant, 7);
	assert_ok(twin->set(twin, &(struct inserter_plan){ 0, miss->group, 1, &copy }, &err), err);
	send_frame(&rig.app, miss->frame, miss->length);
	twin->settle(twin, 0, &miss->group, 1);
}

static void misses_traffic_and_stopping_are_alike(void **state UNUSED)
{
	const u32 priority = SRM_PRIORITY_TENANT | SRM_PRIORITY_RESENT, tenant = 7;
	struct inserter_plan other = { .group = group_of(GROUP6) };
	struct group_id group = group_of(GROUP4);
	static struct frame frame;

	unhook(rig.app.ifindex);
	turn_off_offloads("app0");
	send_udp(GROUP4, 100, 0);
	assert_true(capture(&rig.app, &frame));
	group.tenant = tenant;
	setsockopt(rig.raw, SOL_SOCKET, SO_PRIORITY, &priority, sizeof(priority));
	setsockopt(rig.raw, SOL_SOCKET, SO_MARK, &tenant, sizeof(tenant));
	for (enum twin twin = 0; twin < TWINS; twin++) {
		struct inserter *inserter = twin_take_over(twin, &other);
		struct traffic traffic;
		struct error err;

		send_frame(&rig.app, frame.bytes, frame.length);
		send_frame(&rig.app, frame.bytes, frame.length);
		inserter->read_misses(inserter, resend_miss, inserter);
		assert_int_equal(count_frames(&rig.out0), 2);
		assert_ok(inserter->traffic(inserter, 0, &group, &traffic, &err), err);
		assert_int_equal(traffic.packets, 2);
		assert_int_equal(traffic.bytes, 2 * 128);

		assert_ok(inserter->stop(inserter, &err), err);
		inserter->close(inserter);
		send_frame(&rig.app, frame.bytes, frame.length);
		assert_int_equal(count_frames(&rig.app), 1);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(same_bytes_and_counters_for_ipv4),
		RIG_TEST(same_bytes_and_counters_for_ipv6),
		RIG_TEST(the_outer_header_has_the_packets_dscp_and_ecn),
		RIG_TEST(misses_traffic_and_stopping_are_alike),
		RIG_TEST(a_restart_keeps_what_is_set_again_and_no_more),
	};

	rig_need_module();
	return UNIT_RUN(tests);
}
