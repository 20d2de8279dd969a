// SPDX-License-Identifier: GPL-2.0
/* Tables of packets through a host's programs: the BPF inserter, and the receiver. */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/pkt_cls.h>
#include <unistd.h>

#include "support/table.h"
#include "support/testbed.h"
#include "util/netns.h"

#define COPIES 3
#define GROUP_MAC "01005e010101"
#define IPV4_TO(protocol, address) \
	"4500 001c 0001 0000 01" protocol "0000 0a000002" address "1600 0000 00000000"
#define ICMPV6(type) "6000 0000 0008 3a 01" IPV6_ADDRESSES type "00 0000 00000000"
#define MLD_REPORT "6000 0000 0010 00 01" IPV6_ADDRESSES "3a00 0502 0000 0100 8f00 0000 00000000"
#define LATER_FRAGMENT "4500 0018 0001 00b9 0111 0000 0a000002 ef010101 64617461"

/* h1 has this plan for 239.1.1.1 and ff05::1, and none for any other group. */
struct insertion {
	const char *what;
	const char *packet;
	const char *header[COPIES];
	u32 drop;
	bool foreign; /* it goes on untouched and uncounted */
};

static const struct insertion insertions[] = {
	{ "IPv4 gets the plan's header", UDP_IPV4, { "aabbcc" } },
	{ "IPv6 gets an outer IPv4 header", UDP_IPV6, { "aabbcc" } },
	{ "a header may be empty", UDP_IPV4, { "" } },
	{ "each copy gets its own header", UDP_IPV4, { "aa", "", "bbccddeeff" } },
	{ "so does each copy of IPv6", UDP_IPV6, { "aabb", "cc" } },
	{ "a fragment with no UDP header is carried", LATER_FRAGMENT, { "aa" } },
	{ "an ICMPv6 echo request is carried", ICMPV6("80"), { "aa" } },
	{ "a plan with no copies", UDP_IPV4, .drop = SRM_DROP_NO_MEMBERS },
	{ "a group with no plan", IPV4_TO("11", "ef010102"), { "aa" }, SRM_DROP_NO_PLAN },
	{ "unicast is left alone", IPV4_TO("11", "0a000003"), { "aa" }, .foreign = true },
	{ "IGMP is left alone", IPV4_TO("02", "ef010101"), { "aa" }, .foreign = true },
	{ "MLD is left alone", MLD_REPORT, { "aa" }, .foreign = true },
	{ "neighbour discovery is left alone", ICMPV6("87"), { "aa" }, .foreign = true },
};

/* h1 is a member of 239.1.1.1, ff05::1 and the fabric's own group, in tenant 0. */
struct arrival {
	const char *what;
	struct encapsulation in;
	u32 drop;
	u32 cut;	     /* the length that the frame is cut to */
	const char *forward; /* the scheme's bytes that leave by port 1 */
	bool only_tc;
};

static const struct arrival arrivals[] = {
	{ "IPv4 is stripped", { SRM_SCHEME_NESTED, 0, 0, "" } },
	{ "IPv6 is stripped", { SRM_SCHEME_NESTED, 0, 0, "", UDP_IPV6 } },
	{ "the scheme's bytes go too", { SRM_SCHEME_BLOOM, 3, 0, "000001 00 ffffffffff" } },
	{ "and before IPv6", { SRM_SCHEME_CRT, 0, 0, "aabbcc", UDP_IPV6 } },
	{ "a fragment is stripped", { SRM_SCHEME_NESTED, 0, 0, "", LATER_FRAGMENT } },
	{ "a packet that looks like one of ours is stripped once",
	  { SRM_SCHEME_NESTED, 0, 0, "", IPV4_TO("11", "efff534d") },
	  .only_tc = true },
	{ "an overlay's copy is stripped", { SRM_SCHEME_OVERLAY, 0, 0, "" }, .only_tc = true },
	{ "another group",
	  { SRM_SCHEME_NESTED, 0, 0, "", IPV4_TO("11", "ef010102") },
	  SRM_DROP_NOT_MEMBER },
	{ "another tenant", { SRM_SCHEME_NESTED, 0, 1, "" }, SRM_DROP_NOT_MEMBER },
	{ "unicast inside",
	  { SRM_SCHEME_NESTED, 0, 0, "", IPV4_TO("11", "0a000002") },
	  SRM_DROP_NOT_MEMBER },
	{ "no IP inside", { SRM_SCHEME_NESTED, 0, 0, "", "00" UDP_IPV4 }, SRM_DROP_MALFORMED },
	{ "half an IPv6 header inside",
	  { SRM_SCHEME_NESTED, 0, 0, "", "6000" UDP_IPV4 },
	  SRM_DROP_MALFORMED },
	{ "cut in the base header", { SRM_SCHEME_NESTED, 0, 0, "" }, SRM_DROP_TRUNCATED, 45 },
	{ "cut in the packet", { SRM_SCHEME_NESTED, 0, 0, "" }, SRM_DROP_TRUNCATED, 75 },
};

