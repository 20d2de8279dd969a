// SPDX-License-Identifier: GPL-2.0
#include "unit.h"

#include <arpa/inet.h>

#include "membership/querier.h"

#define SECOND 1000ULL
#define LIFETIME (260 * SECOND)

static struct {
	struct querier *querier;
	u64 now;
	char said[4096]; /* each change, as "1 exclude 7 8;": the addresses' last bytes */
	u32 general_queries, group_queries;
	const char *kernel_lists;
} host;

static void changed(void *data UNUSED, const struct membership_change *change)
{
	const struct source_filter *filter = &change->after;
	const struct in6_addr *group = change->group;
	char *end = strlen(host.said) < 2048 ? strchr(host.said, 0) : host.said;

	end += sprintf(end, "%u %s", group->s6_addr[15], filter->exclude ? "exclude" : "include");
	for (u32 i = 0; i < filter->count; i++)
		end += sprintf(end, " %u", filter->source[i].s6_addr[15]);
	sprintf(end, ";");
}

static void sent(void *data UNUSED, const struct query_packet *packet)
{
	if (packet->family == AF_INET)
		*(packet->bytes[28] ? &host.group_queries : &host.general_queries) += 1;
}

static void answered(void *data UNUSED)
{
	struct in6_addr group;

	if (host.kernel_lists && inet_pton(AF_INET6, host.kernel_lists, &group))
		querier_confirm(host.querier, &group);
}

static void start(struct querier_config config)
{
	static const struct querier_ops ops = { changed, sent, answered };

	querier_free(host.querier);
	memset(&host, 0, sizeof(host));
	host.now = 5000 * SECOND;
	host.querier = querier_new(&config, &ops, NULL, host.now);
}

static void pass(u64 ms)
{
	u64 end = host.now + ms;

	while (querier_deadline(host.querier) <= end) {
		host.now = MAX(host.now, querier_deadline(host.querier));
		querier_tick(host.querier, host.now);
	}
	host.now = end;
}

static void expect(const char *said)
{
	assert_string_equal(host.said, said);
	host.said[0] = 0;
}

static u16 sum_of(const u8 *bytes, size_t size, u32 sum)
{
	for (size_t i = 0; i < size; i++)
		sum += i % 2 ? bytes[i] : bytes[i] << 8;
	return ~(sum % 0xffff ?: 0xffff);
}

static size_t unhex(const char *hex, u8 *bytes)
{
	size_t size = 0;

	for (; *hex; hex += *hex == ' ' ? 1 : 2) {
		if (*hex != ' ')
			bytes[size++] = strtoul((char[]){ hex[0], hex[1], 0 }, NULL, 16);
	}
	return size;
}

/* Give a message its IP header and its checksums. */
static size_t wrap(bool mld, const char *hex, u8 *packet)
{
	size_t head = unhex(mld ? "60000000 0000 00 01 fe800000000000000000000000000002"
				  "ff020000000000000000000000000016 3a00050200000100" :
				  "46c0 0000 00004000 0102 0000 0a000002 e0000016 94040000",
			    packet);
	size_t size = unhex(hex, packet + head);
	u16 sum = sum_of(packet + head, size, mld ? (u16)~sum_of(packet + 8, 32, size + 58) : 0);

	memcpy(packet + head + 2, &(u16){ htons(sum) }, 2);
	memcpy(packet + (mld ? 4 : 2), &(u16){ htons(size + (mld ? 8 : head)) }, 2);
	if (!mld)
		memcpy(packet + 10, &(u16){ htons(sum_of(packet, head, 0)) }, 2);
	return head + size;
}

static bool hear(bool mld, const char *hex)
{
	u8 packet[1500];

	return querier_receive(host.querier, packet, wrap(mld, hex, packet), host.now);
}

/* One record for 239.0.0.<group>, with a source for each digit of @sources. */
static bool report(enum record_type type, u32 group, const char *sources)
{
	char hex[512], *end = hex;

	end += sprintf(end, "22000000 00000001 %02x00%04zx ef0000%02x", type, strlen(sources),
		       group);
	for (; *sources; sources++)
		end += sprintf(end, "0a00000%c", *sources);
	return hear(false, hex);
}

