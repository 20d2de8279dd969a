/* SPDX-License-Identifier: GPL-2.0 */
/* The daemon's part of ping, trace and draw. */
#ifndef SRMCAST_MCASTD_TRACE_H
#define SRMCAST_MCASTD_TRACE_H

#include "mcastd/daemon.h"
#include "api/request.h"

/* flow ADDRESS [source HOST] [tenant T] */
int trace_run_flow(struct call *call, struct args *args, struct error *err);

/* trace start TOKEN | trace stop TOKEN ADDRESS [source HOST] [tenant T] */
int trace_run(struct call *call, struct args *args, struct error *err);

#endif
