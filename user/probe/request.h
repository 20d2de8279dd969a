/* SPDX-License-Identifier: GPL-2.0 */
/* The grammar of ping and trace. */
#ifndef SRMCAST_PROBE_REQUEST_H
#define SRMCAST_PROBE_REQUEST_H

#include "api/flow.h"

#define PROBES_MAX 100000
#define PROBE_BYTES_MIN 24
#define PROBE_BYTES_MAX 65507

struct probe_request {
	struct flow_name flow;
	bool traced;
	u32 count, interval, size, timeout;
};

/* The words that follow `ping`, or `trace` if @traced. */
int probe_parse(struct args args, bool traced, struct probe_request *request, struct error *err);
void probe_help(FILE *out, bool traced);

#endif
