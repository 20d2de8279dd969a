/* SPDX-License-Identifier: GPL-2.0 */
/* Real datagrams from a group's source to its members, for ping and trace. */
#ifndef SRMCAST_CTL_PROBE_H
#define SRMCAST_CTL_PROBE_H

#include "control/flow.h"
#include "control/report.h"
#include "ctl/ctl.h"
#include "lab/lab.h"

#define PROBE_BYTES_MIN 24
#define PROBE_BYTES_MAX 65507
#define PROBES_MAX 100000

/* The daemon's flow_report(), with "group" and "unreachable". */
int flow_ask(const struct session *session, const struct flow_name *name, json_t **flow,
	     struct error *err);

struct listener {
	u32 host;
	u32 received;
	u32 duplicates;
	u64 min_ns, max_ns, sum_ns;
	u8 *seen; /* a bit for each probe */
};

struct probe {
	struct lab lab;
	json_t *flow;
	u32 source;
	u64 token; /* the last bytes of each probe, as they lie in memory */
	struct sockaddr_storage group;
	int sender;
	u32 sent;
	u32 listeners; /* the members but the source */
	struct listener *listener;
	struct pollfd *socket; /* as the listeners */
};

typedef int (*probe_user_t)(const struct session *session, struct probe *probe, const void *options,
			    struct error *err);

/*
 * Read a flow's name and @options, listen at every member on a port that no application there
 * has, and call @use with the options' target.
 */
int probe_run(const struct session *session, const char *command, struct args *args,
	      const struct keyword_set *options, probe_user_t use, struct error *err);

int probe_send(struct probe *probe, u32 size, struct error *err);

/* Receive until clock_ms() is @deadline; if @hurry, only until no probe is outstanding. */
void probe_receive(struct probe *probe, u64 deadline, bool hurry);

/* Fail unless every member has had every probe once. */
int probe_verdict(const struct probe *probe, const char *cure, struct error *err);

#endif
