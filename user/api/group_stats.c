// SPDX-License-Identifier: GPL-2.0
#include "api/group_stats.h"

#include "api/group_change.h"
#include "api/report.h"

/* A counter that is not there, as in a group that is just changing, has counted nothing. */
void group_counts_add(struct group_counts *counts, struct dataplane *dataplane,
		      const struct group_id *group, u32 host, bool sends, bool is_member)
{
	struct traffic traffic;
	struct error ignored;

	if (sends && !dataplane_plan_traffic(dataplane, group, host, &traffic, &ignored)) {
		counts->sent.packets += traffic.packets;
		counts->sent.bytes += traffic.bytes;
	}
	if (is_member && !dataplane_member_traffic(dataplane, group, host, &traffic, &ignored)) {
		counts->delivered.packets += traffic.packets;
		counts->delivered.bytes += traffic.bytes;
	}
}

int group_stats_begin(struct group_stats *stats, struct args *args, struct error *err)
{
	*stats = (struct group_stats){ .room = ~0ULL };
	if (args_take(args, "first")) {
		if (!parse_u64(args_next(args) ?: "", &stats->room))
			return fail_usage(err, "first takes a number of groups");
	} else if (args->count) {
		if (group_address_parse(args_next(args), &stats->address, err))
			return -1;
		stats->has_address = true;
	}
	if (args_end(args, err))
		return -1;
	stats->rows = json_array();
	return 0;
}

bool group_stats_takes(struct group_stats *stats, const struct group_id *group)
{
	if (!stats->room ||
	    (stats->has_address && !IN6_ARE_ADDR_EQUAL(&stats->address, &group->address)))
		return false;
	stats->room--;
	stats->found = true;
	return true;
}

void group_stats_add(struct group_stats *stats, const struct group_id *group, const char *node,
		     const struct group_counts *counts)
{
	char address[INET6_ADDRSTRLEN];
	json_t *row =
		json_pack("{ss si ss*}", "group", group_address_format(&group->address, address),
			  "tenant", group->tenant, "node", node);

	report_number(row, "sent_packets", counts->sent.packets);
	report_number(row, "sent_bytes", counts->sent.bytes);
	report_number(row, "delivered_packets", counts->delivered.packets);
	report_number(row, "delivered_bytes", counts->delivered.bytes);
	json_array_append_new(stats->rows, row);
}

json_t *group_stats_end(struct group_stats *stats, struct error *err)
{
	if (stats->found || !stats->has_address)
		return stats->rows;
	json_decref(stats->rows);
	group_missing(&(struct group_id){ 0, stats->address }, err);
	return NULL;
}
