// SPDX-License-Identifier: GPL-2.0
/* From a cluster's records to the roster, the views and groups, and back. */
#include "rig.h"

#include <arpa/inet.h>

#include "cluster/records.h"

/* JSON, with ' for ". */
PRINTF_LIKE(1) static json_t *parse(const char *format, ...)
{
	char text[1024];
	json_t *value;
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	for (char *quote; (quote = strchr(text, '\''));)
		*quote = '"';
	value = json_loads(text, 0, NULL);
	assert_non_null(value);
	return value;
}

static struct machine *update(struct roster *roster, const char *name, json_t *record)
{
	struct machine *machine = roster_update(roster, name, record);

	json_decref(record);
	return machine;
}

static struct machine *add_host(struct roster *roster, const char *name, u32 id)
{
	return update(roster, name,
		      parse("{'id': %u, 'role': 'host', 'address': '10.1.%u.2', 'mtu': 1400,"
			    "'link_mtu': 1500, 'ports': [{'name': 'eth0'}]}",
			    id, id % 256));
}

static void the_roster_is_in_order_of_name(void **state UNUSED)
{
	struct roster roster = {};
	const char *rest;

	add_host(&roster, "h10", 0);
	add_host(&roster, "h2", 1);
	add_host(&roster, "db", 2);
	assert_string_equal(roster.machine[0]->name, "db");
	assert_string_equal(roster.machine[1]->name, "h2");
	assert_ptr_equal(roster_find_in(&roster, "h10/netns/a", &rest), roster.by_id[0]);
	assert_string_equal(rest, "netns/a");
	assert_null(roster_find_in(&roster, "h1/0", &rest));

	assert_ptr_equal(add_host(&roster, "h2", 7), roster.by_id[7]);
	assert_null(roster.by_id[1]);
	assert_null(update(&roster, "h2", NULL));
	assert_null(roster.by_id[7]);
	assert_int_equal(roster.count, 2);
	roster_free(&roster);
}

static void records_that_make_no_sense_are_left_out(void **state UNUSED)
{
	struct roster roster = {};
	const struct machine *first = add_host(&roster, "h1", 0);

	assert_null(add_host(&roster, "H1", 1));
	assert_null(add_host(&roster, "_free0", 1));
	assert_null(add_host(&roster, "a b", 1));
	assert_null(update(&roster, "h2", parse("{'address': '10.1.2', 'ports': [{}]}")));
	assert_null(update(&roster, "h2", parse("{'address': '10.1.2.2'}")));
	assert_int_equal(roster.count, 1);

	assert_int_equal(add_host(&roster, "h2", 0)->id, NO_NODE);
	assert_int_equal(add_host(&roster, "h3", SRM_MACHINE_IDS)->id, NO_NODE);
	assert_null(update(&roster, "h2", NULL));
	assert_ptr_equal(roster.by_id[0], first);
	roster_free(&roster);
}

static void a_host_record_comes_back_whole(void **state UNUSED)
{
	json_t *record =
		parse("{'id': 9, 'protocol': 2, 'role': 'host', 'address': '10.1.2.3',"
		      "'zone': 'z', 'rack': 'r', 'mtu': 1400, 'link_mtu': 9000, 'degree': 4,"
		      "'ports': [{'name': 'eth0', 'mac': '02:00:00:00:00:01'}],"
		      "'relay': false, 'direct': true, 'leaving': true}");
	struct machine machine = {};
	json_t *again;

	assert_true(machine_decode(&machine, record));
	again = machine_encode(&machine);
	assert_true(json_equal(record, again));
	json_decref(again);
	json_decref(record);
	machine_clear(&machine);
}

static void ids_go_out_by_zone_until_none_is_left(void **state UNUSED)
{
	const struct machine a = { .zone = "a" }, b = { .zone = "b" }, c = { .zone = "c" };
	const struct machine *zone[] = { &a, &b, &c };
	const struct machine *taken[SRM_MACHINE_IDS] = {};
	bool given[SRM_MACHINE_IDS] = {};

	for (u32 i = 0; i < SRM_MACHINE_IDS; i++) {
		u32 id = roster_choose_id(zone[i % 3], taken);

		assert_in_range(id, 0, SRM_MACHINE_IDS - 1);
		assert_false(given[id]);
		given[id] = true;
		if (i < CLUSTER_MACHINES_MAX)
			assert_ptr_equal(taken[id & ~7], zone[i % 3]);
	}
	assert_int_equal(roster_choose_id(&a, taken), NO_NODE);
	taken[77] = NULL;
	assert_int_equal(roster_choose_id(&a, taken), 77);
}

static void a_groups_name_has_one_spelling(void **state UNUSED)
{
	static const char *const others[] = { "07/ff05::1",   "7/FF05::1",    "7/ff05:0::1",
					      "7/10.0.0.1",   "-1/ff05::1",   "7",
					      "7/239.1.1.1 ", "7/239.1.1.01", "99999999/ff05::1" };
	struct group_id id;

	assert_true(group_name_parse("7/ff05::1/h1", &id));
	assert_string_equal(group_name(&id).text, "7/ff05::1");
	for_each_item(name, others, ARRAY_SIZE(others))
		assert_false(group_name_parse(*name, &id));
}

