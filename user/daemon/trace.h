/* SPDX-License-Identifier: GPL-2.0 */
/* The daemon's part of ping, trace and draw. */
#ifndef SRMCAST_DAEMON_TRACE_H
#define SRMCAST_DAEMON_TRACE_H

#include "daemon/daemon.h"
#include "service/request.h"

/* flow ADDRESS [source HOST] [tenant T] */
int trace_run_flow(struct call *call, struct args *args, struct error *err);

/* trace start TOKEN | trace stop TOKEN ADDRESS [source HOST] [tenant T] */
int trace_run(struct call *call, struct args *args, struct error *err);

#endif
