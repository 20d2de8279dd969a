/* SPDX-License-Identifier: GPL-2.0 */
/* What a querier knows of one group: the host's filter, and when its parts expire. */
#ifndef SRMCAST_MEMBERSHIP_STATE_H
#define SRMCAST_MEMBERSHIP_STATE_H

#include <sys/queue.h>

#include "membership/querier.h"

struct state {
	struct in6_addr group; /* first: it is the key */
	LIST_ENTRY(state) list;
	bool exclude;
	bool heard; /* since the last general query */
	u32 count;
	u64 expires; /* in exclude mode */
	struct in6_addr *source;
	u64 *source_expires; /* in include mode */

	/* On a shared link. The sources there are the included ones, in either mode. */
	u64 ask_again_at; /* or 0 */
	u64 igmpv1_until;
};

struct source_limit {
	u32 most;
	bool met;
};

void state_free(void *data);

void state_apply(struct state *state, const struct record *record, u64 expires,
		 struct source_limit *limit);
/* On a shared link a record only adds to the filter. */
void state_widen(struct state *state, const struct record *record, u64 expires,
		 struct source_limit *limit);
/* What the record gives up expires at @soon. Returns whether that is sooner for any of it. */
bool state_doubt(struct state *state, const struct record *record, u64 soon);

void state_list_source(struct state *state, const struct in6_addr *source, u64 expires);
/* Take out the sources that expire by @now. */
void state_prune(struct state *state, u64 now);
/* Let all of it last until @expires. */
void state_renew(struct state *state, u64 expires);

#endif
