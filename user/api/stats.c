// SPDX-License-Identifier: GPL-2.0
/* stats: the counters of the local nodes. */
#include "api/daemon.h"
#include "api/protocol.h"
#include "api/report.h"

struct tally {
	struct daemon *daemon;
	json_t *hosts;
	json_t *switches;
	json_t *ports;
	u64 drops[SRM_DROP_COUNT];
};

static void add_drops(u64 *sum, const u64 *drops)
{
	for (u32 reason = 0; reason < SRM_DROP_COUNT; reason++)
		sum[reason] += drops[reason];
}

/* A program learns that a clone was refused, but not the last copy; the kernel counts both. */
static void add_kernel_drops(u64 *drops, u64 dropped)
{
	if (dropped > drops[SRM_DROP_SEND] + drops[SRM_DROP_LINK_DOWN])
		drops[SRM_DROP_SEND] = dropped - drops[SRM_DROP_LINK_DOWN];
}

static void add_port(struct tally *tally, u32 node, const struct node_facts *facts, u32 port,
		     const struct srm_port_counters *counters)
{
	json_t *row =
		json_pack("{ss so ss?}", "node", tally->daemon->site->topo->name[node], "ifname",
			  json_text(facts->port[port].ifname), "peer", facts->port[port].peer);

	report_number(row, "rx_packets", counters->rx_packets);
	report_number(row, "rx_bytes", counters->rx_bytes);
	report_number(row, "tx_packets", counters->tx_packets);
	report_number(row, "tx_bytes", counters->tx_bytes);
	report_number(row, "to_tc", counters->to_tc);
	json_object_set_new(row, "drops", report_drops(counters->drops));
	json_array_append_new(tally->ports, row);
}

static json_t *report_membership(const struct daemon *daemon, u32 local)
{
	struct edge_stats stats = edge_stats(daemon->edge, local);
	const struct core *core = &daemon->core;
	json_t *report = json_object();

	report_number(report, "groups", stats.queriers.groups);
	report_number(report, "reports", stats.queriers.reports);
	report_number(report, "malformed", stats.queriers.malformed);
	report_number(report, "over_rate", stats.queriers.over_rate);
	report_number(report, "over_limit",
		      stats.queriers.over_limit + core_refused(core, core_host(core, local)));
	report_number(report, "held", stats.held.resent);
	return report;
}

/* A lab's host with one port has no row among the ports: its own tells all. */
static int add_node(struct tally *tally, u32 node, struct error *err)
{
	struct daemon *daemon = tally->daemon;
	const struct topo *topo = daemon->site->topo;
	u64 received = 0, delivered = 0;
	struct inserter_stats host = {};
	struct node_facts facts = {};
	json_t *row;

	if (daemon->ops->describe(daemon, node, &facts, err) ||
	    (topo_is_host(topo, node) && dataplane_host_stats(daemon->dataplane, node, &host, err)))
		return -1;
	for (u32 port = 0; port < topo_degree(topo, node); port++) {
		struct srm_port_counters counters;

		if (dataplane_port_stats(daemon->dataplane, node, port, &counters, err))
			return -1;
		received += counters.rx_packets;
		delivered += counters.delivered;
		if (topo_forwards(topo, node)) {
			add_kernel_drops(counters.drops, facts.port[port].dropped);
			add_drops(tally->drops, counters.drops);
		} else {
			add_drops(host.drops, counters.drops);
			add_kernel_drops(host.drops, facts.port[port].dropped);
		}
		if (topo_forwards(topo, node) || daemon->site->machine)
			add_port(tally, node, &facts, port, &counters);
	}

	row = json_pack("{ss}", "node", topo->name[node]);
	report_number(row, "received", received);
	if (!topo_is_host(topo, node)) {
		report_number(row, "entries", facts.entries);
		return json_array_append_new(tally->switches, row);
	}
	report_number(row, "delivered", delivered);
	report_number(row, "sent", host.packets);
	json_object_set_new(row, "drops", report_drops(host.drops));
	json_object_set_new(row, "membership", report_membership(daemon, node));
	add_drops(tally->drops, host.drops);
	return json_array_append_new(tally->hosts, row);
}

static json_t *report_nodes(struct daemon *daemon, struct error *err)
{
	struct tally tally = { daemon, json_array(), json_array(), json_array() };
	json_t *report = json_pack("{so so so}", "hosts", tally.hosts, "switches", tally.switches,
				   "ports", tally.ports);

	for (u32 node = 0; node < daemon->site->topo->nodes; node++) {
		if (site_has(daemon->site, node) && add_node(&tally, node, err)) {
			json_decref(report);
			return NULL;
		}
	}
	json_object_set_new(report, "drops", report_drops(tally.drops));
	return report;
}

json_t *daemon_stats(struct daemon *daemon, struct args *args, struct error *err)
{
	if (args_take(args, "group"))
		return daemon_group_stats(daemon, args, err);
	return args_end(args, err) ? NULL : report_nodes(daemon, err);
}
