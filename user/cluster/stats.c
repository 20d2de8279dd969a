// SPDX-License-Identifier: GPL-2.0
/* This machine's counters, laid out as a lab's are. */
#include <search.h>

#include "cluster/cluster.h"
#include "api/protocol.h"
#include "api/report.h"
#include "api/group_stats.h"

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
	report_number(row, "to_tc", counters->to_tc);
	json_object_set_new(row, "drops", report_drops(counters->drops));
	return row;
}

static int add_node(const struct cluster *cluster, json_t *report, struct error *err)
{
	bool is_host = cluster->config.dev;
	u64 received = 0, delivered = 0;
	struct inserter_stats sum = {};
	json_t *row;

	if (is_host && dataplane_host_stats(cluster->dataplane, 0, &sum, err))
		return -1;
	for (u32 port = 0; port < cluster->devices.ports; port++) {
		struct srm_port_counters counters;

		if (dataplane_port_stats(cluster->dataplane, 0, port, &counters, err))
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

static int require_dataplane(const struct cluster *cluster, struct error *err)
{
	if (require_mirror(cluster, err))
		return -1;
	if (!cluster->dataplane)
		return fail(err, "this machine forwards nothing yet; see host show and link show");
	return 0;
}

json_t *report_machine_stats(struct cluster *cluster, struct error *err)
{
	json_t *report;

	if (require_dataplane(cluster, err))
		return NULL;
	report = json_pack("{s[] s[] s[]}", "hosts", "switches", "ports");
	if (!add_node(cluster, report, err))
		return report;
	json_decref(report);
	return NULL;
}

struct listing {
	const struct cluster *cluster;
	struct group_stats stats;
};

/* Unless one is named, only those that this machine's applications use. */
static void add_group(const void *node, VISIT visit, void *data)
{
	const struct channel *channel = *(struct channel *const *)node;
	bool is_member = channel->listening;
	struct listing *listing = data;
	const struct cluster *cluster = listing->cluster;
	struct group_stats *stats = &listing->stats;
	struct group_counts counts = {};

	if ((visit != postorder && visit != leaf) ||
	    (!stats->has_address &&
	     (group_is_implied(&channel->id, true) || (!is_member && !channel->plan_set))) ||
	    !group_stats_takes(stats, &channel->id))
		return;
	group_counts_add(&counts, cluster->dataplane, &channel->id, 0, channel->plan_set,
			 is_member);
	group_stats_add(stats, &channel->id, stats->has_address ? cluster->config.name : NULL,
			&counts);
}

json_t *report_group_stats(struct cluster *cluster, struct args *args, struct error *err)
{
	struct listing listing = { cluster };

	if (require_dataplane(cluster, err) || group_stats_begin(&listing.stats, args, err))
		return NULL;
	twalk_r(cluster->model.by_id, add_group, &listing);
	return group_stats_end(&listing.stats, err);
}
