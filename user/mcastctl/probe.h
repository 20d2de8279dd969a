/* SPDX-License-Identifier: GPL-2.0 */
/* What ping and trace share. The daemons hold the sockets. */
#ifndef SRMCAST_MCASTCTL_PROBE_H
#define SRMCAST_MCASTCTL_PROBE_H

#include "api/report.h"
#include "mcastctl/ctl.h"
#include "probe/request.h"

/* Send the daemon's command "probe @verb @args". */
int probe_ask(const struct session *session, const char *verb, const struct args *args,
	      json_t **result, struct error *err);

/* The result of `ping`, and if @traced also "steps" and "unreachable"; or NULL. */
json_t *probe_run(const struct session *session, const struct args *args, bool traced,
		  struct error *err);

/* Fail unless every member has had every probe once. */
int probe_verdict(const json_t *report, const char *cure, struct error *err);

#endif
