/* SPDX-License-Identifier: GPL-2.0 */
/* A group, as it is stored. */
#ifndef SRMCAST_CORE_GROUP_H
#define SRMCAST_CORE_GROUP_H

#include "scheme/encoding.h"
#include "scheme/plan.h"
#include "util/group_id.h"

/* Stored by value: append only. */
enum sender_flag {
	SENDER_LAZY = 1 << 0,	   /* its entries are still those for earlier members */
	SENDER_SHARED = 1 << 1,	   /* it uses another group's tree */
	SENDER_UNTIDY = 1 << 2,	   /* a plan made afresh may be better */
	SENDER_YIELDED = 1 << 3,   /* it gave up its scheme to relieve a link or a table */
	SENDER_FALLBACK = 1 << 4,  /* its scheme was not possible */
	SENDER_DETOUR = 1 << 5,	   /* it was planned while some link was dead */
	SENDER_CUT_OFF = 1 << 6,   /* from some members */
	SENDER_SUSPECT = 1 << 7,   /* a link has changed that it may use, or need */
	SENDER_RETURNING = 1 << 8, /* a link has come back since its detour */
};

/* A source with a plan. That stays packed, as it then takes a fifth of the memory. */
struct sender {
	u32 host;
	u32 flags;
	u32 size;
	u32 tree_id; /* not stored: the plan's first, or 0 */
	u8 *packed;
	u64 footprint;		   /* not stored: see link_footprint() */
	struct activity *activity; /* not stored: the daemon's, or NULL */
};

/* A member that does not want every source. */
struct member_filter {
	u32 host;
	bool exclude;
	u32 count;
	struct in6_addr *source;
};

struct group {
	struct group_id id; /* first: it is the key */
	bool learned;	    /* from IGMP and MLD; then any host may send */
	u8 queued;	    /* not stored: a bit for each of the daemon's chores */
	struct hosts members;
	struct hosts sources; /* none: the members may send */
	struct encoding encoding;
	u32 senders;
	u32 filters;
	struct sender *sender;	      /* in order of host */
	struct member_filter *filter; /* the same */
	u64 joined_at;		      /* not stored: when a member was last learned */
};

/* Those that have a plan at all times: none, if the group is learned. */
static inline const struct hosts *group_senders(const struct group *group)
{
	return group->sources.count || group->learned ? &group->sources : &group->members;
}

/* A new group like @group, but without its senders. */
struct group *group_copy(const struct group *group);
void group_free(struct group *group);

/* NULL if there is none, or no group. */
struct sender *group_sender(const struct group *group, u32 host);
/* With no plan yet. Both move the group's other senders. */
struct sender *group_add_sender(struct group *group, u32 host);
void group_remove_sender(struct group *group, struct sender *sender);

/* NULL if the host wants every source. */
const struct member_filter *group_filter(const struct group *group, u32 host);
/* Keep a copy of @filter. One that lists no source is dropped. */
void group_set_filter(struct group *group, const struct member_filter *filter);

/* For tsearch(), of anything that starts with a struct group_id. */
int group_compare(const void *a, const void *b);

#endif