#define GROUP6 "ff0500000000000000000000000000"
#define SOURCE6 "fd0000000000000000000000000000"
#define TWO_RECORDS6                                                  \
	"8f000000 00000002 05010002" GROUP6 "01" SOURCE6 "09" SOURCE6 \
	"07 aabbccdd 04000000" GROUP6 "08"

static void every_version_joins_and_leaves(void **state UNUSED)
{
	start(querier_config_default);
	hear(false, "12000000 ef000001");
	hear(false, "16000000 ef000002");
	hear(false, "17000000 ef000002");
	hear(true, "83000000 00000000" GROUP6 "03");
	hear(true, "84000000 00000000" GROUP6 "03");
	expect("1 exclude;2 exclude;2 include;3 exclude;3 include;");
	assert_int_equal(host.group_queries, 1);

	/* Auxiliary data and unknown types are stepped over. */
	hear(true, TWO_RECORDS6);
	hear(false,
	     "22000000 00000003 09010000 ef000004 01020304 04000000 0a000001 02000001 ef000005 0a000006");
	expect("1 include 7 9;8 exclude;5 exclude 6;");
}

static void filters_follow_the_records(void **state UNUSED)
{
	static const struct {
		enum record_type type;
		const char *sources, *said;
	} steps[] = {
		{ RECORD_BLOCK, "1", "" },
		{ RECORD_TO_INCLUDE, "", "" },
		{ RECORD_ALLOW, "31", "1 include 1 3;" },
		{ RECORD_IS_INCLUDE, "1", "" },
		{ RECORD_IS_INCLUDE, "2", "1 include 1 2 3;" },
		{ RECORD_BLOCK, "14", "1 include 2 3;" },
		{ RECORD_TO_EXCLUDE, "34", "1 exclude 3 4;" },
		{ RECORD_IS_EXCLUDE, "43", "" },
		{ RECORD_BLOCK, "5", "1 exclude 3 4 5;" },
		{ RECORD_ALLOW, "3", "1 exclude 4 5;" },
		{ RECORD_IS_EXCLUDE, "", "1 exclude;" },
		{ RECORD_TO_INCLUDE, "6", "1 include 6;" },
		{ RECORD_BLOCK, "6", "1 include;" },
	};

	start(querier_config_default);
	for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
		report(steps[i].type, 1, steps[i].sources);
		expect(steps[i].said);
	}
	assert_int_equal(querier_stats(host.querier)->groups, 0);
}

static void what_is_not_repeated_expires(void **state UNUSED)
{
	start(querier_config_default);
	report(RECORD_TO_EXCLUDE, 1, "");
	report(RECORD_ALLOW, 2, "12");
	pass(LIFETIME - 1);
	assert_int_equal(host.general_queries, 2);
	report(RECORD_IS_INCLUDE, 2, "2");
	expect("1 exclude;2 include 1 2;");
	pass(1);
	expect("2 include 2;1 include;");
	pass(LIFETIME);
	expect("2 include;");
}

static void igmpv1_gets_its_ten_seconds(void **state UNUSED)
{
	struct querier_config config = querier_config_default;

	config.interval_s = 1;
	start(config);
	hear(false, "12000000 ef000001");
	hear(false, "16000000 ef000002");
	pass(11 * SECOND);
	expect("1 exclude;2 exclude;2 include;");
	pass(2 * SECOND);
	expect("1 include;");
}

static void a_stalled_daemon_expires_nobody(void **state UNUSED)
{
	start(querier_config_default);
	report(RECORD_TO_EXCLUDE, 1, "");
	host.now += 10 * LIFETIME;
	pass(10 * SECOND);
	expect("1 exclude;");
}

static void restored_members_must_confirm(void **state UNUSED)
{
	struct in6_addr group;

	start(querier_config_default);
	inet_pton(AF_INET6, "::ffff:239.0.0.1", &group);
	for (; group.s6_addr[15] < 3; group.s6_addr[15]++)
		querier_restore(host.querier, &group, &(struct source_filter){ true }, host.now);
	querier_ask(host.querier, host.now);
	report(RECORD_IS_EXCLUDE, 1, "");
	pass(13 * SECOND);
	expect("2 include;");
	assert_int_equal(host.general_queries, 2);
}

