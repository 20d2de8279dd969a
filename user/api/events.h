/* SPDX-License-Identifier: GPL-2.0 */
/* What `monitor` shows. A reader that falls behind loses events, and is told how many. */
#ifndef SRMCAST_API_EVENTS_H
#define SRMCAST_API_EVENTS_H

#include <jansson.h>

#include "util/group_id.h"
#include "util/loop.h"

struct events;

struct events *events_new(struct loop *loop);

/* Take a connection over, unless this fails. */
int events_subscribe(struct events *events, int fd, struct error *err);

/* Whether anyone reads: if not, an event need not be put together. */
bool events_wanted(const struct events *events);

/* @group may be NULL. @details is an object or NULL, and is let go of. */
PRINTF_LIKE(5)
void event_emit(struct events *events, const char *kind, const struct group_id *group,
		json_t *details, const char *reason, ...);

#endif
