/* SPDX-License-Identifier: GPL-2.0 */
/* A flow: what one source sends to one group. It is what ping, trace and draw look at. */
#ifndef SRMCAST_API_FLOW_H
#define SRMCAST_API_FLOW_H

#include <jansson.h>

#include "scheme/planner.h"
#include "util/group_id.h"

struct flow_name {
	struct group_id group;
	const char *source; /* or NULL: the group's first */
};

/* Read "ADDRESS [source HOST] [tenant T]", mixed with the keywords of @more, which may be NULL. */
int flow_parse(struct args *args, struct flow_name *name, const struct keyword_set *more,
	       struct error *err);
void flow_help(FILE *out);

/*
 * Where a packet of the plan goes: "source", "scheme", "members", and "hops", each with "from",
 * "port", "to", "header_bytes" and "extra", which is true if it leads to no member.
 */
json_t *flow_report(const struct topo *topo, struct planner *planner, const struct plan *plan,
		    const struct hosts *members);

/* Fail, as nobody could get a probe. @flow has "group" too. */
int flow_has_no_receiver(const json_t *flow, struct error *err);

#endif