static void start_shared(void)
{
	struct querier_config config = querier_config_default;

	config.shared = true;
	start(config);
}

static void a_second_listener_outlasts_a_leave(void **state UNUSED)
{
	start_shared();
	report(RECORD_TO_EXCLUDE, 1, "");
	report(RECORD_TO_INCLUDE, 1, "");
	pass(1900);
	assert_int_equal(host.group_queries, 2);
	report(RECORD_IS_EXCLUDE, 1, "");
	pass(10 * SECOND);
	expect("1 exclude;");

	/* The last one's repeated leave does not put its end off. */
	hear(false, "17000000 ef000001");
	pass(SECOND);
	hear(false, "17000000 ef000001");
	pass(SECOND);
	expect("1 include;");

	hear(false, "12000000 ef000002");
	hear(false, "17000000 ef000002");
	pass(LIFETIME - 1);
	expect("2 exclude;");
}

static void listeners_on_one_link_keep_their_sources(void **state UNUSED)
{
	start_shared();
	report(RECORD_ALLOW, 1, "12");
	report(RECORD_BLOCK, 1, "12");
	report(RECORD_IS_INCLUDE, 1, "2");
	pass(3 * SECOND);
	expect("1 include 1 2;1 include 2;");
	report(RECORD_TO_EXCLUDE, 1, "2");
	report(RECORD_IS_INCLUDE, 1, "2");
	pass(3 * SECOND);
	expect("1 exclude;");
	report(RECORD_TO_INCLUDE, 1, "");
	report(RECORD_IS_INCLUDE, 1, "2");
	pass(3 * SECOND);
	expect("1 include 2;");
}

static void the_kernels_list_stands_in_for_answers(void **state UNUSED)
{
	start(querier_config_default);
	report(RECORD_ALLOW, 1, "7");
	report(RECORD_TO_EXCLUDE, 2, "");
	host.kernel_lists = "::ffff:239.0.0.1";
	pass(5 * LIFETIME);
	expect("1 include 7;2 exclude;2 include;");
	host.kernel_lists = "ff05::3";
	pass(2 * LIFETIME);
	expect("3 exclude;1 include;");
}

static void a_merged_filter_admits_what_any_part_does(void **state UNUSED)
{
	struct in6_addr source[4][8] = {}, room[FILTER_SOURCES_MAX], many[2][FILTER_SOURCES_MAX];
	struct source_filter part[4], merged;
	u64 seed = 1;

	for (int round = 0; round < 2000; round++) {
		u32 parts = random_below(&seed, 5), wanted = 0;

		for (u32 i = 0; i < parts; i++) {
			u32 listed = random_below(&seed, 256);

			part[i] = (struct source_filter){ !random_below(&seed, 3), 0, source[i] };
			wanted |= part[i].exclude ? ~listed : listed;
			for (u8 bit = 0; bit < 8; bit++) {
				if (listed >> bit & 1)
					source[i][part[i].count++].s6_addr[15] = bit;
			}
		}
		merged = filter_merge(part, parts, room);
		for (u8 bit = 0; bit <= 8; bit++)
			assert_int_equal(
				filter_admits(&merged, &(struct in6_addr){ .s6_addr[15] = bit }),
				wanted >> bit & 1);
	}
	for (u32 i = 0; i < 2 * FILTER_SOURCES_MAX; i++) {
		many[i % 2][i / 2] = (struct in6_addr){ .s6_addr[15] = i };
		part[i % 2] = (struct source_filter){ false, i / 2 + 1, many[i % 2] };
	}
	merged = filter_merge(part, 1, room);
	assert_true(filter_equal(&merged, part));
	merged = filter_merge(part, 2, room);
	assert_true(merged.exclude && !merged.count);
}

