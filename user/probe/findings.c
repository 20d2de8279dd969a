// SPDX-License-Identifier: GPL-2.0
#include "probe/internal.h"
#include "util/base64.h"

struct reading {
	const struct prober *prober;
	const struct findings *findings;
	const struct topo *topo;
};

u64 findings_numbering(const struct topo *topo)
{
	u64 hash = topo->hosts;

	for (u32 node = 0; node < topo->nodes; node++) {
		for (const char *letter = topo->name[node]; *letter; letter++)
			hash = hash_add(hash, *letter);
		for (u32 port = 0; port < topo_degree(topo, node); port++)
			hash = hash_add(hash, topo_port(topo, node, port)->peer);
	}
	return hash;
}

/* Why nothing is known of the node; NULL if its echo counts. A lab's nodes all tell, asked or not. */
static const char *doubt(const struct reading *reading, const char *name)
{
	const json_t *since = json_object_get(reading->findings->asked, name);
	const json_t *echo = json_object_get(reading->findings->echoes, name);

	if (echo_is(echo, "failed"))
		return text_at(echo, "error");
	if (!since && !reading->prober->config.site->machine)
		return NULL;
	if (!since)
		return "the plan changed after the others were asked; try again";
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

static double real_at(const json_t *object, const char *key)
{
	return json_number_value(json_object_get(object, key));
}

static json_t *report_member(const struct reading *reading, const char *name)
{
	const json_t *echo = json_object_get(reading->findings->echoes, name);
	u32 count = reading->findings->probes.count;
	u32 received = MIN(number_at(echo, "received"), count);
	json_t *row = json_pack("{ss sn sn sn sn sn sn sn ss*}", "member", name, "received", "lost",
				"loss_pct", "duplicates", "min_us", "mean_us", "max_us", "error",
				doubt(reading, name));

	if (json_object_get(row, "error"))
		return row;
	report_number(row, "received", received);
	report_number(row, "lost", count - received);
	report_number(row, "duplicates", number_at(echo, "duplicates"));
	json_object_set_new(row, "loss_pct", json_real(100.0 * (count - received) / count));
	if (received)
		json_object_update_new(row,
				       json_pack("{sf sf sf}", "min_us", real_at(echo, "min_us"),
						 "mean_us", real_at(echo, "sum_us") / received,
						 "max_us", real_at(echo, "max_us")));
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
	const struct reading *reading = data;
	const char *name = reading->topo->name[node];
	json_t *ports = json_object_get(json_object_get(reading->findings->echoes, name), "ports");
	u32 here = prober_node(reading->prober, name);

	if (here != NO_NODE)
		return prober_port_name(reading->prober, here, port);
	return json_string(json_string_value(json_array_get(ports, port)) ?: "");
}

static void explain(const void *data, const struct lost_copy *copy, json_t *step)
{
	const struct reading *reading = data;
	const char *error = doubt(reading, reading->topo->name[copy->to]);

	/* Nothing is there to report a copy that left by a free port. */
	if (is_made_up(reading->topo, copy->to))
		json_object_update_new(step, json_pack("{sn sb}", "drop", "extra", true));
	else if (error)
		json_object_update_new(step, json_pack("{sn ss}", "drop", "error", error));
	else if (reading->findings->losses.site)
		loss_blame_port(&reading->findings->losses, copy, step);
}

/* No program sees the probe between a socket and the fabric, where only a device tells anything. */
static void blame_hosts(const struct reading *reading, json_t *steps)
{
	const struct findings *findings = reading->findings;
	json_t *step;
	size_t i;

	json_array_foreach(steps, i, step) {
		const char *node = text_at(step, "node");

		if (number_at(step, "depth") == 1 && !flag_at(step, "arrived"))
			loss_blame_host(&findings->losses, findings->plan.source, step);
		else if (flag_at(step, "delivered") &&
			 !number_at(json_object_get(findings->echoes, node), "received"))
			loss_blame_host(&findings->losses, topo_find(reading->topo, node), step);
	}
}

static json_t *report_steps(struct reading *reading, struct error *err)
{
	const struct prober_config *config = &reading->prober->config;
	const struct fabric *fabric = config->ops->fabric(config->data, err);
	const struct findings *findings = reading->findings;
	struct trace_log log = {};
	json_t *packed, *steps;
	size_t i;

	if (!fabric || findings_numbering(fabric->topo) != findings->numbering) {
		error_set(err, 1, 0, "the topology changed meanwhile; try again");
		return NULL;
	}
	reading->topo = fabric->topo;
	for (u32 node = 0; node < fabric->topo->nodes; node++) {
		const char *name = fabric->topo->name[node];
		json_t *echo =
			doubt(reading, name) ? NULL : json_object_get(findings->echoes, name);

		json_array_foreach(json_object_get(echo, "events"), i, packed)
			unpack_event(packed, node, &log);
	}
	steps = trace_steps(fabric, &findings->plan, &log,
			    &(struct trace_site){ name_port, explain, reading });
	trace_log_clear(&log);
	if (findings->losses.site && !findings->probes.group.tenant)
		blame_hosts(reading, steps);
	return steps;
}

json_t *findings_report(const struct prober *prober, const struct findings *findings,
			struct error *err)
{
	struct reading reading = { .prober = prober, .findings = findings };
	json_t *steps = findings->traced ? report_steps(&reading, err) : NULL, *rows, *name;
	const json_t *flow = findings->flow;
	size_t i;

	if (findings->traced && !steps)
		return NULL;
	rows = json_array();
	json_array_foreach(findings->members, i, name)
		json_array_append_new(rows, report_member(&reading, json_string_value(name)));
	return json_pack("{ss ss ss si so so* sO*}", "group", text_at(flow, "group"), "source",
			 text_at(flow, "source"), "scheme", text_at(flow, "scheme"), "sent",
			 findings->probes.count, "members", rows, "steps", steps, "unreachable",
			 steps ? json_object_get(flow, "unreachable") : NULL);
}
