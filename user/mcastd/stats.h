/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SRMCAST_MCASTD_STATS_H
#define SRMCAST_MCASTD_STATS_H

#include <jansson.h>

#include "mcastd/daemon.h"

/* The result of `stats`, or NULL. */
json_t *stats_report(struct daemon *daemon, struct error *err);

/* The result of `stats group [ADDRESS]`, or of `stats group first N`; or NULL. */
json_t *stats_groups(struct daemon *daemon, struct args *args, struct error *err);

#endif