/* At a server of a BCube, whose own port is number 2. */
static const struct arrival server_arrivals[] = {
	{ "it delivers and forwards", { SRM_SCHEME_NESTED, 2, 0, "02 01 aa" }, .forward = "aa" },
	{ "IPv6 too", { SRM_SCHEME_NESTED, 2, 0, "02 01 aa", UDP_IPV6 }, .forward = "aa" },
	{ "at hop limit 0 it ignores its remainder", { SRM_SCHEME_CRT, 0, 0, "02" } },
	{ "it forwards for a tenant that it is not in",
	  { SRM_SCHEME_NESTED, 2, 1, "02 01 aa" },
	  SRM_DROP_NOT_MEMBER,
	  .forward = "aa" },
};

static struct outcome outcome;

static void set_groups(struct testbed *testbed, const struct plan *plan)
{
	static const char *const addresses[] = { "239.1.1.1", "ff05::1", "239.255.83.77" };
	struct group_id group = {};
	struct error err;

	for (size_t i = 0; i < ARRAY_SIZE(addresses); i++) {
		if (group_address_parse(addresses[i], &group.address, &err) ||
		    dataplane_set_member(testbed->dataplane, &group, 0, true, &err) ||
		    dataplane_set_plan(testbed->dataplane, &group, plan, &err))
			fail_msg("%s", err.text);
	}
}

/* Copy i has the hop limit i. Returns their number. */
static u32 set_plan(struct testbed *testbed, const struct insertion *row)
{
	struct plan_copy copy[COPIES];
	struct plan plan = { .copy = copy };
	struct frame header[COPIES] = {};

	for (u32 i = 0; i < COPIES && row->header[i]; i++, plan.copies++) {
		frame_append(&header[i], row->header[i]);
		copy[i] = (struct plan_copy){ .scheme = SRM_SCHEME_CRT,
					      .hop_limit = i,
					      .entropy = SRM_ENTROPY_BASE,
					      .to = NO_NODE,
					      .length = header[i].length,
					      .header = header[i].bytes };
	}
	set_groups(testbed, &plan);
	return plan.copies;
}

static void run_insertion(void **state)
{
	const struct insertion *row = *state;
	struct testbed *testbed = testbed_get("fat-tree k 4", "h1");
	u32 planned = set_plan(testbed, row), copies = row->drop || row->foreign ? 0 : planned;
	struct inserter_stats counters = { .packets = !!copies };
	struct frame input, clone, expected;

	frame_plain(&input, GROUP_MAC, row->packet);
	testbed_run(testbed, HOOK_TC_EGRESS, 0, &input, copies ? copies - 1 : 0, &outcome);
	assert_int_equal(outcome.verdict, row->drop ? TC_ACT_STOLEN : TC_ACT_UNSPEC);
	counters.drops[row->drop] = row->drop != SRM_FORWARD;
	assert_memory_equal(&outcome.inserter, &counters, sizeof(counters));
	if (row->foreign)
		frame_check(&outcome.frame, &input, "the frame");
	for (u32 i = 0; i < copies; i++) {
		frame_encapsulated(&expected,
				   &(struct encapsulation){ SRM_SCHEME_CRT, i, 0, row->header[i],
							    row->packet });
		if (i < copies - 1)
			assert_int_equal(testbed_take(&clone), 0);
		frame_check(i < copies - 1 ? &clone : &outcome.frame, &expected, "a copy");
	}
	assert_int_equal(testbed_take(&clone), -1);
}

static void check_forwarded(const struct arrival *row)
{
	struct encapsulation out = row->in;
	struct frame copy, expected;

	out.hop_limit--;
	out.header = row->forward;
	frame_encapsulated(&expected, &out);
	assert_int_equal(testbed_take(&copy), 1);
	frame_check(&copy, &expected, "the copy");
	counters_check(&outcome.port[1],
		       &(struct srm_port_counters){ .tx_packets = 1, .tx_bytes = copy.length }, 1);
}

