/* SPDX-License-Identifier: GPL-2.0 */
/* An endpoint in JSON. */
#ifndef SRMCAST_API_ENDPOINT_JSON_H
#define SRMCAST_API_ENDPOINT_JSON_H

#include <jansson.h>

#include "edge/edge.h"

/* A store's record, and the end of its key: KIND/NAME, to be freed. */
json_t *endpoint_record(const struct endpoint *endpoint);
char *endpoint_key(const struct endpoint *endpoint);
/* Returns false if either is damaged. */
bool endpoint_decode(const char *key, const json_t *record, struct endpoint *endpoint);

/* A row of an export. With a @state, which only its own host knows, one of `endpoint show`. */
json_t *endpoint_row(const char *host, const struct endpoint *endpoint,
		     const struct endpoint_state *state);

#endif
