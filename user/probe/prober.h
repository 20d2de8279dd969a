/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A daemon's part of ping, trace and draw. The source's daemon sends the probes, and each daemon
 * listens for those of its nodes that are asked. Only the probes cross the fabric. All else goes
 * through leased records, so it works when the fabric does not; a lab's daemon passes them to itself.
 *
 *   probe/TOKEN       by the source: group, from, port, count, timeout, traced; members, and the
 *                     others on the way; sent, once the last probe has gone
 *   echo/TOKEN/NAME   for each of those: since, which changes if its daemon starts over; state;
 *                     error; received, duplicates, min_us, max_us, sum_us; events, ports
 *
 * An echo's state goes from "ready" to "done", unless it is "taken", as the port is, or "failed".
 */
#ifndef SRMCAST_PROBE_PROBER_H
#define SRMCAST_PROBE_PROBER_H

#include "api/request.h"
#include "dataplane/dataplane.h"
#include "scheme/planner.h"
#include "util/loop.h"

/* What one source sends to one group, numbered as the fabric is now. All but the planner is taken. */
struct flow {
	struct planner *planner;
	struct plan plan;	  /* the one in force, or else what the source would get */
	struct hosts members;	  /* those that want this source */
	struct hosts unreachable; /* of them, those that dead links cut off */
	bool pending;		  /* a plan is about to come into force */
};

struct prober_ops {
	/* The topology now, or NULL. Hosts whose names start with "_" are made up. */
	const struct fabric *(*fabric)(void *data, struct error *err);
	/*
	 * Fill in @flow, which is all zero. A @source of NO_NODE stands for the group's first. If it
	 * @sends, have a plan put in force, as for a first packet. Fail if there is no such group, or if
	 * the source may not send to it.
	 */
	int (*flow)(void *data, const struct group_id *group, u32 source, bool sends,
		    struct flow *flow, struct error *err);

	/* The rest are NULL in a lab. This writes a leased record, which is taken; NULL deletes it. */
	void (*put)(void *data, const char *key, json_t *record);
	/* Fail while the store is out of reach. */
	int (*check_store)(void *data, struct error *err);
	/* Whether the machine's daemon holds a lease, and so is worth waiting for. */
	bool (*is_present)(void *data, const char *name);
};

struct prober_config {
	struct loop *loop;
	struct dataplane *dataplane;
	const struct site *site;
	u32 mtu; /* of applications' devices */
	const struct prober_ops *ops;
	void *data;
};

struct prober;

struct prober *prober_new(const struct prober_config *config, struct error *err);
/* Before the dataplane is closed. It calls no op. */
void prober_free(struct prober *prober);

/* A record has changed, or with NULL gone. Other keys are passed over. It calls no op. */
void prober_record(struct prober *prober, const char *key, json_t *record);

/*
 * The control socket's command "probe":
 *
 *   ping WORDS, trace WORDS   give an "id"
 *   result ID                 is null until the end; the probes stop if nobody asks
 *   flow [WORDS]              a flow_report(), on a real machine with the "view" to draw it in
 */
int prober_command(struct prober *prober, struct call *call, struct args *args, struct error *err);

#endif
