// SPDX-License-Identifier: GPL-2.0
#include "control/report.h"
#include "ctl/probe.h"
#include "util/clock.h"

struct options {
	u32 count;
	u32 interval;
	u32 size;
	u32 timeout;
};

#define FIELD(name) offsetof(struct options, name)

static const struct keyword keywords[] = {
	{ "count", "N", "probes to send (5)", keyword_u32, FIELD(count), 1, PROBES_MAX },
	{ "interval", "MS", "milliseconds between them (100)", keyword_u32, FIELD(interval), 0,
	  60000 },
	{ "size", "BYTES", "of each one's UDP payload (64)", keyword_u32, FIELD(size),
	  PROBE_BYTES_MIN, PROBE_BYTES_MAX },
	{ "timeout", "MS", "how long to wait for the last (1000)", keyword_u32, FIELD(timeout), 1,
	  60000 },
	{},
};

static void help(FILE *out)
{
	fputs("Usage: mcastctl ping ADDRESS [OPTION VALUE]...\n\n"
	      "Send probes to a group in a lab, and show each member's loss and one-way latency.\n"
	      "The status is 1 if a probe is lost or comes twice.\n\n",
	      out);
	flow_help(out);
	keywords_help(out, keywords);
}

static json_t *microseconds(const struct listener *listener, u64 ns)
{
	return listener->received ? json_real((double)ns / 1000) : json_null();
}

static json_t *report_listener(const struct probe *probe, const struct listener *listener)
{
	u32 lost = probe->sent - listener->received;

	return json_pack("{ss si si sf si so so so}", "member",
			 probe->lab.site.topo->name[listener->host], "received", listener->received,
			 "lost", lost, "loss_pct", 100.0 * lost / probe->sent, "duplicates",
			 listener->duplicates, "min_us", microseconds(listener, listener->min_ns),
			 "mean_us",
			 microseconds(listener, listener->sum_ns / MAX(listener->received, 1)),
			 "max_us", microseconds(listener, listener->max_ns));
}

static void print_report(const struct session *session, const struct probe *probe)
{
	json_t *rows = json_array(), *flow = probe->flow, *report;

	for (u32 i = 0; i < probe->listeners; i++)
		json_array_append_new(rows, report_listener(probe, &probe->listener[i]));
	report = json_pack("{ss ss ss si so}", "group", text_at(flow, "group"), "source",
			   text_at(flow, "source"), "scheme", text_at(flow, "scheme"), "sent",
			   probe->sent, "members", rows);
	output_print(session, report);
	json_decref(report);
}

static int ping(const struct session *session, struct probe *probe, const void *data,
		struct error *err)
{
	const struct options *options = data;
	u64 start = clock_ms();

	while (probe->sent < options->count) {
		probe_receive(probe, start + (u64)probe->sent * options->interval, false);
		if (probe_send(probe, options->size, err))
			return -1;
	}
	probe_receive(probe, clock_ms() + options->timeout, true);
	print_report(session, probe);
	return probe_verdict(probe, "trace shows where", err);
}

static int run(const struct session *session, struct args *args, json_t **result UNUSED,
	       struct error *err)
{
	struct options options = { .count = 5, .interval = 100, .size = 64, .timeout = 1000 };

	return probe_run(session, "ping", args, &(struct keyword_set){ keywords, &options }, ping,
			 err);
}

const struct object ping_object = { "ping",
				    "each member's loss and latency in a lab, by real probes", help,
				    run };
