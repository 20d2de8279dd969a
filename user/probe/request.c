// SPDX-License-Identifier: GPL-2.0
#include "probe/request.h"

#define FIELD(name) offsetof(struct probe_request, name)

static const struct keyword ping_keywords[] = {
	{ "count", "N", "probes to send (5)", keyword_u32, FIELD(count), 1, PROBES_MAX },
	{ "interval", "MS", "milliseconds between them (100)", keyword_u32, FIELD(interval), 0,
	  60000 },
	{ "size", "BYTES", "of each one's UDP payload (64)", keyword_u32, FIELD(size),
	  PROBE_BYTES_MIN, PROBE_BYTES_MAX },
	{ "timeout", "MS", "how long to wait for the last (1000)", keyword_u32, FIELD(timeout), 1,
	  60000 },
	{},
};

static const struct keyword trace_keywords[] = {
	{ "timeout", "MS", "how long to wait for the members (1000)", keyword_u32, FIELD(timeout),
	  1, 10000 },
	{},
};

int probe_parse(struct args args, bool traced, struct probe_request *request, struct error *err)
{
	struct keyword_set set = { traced ? trace_keywords : ping_keywords, request };

	*request = (struct probe_request){ .traced = traced,
					   .count = traced ? 1 : 5,
					   .interval = 100,
					   .size = traced ? PROBE_BYTES_MIN : 64,
					   .timeout = 1000 };
	return flow_parse(&args, &request->flow, &set, err);
}

void probe_help(FILE *out, bool traced)
{
	flow_help(out);
	keywords_help(out, traced ? trace_keywords : ping_keywords);
}