static void arrive(struct testbed *testbed, const struct arrival *row, int delivery)
{
	struct srm_port_counters counters = { .rx_packets = 1, .delivered = !row->drop };
	struct frame input, expected;

	set_groups(testbed, &(struct plan){});
	frame_encapsulated(&input, &row->in);
	input.length = row->cut ?: input.length;
	testbed_run(testbed, HOOK_TC_INGRESS, 0, &input, !!row->forward, &outcome);
	assert_int_equal(outcome.verdict, row->drop ? TC_ACT_SHOT : delivery);
	counters.rx_bytes = input.length;
	counters.drops[row->drop] = row->drop != SRM_FORWARD;
	counters_check(&outcome.port[0], &counters, 0);
	if (!row->drop) {
		const char *packet = row->in.packet ?: UDP_IPV4;
		const char *group_mac = *packet == '6' ? "333300000001" : GROUP_MAC;

		/* A macvlan gets it at its own address, which is the same as the frame's source here. */
		frame_plain(&expected, delivery == TC_ACT_REDIRECT ? group_mac : FRAME_SOURCE_MAC,
			    packet);
		frame_check(&outcome.frame, &expected, "the packet");
	}
	if (row->forward)
		check_forwarded(row);
	assert_int_equal(testbed_take(&input), -1);
}

static void run_arrival(void **state)
{
	arrive(testbed_get("fat-tree k 4", "h1"), *state, TC_ACT_UNSPEC);
}

/* XDP strips what TC would, and leaves the rest untouched and uncounted. */
static void run_xdp_arrival(void **state)
{
	struct testbed *testbed = testbed_get("fat-tree k 4", "h1");
	const struct arrival *row = *state;
	struct srm_port_counters counters = {};
	struct frame input, expected;

	set_groups(testbed, &(struct plan){});
	frame_encapsulated(&input, &row->in);
	input.length = row->cut ?: input.length;
	expected = input;
	if (!row->drop && !row->only_tc) {
		frame_plain(&expected, FRAME_SOURCE_MAC, row->in.packet ?: UDP_IPV4);
		counters = (struct srm_port_counters){ 1, input.length, .delivered = 1 };
	}
	testbed_run(testbed, HOOK_XDP, 0, &input, 0, &outcome);
	assert_int_equal(outcome.verdict, XDP_PASS);
	frame_check(&outcome.frame, &expected, "the frame");
	counters_check(&outcome.port[0], &counters, 0);
}

static void run_server_arrival(void **state)
{
	arrive(testbed_get("bcube n 2 k 1", "h1"), *state, TC_ACT_REDIRECT);
}

/* A filter in our place that drops everything, with a map of our name and another layout. */
static void attach_older_release(u32 ifindex)
{
	const struct bpf_insn drop[] = { { BPF_ALU64 | BPF_MOV | BPF_K, .imm = TC_ACT_SHOT },
					 { BPF_JMP | BPF_EXIT } };
	int map = bpf_map_create(BPF_MAP_TYPE_PERCPU_ARRAY, "srm_counters_1", 4, 8, 1, NULL);
	int program = bpf_prog_load(BPF_PROG_TYPE_SCHED_CLS, "srm_receive", "GPL", drop,
				    ARRAY_SIZE(drop), NULL);
	LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = ifindex, .attach_point = BPF_TC_INGRESS);
	LIBBPF_OPTS(bpf_tc_opts, filter, .prog_fd = program, .handle = 1, .priority = TC_PRIORITY);

	assert_false(bpf_prog_bind_map(program, map, NULL));
	assert_false(bpf_tc_attach(&hook, &filter));
	close(program);
	close(map);
}

static void run_upgrade(void **state)
{
	struct testbed *testbed = testbed_get("fat-tree k 4", "h1");
	struct error err;

	if (dataplane_detach(testbed->dataplane, &err) ||
	    netns_enter(testbed->site.node[0].netns, &err))
		fail_msg("%s", err.text);
	dataplane_close(testbed->dataplane);
	attach_older_release(site_port(&testbed->site, 0, 0)->ifindex);
	testbed_start(testbed);
	arrive(testbed, *state, TC_ACT_UNSPEC);
}

int main(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(insertions); i++)
		table_add(run_insertion, &insertions[i], "inserter", insertions[i].what);
	for (size_t i = 0; i < ARRAY_SIZE(arrivals); i++) {
		table_add(run_arrival, &arrivals[i], "receiver", arrivals[i].what);
		table_add(run_xdp_arrival, &arrivals[i], "receiver's XDP", arrivals[i].what);
	}
	table_add(run_upgrade, &arrivals[0], "receiver",
		  "it replaces an older release with other maps");
	for (size_t i = 0; i < ARRAY_SIZE(server_arrivals); i++)
		table_add(run_server_arrival, &server_arrivals[i], "server",
			  server_arrivals[i].what);
	return table_run();
}
