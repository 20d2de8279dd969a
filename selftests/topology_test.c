// SPDX-License-Identifier: GPL-2.0
/* A real machine's dataplane, while the cluster changes around it. */
#include <arpa/inet.h>
#include <poll.h>

#include "cluster/site.h"
#include "dataplane/internal.h"
#include "scheme/planning.h"
#include "support/table.h"
#include "support/testbed.h"
#include "util/clock.h"

/* At leaf1, ports 0 to 2 lead to hosts, and 3 to the spine. */
#define TOPOLOGY "leaf-spine spines 1 leaves 2 hosts 3"
#define PORTS 4
#define PATIENCE_MS 20000

static struct error err;

/* The devices are those of a lab's node. */
struct machine {
	struct testbed bed;
	struct site *site;
	struct dataplane_config config;
};

static void must(bool succeed)
{
	if (!succeed)
		fail_msg("%s", err.text);
}

static struct in_addr address_of(u32 id)
{
	return (struct in_addr){ htonl(0x0a000002 + id) };
}

static void open_dataplane(struct machine *machine)
{
	machine->bed.dataplane = dataplane_open(machine->site, NULL, &machine->config, &err);
	must(machine->bed.dataplane);
	for (u32 id = 0; id < 8; id++)
		must(!dataplane_set_peer(machine->bed.dataplane, id, address_of(id), &err));
}

static void set_fabric(struct machine *machine, const struct fabric *fabric, const char *name)
{
	must(!dataplane_set_fabric(machine->bed.dataplane, fabric, topo_find(fabric->topo, name),
				   &err));
}

static struct machine *start_switch(void)
{
	struct machine_config config = { .ports = "", .name = "leaf1", .address = "10.8.0.1" };
	struct machine *machine = xcalloc(1, sizeof(*machine));
	struct testbed *lab = testbed_get(TOPOLOGY, "leaf1");
	struct link port[PORTS] = {};
	struct devices devices = { lab->site.node[lab->node].netns, PORTS, port };

	must(!dataplane_detach(lab->dataplane, &err));
	for (u32 i = 0; i < PORTS; i++)
		port[i].ifindex = site_port(&lab->site, lab->node, i)->ifindex;
	config.datapath = DATAPATH_XDP;
	machine->config = machine_dataplane_config(&config);
	machine->site = machine_site_new(&devices, &config);
	machine->bed = *lab;
	machine->bed.site = *machine->site;
	machine->bed.topo = (struct topo *)machine->site->topo;
	machine->bed.node = 0;
	open_dataplane(machine);
	set_fabric(machine, lab->fabric, "leaf1");
	must(!dataplane_start(machine->bed.dataplane, &err));
	return machine;
}

static void stop_switch(struct machine *machine)
{
	must(!dataplane_detach(machine->bed.dataplane, &err));
	dataplane_close(machine->bed.dataplane);
	machine_site_free(machine->site);
	free(machine);
}

/* The ports by which a frame from @port leaves, as bits. It waits for those @expected. */
static u32 forwarded(struct machine *machine, u32 scheme, const char *header, u32 port,
		     u32 expected)
{
	struct outcome *outcome = xcalloc(1, sizeof(*outcome));
	struct frame frame;
	u32 ports = 0;

	frame_encapsulated(&frame, &(struct encapsulation){ scheme, 3, .header = header });
	testbed_send(&machine->bed, port, &frame, __builtin_popcount(expected), outcome);
	for (int out; (out = testbed_take(&frame)) >= 0;)
		ports |= 1U << out;
	free(outcome);
	return ports;
}

#define assert_tree(machine, id, ports) \
	assert_int_equal(forwarded(machine, SRM_SCHEME_TABLE, id, 0, ports), ports)

static int hold(struct machine *machine, u32 id, u64 ports)
{
	return dataplane_hold_tree(machine->bed.dataplane,
				   &(struct tree_entries){ .id = id, .ports.word[0] = ports },
				   &err);
}

