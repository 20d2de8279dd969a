// SPDX-License-Identifier: GPL-2.0
/* stats group [ADDRESS]: a row for each group, or for each of one group's local hosts. */
#include "api/daemon.h"
#include "api/group_change.h"
#include "api/report.h"
#include "core/audience.h"

struct listing {
	struct daemon *daemon;
	bool has_address;
	struct in6_addr address;
	u64 room; /* for more groups */
	bool found;
	json_t *rows;
};

struct counts {
	struct traffic sent, delivered;
};

/* A counter that is not there, as in a group that is just changing, has counted nothing. */
static void count_host(struct counts *counts, struct daemon *daemon, const struct group *group,
		       u32 host)
{
	u32 local = core_local(&daemon->core, host);
	struct traffic traffic;
	struct error ignored;

	if (group_sender(group, host) &&
	    !dataplane_plan_traffic(daemon->dataplane, &group->id, local, &traffic, &ignored)) {
		counts->sent.packets += traffic.packets;
		counts->sent.bytes += traffic.bytes;
	}
	if (hosts_has(&group->members, host) &&
	    !dataplane_member_traffic(daemon->dataplane, &group->id, local, &traffic, &ignored)) {
		counts->delivered.packets += traffic.packets;
		counts->delivered.bytes += traffic.bytes;
	}
}

/* @node may be NULL. */
static void add_row(struct listing *listing, const struct group_id *group, const char *node,
		    const struct counts *counts)
{
	char address[INET6_ADDRSTRLEN];
	json_t *row =
		json_pack("{ss si ss*}", "group", group_address_format(&group->address, address),
			  "tenant", group->tenant, "node", node);

	report_number(row, "sent_packets", counts->sent.packets);
	report_number(row, "sent_bytes", counts->sent.bytes);
	report_number(row, "delivered_packets", counts->delivered.packets);
	report_number(row, "delivered_bytes", counts->delivered.bytes);
	json_array_append_new(listing->rows, row);
}

/* Its local senders and members. A machine answers for a group that it is asked about. */
static struct hosts local_hosts(const struct listing *listing, const struct group *group)
{
	const struct core *core = &listing->daemon->core;
	struct hosts hosts = {};

	for_each_item(sender, group->sender, group->senders)
		APPEND(hosts.id, hosts.count, sender->host);
	for_each_item(host, group->members.id, group->members.count) {
		if (core_is_local(core, *host))
			APPEND(hosts.id, hosts.count, *host);
	}
	if (listing->has_address && listing->daemon->site->machine)
		APPEND(hosts.id, hosts.count, core->config.self);
	hosts_sort(&hosts);
	return hosts;
}

static bool is_listed(const struct listing *listing, const struct group *group)
{
	const struct daemon *daemon = listing->daemon;

	if (listing->has_address)
		return IN6_ARE_ADDR_EQUAL(&listing->address, &group->id.address);
	if (!daemon->site->machine)
		return true;
	return hosts_has(&group->members, daemon->core.config.self) ||
	       (group->senders && !group_is_implied(&group->id, true));
}

static void add_group(void *data, struct group *group)
{
	struct listing *listing = data;
	struct daemon *daemon = listing->daemon;
	struct counts counts = {};
	struct hosts hosts;

	if (!listing->room || !is_listed(listing, group))
		return;
	listing->room--;
	listing->found = true;
	hosts = local_hosts(listing, group);
	for_each_item(host, hosts.id, hosts.count) {
		count_host(&counts, daemon, group, *host);
		if (!listing->has_address)
			continue;
		add_row(listing, &group->id,
			daemon->site->topo->name[core_local(&daemon->core, *host)], &counts);
		counts = (struct counts){};
	}
	if (!listing->has_address)
		add_row(listing, &group->id, NULL, &counts);
	hosts_free(&hosts);
}

static int parse(struct listing *listing, struct args *args, struct error *err)
{
	if (args_take(args, "first")) {
		if (!parse_u64(args_next(args) ?: "", &listing->room))
			return fail_usage(err, "first takes a number of groups");
	} else if (args->count) {
		if (group_address_parse(args_next(args), &listing->address, err))
			return -1;
		listing->has_address = true;
	}
	return args_end(args, err);
}

json_t *daemon_group_stats(struct daemon *daemon, struct args *args, struct error *err)
{
	struct listing listing = { daemon, .room = ~0ULL };

	if (parse(&listing, args, err))
		return NULL;
	listing.rows = json_array();
	core_each_group(&daemon->core, add_group, &listing);
	if (listing.found || !listing.has_address)
		return listing.rows;
	json_decref(listing.rows);
	group_missing(&(struct group_id){ 0, listing.address }, err);
	return NULL;
}
