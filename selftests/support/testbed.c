// SPDX-License-Identifier: GPL-2.0
#include "testbed.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <poll.h>
#include <unistd.h>

#include "dataplane/internal.h"
#include "netdev/device.h"
#include "netdev/link.h"
#include "netdev/offload.h"
#include "lab/status.h"
#include "util/clock.h"
#include "util/netns.h"

#define NEAR_IFINDEX 100
#define FAR_IFINDEX 1000
#define ATTACH_TCX_INGRESS ((enum bpf_attach_type)46)
#define PATIENCE_MS 20000

static struct error err;
static struct testbed current;

static struct {
	u32 count, taken;
	int port[2 * SRM_PORTS_MAX];
	struct frame frame[2 * SRM_PORTS_MAX];
} captured;

static void must(bool succeed)
{
	if (!succeed)
		fail_msg("%s", err.text);
}

static void add_port(struct testbed *testbed, struct rtnl *rtnl, u32 port)
{
	char *near_name = xasprintf("near%u", port), *far_name = xasprintf("far%u", port);
	struct device near = { near_name, NEAR_IFINDEX + port, NULL, FRAME_MAX };
	struct device far = { far_name, FAR_IFINDEX + port, NULL, FRAME_MAX,
			      testbed->site.node[testbed->node].netns };

	/* XDP redirects only into a veth that polls. */
	must(!device_add_veth(rtnl, &near, &far, &err) &&
	     !offloads_set(testbed->socket, far_name, &(struct offload){ "rx-gro", true }, 1,
			   &err) &&
	     !device_raise(rtnl, far_name, &err) && !device_raise(rtnl, near_name, &err));
	free(near_name);
	free(far_name);
}

/* The kernel gives a device its qdisc some time after its carrier; until then it drops. */
static void await_ports(struct testbed *testbed, struct rtnl *rtnl)
{
	u64 deadline = clock_ms() + PATIENCE_MS;
	struct node_status status = {};

	for (u32 port = 0; port < testbed->ports; port++) {
		while (!srm_ports_has(&status.up, port)) {
			assert_true(clock_ms() < deadline);
			poll(NULL, 0, 1);
			must(!status_read(&testbed->site, testbed->node, rtnl, &status, &err));
		}
	}
}

/* A host has more veths: one that its applications use if it forwards, and some for endpoints. */
static void make_site(struct testbed *testbed)
{
	const struct topo *topo = testbed->topo;
	struct site *site = &testbed->site;
	bool app = topo_is_host(topo, testbed->node) && testbed->ports > 1;
	struct site_node *node;
	struct rtnl rtnl;

	*site = (struct site){ .topo = topo, .ifindex_end = FAR_IFINDEX };
	site->node = xcalloc(topo->nodes, sizeof(*site->node));
	site->port = xcalloc(topo->first_port[topo->nodes], sizeof(*site->port));
	for (u32 i = 0; i < topo->nodes; i++)
		site->node[i] =
			(struct site_node){ .netns = -1, .ipv4 = { htonl(0x0a000002 + i) } };
	node = &site->node[testbed->node];
	node->netns = netns_new(&err);
	node->app_ifindex = NEAR_IFINDEX + testbed->ports;
	node->hook_ifindex = app ? node->app_ifindex : NEAR_IFINDEX;

	must(node->netns >= 0 &&
	     !namespace_sysctl(node->netns, "ipv6/conf/default/disable_ipv6", "1", &err) &&
	     !rtnl_open(&rtnl, node->netns, &err) && !netns_enter(node->netns, &err));
	testbed->socket = socket(AF_PACKET, SOCK_RAW, htons(ETH_P_ALL));
	assert_false(setsockopt(testbed->socket, SOL_SOCKET, SO_RCVBUFFORCE, &(int){ 1 << 24 },
				sizeof(int)));
	for (u32 port = 0; port < testbed->ports + app; port++)
		add_port(testbed, &rtnl, port);
	for (u32 slot = 1; topo_is_host(topo, testbed->node) && slot <= TESTBED_ENDPOINTS; slot++)
		add_port(testbed, &rtnl, testbed->ports + slot);
	for (u32 port = 0; port < testbed->ports; port++)
		site->port[topo->first_port[testbed->node] + port] =
			(struct site_port){ NEAR_IFINDEX + port, { 2, [5] = port } };
	await_ports(testbed, &rtnl);
	rtnl_close(&rtnl);
}

