/* SPDX-License-Identifier: GPL-2.0 */
/* Who gets what a source sends. Plans are per host, while source filters name addresses. */
#ifndef SRMCAST_CORE_AUDIENCE_H
#define SRMCAST_CORE_AUDIENCE_H

#include "core/core.h"

/* The attachments, by tenant and by address. */
struct directory *directory_new(const struct attachment *list, u32 count);
void directory_free(struct directory *directory);
/* Whether both have the same attachments in this tenant. */
bool directory_agrees(const struct directory *a, const struct directory *b, u32 tenant);

/* Whether @host is a member that may want what @source sends. */
bool audience_admits(const struct core *core, const struct group *group, u32 host, u32 source);

/* Those members, and the hosts that get an implied group; with NO_NODE, whoever sends. To be freed. */
struct hosts audience_of(const struct core *core, const struct group *group, u32 source);

#endif
