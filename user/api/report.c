// SPDX-License-Identifier: GPL-2.0
#include "api/report.h"

#include "srmcast/drop.h"

void report_plan(json_t *object, const struct plan *plan)
{
	const struct plan_cost *cost = &plan->cost;
	json_t *lengths = json_array();

	for (u32 i = 0; i < plan->copies; i++)
		json_array_append_new(lengths, json_integer(plan->copy[i].length));
	json_object_set_new(object, "scheme", json_string(scheme_name(plan->scheme)));
	report_number(object, "copies", plan->copies);
	json_object_set_new(object, "header_bytes", lengths);
	report_number(object, "links", cost->links);
	report_number(object, "ideal_links", cost->ideal_links);
	report_number(object, "extra_deliveries", cost->extra_deliveries);
	report_number(object, "missed", cost->missed);
	report_number(object, "switch_entries", cost->switch_entries);
	report_number(object, "depth", plan_depth(plan));
	report_number(object, "wire_bytes", plan_cost_bytes(cost, PLAN_PACKET_BYTES));
}

json_t *report_alternatives(struct planner *planner, const struct plan_request *request)
{
	struct plan_quote quotes[SRM_SCHEME_COUNT];
	json_t *rows = json_array();

	planner_compare(planner, request, quotes);
	for (u32 scheme = 0; scheme < SRM_SCHEME_COUNT; scheme++) {
		const struct plan_quote *quote = &quotes[scheme];
		json_t *row;

		if (!quote->possible)
			continue;
		row = json_pack("{ss}", "scheme", scheme_name(scheme));
		report_number(row, "copies", quote->copies);
		report_number(row, "header_bytes_max", quote->header_max);
		report_number(row, "links", quote->cost.links);
		report_number(row, "extra_deliveries", quote->cost.extra_deliveries);
		report_number(row, "switch_entries", quote->cost.switch_entries);
		report_number(row, "wire_bytes", plan_cost_bytes(&quote->cost, PLAN_PACKET_BYTES));
		json_array_append_new(rows, row);
	}
	return rows;
}

json_t *report_hosts(const struct topo *topo, const struct hosts *hosts)
{
	json_t *names = json_array();

	for (u32 i = 0; i < hosts->count; i++)
		json_array_append_new(names, json_string(topo->name[hosts->id[i]]));
	return names;
}

bool list_has(const json_t *list, const char *text)
{
	json_t *item;
	size_t i;

	json_array_foreach(list, i, item) {
		if (strcmp(json_string_value(item) ?: "", text) == 0)
			return true;
	}
	return false;
}

#define DROP_NAME(id, name) [SRM_DROP_##id] = #name,

const char *drop_name(u32 reason)
{
	static const char *const names[] = { SRM_DROP_REASONS(DROP_NAME) };

	return reason && reason < ARRAY_SIZE(names) ? names[reason] : "unknown";
}

json_t *report_drops(const u64 *drops)
{
	json_t *report = json_object();

	for (u32 reason = SRM_FORWARD + 1; reason < SRM_DROP_COUNT; reason++) {
		if (drops[reason])
			report_number(report, drop_name(reason), drops[reason]);
	}
	return report;
}