static void testbed_close(struct testbed *testbed)
{
	netns_leave();
	dataplane_close(testbed->dataplane);
	close(testbed->socket);
	close(testbed->site.node[testbed->node].netns);
	free(testbed->site.node);
	free(testbed->site.port);
	fabric_free(testbed->fabric);
	topo_free(testbed->topo);
	free(testbed->spec);
	*testbed = (struct testbed){};
}

struct topo *testbed_topo(const char *topology)
{
	struct args args = unit_args(topology);
	struct topo *topo = topo_parse(&args, &err);

	must(topo);
	return topo;
}

/* With XDP a switch has the TC program as well, so one testbed serves both. */
void testbed_start(struct testbed *testbed)
{
	struct dataplane_config config = { DATAPATH_XDP, INSERTER_BPF, .table_size = 16,
					   .map_size = 16 };

	testbed->dataplane = dataplane_open(&testbed->site, testbed->fabric, &config, &err);
	must(testbed->dataplane && !dataplane_start(testbed->dataplane, &err));
}

static void testbed_open(struct testbed *testbed, const char *topology, const char *node)
{
	testbed->topo = testbed_topo(topology);
	testbed->fabric = fabric_new(testbed->topo, NULL, &err);
	must(testbed->fabric);
	testbed->node = topo_find(testbed->topo, node);
	testbed->ports = topo_degree(testbed->topo, testbed->node);
	make_site(testbed);
	testbed_start(testbed);
}

struct testbed *testbed_get(const char *topology, const char *node)
{
	char *spec = xasprintf("%s %s", topology, node);

	if (current.spec && strcmp(current.spec, spec) != 0)
		testbed_close(&current);
	if (!current.spec)
		testbed_open(&current, topology, node);
	free(current.spec);
	current.spec = spec;
	return &current;
}

u32 testbed_ifindex(u32 port)
{
	return NEAR_IFINDEX + port;
}

void testbed_join_and_relay(struct testbed *testbed, struct plan_copy *copy)
{
	struct group_id v4 = {}, v6 = {};

	if (group_address_parse("239.1.1.1", &v4.address, &err) ||
	    group_address_parse("ff05::1", &v6.address, &err) ||
	    dataplane_set_member(testbed->dataplane, &v4, 0, true, &err) ||
	    dataplane_set_member(testbed->dataplane, &v6, 0, true, &err) ||
	    dataplane_hold_entries(testbed->dataplane, &(struct plan){ .copies = 1, .copy = copy },
				   &err))
		fail_msg("%s", err.text);
}

void testbed_cut(struct testbed *testbed, u32 port)
{
	struct ifinfomsg down = { .ifi_index = NEAR_IFINDEX + port, .ifi_change = IFF_UP };
	struct node_status status;
	struct rtnl rtnl;

	must(!rtnl_open(&rtnl, testbed->site.node[testbed->node].netns, &err));
	rtnl_begin(&rtnl, RTM_SETLINK, 0, &down, sizeof(down));
	must(!rtnl_send(&rtnl, NULL, NULL, "take a link down", &err) &&
	     !status_read(&testbed->site, testbed->node, &rtnl, &status, &err) &&
	     !dataplane_set_links(testbed->dataplane, testbed->node, &status.up, &err));
	rtnl_close(&rtnl);
}

struct srm_ports testbed_dead_ports(const struct testbed *testbed)
{
	struct srm_switch value;

	assert_false(
		bpf_map_lookup_elem(bpf_map__fd(testbed->dataplane->skeleton->maps.srm_switches),
				    &testbed->node, &value));
	return value.dead;
}

/* Returns false once there is nothing to read. */
static bool capture(const struct testbed *testbed, int timeout_ms)
{
	struct frame *frame = &captured.frame[captured.count];
	struct sockaddr_ll from = {};
	ssize_t length;

	assert_true(captured.count < ARRAY_SIZE(captured.frame));
	poll(&(struct pollfd){ testbed->socket, POLLIN }, 1, timeout_ms);
	length = recvfrom(testbed->socket, frame->bytes, FRAME_MAX, MSG_DONTWAIT,
			  (struct sockaddr *)&from, &(socklen_t){ sizeof(from) });
	if (length > 0 && from.sll_ifindex >= FAR_IFINDEX && from.sll_pkttype != PACKET_OUTGOING) {
		frame->length = length;
		captured.port[captured.count++] = from.sll_ifindex - FAR_IFINDEX;
	}
	return length > 0;
}

int testbed_take(struct frame *frame)
{
	if (captured.taken == captured.count)
		return -1;
	*frame = captured.frame[captured.taken];
	return captured.port[captured.taken++];
}