static void only_records_of_this_version_are_read(void **state UNUSED)
{
	char *value = record_format(parse("{'b': 1}"));
	json_t *record = record_parse("key", value);

	assert_int_equal(number_at(record, "b"), 1);
	assert_null(record_parse("key", "{\"b\": 1, \"version\": 2}"));
	assert_null(record_parse("key", "{\"b\": 1, \"version\": 1"));
	json_decref(record);
	free(value);
}

/* The mirror forgets a record that is whole, so that one must come back as it was. */
static void a_group_record_is_whole_only_if_all_its_hosts_are_known(void **state UNUSED)
{
	json_t *record =
		parse("{'members': ['h2', 'h1'], 'sources': ['h3'], 'encoding': 'degree 5'}");
	struct roster roster = {};
	struct group_id id = {};
	struct group *group;
	struct view *view;
	bool whole;

	add_host(&roster, "h1", 5);
	add_host(&roster, "h2", 3);
	view = view_routed(&roster);
	for (int round = 0; round < 2; round++) {
		group = group_decode(view, &id, record, &whole);
		assert_false(whole);
		assert_int_equal(group->members.count, 2);
		assert_int_equal(group->encoding.degree, 5);
		/* Its one source has gone, which does not let the members send. */
		assert_int_equal(group_senders(group)->count, 0);
		json_decref(record);
		record = group_encode(view, group);
		group_free(group);
	}
	json_object_set_new(record, "sources", parse("['h2']"));
	group = group_decode(view, &id, record, &whole);
	assert_true(whole && hosts_has(group_senders(group), 1));
	group_free(group);
	json_decref(record);
	view_free(view);
	roster_free(&roster);
}

static u64 routed_hash(const u32 *ids, const u32 *order)
{
	struct roster roster = {};
	struct view *view;
	u64 hash;

	for (u32 i = 0; i < 3; i++)
		add_host(&roster, key_format("h%u", order[i]).text, ids[order[i]]);
	view = view_routed(&roster);
	assert_int_equal(topo_wire_id(view->topo, 2), ids[2]);
	assert_int_equal(view->header_room, 1500 - 1400 - SRM_OUTER_LEN);
	hash = view->hash;
	view_free(view);
	roster_free(&roster);
	return hash;
}

static void a_view_does_not_depend_on_the_order_of_the_records(void **state UNUSED)
{
	static const u32 forward[] = { 0, 1, 2 }, back[] = { 2, 1, 0 }, ids[] = { 9, 4, 6 };

	assert_int_equal(routed_hash(ids, forward), routed_hash(ids, back));
	assert_int_not_equal(routed_hash(ids, forward), routed_hash((u32[]){ 9, 4, 262 }, back));
}

/* Two switches with a host on p0, and cabled to each other on p1 and p2. */
static void cable(struct roster *roster, u32 number, const char *down)
{
	struct machine *machine = update(
		roster, key_format("s%u", number).text,
		parse("{'id': %u, 'role': 'switch', 'address': '10.8.0.%u', 'link_mtu': 1500,"
		      "'ports': [{'name': 'p0'}, {'name': 'p1'}, {'name': 'p2'}, {'name': 'p3'}]}",
		      30 + number, number));
	json_t *record = parse(
		"{'down': [%s], 'ports': {'p0': {'port': 'eth0', 'system': 'h%u.example'},"
		"'p1': {'port': 'p1', 'system': 's%u'}, 'p2': {'port': 'p2', 'system': 's%u'}}}",
		down, number, 3 - number, 3 - number);

	machine_set_cabling(machine, record);
	json_decref(record);
}

static void cabling_makes_a_view_only_if_it_reaches_every_machine(void **state UNUSED)
{
	struct roster roster = {};
	struct srm_ports *dead;
	struct view *view;

	add_host(&roster, "h1", 1);
	add_host(&roster, "h2", 2);
	cable(&roster, 1, "'p1'");
	assert_null(view_cabled(&roster, true));
	cable(&roster, 2, "");
	view = view_cabled(&roster, true);
	assert_int_equal(view->machines.hosts, 2);
	assert_int_equal(view->topo->hosts, 4); /* one is made up for each free port */

	dead = view_dead_links(view, &roster);
	assert_true(topo_is_dead(dead, topo_find(view->topo, "s2"), 1));
	assert_false(topo_is_dead(dead, topo_find(view->topo, "s2"), 2));
	free(dead);
	cable(&roster, 2, "'p2'");
	assert_null(view_dead_links(view, &roster));
	view_free(view);
	roster_free(&roster);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_roster_is_in_order_of_name),
		cmocka_unit_test(records_that_make_no_sense_are_left_out),
		cmocka_unit_test(a_host_record_comes_back_whole),
		cmocka_unit_test(ids_go_out_by_zone_until_none_is_left),
		cmocka_unit_test(a_groups_name_has_one_spelling),
		cmocka_unit_test(only_records_of_this_version_are_read),
		cmocka_unit_test(a_group_record_is_whole_only_if_all_its_hosts_are_known),
		cmocka_unit_test(a_view_does_not_depend_on_the_order_of_the_records),
		cmocka_unit_test(cabling_makes_a_view_only_if_it_reaches_every_machine),
	};

	return UNIT_RUN(tests);
}
