// SPDX-License-Identifier: GPL-2.0
#include "mcastd/stats.h"

#include "api/report.h"
#include "mcastd/learn.h"
#include "lab/status.h"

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

static void add_port(struct tally *tally, u32 node, u32 port,
		     const struct srm_port_counters *counters)
{
	const struct topo *topo = tally->daemon->topo;
	json_t *row =
		json_pack("{ss ss ss}", "node", topo->name[node], "ifname", lab_ifname(port).text,
			  "peer", topo->name[topo_port(topo, node, port)->peer]);

	report_number(row, "rx_packets", counters->rx_packets);
	report_number(row, "rx_bytes", counters->rx_bytes);
	report_number(row, "tx_packets", counters->tx_packets);
	report_number(row, "tx_bytes", counters->tx_bytes);
	report_number(row, "to_tc", counters->to_tc);
	json_object_set_new(row, "drops", report_drops(counters->drops));
	json_array_append_new(tally->ports, row);
	add_drops(tally->drops, counters->drops);
}

/* A host with one port has no row among the ports: its own tells all. */
static int add_node(struct tally *tally, u32 node, struct error *err)
{
	struct daemon *daemon = tally->daemon;
	const struct topo *topo = daemon->topo;
	u64 received = 0, delivered = 0;
	struct inserter_stats host = {};
	struct node_status status;
	json_t *row;

	if (status_read(&daemon->lab.site, node, NULL, &status, err) ||
	    (topo_is_host(topo, node) && dataplane_host_stats(daemon->dataplane, node, &host, err)))
		return -1;
	for (u32 port = 0; port < topo_degree(topo, node); port++) {
		struct srm_port_counters counters;

		if (dataplane_port_stats(daemon->dataplane, node, port, &counters, err))
			return -1;
		received += counters.rx_packets;
		delivered += counters.delivered;
		if (topo_forwards(topo, node)) {
			add_kernel_drops(counters.drops, status.dropped[port]);
			add_port(tally, node, port, &counters);
		} else {
			add_drops(host.drops, counters.drops);
			add_kernel_drops(host.drops, status.dropped[port]);
		}
	}

	row = json_pack("{ss}", "node", topo->name[node]);
	report_number(row, "received", received);
	if (!topo_is_host(topo, node)) {
		report_number(row, "entries", tables_used(daemon->tables, node));
		return json_array_append_new(tally->switches, row);
	}
	report_number(row, "delivered", delivered);
	report_number(row, "sent", host.packets);
	json_object_set_new(row, "drops", report_drops(host.drops));
	json_object_set_new(row, "membership", learn_report_host(daemon, node));
	add_drops(tally->drops, host.drops);
	return json_array_append_new(tally->hosts, row);
}

json_t *stats_report(struct daemon *daemon, struct error *err)
{
	struct tally tally = { daemon, json_array(), json_array(), json_array() };
	json_t *report = json_pack("{so so so}", "hosts", tally.hosts, "switches", tally.switches,
				   "ports", tally.ports);

	for (u32 node = 0; node < daemon->topo->nodes; node++) {
		if (add_node(&tally, node, err)) {
			json_decref(report);
			return NULL;
		}
	}
	json_object_set_new(report, "drops", report_drops(tally.drops));
	return report;
}
