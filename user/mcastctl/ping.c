// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/probe.h"

static void help(FILE *out)
{
	fputs("Usage: mcastctl ping ADDRESS [OPTION VALUE]...\n\n"
	      "Send probes to a group, and show each member's loss and one-way latency.\n"
	      "The status is 1 if a probe is lost or comes twice, or a member does not report.\n\n",
	      out);
	probe_help(out, false);
}

static int run(const struct session *session, struct args *args, json_t **result UNUSED,
	       struct error *err)
{
	json_t *report = probe_run(session, args, false, err);
	int outcome;

	if (!report)
		return -1;
	output_print(session, report);
	outcome = probe_verdict(report, "trace shows where", err);
	json_decref(report);
	return outcome;
}

const struct object ping_object = { "ping", "each member's loss and latency, by real probes", help,
				    run };
