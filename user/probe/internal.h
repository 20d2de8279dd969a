/* SPDX-License-Identifier: GPL-2.0 */
/* What the files that implement prober.h share. */
#ifndef SRMCAST_PROBE_INTERNAL_H
#define SRMCAST_PROBE_INTERNAL_H

#include <sys/queue.h>

#include "api/report.h"
#include "probe/datagrams.h"
#include "probe/loss.h"
#include "probe/prober.h"

#define LAB_PINGS_MAX 256

struct prober {
	struct prober_config config;
	struct watch timer;

	TAILQ_HEAD(, run) runs;
	u32 run_count;
	u64 last_id;

	TAILQ_HEAD(, echo) echoes;
	u32 listening; /* echoes with a receiver */
	bool tracing;
};

/* What a source knows of one ping or trace. */
struct findings {
	struct probes probes;
	json_t *flow;	 /* a flow_describe() */
	json_t *members; /* names, without the source's */
	json_t *asked;	 /* by name: its echo's "since" if it was ready in time, or null */
	json_t *echoes;	 /* by name */

	/* Of a trace: what the probe followed. */
	bool traced;
	struct plan plan;
	u64 numbering;
	struct loss_watch losses; /* in a lab */
};

/* prober.c */

/* Write the record of a probe, or with a @name that node's echo. @record is taken. */
void prober_put(struct prober *prober, u64 token, const char *name, json_t *record);
int prober_check_store(const struct prober *prober, struct error *err);
/* The number in the site of a node that is here, or NO_NODE. */
u32 prober_node(const struct prober *prober, const char *name);
json_t *prober_port_name(const struct prober *prober, u32 node, u32 port);

/* flows.c */

/* Returns the fabric that @flow is numbered in, or NULL. */
const struct fabric *flow_find(const struct prober *prober, const struct flow_name *name,
			       bool sends, struct flow *flow, struct error *err);
void flow_free(struct flow *flow);
/* A flow_report(), with "group" and "unreachable". */
json_t *flow_describe(const struct topo *topo, const struct group_id *group,
		      const struct flow *flow);
json_t *flow_picture(const struct prober *prober, struct args *args, struct error *err);

static inline bool is_made_up(const struct topo *topo, u32 node)
{
	return topo->name[node][0] == '_';
}

/* echoes.c: the side of those who are asked. */

void echoes_take_probe(struct prober *prober, u64 token, json_t *probe);
void echoes_step(struct prober *prober);
void echoes_free(struct prober *prober);

/* findings.c: from the echoes to a result. */

/* It changes with the numbers of the nodes, and with their cables. */
u64 findings_numbering(const struct topo *topo);
json_t *findings_report(const struct prober *prober, const struct findings *findings,
			struct error *err);

json_t *echo_pack_event(const struct srm_trace_event *event);
void echo_pack_tally(json_t *echo, const struct tally *tally);

static inline bool echo_is(const json_t *echo, const char *state)
{
	return strcmp(text_at(echo, "state"), state) == 0;
}

#endif
