/* SPDX-License-Identifier: GPL-2.0 */
/*
 * ping and trace among real machines. Only the probes cross the fabric. All else goes through the
 * store, so it works when the fabric does not. Both kinds of key are leased.
 *
 *   probe/TOKEN       by the source: group, port, count, timeout, traced; members, and the others
 *                     on the way; sent, once the last probe has gone
 *   echo/TOKEN/NAME   by each of those: since, which changes if its daemon starts over; state;
 *                     error; received, duplicates, min_us, max_us, sum_us; events
 *
 * An echo's state goes from "ready" to "done", unless it is "taken", as the port is, or "failed".
 */
#ifndef SRMCAST_CLUSTER_PROBING_H
#define SRMCAST_CLUSTER_PROBING_H

#include "cluster/cluster.h"
#include "api/probe.h"
#include "api/trace_steps.h"

/* flow.c */

/* flow [ADDRESS [source HOST] [tenant T]]: for draw, with "view", the record of what to draw. */
int flow_run(struct call *call, struct args *args, struct error *err);
struct channel *flow_channel(struct cluster *cluster, const struct group_id *group,
			     struct error *err);
int flow_check_source(struct cluster *cluster, const struct channel *channel, const char *source,
		      struct error *err);
/* The plan that the source follows, or NULL. */
const struct route *flow_route(const struct cluster *cluster, const struct channel *channel,
			       const char *source);
/* A flow_report(), with "group" and "unreachable". */
json_t *flow_describe(struct cluster *cluster, const struct channel *channel,
		      const struct view *view, const struct plan *plan);

/* probes.c: the source's side. */

/* probe-ping WORDS and probe-trace WORDS give an "id". probe-result ID is null until the end. */
int probes_run_ping(struct call *call, struct args *args, struct error *err);
int probes_run_trace(struct call *call, struct args *args, struct error *err);
int probes_run_result(struct call *call, struct args *args, struct error *err);
void probes_step(struct cluster *cluster);

/* echoes.c: the side of those who are asked. */

void echoes_step(struct cluster *cluster);

/* findings.c: from the echoes to a result. */

struct findings {
	const struct model *model;
	struct probes probes;
	json_t *flow;
	json_t *members; /* names, without the source's */
	json_t *asked;	 /* by name: its echo's "since" if it was ready in time, or null */

	/* Of a trace: copies of what the probe followed, as the model's own may go meanwhile. */
	struct view *view;
	struct plan plan;
};

/* TOKEN, which is the same whatever a machine's byte order. */
static inline u64 token_number(const struct probes *probes)
{
	return be64toh(probes->token);
}

/* The machine's echo, or NULL. */
json_t *findings_echo(const struct findings *findings, const char *name);
json_t *findings_report(const struct findings *findings);

json_t *echo_pack_event(const struct srm_trace_event *event);
void echo_pack_tally(json_t *echo, const struct tally *tally);

static inline bool echo_is(const json_t *echo, const char *state)
{
	return strcmp(text_at(echo, "state"), state) == 0;
}

#endif
