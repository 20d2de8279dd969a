/* SPDX-License-Identifier: GPL-2.0 */
/* Results that both mcastctl and mcastd give. */
#ifndef SRMCAST_API_REPORT_H
#define SRMCAST_API_REPORT_H

#include <jansson.h>

#include "scheme/planner.h"

/* Add the keys of `plan` to @object. */
void report_plan(json_t *object, const struct plan *plan);

/* What every scheme that can serve the request would cost: an array. */
json_t *report_alternatives(struct planner *planner, const struct plan_request *request);

json_t *report_hosts(const struct topo *topo, const struct hosts *hosts);

/* Of SRM_DROP_COUNT counts, the reasons that have one. */
json_t *report_drops(const u64 *drops);

static inline void report_number(json_t *object, const char *key, u64 value)
{
	json_object_set_new(object, key, json_integer(value));
}

/* Empty, 0 or false if the key is not there. */
static inline const char *text_at(const json_t *object, const char *key)
{
	return json_string_value(json_object_get(object, key)) ?: "";
}

static inline u64 number_at(const json_t *object, const char *key)
{
	return json_integer_value(json_object_get(object, key));
}

static inline bool flag_at(const json_t *object, const char *key)
{
	return json_is_true(json_object_get(object, key));
}

bool list_has(const json_t *list, const char *text);

const char *drop_name(u32 reason);

#endif