static void await_end(struct machine *machine, u32 id)
{
	int map = bpf_map__fd(machine->bed.dataplane->skeleton->maps.srm_entries_1);
	u64 deadline = clock_ms() + PATIENCE_MS;
	struct srm_ports ports;

	while (!bpf_map_lookup_elem(map, &(struct srm_entry_key){ 0, SRM_ENTRY_TREE, id },
				    &ports)) {
		assert_true(clock_ms() < deadline);
		poll(NULL, 0, 50);
		dataplane_collect(machine->bed.dataplane);
	}
}

static void an_id_comes_round_again(void **state UNUSED)
{
	struct machine *machine = start_switch();

	must(!hold(machine, 0xffe001, 0x6));
	assert_tree(machine, "ffe001", 0x6);
	dataplane_retire_tree(machine->bed.dataplane, 0xffe001);
	assert_tree(machine, "ffe001", 0x6);
	must(!hold(machine, 0xffe001, 0xa));
	assert_tree(machine, "ffe001", 0xa);

	assert_true(hold(machine, 0, 0x2) && hold(machine, SRM_TREE_ID_MAX + 1, 0x2));
	assert_true(hold(machine, 1, 1 << PORTS));
	assert_contains(err.text, "port 4");
	stop_switch(machine);
}

static void inherited_entries_are_kept(void **state UNUSED)
{
	struct machine *machine = start_switch();
	struct dataplane *dataplane;

	must(!hold(machine, 1, 0x2) && !hold(machine, 2, 0x4) && !hold(machine, 3, 0x8));
	dataplane_close(machine->bed.dataplane);
	open_dataplane(machine);
	dataplane = machine->bed.dataplane;
	dataplane_keep_inherited(dataplane);
	set_fabric(machine, machine->bed.fabric, "leaf1");
	must(!dataplane_start(dataplane, &err));

	assert_true(hold(machine, 1, 0x4));
	assert_contains(err.text, "older release");
	must(!hold(machine, 2, 0x4) && !hold(machine, 3, 0x8) && !hold(machine, 4, 0x2));
	dataplane_retire_tree(dataplane, 3);
	dataplane_retire_tree(dataplane, 4);
	await_end(machine, 4);
	assert_tree(machine, "000001", 0x2);
	assert_tree(machine, "000003", 0x8);

	dataplane_release_inherited(dataplane);
	await_end(machine, 1);
	await_end(machine, 3);
	assert_tree(machine, "000002", 0x4);
	stop_switch(machine);
}

/* The same cables, with host n at the place of host n + @shift. Names and ids go with the hosts. */
static struct topo *renumbered(u32 shift)
{
	struct topo *from = testbed_topo(TOPOLOGY), *topo = xcalloc(1, sizeof(*topo));
	u32 hosts = from->hosts, ports = from->first_port[from->nodes];

	*topo = (struct topo){ .spec = xasprintf("cables"), .hosts = hosts, .nodes = from->nodes };
	topo->name = xcalloc(topo->nodes, sizeof(*topo->name));
	topo->wire_id = xcalloc(topo->nodes, sizeof(*topo->wire_id));
	topo->first_port = xmemdup(from->first_port, (topo->nodes + 1) * sizeof(u32));
	topo->port = xcalloc(ports, sizeof(*topo->port));
	for (u32 old = 0; old < topo->nodes; old++) {
		u32 node = old < hosts ? (old + shift) % hosts : old;

		topo->name[node] = xasprintf("%s", from->name[old]);
		topo->wire_id[node] = 100 + 7 * old;
		for (u32 port = 0; port < topo_degree(from, old); port++) {
			struct topo_port far = *topo_port(from, old, port);

			far.peer = far.peer < hosts ? (far.peer + shift) % hosts : far.peer;
			topo->port[topo->first_port[node] + port] = far;
		}
	}
	topo_free(from);
	must(!topo_finish(topo, &err));
	return topo;
}

