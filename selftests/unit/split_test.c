// SPDX-License-Identifier: GPL-2.0
#include "rig.h"

#include "decide/split.h"
#include "scheme/describe.h"
#include "scheme/legs.h"
#include "scheme/overlay.h"
#include "srmcast/maps.h"
#include "topo/roster.h"

#define MACHINES 1024
#define MACHINE_ROOM 64
#define BROADCAST_ROOM 28

enum numbering {
	IDS_DENSE,
	IDS_WITH_GAPS,
	IDS_SHUFFLED,
	IDS_ANYWHERE, /* up to the last that a header can hold */
	IDS_COUNT
};

static u32 *number(u32 hosts, enum numbering numbering, u64 *random)
{
	u32 range = numbering == IDS_ANYWHERE ? SRM_SPLIT_IDS : SRM_MACHINE_IDS;
	u32 *id = xcalloc(hosts, sizeof(*id)), count = 0;

	for (u32 next = 0; count < hosts; next++) {
		if (numbering == IDS_DENSE || random_below(random, range - next) < hosts - count)
			id[count++] = next;
	}
	for (u32 i = 1; numbering >= IDS_SHUFFLED && i < hosts; i++) {
		u32 other = random_below(random, i + 1), kept = id[i];

		id[i] = id[other];
		id[other] = kept;
	}
	return id;
}

/* Machines in racks of 16 and zones of 128. */
static struct rig machines(u32 count, enum numbering numbering, u64 *random)
{
	struct roster_host *host = xcalloc(count, sizeof(*host));
	struct rig rig = {};
	struct error err;

	for (u32 i = 0; i < count; i++) {
		host[i].name = xasprintf("h%u", i + 1);
		host[i].ipv4.s_addr = htonl(10 << 24 | i / 128 << 16 | i / 16 % 8 << 8 | i % 16);
	}
	rig.topo = topo_from_roster(host, count, &err);
	rig.topo->wire_id =
		xreallocarray(number(count, numbering, random), rig.topo->nodes, sizeof(u32));
	rig.fabric = fabric_new(rig.topo, NULL, &err);
	rig.tables = tables_new(rig.topo, 0);
	rig.planner = planner_new(rig.fabric, rig.tables);
	for (u32 i = 0; i < count; i++)
		free((char *)host[i].name);
	free(host);
	return rig;
}

/* Each host with this chance in 1,024. */
static struct hosts some_hosts(const struct rig *rig, u32 chance, u64 *random)
{
	struct hosts hosts = {};

	for (u32 host = 0; host < rig->topo->hosts; host++) {
		if (random_below(random, 1024) < chance)
			APPEND(hosts.id, hosts.count, host);
	}
	return hosts;
}

struct shape {
	const struct plan_request *request;
	u32 depth, copies, links;
	u32 degree; /* of the relays */
};

static void see_leg(void *data, const struct plan_leg *leg)
{
	struct shape *shape = data;

	shape->depth = MAX(shape->depth, leg->level);
	if (leg->level == 1)
		return;
	shape->degree = MAX(shape->degree, leg->position + 1);
	assert_false(hosts_has(&shape->request->leaves, leg->from));
}

/* What holds whatever the room, the ids and the leaves are. */
static struct shape plan_shape(const struct rig *rig, const struct plan_request *request)
{
	u32 receivers = request->members->count - hosts_has(request->members, request->source);
	struct plan plan = rig_plan_request(rig, request);
	struct shape shape = { request, .copies = plan.copies, .links = plan.cost.links };

	plan_legs(rig->fabric, &plan, see_leg, &shape);
	assert_int_equal(plan.scheme, request->encoding->scheme);
	assert_int_equal(plan_depth(&plan), shape.depth);
	assert_in_range(shape.depth, 0, overlay_depth(receivers, request->encoding->degree));
	assert_in_range(shape.degree, 0, request->encoding->degree);
	assert_int_equal(plan.cost.extra_deliveries, 0);
	for (u32 i = 0; plan.scheme == SRM_SCHEME_SPLIT && i < plan.copies; i++) {
		assert_false(plan_copy_has_id(&plan.copy[i]));
		assert_int_equal(plan.copy[i].length % 2, 0);
	}
	plan_free(&plan);
	return shape;
}

static struct encoding split_in(u32 room)
{
	struct encoding encoding = rig_encoding("scheme split");

	encoding.header_budget = room;
	return encoding;
}

