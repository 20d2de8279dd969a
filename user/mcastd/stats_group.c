// SPDX-License-Identifier: GPL-2.0
/* stats group [ADDRESS]: a row for each group, or for each of one group's hosts. */
#include "mcastd/stats.h"
#include "api/group_stats.h"

struct listing {
	struct daemon *daemon;
	struct group_stats stats;
};

static struct hosts hosts_of(const struct group *group)
{
	struct hosts sources = {}, all;

	for (u32 i = 0; i < group->senders; i++)
		APPEND(sources.id, sources.count, group->sender[i].host);
	all = hosts_union(&sources, &group->members);
	hosts_free(&sources);
	return all;
}

static void add_group(void *data, struct group *group)
{
	struct listing *listing = data;
	struct group_stats *stats = &listing->stats;
	const struct daemon *daemon = listing->daemon;
	struct group_counts counts = {};
	struct hosts hosts;

	if (!group_stats_takes(stats, &group->id))
		return;
	hosts = hosts_of(group);
	for_each_item(host, hosts.id, hosts.count) {
		group_counts_add(&counts, daemon->dataplane, &group->id, *host,
				 group_sender(group, *host), hosts_has(&group->members, *host));
		if (!stats->has_address)
			continue;
		group_stats_add(stats, &group->id, daemon->topo->name[*host], &counts);
		counts = (struct group_counts){};
	}
	if (!stats->has_address)
		group_stats_add(stats, &group->id, NULL, &counts);
	hosts_free(&hosts);
}

json_t *stats_groups(struct daemon *daemon, struct args *args, struct error *err)
{
	struct listing listing = { daemon };

	if (group_stats_begin(&listing.stats, args, err))
		return NULL;
	daemon_each_group(daemon, add_group, &listing);
	return group_stats_end(&listing.stats, err);
}
