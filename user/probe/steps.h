/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SRMCAST_PROBE_STEPS_H
#define SRMCAST_PROBE_STEPS_H

#include <jansson.h>

#include "scheme/fabric.h"
#include "scheme/plan.h"
#include "srmcast/maps.h"

/* How many of its bytes[] follow it. */
static inline u32 trace_event_bytes(const struct srm_trace_event *event)
{
	return event->kind == SRM_TRACE_ARRIVE ? event->length : 0;
}

/* The nodes' reports on one packet, each node's in order. */
struct trace_log {
	struct srm_trace_event **event;
	u32 events;
};

/* Add a copy of @event to the trace_log. */
void trace_log_add(void *log, const struct srm_trace_event *event);
void trace_log_clear(struct trace_log *log);

/* A copy that left @from by @port, for its neighbour or by routing for a host, and never came. */
struct lost_copy {
	u32 from, port;
	u32 to;
	u16 entropy;
};

/* What a lab and a cluster each know in their own way. */
struct trace_site {
	json_t *(*ifname)(const void *data, u32 node, u32 port);
	/* Add to @step whatever else is known of the copy. */
	void (*explain)(const void *data, const struct lost_copy *copy, json_t *step);
	const void *data;
};

/* The way of one packet of @plan, as the steps of a tree in preorder. */
json_t *trace_steps(const struct fabric *fabric, const struct plan *plan,
		    const struct trace_log *log, const struct trace_site *site);

#endif