static void any_group_is_delivered_with_any_ids_in_any_room(void **state UNUSED)
{
	static const u32 rooms[] = { 1, 9, 10, 16, BROADCAST_ROOM, MACHINE_ROOM, 325, 2048 };
	u64 random = 1;

	for (u32 numbering = 0; numbering < IDS_COUNT; numbering++) {
		struct rig rig = machines(MACHINES, numbering, &random);

		for (u32 n = 0; n < 6 * ARRAY_SIZE(rooms); n++) {
			struct encoding encoding = split_in(rooms[n % ARRAY_SIZE(rooms)]);
			bool all = n < ARRAY_SIZE(rooms);
			struct hosts members = some_hosts(
				&rig,
				all ? 1024 :
				      1 + random_below(&random, 2 << random_below(&random, 10)),
				&random);
			struct plan_request request = { random_below(&random, MACHINES), &members,
							&encoding, n };

			if (!all && n % 3)
				encoding.degree =
					2 + random_below(&random, n % 5 ? 4 : SRM_DEGREE_MAX - 1);
			plan_shape(&rig, &request);
			request.leaves = some_hosts(&rig, 1 << random_below(&random, 11), &random);
			plan_shape(&rig, &request);
			hosts_free(&request.leaves);
			hosts_free(&members);
		}
		rig_free(&rig);
	}
}

static void a_machines_room_keeps_the_degree_with_consecutive_ids(void **state UNUSED)
{
	struct encoding encoding = split_in(MACHINE_ROOM);
	u64 random = 2;
	struct rig rig = machines(MACHINES, IDS_DENSE, &random);

	for (u32 chance = 16; chance <= 1024; chance += 16) {
		struct hosts members = some_hosts(&rig, chance, &random);
		struct plan_request request = { random_below(&random, MACHINES), &members,
						&encoding, chance };

		assert_in_range(plan_shape(&rig, &request).copies, 1, encoding.degree);
		hosts_free(&members);
	}
	rig_free(&rig);
}

/* Half of the ids are in use, so a member takes two bits at least, and all of them 256 bytes. */
static void ids_with_gaps_cost_a_few_more_copies(void **state UNUSED)
{
	u64 random = 3;
	struct rig rig = machines(MACHINES, IDS_WITH_GAPS, &random);
	struct hosts members = rig_hosts(&rig, "all");
	struct encoding encoding = split_in(MACHINE_ROOM);
	struct plan_request request = { 0, &members, &encoding };

	assert_in_range(plan_shape(&rig, &request).copies, 1, 5);
	encoding.header_budget = BROADCAST_ROOM;
	assert_in_range(plan_shape(&rig, &request).copies, 1, 14);
	hosts_free(&members);
	rig_free(&rig);
}

static void links_stay_close_to_overlays(void **state UNUSED)
{
	struct encoding overlay = rig_encoding("scheme overlay");
	u64 random = 4;
	struct rig rig = machines(MACHINES, IDS_DENSE, &random);

	for (u32 chance = 8; chance <= 1024; chance *= 2) {
		struct hosts members = some_hosts(&rig, chance, &random);
		struct plan_request request = { 0, &members, &overlay, chance };
		u32 links = plan_shape(&rig, &request).links;
		struct encoding split = rig_encoding("scheme split");

		request.encoding = &split;
		assert_int_equal(plan_shape(&rig, &request).links, links);
		split.header_budget = MACHINE_ROOM;
		assert_in_range(plan_shape(&rig, &request).links, 0, links * 115 / 100);
		hosts_free(&members);
	}
	rig_free(&rig);
}

/* Each relay, and the source, can send `degree` copies. Only what is beyond that burdens the source. */
static void leaves_never_relay_and_cost_the_source_no_more_than_they_must(void **state UNUSED)
{
	u64 random = 5;
	struct rig rig = machines(200, IDS_DENSE, &random);

	for (u32 n = 0; n < 400; n++) {
		struct encoding encoding = rig_encoding(n % 2 ? "scheme split" : "scheme overlay");
		struct hosts drawn = some_hosts(&rig, 2 << random_below(&random, 10), &random);
		struct hosts members = hosts_without(&drawn, &(struct hosts){ 1, &(u32){ 0 } });
		struct plan_request request = { 0, &members, &encoding, n };
		struct hosts relays;
		u32 served;

		encoding.degree = 2 + random_below(&random, 4);
		request.leaves =
			some_hosts(&rig, n < 20 ? 1024 : random_below(&random, 1024), &random);
		relays = hosts_without(&members, &request.leaves);
		served = MIN(members.count, encoding.degree * relays.count);
		assert_in_range(plan_shape(&rig, &request).copies, 0,
				MAX(encoding.degree, members.count - served));
		hosts_free(&relays);
		hosts_free(&request.leaves);
		hosts_free(&members);
		hosts_free(&drawn);
	}
	rig_free(&rig);
}

static void note_parent(void *data, const struct plan_leg *leg)
{
	((u32 *)data)[leg->to] = leg->from + 1;
}

