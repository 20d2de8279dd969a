/* SPDX-License-Identifier: GPL-2.0 */
/* Prometheus metrics over HTTP, made of what a service answers to `stats`. */
#ifndef SRMCAST_API_METRICS_H
#define SRMCAST_API_METRICS_H

#include "api/request.h"
#include "util/listen_address.h"

#define METRICS_GROUPS_MAX "10000"

/* Serve at this address, whatever metrics_start() is given. */
int metrics_override(const char *text, struct error *err);

/* An empty @address serves none. @fabric and @service must last. */
int metrics_start(const struct listen_address *address, const char *fabric,
		  const struct service *service, struct error *err);

/* The text format, from the results of `stats` and `stats group`; either may be NULL. To be freed. */
char *metrics_format(const char *fabric, json_t *stats, json_t *groups);

#endif
