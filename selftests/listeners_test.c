// SPDX-License-Identifier: GPL-2.0
/* Tables of packets through a host that has endpoints: who gets each, and who gets the frame itself. */
#include <linux/pkt_cls.h>

#include "support/table.h"
#include "support/testbed.h"

#define IPV4_TO(address) "4500 001c 0001 0000 0111 0000 0a000002" address "1600 0000 00000000"
#define IPV6_TO(address) \
	"6000 0000 0008 11 01 fd000000000000000000000000000002" address "1600 1600 0008 0000"
#define GROUP_MAC "01005e010101"

/* Who listens, or gets a packet. A and B are in tenant 0, and C is in tenant 1. */
enum {
	OWN = 1,
	A = 2,
	B = 4,
	C = 8
};

/* They lie in different words of the set. */
static const u32 slots[] = { 0, 1, 64, 255 };

struct row {
	const char *what;
	u32 listeners; /* of 239.1.1.1, each in both tenants */
	u32 tenant;
	u32 receivers;
	const char *packet, *mac; /* to that group, unless they are given */
};

static const struct row arrivals[] = {
	{ "the host's own applications alone", OWN, 0, OWN },
	{ "one endpoint", B, 0, B },
	{ "two endpoints", A | B, 0, A | B },
	{ "all of tenant 0", OWN | A | B | C, 0, OWN | A | B },
	{ "all of tenant 1", OWN | A | B | C, 1, C },
	{ "nobody of the packet's tenant", OWN | A, 1, 0 },
	{ "all-hosts needs no listener", 0, 0, OWN | A | B, IPV4_TO("e0000001"), "01005e000001" },
	{ "nor does the rest of 224.0.0.0/24", 0, 1, C, IPV4_TO("e00000fb"), "01005e0000fb" },
	{ "but 224.0.1.1 does", 0, 0, 0, IPV4_TO("e0000101") },
	{ "all-hosts of a tenant that is not here", 0, 2, 0, IPV4_TO("e0000001") },
	{ "all-nodes needs none", 0, 1, C, IPV6_TO("ff020000000000000000000000000001"),
	  "333300000001" },
	{ "nor does a solicited-node group", 0, 0, OWN | A | B,
	  IPV6_TO("ff0200000000000000000001ff123456"), "3333ff123456" },
	{ "but ff02::fb does", 0, 0, 0, IPV6_TO("ff0200000000000000000000000000fb") },
	{ "a broadcast is for no endpoint that has them off", 0, 0, 0,
	  "4500 0040 0000 0000 0161 0000 00000000 efff534e 3000 ffffffffffff 020000000001 0806"
	  "0001080006040001 020000000001 0a000002 000000000000 0a000003" },
};

/* What A sends. Its frame goes on to the inserter. */
static const struct row departures[] = {
	{ "nobody listens here", 0, 0, 0 },
	{ "it gets nothing back", A, 0, 0 },
	{ "its own tenant alone", A | B | C, 0, B },
	{ "all-hosts", 0, 0, B, IPV4_TO("e0000001"), "01005e000001" },
};

static struct outcome outcome;

static struct testbed *prepare(const char *topology, const struct row *row)
{
	struct testbed *testbed = testbed_get(topology, "h1");
	struct group_id group = {};
	struct error err;

	assert_false(group_address_parse("239.1.1.1", &group.address, &err));
	for (u32 i = 0; i < ARRAY_SIZE(slots); i++) {
		struct endpoint_config config = { .slot = slots[i],
						  .tenant = 1U << i == C,
						  .ifindex = testbed_ifindex(testbed->ports + i) };

		if (i && dataplane_add_endpoint(testbed->dataplane, &config, &err))
			fail_msg("%s", err.text);
		for (group.tenant = 0; group.tenant < 2; group.tenant++) {
			if (dataplane_set_listener(testbed->dataplane, &group, 0, slots[i],
						   row->listeners >> i & 1, &err))
				fail_msg("%s", err.text);
		}
	}
	return testbed;
}

static void check_clones(const struct testbed *testbed, u32 receivers, const struct frame *expected)
{
	struct frame clone;
	u32 served = 0;

	for (int port; (port = testbed_take(&clone)) >= 0;) {
		served += 1U << (port - testbed->ports);
		frame_check(&clone, expected, "a clone");
	}
	assert_int_equal(served, receivers);
}

