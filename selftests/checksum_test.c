// SPDX-License-Identifier: GPL-2.0
/* A NIC's sum of a frame (CHECKSUM_COMPLETE) stays true, whatever is cut from it or rewritten. */
#include <bpf/bpf.h>
#include <errno.h>
#include <linux/pkt_cls.h>

#include "cluster/site.h"
#include "dataplane/internal.h"
#include "support/table.h"
#include "support/testbed.h"
#include "util/netns.h"

#define TEST_CHECKSUM_COMPLETE (1U << 2) /* of Linux 6.11 */

struct row {
	const char *what;
	struct encapsulation in;
};

static const struct row at_host[] = {
	{ "no bytes", { SRM_SCHEME_NESTED, 0, 0, "" } },
	{ "an odd number", { SRM_SCHEME_CRT, 0, 0, "aa" } },
	{ "an even number", { SRM_SCHEME_CRT, 0, 0, "aabb" } },
	{ "an odd number before IPv6", { SRM_SCHEME_CRT, 0, 0, "aabbcc", UDP_IPV6 } },
	{ "an even number before IPv6", { SRM_SCHEME_CRT, 0, 0, "aabb", UDP_IPV6 } },
	{ "overlay, after relaying", { SRM_SCHEME_OVERLAY, 1, 0, "000007", .to = 2 } },
	{ "split, after relaying",
	  { SRM_SCHEME_SPLIT, 1, 0, "0000 002 000 002 083 03 00", .to = 2 } },
};

/* At port 0 of a leaf. The frame itself is the last copy, so it has had each size in turn. */
static const struct row at_switch[] = {
	{ "it is trimmed by an odd number", { SRM_SCHEME_NESTED, 2, 0, "03 aabb" } },
	{ "it is trimmed by an even number", { SRM_SCHEME_NESTED, 2, 0, "01 03 aabb" } },
	{ "it grows by an odd number", { SRM_SCHEME_NESTED, 2, 0, "e0 0c 00 aabbcc" } },
	{ "it grows twice", { SRM_SCHEME_NESTED, 2, 0, "d0 0e 40 aa bbcc" } },
	{ "it keeps its size", { SRM_SCHEME_CRT, 2, 0, "06" } },
};

/* The kernel sums the frame before the run, and checks that sum after it. */
static void run_summed(const struct testbed *testbed, const struct bpf_program *program,
		       const struct row *row)
{
	struct __sk_buff skb = { .ifindex = site_port(&testbed->site, testbed->node, 0)->ifindex };
	LIBBPF_OPTS(bpf_test_run_opts, run, .ctx_in = &skb, .ctx_size_in = sizeof(skb),
		    .flags = TEST_CHECKSUM_COMPLETE);
	struct frame frame;
	struct error err;
	int result;

	frame_encapsulated(&frame, &row->in);
	run.data_in = frame.bytes;
	run.data_size_in = frame.length;
	if (netns_enter(testbed->site.node[testbed->node].netns, &err))
		fail_msg("%s", err.text);
	result = bpf_prog_test_run_opts(bpf_program__fd(program), &run);
	if (result == -EINVAL) {
		print_message("# needs Linux 6.11\n");
		skip();
	}
	assert_int_equal(result, 0);
	assert_int_not_equal(run.retval, TC_ACT_SHOT);
}

static void run_at_host(void **state)
{
	struct testbed *testbed = testbed_get("fat-tree k 4", "h1");
	struct plan_relay relay = { .host = 0, .to = 1 };
	struct plan_copy copy = { .relays = 1, .relay = &relay, .tree_id = 7 };

	testbed_join_and_relay(testbed, &copy);
	run_summed(testbed, testbed->dataplane->skeleton->progs.srm_receive, *state);
}

/* No veth sums a frame, so only a real machine's switch takes care. */
static void run_at_switch(void **state)
{
	struct testbed *testbed = testbed_get("fat-tree k 4", "leaf1");
	struct link ports[SRM_PORTS_MAX] = {};
	struct devices devices = { .netns = testbed->site.node[testbed->node].netns,
				   .ports = testbed->ports,
				   .port = ports };
	struct dataplane_config config = { DATAPATH_TC, INSERTER_BPF, .table_size = 1,
					   .map_size = 1 };
	struct dataplane *dataplane;
	struct site *site;
	struct error err;

	for (u32 port = 0; port < testbed->ports; port++)
		devices.port[port].ifindex =
			site_port(&testbed->site, testbed->node, port)->ifindex;
	site = machine_site_new(&devices,
				&(struct machine_config){ .name = "leaf1", .address = "10.8.0.1" });
	dataplane = dataplane_open(site, NULL, &config, &err);
	if (!dataplane || dataplane_set_peer(dataplane, 0, testbed->site.node[0].ipv4, &err) ||
	    dataplane_set_fabric(dataplane, testbed->fabric, testbed->node, &err)) {
		fail_msg("%s", err.text);
		return;
	}
	run_summed(testbed, dataplane->skeleton->progs.srm_forward, *state);
	dataplane_close(dataplane);
	machine_site_free(site);
}

int main(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(at_host); i++)
		table_add(run_at_host, &at_host[i], "a host strips", at_host[i].what);
	for (size_t i = 0; i < ARRAY_SIZE(at_switch); i++)
		table_add(run_at_switch, &at_switch[i], "at a switch", at_switch[i].what);
	return table_run();
}
