// SPDX-License-Identifier: GPL-2.0
/* Tables of routed copies through a host that relays. */
#include <linux/pkt_cls.h>

#include "support/table.h"
#include "support/testbed.h"

#define COPIES 3
#define FIRST_ADDRESS 2 /* the last byte of that of id 0 */
#define EF_CONGESTED 0xbb
#define ECN_CAPABLE "45ba 0020 0001 0000 0111 bf0e 0a000002 ef010101 1388 1388 000c 0000 64617461"

struct copy {
	u8 id;
	const char *header;
};

/* At h1, which has the id 0 and is a member. Under overlay's tree 7 it sends to ids 1 and 2. */
struct row {
	const char *what;
	struct encapsulation in;
	struct copy out[COPIES];
	u32 drop; /* of one copy, or of all */
};

#define SPLIT SRM_SCHEME_SPLIT
#define DROP(reason) .drop = SRM_DROP_##reason

/*
 * The fields are id, count, cursor, run, and the degree with the code: 083 is degree 3 and skew 4. A
 * step of 1 is then the bit 1, so a list of ff names the next eight ids.
 */
static const struct row rows[] = {
	{ "no bytes name nobody", { SPLIT, 1, 0, "" } },
	{ "nor does an empty share", { SPLIT, 1, 0, "0000 000 000 000 083 ff00" } },
	{ "the last relay sends to the member before it, and to those after",
	  { SPLIT, 1, 0, "0003 003 000 003 083 0700" },
	  { { 3, "0004 000 001 002 083 0700" },
	    { 5, "0005 000 002 001 083 0700" },
	    { 6, "0006 000 003 000 083 0700" } } },
	{ "shares are filled from the front",
	  { SPLIT, 3, 0, "0000 00e 000 00e 083 ff3f" },
	  { { 1, "0001 00c 001 00d 083 ff3f" }, { 14, "000e 000 00e 000 083 ff3f" } } },
	{ "a last relay is the second of its group",
	  { SPLIT, 2, 0, "0000 006 000 006 083 3f00" },
	  { { 2, "0001 003 001 005 083 3f00" }, { 6, "0005 001 005 001 083 3f00" } } },
	{ "a mark ends a share early",
	  { SPLIT, 2, 0, "0000 004 000 002 083 7f00" },
	  { { 2, "0001 001 001 001 083 7f00" }, { 4, "0003 001 006 001 083 7f00" } } },
	{ "steps go back too, and IPv6 is carried",
	  { SPLIT, 1, 0, "0009 002 000 002 080 1200", UDP_IPV6 },
	  { { 9, "0008 000 003 001 080 1200" }, { 7, "0007 000 006 000 080 1200" } } },
	{ "the flat code",
	  { SPLIT, 1, 0, "0001 002 000 002 0a3 8400" },
	  { { 1, "0004 000 003 001 0a3 8400" }, { 9, "0009 000 009 000 0a3 8400" } } },
	{ "split keeps DSCP and ECN",
	  { SPLIT, 1, 0, "0001 001 000 001 083 0100", ECN_CAPABLE, .tos = EF_CONGESTED },
	  { { 1, "0002 000 001 000 083 0100" } } },
	{ "so does overlay",
	  { SRM_SCHEME_OVERLAY, 1, 0, "000007", ECN_CAPABLE, .tos = EF_CONGESTED },
	  { { 1, "000007" }, { 2, "000007" } } },
	{ "an unknown id costs the other copies nothing",
	  { SPLIT, 1, 0, "0011 002 000 002 080 1200" },
	  { { 15, "000f 000 006 000 080 1200" } },
	  DROP(NO_ENTRY) },
	{ "a share at hop limit 0", { SPLIT, 0, 0, "0000 001 000 001 083 0100" }, DROP(HOP_LIMIT) },
	{ "more copies than the degree",
	  { SPLIT, 1, 0, "0000 004 000 004 083 0f00" },
	  DROP(MALFORMED) },
	{ "more members than the list has",
	  { SPLIT, 3, 0, "0000 011 000 011 083 ffff" },
	  DROP(MALFORMED) },
	{ "a cursor past the list", { SPLIT, 1, 0, "0000 001 fff 001 083 ffff" }, DROP(MALFORMED) },
	{ "a number with no end",
	  { SPLIT, 1, 0, "0000 001 000 001 083 000000000000" },
	  DROP(MALFORMED) },
	{ "an odd length", { SPLIT, 1, 0, "0000 001 000 001 083 01" }, DROP(MALFORMED) },
	{ "half a prefix", { SPLIT, 1, 0, "0000 0010" }, DROP(MALFORMED) },
};

static void prepare(struct testbed *testbed)
{
	struct plan_relay relay[] = { { .host = 0, .to = 1 }, { .host = 0, .to = 2 } };
	struct plan_copy copy = { .relays = ARRAY_SIZE(relay), .relay = relay, .tree_id = 7 };

	testbed_join_and_relay(testbed, &copy);
}

/* Returns its length. The next hop's MAC and the flow hash are the lab tests' to check. */
static u32 check_copy(const struct row *row, const struct copy *copy)
{
	struct encapsulation out = row->in;
	struct frame actual, expected;

	out.hop_limit--;
	out.header = copy->header;
	out.to = FIRST_ADDRESS + copy->id;
	frame_encapsulated(&expected, &out);
	assert_int_equal(testbed_take(&actual), 0);
	memcpy(expected.bytes, actual.bytes, ETH_ALEN);
	memcpy(expected.bytes + SRM_ETH_LEN + SRM_IP_LEN, actual.bytes + SRM_ETH_LEN + SRM_IP_LEN,
	       2);
	frame_check(&actual, &expected, "a copy");
	return actual.length;
}

static void run_row(void **state)
{
	struct testbed *testbed = testbed_get("fat-tree k 4", "h1");
	const struct row *row = *state;
	struct srm_port_counters counters = { .rx_packets = 1, .delivered = 1 };
	struct encapsulation in = row->in;
	static struct outcome outcome;
	struct frame input;

	while (counters.tx_packets < COPIES && row->out[counters.tx_packets].header)
		counters.tx_packets++;
	prepare(testbed);
	in.to = FIRST_ADDRESS;
	frame_encapsulated(&input, &in);
	testbed_run(testbed, HOOK_TC_INGRESS, 0, &input, counters.tx_packets, &outcome);
	assert_int_equal(outcome.verdict, TC_ACT_UNSPEC);
	counters.rx_bytes = input.length;
	counters.drops[row->drop] = row->drop != SRM_FORWARD;
	for (u32 i = 0; i < counters.tx_packets; i++)
		counters.tx_bytes += check_copy(row, &row->out[i]);
	assert_int_equal(testbed_take(&input), -1);
	counters_check(&outcome.port[0], &counters, 0);
}

int main(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(rows); i++)
		table_add(run_row, &rows[i], "relay", rows[i].what);
	return table_run();
}
