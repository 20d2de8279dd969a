/* SPDX-License-Identifier: GPL-2.0 */
/* mcastd on a machine that was enrolled by `host add`. */
#ifndef SRMCAST_CLUSTER_DAEMON_H
#define SRMCAST_CLUSTER_DAEMON_H

#include "api/api.h"
#include "util/base.h"

/*
 * Serve, once the kernel is in line with the store, or the store has proved out of reach. On
 * success too, @outcome says what the user is to be told.
 */
int cluster_start(struct api *api, struct error *outcome);

#endif
