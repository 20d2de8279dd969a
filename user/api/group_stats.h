/* SPDX-License-Identifier: GPL-2.0 */
/* `stats group`, as both kinds of daemon answer it. */
#ifndef SRMCAST_API_GROUP_STATS_H
#define SRMCAST_API_GROUP_STATS_H

#include <jansson.h>

#include "dataplane/dataplane.h"
#include "util/keyword.h"

struct group_stats {
	bool has_address; /* the rows are then by host */
	struct in6_addr address;
	u64 room; /* for more groups */
	bool found;
	json_t *rows;
};

struct group_counts {
	struct traffic sent, delivered;
};

/* Add the host's own. */
void group_counts_add(struct group_counts *counts, struct dataplane *dataplane,
		      const struct group_id *group, u32 host, bool sends, bool is_member);

/* From what follows `stats group`: ADDRESS, or `first N`, or nothing. */
int group_stats_begin(struct group_stats *stats, struct args *args, struct error *err);
/* Whether to list this group, which then counts as listed. */
bool group_stats_takes(struct group_stats *stats, const struct group_id *group);
/* @node may be NULL. */
void group_stats_add(struct group_stats *stats, const struct group_id *group, const char *node,
		     const struct group_counts *counts);
/* The rows, or NULL. */
json_t *group_stats_end(struct group_stats *stats, struct error *err);

#endif