static void arrive(struct testbed *testbed, const struct row *row)
{
	u32 last = row->receivers & OWN ? OWN : row->receivers & C ?: row->receivers & B;
	struct srm_port_counters counters = { .rx_packets = 1, .delivered = !!row->receivers };
	const char *packet = row->packet ?: UDP_IPV4;
	bool by_macvlan = last == OWN && testbed->ports == 1;
	struct frame input, expected;

	frame_encapsulated(&input,
			   &(struct encapsulation){ SRM_SCHEME_CRT, 0, row->tenant, "", packet });
	testbed_run(testbed, HOOK_TC_INGRESS, 0, &input, __builtin_popcount(row->receivers - last),
		    &outcome);
	counters.rx_bytes = input.length;
	counters.drops[SRM_DROP_NOT_MEMBER] = !row->receivers;
	counters_check(&outcome.port[0], &counters, 0);
	frame_plain(&expected, row->mac ?: GROUP_MAC, packet);
	check_clones(testbed, row->receivers - last, &expected);
	if (!row->receivers) {
		assert_int_equal(outcome.verdict, TC_ACT_SHOT);
		return;
	}
	assert_int_equal(outcome.verdict, by_macvlan ? TC_ACT_UNSPEC : TC_ACT_REDIRECT);
	if (by_macvlan)
		frame_plain(&expected, FRAME_SOURCE_MAC, packet);
	frame_check(&outcome.frame, &expected, "the frame");
}

static void run_arrival(void **state)
{
	arrive(prepare("fat-tree k 4", *state), *state);
}

static void run_server_arrival(void **state)
{
	arrive(prepare("bcube n 2 k 1", *state), *state);
}

/* XDP cannot make clones. */
static void run_xdp_arrival(void **state)
{
	const struct row *row = *state;
	struct testbed *testbed = prepare("fat-tree k 4", row);
	struct frame input;

	frame_encapsulated(
		&input, &(struct encapsulation){ SRM_SCHEME_CRT, 0, row->tenant, "", row->packet });
	testbed_run(testbed, HOOK_XDP, 0, &input, 0, &outcome);
	assert_int_equal(outcome.verdict, XDP_PASS);
	assert_int_equal(outcome.port[0].delivered, row->receivers == OWN);
	if (row->receivers != OWN)
		frame_check(&outcome.frame, &input, "the frame");
}

static void run_departure(void **state)
{
	const struct row *row = *state;
	struct testbed *testbed = prepare("fat-tree k 4", row);
	struct frame input;

	frame_plain(&input, row->mac ?: GROUP_MAC, row->packet ?: UDP_IPV4);
	testbed_run(testbed, HOOK_TC_INGRESS, testbed->ports + 1, &input,
		    __builtin_popcount(row->receivers), &outcome);
	assert_int_equal(outcome.verdict, TC_ACT_REDIRECT);
	frame_check(&outcome.frame, &input, "the frame");
	check_clones(testbed, row->receivers, &input);
}

/* For each tenant, who is recalled. */
static void take_listener(void *data, u32 host, const struct group_id *group, u32 ifindex)
{
	u32 *recalled = data;

	assert_int_equal(host, 0);
	recalled[group->tenant] += ifindex ? 1U << (ifindex - testbed_ifindex(1)) : OWN;
}

static void run_recall(void **state)
{
	struct testbed *testbed = prepare("fat-tree k 4", *state);
	u32 recalled[2] = {};

	dataplane_recall_listeners(testbed->dataplane, take_listener, recalled);
	assert_int_equal(recalled[0], OWN | A | B);
	assert_int_equal(recalled[1], C);
}

static void run_removal(void **state)
{
	struct testbed *testbed = prepare("fat-tree k 4", *state);
	struct row row = *(const struct row *)*state;
	struct error err;

	assert_false(dataplane_remove_endpoint(testbed->dataplane, 0, slots[2], &err));
	row.receivers &= ~B;
	arrive(testbed, &row);
}

/* The testbed's map has 16 elements. */
static void run_limit(void **state)
{
	struct testbed *testbed = prepare("fat-tree k 4", *state);
	struct group_id group = { .address.s6_addr = { 0xff, 0x05, 1 } };
	struct error err;
	u32 joined = 0;

	do
		group.address.s6_addr32[3] = joined;
	while (!dataplane_set_listener(testbed->dataplane, &group, 0, 1, true, &err) && ++joined);
	assert_non_null(strstr(err.text, "at most 16 memberships"));
	assert_int_equal(joined, 16);
	while (joined--) {
		group.address.s6_addr32[3] = joined;
		assert_false(dataplane_set_listener(testbed->dataplane, &group, 0, 1, false, &err));
	}
}

int main(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(arrivals); i++) {
		table_add(run_arrival, &arrivals[i], "receiver", arrivals[i].what);
		table_add(run_xdp_arrival, &arrivals[i], "receiver's XDP", arrivals[i].what);
	}
	for (size_t i = 0; i < ARRAY_SIZE(departures); i++)
		table_add(run_departure, &departures[i], "endpoint", departures[i].what);
	table_add(run_recall, &arrivals[3], "daemon", "it recalls who listens, by device");
	table_add(run_limit, &arrivals[6], "daemon", "a join past the map's size is refused");
	table_add(run_removal, &arrivals[6], "receiver",
		  "an endpoint that is removed gets nothing");
	for (size_t i = 0; i < ARRAY_SIZE(arrivals); i++)
		table_add(run_server_arrival, &arrivals[i], "server", arrivals[i].what);
	return table_run();
}
