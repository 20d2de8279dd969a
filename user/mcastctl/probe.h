/* SPDX-License-Identifier: GPL-2.0 */
/* What ping and trace share. In a lab mcastctl holds the sockets; on real machines the daemons do. */
#ifndef SRMCAST_MCASTCTL_PROBE_H
#define SRMCAST_MCASTCTL_PROBE_H

#include "api/probe.h"
#include "api/report.h"
#include "mcastctl/ctl.h"

/* The daemon's flow_report(), with "group" and "unreachable". */
int flow_ask(const struct session *session, const struct flow_name *name, json_t **flow,
	     struct error *err);

/* The result of `ping`, and if @traced also "steps" and "unreachable"; or NULL. */
json_t *probe_run(const struct session *session, const struct args *args, bool traced,
		  struct error *err);
json_t *probe_lab(const struct session *session, const struct probe_request *request,
		  struct error *err);

/* Fail unless every member has had every probe once. */
int probe_verdict(const json_t *report, const char *cure, struct error *err);

#endif
