/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The router side of IGMPv3 (RFC 3376) and MLDv2 (RFC 3810), for one link with one host on it.
 * With no other listener to wait for, a leave or a block takes effect at once. There is no I/O
 * here, and times are milliseconds of any clock.
 */
#ifndef SRMCAST_MEMBERSHIP_QUERIER_H
#define SRMCAST_MEMBERSHIP_QUERIER_H

#include "membership/message.h"
#include "util/bucket.h"
#include "util/clock.h"

/* Whose packets a host wants. Including nobody, it is no member. */
struct source_filter {
	bool exclude;
	u32 count;
	const struct in6_addr *source; /* ascending */
};

static inline bool filter_is_member(const struct source_filter *filter)
{
	return filter->exclude || filter->count;
}

/*
 * All-hosts, all-nodes, all-routers and solicited-node groups. A kernel joins them by itself, and
 * reports only some, so no state is kept of them: what is sent to one is for every host.
 */
bool group_is_automatic(const struct in6_addr *group);

struct querier_config {
	u32 interval_s;	  /* between general queries */
	u32 groups_max;	  /* of the link */
	u32 sources_max;  /* of one group; a longer list is taken for "any source" */
	struct rate rate; /* of records; a packet and every 16 sources count as one more */
};

extern const struct querier_config querier_config_default;

struct querier_stats {
	u64 reports;
	u64 malformed;
	u64 over_rate;	/* packets, or their last records, that were passed over */
	u64 over_limit; /* records that met groups_max or sources_max */
	u32 groups;
};

/* Neither may call the querier, and their arguments last only for the call. */
struct querier_ops {
	/* @reason is a constant: the protocol of the report, or QUERIER_EXPIRED. */
	void (*changed)(void *data, const struct in6_addr *group,
			const struct source_filter *filter, const char *reason);
	void (*send)(void *data, const struct query_packet *packet);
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
