/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The router side of IGMPv3 (RFC 3376) and MLDv2 (RFC 3810), for one link. Where that has one host,
 * a leave or a block takes effect at once. There is no I/O here, and times are milliseconds of any
 * clock.
 */
#ifndef SRMCAST_MEMBERSHIP_QUERIER_H
#define SRMCAST_MEMBERSHIP_QUERIER_H

#include "membership/filter.h"
#include "membership/message.h"
#include "util/bucket.h"
#include "util/clock.h"
#include "util/group_id.h"

/*
 * 224.0.0.x (RFC 4541, 2.1.2), and the all-nodes, all-routers and solicited-node groups. Hosts need
 * not report them, so no state is kept of them: what is sent to one is for every host.
 */
bool group_is_automatic(const struct in6_addr *group);

/* Whether an endpoint of the group's tenant gets it without having joined. */
bool group_is_implied(const struct group_id *group, bool broadcast);

struct querier_config {
	u32 interval_s;	  /* between general queries */
	u32 groups_max;	  /* of the link */
	u32 sources_max;  /* of one group; a longer list is taken for "any source" */
	struct rate rate; /* of records; a packet and every 16 sources count as one more */
	/*
	 * The link may have several hosts. The others get 2 s to speak up after a leave or a block,
	 * and no source is excluded, as one of them may want it.
	 */
	bool shared;
};

extern const struct querier_config querier_config_default;

struct querier_stats {
	u64 reports;
	u64 malformed;
	u64 over_rate;	/* packets, or their last records, that were passed over */
	u64 over_limit; /* records that met groups_max or sources_max */
	u32 groups;
};

struct membership_change {
	const struct in6_addr *group;
	struct source_filter before, after;
	const char *reason; /* a constant, such as the protocol of the report */
};

/* They may not change the querier, but as said here. Their arguments last only for the call. */
struct querier_ops {
	void (*changed)(void *data, const struct membership_change *change);
	void (*send)(void *data, const struct query_packet *packet);
	/* Optional. The time for answers to a general query is over: see querier_confirm(). */
	void (*answered)(void *data);
};

#define QUERIER_EXPIRED "no answer to queries"

struct querier;

/* The first general query is one interval away; see querier_ask(). */
struct querier *querier_new(const struct querier_config *config, const struct querier_ops *ops,
			    void *data, u64 now);
void querier_free(struct querier *querier);

/* Find out soon what the host has joined: at a start, or when reports may have been lost. */
void querier_ask(struct querier *querier, u64 now);

/* Take on what an earlier daemon knew, with no call of changed(). Unconfirmed, it soon expires. */
void querier_restore(struct querier *querier, const struct in6_addr *group,
		     const struct source_filter *filter, u64 now);

/*
 * From answered(): the host's kernel is known to have joined the group. That stands in for a
 * report, if none came: a firewall may keep our queries from it.
 */
void querier_confirm(struct querier *querier, const struct in6_addr *group);

/* End every membership. */
void querier_clear(struct querier *querier, const char *reason);

/* Any packet from the host, from its IP header on. Returns false if the host is over its rate. */
bool querier_receive(struct querier *querier, const u8 *packet, size_t size, u64 now);

/* Send the queries that are due, and end the memberships whose time is over. */
void querier_tick(struct querier *querier, u64 now);
/* When that is next needed. Any of the calls above may change it. */
u64 querier_deadline(const struct querier *querier);

/* Valid until the querier is next called. */
struct source_filter querier_filter(const struct querier *querier, const struct in6_addr *group);
const struct querier_stats *querier_stats(const struct querier *querier);

#endif
