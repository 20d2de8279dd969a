// SPDX-License-Identifier: GPL-2.0
#include "cluster/probing.h"
#include "util/base64.h"

json_t *findings_echo(const struct findings *findings, const char *name)
{
	char key[KEY_SIZE];

	snprintf(key, sizeof(key), "%llu/%s", token_number(&findings->probes), name);
	return model_record(findings->model, "echo", key);
}

/* Why nothing is known of the machine; NULL if its echo counts. */
static const char *doubt(const struct findings *findings, const char *name)
{
	const json_t *since = json_object_get(findings->asked, name);
	const json_t *echo = findings_echo(findings, name);

	if (!since)
		return "the plan changed after the others were asked; try again";
	if (echo_is(echo, "failed"))
		return text_at(echo, "error");
	if (echo && !json_equal(since, json_object_get(echo, "since")))
		return "its mcastd began to listen too late; try again";
	if (!echo_is(echo, "done"))
		return "its mcastd does not answer; see host show";
	return NULL;
}

void echo_pack_tally(json_t *echo, const struct tally *tally)
{
	report_number(echo, "received", tally->received);
	report_number(echo, "duplicates", tally->duplicates);
	json_object_update_new(echo, json_pack("{sf sf sf}", "min_us", tally->min_us, "max_us",
					       tally->max_us, "sum_us", tally->sum_us));
}

static json_t *report_member(const struct findings *findings, const char *name)
{
	const json_t *echo = findings_echo(findings, name);
	struct tally tally = { number_at(echo, "received"), number_at(echo, "duplicates"),
			       json_number_value(json_object_get(echo, "min_us")),
			       json_number_value(json_object_get(echo, "max_us")),
			       json_number_value(json_object_get(echo, "sum_us")) };
	const char *error = doubt(findings, name);
	json_t *row = tally_report(error ? NULL : &tally, &findings->probes, name);

	if (error)
		json_object_set_new(row, "error", json_string(error));
	return row;
}

/* Its time becomes that of the wall clock, which machines share. */
json_t *echo_pack_event(const struct srm_trace_event *event)
{
	u64 time_ns = clock_read_ns(CLOCK_REALTIME) - (clock_ns() - event->time_ns);
	char *bytes = base64_encode(event->bytes, trace_event_bytes(event));
	json_t *packed = json_pack("[I iiiiiii s]", (json_int_t)time_ns, event->kind, event->reason,
				   event->port, event->entropy, event->scheme, event->hop_limit,
				   event->length, bytes);

	free(bytes);
	return packed;
}

static u64 field(const json_t *packed, size_t index)
{
	return json_integer_value(json_array_get(packed, index));
}

static void unpack_event(const json_t *packed, u32 node, struct trace_log *log)
{
	struct srm_trace_event *event = xcalloc(1, sizeof(*event) + SRM_HEADER_MAX);
	size_t size = 0;
	u8 *bytes = base64_decode(json_string_value(json_array_get(packed, 8)) ?: "", &size);

	*event = (struct srm_trace_event){ .time_ns = field(packed, 0),
					   .node = node,
					   .kind = field(packed, 1),
					   .reason = field(packed, 2),
					   .port = field(packed, 3),
					   .entropy = field(packed, 4),
					   .scheme = field(packed, 5),
					   .hop_limit = field(packed, 6),
					   .length = MIN(field(packed, 7), SRM_HEADER_MAX) };
	if (bytes)
		memcpy(event->bytes, bytes, MIN(size, SRM_HEADER_MAX));
	trace_log_add(log, event);
	free(bytes);
	free(event);
}

static json_t *name_port(const void *data, u32 node, u32 port)
{
	const struct findings *findings = data;

	return json_string(
		model_port_name(findings->model, findings->view->topo->name[node], port));
}

static void explain(const void *data, const struct lost_copy *copy, json_t *step)
{
	const struct findings *findings = data;
	const char *error = doubt(findings, findings->view->topo->name[copy->to]);

	/* Nothing is there to report a copy that left by a free port. */
	if (!view_is_machine(findings->view, copy->to))
		json_object_update_new(step, json_pack("{sn sb}", "drop", "extra", true));
	else if (error)
		json_object_update_new(step, json_pack("{sn ss}", "drop", "error", error));
}

static json_t *report_steps(const struct findings *findings)
{
	const struct view *view = findings->view;
	struct trace_log log = {};
	json_t *packed, *steps;
	size_t i;

	for (u32 node = 0; node < view->topo->nodes; node++) {
		const char *name = view->topo->name[node];
		json_t *echo = doubt(findings, name) ? NULL : findings_echo(findings, name);

		json_array_foreach(json_object_get(echo, "events"), i, packed)
			unpack_event(packed, node, &log);
	}
	steps = trace_steps(view->planning.fabric, &findings->plan, &log,
			    &(struct trace_site){ name_port, explain, findings });
	trace_log_clear(&log);
	return steps;
}

json_t *findings_report(const struct findings *findings)
{
	json_t *steps = findings->view ? report_steps(findings) : NULL, *rows = json_array();
	json_t *name, *report;
	size_t i;

	json_array_foreach(findings->members, i, name)
		json_array_append_new(rows, report_member(findings, json_string_value(name)));
	report = probes_report(&findings->probes, findings->flow, rows, steps);
	json_decref(steps);
	return report;
}