static void limits_hold(void **state UNUSED)
{
	start((struct querier_config){ 125, .groups_max = 2, .sources_max = 2, { 10, 8 } });
	report(RECORD_ALLOW, 1, "123");
	report(RECORD_TO_EXCLUDE, 2, "");
	report(RECORD_TO_EXCLUDE, 3, "");
	assert_true(report(RECORD_TO_INCLUDE, 2, ""));
	assert_false(report(RECORD_TO_EXCLUDE, 3, ""));
	expect("1 exclude;2 exclude;2 include;");
	assert_int_equal(querier_stats(host.querier)->over_limit, 2);
	assert_int_equal(querier_stats(host.querier)->over_rate, 1);

	/* What was passed over is asked for again. */
	pass(2 * SECOND);
	assert_int_equal(host.general_queries, 1);
	assert_true(report(RECORD_IS_EXCLUDE, 3, ""));
	expect("3 exclude;");
}

static void automatic_groups_leave_no_state(void **state UNUSED)
{
	start(querier_config_default);
	hear(false, "16000000 e0000001");
	hear(false, "16000000 e00000fb");
	hear(true, "83000000 00000000 ff0200000000000000000001ff001234");
	hear(true, "83000000 00000000 ff020000000000000000000000000002");
	hear(true, "83000000 00000000 ff0200000000000000000000000000fb");
	hear(true, "83000000 00000000" GROUP6 "01");
	expect("251 exclude;1 exclude;");
}

static void count_record(void *count, const struct record *record)
{
	if (record->sources)
		record_source(record, record->sources - 1);
	++*(u32 *)count;
}

static void a_damaged_report_changes_nothing(void **state UNUSED)
{
	u8 packet[1500];
	size_t size = wrap(true, TWO_RECORDS6, packet);
	u32 records = 0;

	for (size_t cut = 0; cut < size; cut++) {
		u8 *exact = xmemdup(packet, cut);

		assert_int_equal(report_parse(exact, cut, count_record, &records),
				 REPORT_MALFORMED);
		free(exact);
	}
	packet[size - 1]++;
	assert_int_equal(report_parse(packet, size, count_record, &records), REPORT_MALFORMED);
	size = wrap(false, "22000000 00000002 04000000 ef000001 01000002 ef000002 0a000001",
		    packet);
	assert_int_equal(report_parse(packet, size, count_record, &records), REPORT_MALFORMED);
	assert_int_equal(records, 0);
}

static void queries_are_as_the_rfcs_lay_them_out(void **state UNUSED)
{
	struct query_packet v4 = query_build(&(struct query){ AF_INET, NULL, 10000, 125, 2 });
	struct query_packet v6 = query_build(&(struct query){ AF_INET6, NULL, 40000, 31744, 2 });
	u8 expected[64];

	assert_memory_equal(v4.bytes + 24, expected, unhex("1164ec1e 00000000 027d0000", expected));
	assert_memory_equal(v4.mac, expected, unhex("01005e000001", expected));
	assert_int_equal(sum_of(v4.bytes, 24, 0), 0);
	assert_int_equal(report_parse(v4.bytes, v4.size, NULL, NULL), REPORT_NONE);

	/* 40000 is (0x1000 + 0x388) << 3, and 31744 is (0x10 + 0xf) << 10. */
	assert_memory_equal(v6.bytes + 52, expected, unhex("8388", expected));
	assert_memory_equal(v6.bytes + 72, expected, unhex("02ff0000", expected));
	assert_int_equal(sum_of(v6.bytes + 48, 28, (u16)~sum_of(v6.bytes + 8, 32, 28 + 58)), 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_version_joins_and_leaves),
		cmocka_unit_test(filters_follow_the_records),
		cmocka_unit_test(what_is_not_repeated_expires),
		cmocka_unit_test(igmpv1_gets_its_ten_seconds),
		cmocka_unit_test(a_stalled_daemon_expires_nobody),
		cmocka_unit_test(restored_members_must_confirm),
		cmocka_unit_test(a_second_listener_outlasts_a_leave),
		cmocka_unit_test(listeners_on_one_link_keep_their_sources),
		cmocka_unit_test(the_kernels_list_stands_in_for_answers),
		cmocka_unit_test(a_merged_filter_admits_what_any_part_does),
		cmocka_unit_test(limits_hold),
		cmocka_unit_test(automatic_groups_leave_no_state),
		cmocka_unit_test(a_damaged_report_changes_nothing),
		cmocka_unit_test(queries_are_as_the_rfcs_lay_them_out),
	};

	return UNIT_RUN(tests);
}