/* @after becomes what was added since @before. Both are all counters of 64 bits. */
static void subtract(void *after, const void *before, size_t size)
{
	for (size_t i = 0; i < size / sizeof(u64); i++)
		((u64 *)after)[i] -= ((const u64 *)before)[i];
}

static void read_counters(const struct testbed *testbed, struct outcome *outcome)
{
	memset(outcome->port, 0, sizeof(outcome->port));
	outcome->inserter = (struct inserter_stats){};
	for (u32 port = 0; port < testbed->ports; port++)
		must(!dataplane_port_stats(testbed->dataplane, testbed->node, port,
					   &outcome->port[port], &err));
	if (topo_is_host(testbed->topo, testbed->node))
		must(!dataplane_host_stats(testbed->dataplane, testbed->node, &outcome->inserter,
					   &err));
}

static struct outcome before;

static void begin(const struct testbed *testbed)
{
	must(!netns_enter(testbed->site.node[testbed->node].netns, &err));
	do
		captured.count = captured.taken = 0;
	while (capture(testbed, 0));
	read_counters(testbed, &before);
}

static void finish(const struct testbed *testbed, u32 copies, struct outcome *outcome)
{
	while (capture(testbed, captured.count < copies ? PATIENCE_MS : 0))
		;
	read_counters(testbed, outcome);
	subtract(outcome->port, before.port, sizeof(before.port));
	subtract(&outcome->inserter, &before.inserter, sizeof(before.inserter));
}

static int attached_program(enum hook hook, u32 ifindex)
{
	LIBBPF_OPTS(bpf_tc_hook, tc, .ifindex = ifindex,
		    .attach_point = hook == HOOK_TC_EGRESS ? BPF_TC_EGRESS : BPF_TC_INGRESS);
	LIBBPF_OPTS(bpf_tc_opts, filter, .handle = 1, .priority = TC_PRIORITY);

	/* In this order, as the dataplane may be moving its filter to tcx. */
	if (hook == HOOK_XDP)
		assert_false(bpf_xdp_query_id(ifindex, 0, &filter.prog_id));
	else if (bpf_tc_query(&tc, &filter))
		assert_false(bpf_prog_query(ifindex, ATTACH_TCX_INGRESS, 0, &(u32){ 0 },
					    &filter.prog_id, &(u32){ 1 }));
	return bpf_prog_get_fd_by_id(filter.prog_id);
}

void testbed_run(struct testbed *testbed, enum hook hook, u32 port, const struct frame *frame,
		 u32 clones, struct outcome *outcome)
{
	struct xdp_md xdp = { .data_end = frame->length, .ingress_ifindex = NEAR_IFINDEX + port };
	struct __sk_buff skb = { .ifindex = NEAR_IFINDEX + port };
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame->bytes, .data_size_in = frame->length,
		    .data_out = outcome->frame.bytes, .data_size_out = FRAME_MAX,
		    .ctx_in = hook == HOOK_XDP ? (void *)&xdp : &skb,
		    .ctx_size_in = hook == HOOK_XDP ? sizeof(xdp) : sizeof(skb));
	int program;

	begin(testbed);
	program = attached_program(hook, NEAR_IFINDEX + port);
	assert_int_equal(bpf_prog_test_run_opts(program, &run), 0);
	close(program);
	outcome->verdict = (int)run.retval;
	outcome->frame.length = run.data_size_out;
	finish(testbed, clones, outcome);
}

void testbed_send(struct testbed *testbed, u32 port, const struct frame *frame, u32 copies,
		  struct outcome *outcome)
{
	struct sockaddr_ll to = { AF_PACKET, htons(ETH_P_IP), FAR_IFINDEX + port };

	begin(testbed);
	assert_int_equal(sendto(testbed->socket, frame->bytes, frame->length, 0,
				(struct sockaddr *)&to, sizeof(to)),
			 frame->length);
	finish(testbed, copies, outcome);
}

void counters_check(const struct srm_port_counters *actual,
		    const struct srm_port_counters *expected, u32 port)
{
	for (u32 reason = 0; reason < SRM_DROP_SLOTS; reason++) {
		if (actual->drops[reason] != expected->drops[reason])
			fail_msg("port %u counted %llu drops for reason %u", port,
				 actual->drops[reason], reason);
	}
	if (memcmp(actual, expected, sizeof(*actual)) != 0)
		fail_msg(
			"port %u counted %llu frames in (%llu bytes), %llu out (%llu bytes) and %llu delivered",
			port, actual->rx_packets, actual->rx_bytes, actual->tx_packets,
			actual->tx_bytes, actual->delivered);
}
