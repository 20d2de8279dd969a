/* SPDX-License-Identifier: GPL-2.0 */
/* The prober's ops that the core answers, in labs and on machines. Their data is a struct daemon. */
#ifndef SRMCAST_PROBE_HOOKS_H
#define SRMCAST_PROBE_HOOKS_H

#include "probe/prober.h"

const struct fabric *daemon_probe_fabric(void *daemon, struct error *err);
int daemon_probe_flow(void *daemon, const struct group_id *id, u32 source, bool sends,
		      struct flow *flow, struct error *err);

#endif