static void a_join_moves_few_members(void **state UNUSED)
{
	u64 random = 6;
	struct rig rig = machines(128, IDS_WITH_GAPS, &random);
	struct encoding encoding = split_in(MACHINE_ROOM);
	struct hosts members = rig_hosts(&rig, "all");
	struct plan_request request = { 0, &members, &encoding };
	u32 before[128] = {}, moved = 0, joins = 0;
	struct plan previous = {};

	for (members.count = 42; members.count < 80; members.count++, joins++) {
		struct plan plan = rig_plan_request(&rig, &request);
		u32 after[128] = {};

		plan_legs(rig.fabric, &plan, note_parent, after);
		for (u32 host = 0; host < ARRAY_SIZE(after); host++)
			moved += before[host] && before[host] != after[host];
		memcpy(before, after, sizeof(before));
		plan_free(&previous);
		previous = plan;
		request.previous = &previous;
	}
	assert_in_range(moved, 0, joins * (encoding.degree + 1));
	plan_free(&previous);
	hosts_free(&members);
	rig_free(&rig);
}

static void the_manuals_example(void **state UNUSED)
{
	struct rig rig = rig_new("fat-tree k 4", 0);
	struct plan plan = rig_plan(&rig, "h1", "all", "scheme split");
	struct arrived_header header = { .node = plan.copy[0].to,
					 .scheme = SRM_SCHEME_SPLIT,
					 .hop_limit = plan.copy[0].hop_limit,
					 .length = plan.copy[0].length,
					 .bytes = plan.copy[0].header };
	char *text = header_describe(rig.fabric, &header);

	assert_header(&plan.copy[0], "00 01 00 60 00 00 20 82 b7 86 10 00");
	assert_string_equal(text, "shares h4+1 h8+3");
	free(text);
	plan_free(&plan);
	rig_free(&rig);
}

static void two_hosts_with_one_id_are_refused(void **state UNUSED)
{
	u64 random = 7;
	struct rig rig = machines(4, IDS_DENSE, &random);
	struct error err;

	rig.topo->wire_id[3] = 1;
	assert_null(fabric_new(rig.topo, NULL, &err));
	assert_contains(err.text, "h2 and h4 both have the id 1");
	rig_free(&rig);
}

/* Short numbers, so that many lists can be read to their end. */
static u8 mostly_ones(u64 *random)
{
	u64 word = random_next(random);

	return word | word >> 8;
}

/* Returns the copies that the packet causes, here and further on. */
static u32 spread(struct srm_packet *packet, u32 hop_limit, u32 count)
{
	struct srm_share share[SRM_DEGREE_MAX];
	u32 shares, named = 0, copies = 0;

	packet->hop_limit = hop_limit;
	srm_decide_split(packet);
	shares = packet->branches;
	assert_in_range(shares, 0, hop_limit ? SRM_DEGREE_MAX : 0);
	memcpy(share, packet->share, shares * sizeof(*share));
	for (u32 i = 0; i < shares; i++) {
		named += 1 + share[i].count;
		srm_split_narrow(packet->bytes, &share[i]);
		copies += 1 + spread(packet, hop_limit - 1, share[i].count);
	}
	assert_int_equal(named, shares ? count : 0);
	return copies;
}

static void a_forged_header_causes_no_more_copies_than_it_has_bits(void **state UNUSED)
{
	static struct srm_packet packet;
	u32 relayed = 0;
	u64 random = 8;

	for (u32 n = 0; n < 20000; n++) {
		struct srm_split_code code = {
			1 + random_below(&random, n % 2 ? 4 : SRM_DEGREE_MAX),
			random_below(&random, 3), 1 + n % SRM_SPLIT_SKEW_MAX
		};
		struct srm_share share = { .id = n,
					   .count = random_below(&random, 2 << n % 7),
					   .cursor = random_below(&random, 16),
					   .run = random_below(&random, 50) };
		u32 copies;

		packet.length = SRM_SPLIT_PREFIX + 2 * random_below(&random, 30);
		for (u32 i = 0; i < (u32)packet.length + SRM_BYTES_SLACK; i++)
			packet.bytes[i] = mostly_ones(&random);
		srm_split_write_prefix(packet.bytes, &share, &code);
		copies = spread(&packet, random_below(&random, n % 3 ? 6 : 256), share.count);
		assert_in_range(copies, 0,
				MIN(share.count, 8 * (packet.length - SRM_SPLIT_PREFIX)));
		relayed += !!copies;
	}
	assert_in_range(relayed, 2000, 18000);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(any_group_is_delivered_with_any_ids_in_any_room),
		cmocka_unit_test(a_machines_room_keeps_the_degree_with_consecutive_ids),
		cmocka_unit_test(ids_with_gaps_cost_a_few_more_copies),
		cmocka_unit_test(links_stay_close_to_overlays),
		cmocka_unit_test(leaves_never_relay_and_cost_the_source_no_more_than_they_must),
		cmocka_unit_test(a_join_moves_few_members),
		cmocka_unit_test(the_manuals_example),
		cmocka_unit_test(two_hosts_with_one_id_are_refused),
		cmocka_unit_test(a_forged_header_causes_no_more_copies_than_it_has_bits),
	};

	return UNIT_RUN(tests);
}
