/* SPDX-License-Identifier: GPL-2.0 */
/* Prometheus metrics over HTTP, made of what a service answers to `stats`. */
#ifndef SRMCAST_API_METRICS_H
#define SRMCAST_API_METRICS_H

#include "api/api.h"
#include "api/request.h"

#define METRICS_GROUPS_MAX "10000"

/* At the API's address, or else at @address; if both are empty, nowhere. @service must last. */
int metrics_start(struct api *api, const struct listen_address *address,
		  const struct service *service, struct error *err);

/* The text format, from the results of `stats` and `stats group`; either may be NULL. To be freed. */
char *metrics_format(const char *fabric, json_t *stats, json_t *groups);

#endif
