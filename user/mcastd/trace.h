/* SPDX-License-Identifier: GPL-2.0 */
/* The daemon's part of ping, trace and draw. */
#ifndef SRMCAST_MCASTD_TRACE_H
#define SRMCAST_MCASTD_TRACE_H

#include "mcastd/daemon.h"
#include "probe/prober.h"

int trace_start(struct daemon *daemon, struct error *err);
int trace_run(struct call *call, struct args *args, struct error *err);

#endif
