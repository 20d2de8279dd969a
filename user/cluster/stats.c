// SPDX-License-Identifier: GPL-2.0
/* This machine's counters, laid out as a lab's are. */
#include "cluster/cluster.h"
#include "control/protocol.h"
#include "control/report.h"

static json_t *report_port(const struct cluster *cluster, u32 port,
			   const struct srm_port_counters *counters)
{
	const struct view *view = cluster->view;
	u32 peer = topo_port(view->topo, cluster->node, port)->peer;
	json_t *row = json_pack("{ss so ss?}", "node", cluster->config.name, "ifname",
				json_text(cluster->devices.port[port].name), "peer",
				view_is_machine(view, peer) ? view->topo->name[peer] : NULL);

	report_number(row, "rx_packets", counters->rx_packets);
	report_number(row, "rx_bytes", counters->rx_bytes);
	report_number(row, "tx_packets", counters->tx_packets);
	report_number(row, "tx_bytes", counters->tx_bytes);
	json_object_set_new(row, "drops", report_drops(counters->drops));
	return row;
}

static int add_node(const struct cluster *cluster, json_t *report, struct error *err)
{
	bool is_host = cluster->config.dev;
	u64 received = 0, delivered = 0;
	struct inserter_stats sum = {};
	json_t *row;

	if (is_host && dataplane_host_stats(cluster->dataplane, cluster->node, &sum, err))
		return -1;
	for (u32 port = 0; port < cluster->devices.ports; port++) {
		struct srm_port_counters counters;

		if (dataplane_port_stats(cluster->dataplane, cluster->node, port, &counters, err))
			return -1;
		received += counters.rx_packets;
		delivered += counters.delivered;
		for (u32 reason = 0; reason < SRM_DROP_COUNT; reason++)
			sum.drops[reason] += counters.drops[reason];
		json_array_append_new(json_object_get(report, "ports"),
				      report_port(cluster, port, &counters));
	}
	row = json_pack("{ss}", "node", cluster->config.name);
	report_number(row, "received", received);
	if (is_host) {
		report_number(row, "delivered", delivered);
		report_number(row, "sent", sum.packets);
		json_object_set_new(row, "drops", report_drops(sum.drops));
	} else {
		report_number(row, "entries",
			      tables_used(cluster->view->planning.tables, cluster->node));
	}
	json_array_append_new(json_object_get(report, is_host ? "hosts" : "switches"), row);
	return json_object_set_new(report, "drops", report_drops(sum.drops));
}

json_t *report_machine_stats(struct cluster *cluster, struct error *err)
{
	json_t *report;

	if (require_mirror(cluster, err))
		return NULL;
	if (!cluster->dataplane) {
		error_set(err, 1, 0,
			  "this machine forwards nothing yet; see host show and link show");
		return NULL;
	}
	report = json_pack("{s[] s[] s[]}", "hosts", "switches", "ports");
	if (!add_node(cluster, report, err))
		return report;
	json_decref(report);
	return NULL;
}