static void plan_from_h1(struct planning *planning, u32 scheme, struct plan *plan)
{
	const struct topo *topo = planning->fabric->topo;
	struct encoding encoding = encoding_default;
	struct hosts members;

	encoding.scheme = scheme;
	must(!hosts_parse(topo, "h3,h5", &members, &err));
	must(!planner_plan(planning->planner,
			   &(struct plan_request){ .source = topo_find(topo, "h1"),
						   .members = &members,
						   .encoding = &encoding },
			   plan, &err));
	hosts_free(&members);
	assert_int_equal(plan->copies, 1);
	assert_int_equal(plan->copy->scheme, scheme);
	if (plan_copy_has_id(plan->copy)) {
		plan->copy->tree_id = 9;
		plan_copy_write_id(plan->copy, 9);
	}
}

static void assert_copy(struct machine *machine, const struct plan_copy *copy, u32 ports)
{
	char header[2 * SRM_HEADER_MAX + 1] = "";

	for (u32 i = 0; i < copy->length; i++)
		sprintf(header + 2 * i, "%02x", copy->header[i]);
	assert_int_equal(forwarded(machine, copy->scheme, header, 0, ports), ports);
}

static void plans_outlast_the_numbering(void **state UNUSED)
{
	static const u32 scheme[] = { SRM_SCHEME_NESTED, SRM_SCHEME_BLOOM, SRM_SCHEME_CRT,
				      SRM_SCHEME_TABLE };
	struct plan plan[ARRAY_SIZE(scheme)];
	struct machine *machine = start_switch();

	for (u32 shift = 0; shift < 5; shift += 2) {
		struct topo *topo = renumbered(shift);
		struct planning planning;

		must(!planning_init(&planning, topo, 16, &err));
		set_fabric(machine, planning.fabric, "leaf1");
		assert_true(dataplane_set_fabric(machine->bed.dataplane, planning.fabric, 0, &err));
		for (u32 i = 0; !shift && i < ARRAY_SIZE(scheme); i++) {
			plan_from_h1(&planning, scheme[i], &plan[i]);
			must(!dataplane_hold_entries(machine->bed.dataplane, &plan[i], &err));
		}
		planning_free(&planning);
		topo_free(topo);
		for (u32 i = 0; i < ARRAY_SIZE(scheme); i++)
			assert_copy(machine, plan[i].copy, 0xc);
	}
	for (u32 i = 0; i < ARRAY_SIZE(scheme); i++) {
		dataplane_retire_entries(machine->bed.dataplane, &plan[i]);
		plan_free(&plan[i]);
	}
	await_end(machine, 9);
	stop_switch(machine);
}

/* Whether a frame from the address of id 0 is dropped for that. */
static bool is_stranger(struct machine *machine)
{
	static struct outcome outcome;
	struct frame frame;

	frame_encapsulated(&frame, &(struct encapsulation){ SRM_SCHEME_NESTED, 3, .header = "01" });
	testbed_run(&machine->bed, HOOK_TC_INGRESS, 0, &frame, 0, &outcome);
	return outcome.port[0].drops[SRM_DROP_STRANGER];
}

static void peers_come_and_go(void **state UNUSED)
{
	struct machine *machine = start_switch();
	struct dataplane *dataplane = machine->bed.dataplane;
	u32 last = SRM_MACHINE_IDS - 1;

	assert_false(is_stranger(machine));
	must(!dataplane_set_peer(dataplane, last, address_of(0), &err) &&
	     !dataplane_set_peer(dataplane, 0, (struct in_addr){}, &err));
	assert_false(is_stranger(machine));
	must(!dataplane_set_peer(dataplane, last, address_of(100), &err));
	assert_true(is_stranger(machine));
	assert_true(dataplane_set_peer(dataplane, last + 1, address_of(0), &err));
	assert_contains(err.text, "ids end at 2047");
	assert_true(is_stranger(machine));
	stop_switch(machine);
}

int main(void)
{
	table_add(an_id_comes_round_again, NULL, "switch", "a retired tree id gets new ports");
	table_add(inherited_entries_are_kept, NULL, "switch",
		  "a predecessor's entries are kept until released");
	table_add(plans_outlast_the_numbering, NULL, "switch",
		  "plans go on working when hosts change their numbers");
	table_add(peers_come_and_go, NULL, "switch", "an address is a peer's while any id has it");
	return table_run();
}
