/* SPDX-License-Identifier: GPL-2.0 */
/* A lab's endpoints. A request changes a draft, which is stored together with its groups. */
#ifndef SRMCAST_LAB_ENDPOINTS_H
#define SRMCAST_LAB_ENDPOINTS_H

#include <jansson.h>

#include "api/endpoint_command.h"
#include "edge/edge.h"
#include "lab/store.h"

struct lab_endpoints {
	const struct topo *topo;
	struct endpoint_list *list;  /* by host: those in force */
	struct endpoint_list *draft; /* the same; NULL unless a request has changed some */
	bool draft_is_saved;
};

/* Add or delete one, in the draft. */
int lab_endpoints_change(struct lab_endpoints *endpoints, struct edge *edge,
			 const struct endpoint_command *command, struct error *err);
/* Both end the draft. */
void lab_endpoints_adopt(struct lab_endpoints *endpoints);
void lab_endpoints_abandon(struct lab_endpoints *endpoints);

/* The rows of `endpoint show`, or with no @edge those of an export. */
json_t *lab_endpoints_report(const struct lab_endpoints *endpoints, const struct edge *edge);

#endif
