/* SPDX-License-Identifier: GPL-2.0 */
/* A ping or a trace whose source is here. */
#ifndef SRMCAST_PROBE_RUNS_H
#define SRMCAST_PROBE_RUNS_H

#include "probe/internal.h"

#define PATIENCE_MS 5000 /* for a plan, and for each round of echoes */

enum stage {
	PLANNING,
	ASKING,
	SENDING,
	COUNTING,
	ENDED
};

struct run {
	u64 id;
	struct probe_request request;
	char source[TOPO_NAME_MAX + 1];
	enum stage stage;
	u64 due; /* when the stage is given up on; in SENDING, when the next probe goes */
	u64 polled_at;
	u32 tries, sent;
	int fd;
	json_t *record; /* while it is in the store */
	struct findings findings;
	json_t *report;
	struct error err; /* if it has ended with no report */
	TAILQ_ENTRY(run) list;
};

void run_free(struct prober *prober, struct run *run);

void runs_take_echo(struct prober *prober, u64 token, const char *name, json_t *echo);
/* Returns when the next probe is to go, or NEVER. */
u64 runs_step(struct prober *prober);
void runs_free(struct prober *prober);

#endif
