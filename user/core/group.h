/* SPDX-License-Identifier: GPL-2.0 */
/* A group: its definition, who has joined it, and its local senders. */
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
	SENDER_STALE = 1 << 9,	   /* it was planned for other members, or other relays */
	SENDER_AFRESH = 1 << 10,   /* its next plan owes nothing to this one */
	SENDER_UNWANTED = 1 << 11, /* it is to be removed from its learned group */

	/* Never stored. */
	SENDER_UNCOUNTED = 1 << 30, /* the tables do not count its entries just now */
	SENDER_FOREIGN =
		1 << 29, /* of its plan, made on an earlier fabric, only tree ids are kept */
};

#define SENDER_SAVED_FLAGS 0xffff

/* A source with a plan. That stays packed, as it then takes a fifth of the memory. */
struct sender {
	u32 host;
	u32 flags;
	u32 size;
	u32 tree_id; /* not stored: the plan's first, or 0 */
	u8 *packed;
	u64 footprint;		   /* not stored: see link_footprint() */
	struct activity *activity; /* not stored; or NULL */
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

	/* The definition. */
	bool learned : 1;     /* from IGMP and MLD; then any host may send */
	bool kept : 1;	      /* a learned one that lasts with no member, for its encoding */
	bool has_sources : 1; /* it names some, even if none of them is in the fabric now */
	bool folded : 1;      /* not stored, and nor is the next: see rollout_fold() */
	bool swapped : 1;
	u16 queued; /* not stored: a bit for each enum task */
	struct hosts members;
	struct hosts sources; /* none: the members may send */
	struct encoding encoding;

	u32 senders;
	u32 filters;
	struct sender *sender;	      /* in order of host */
	struct member_filter *filter; /* the same; of those who have joined */

	/* Not stored. */
	struct hosts *joined; /* unless it is learned: who would be its members; or NULL */
	struct rollout *rollout;
	u64 joined_at; /* when a member was last learned */
};

struct saved_group {
	const struct group_id *id;
	const struct group *group; /* NULL deletes it */
};

/* Those that have a plan at all times: none, if the group is learned. */
static inline const struct hosts *group_senders(const struct group *group)
{
	return group->sources.count || group->has_sources || group->learned ? &group->sources :
									      &group->members;
}

/* Those, or the local senders of a learned group; to be freed. */
struct hosts group_sources(const struct group *group);

/* The hosts whose applications have joined. */
const struct hosts *group_joined(const struct group *group);
void group_forget_joined(struct group *group);

/* New groups that are only definitions. */
struct group *group_definition(const struct group *group);
struct group *group_new_learned(const struct group_id *id, struct encoding encoding);
void group_free(struct group *group);

/* NULL if there is none, or no group. */
struct sender *group_sender(const struct group *group, u32 host);
/* Both move the group's other senders, and neither makes or frees a plan. */
struct sender *group_add_sender(struct group *group, u32 host);
void group_remove_sender(struct group *group, struct sender *sender);

/* NULL if the host wants every source. */
const struct member_filter *group_filter(const struct group *group, u32 host);
/* Keep a copy of @filter. One that lists no source is dropped. */
void group_set_filter(struct group *group, const struct member_filter *filter);

/* For tsearch(), of anything that starts with a struct group_id. */
int group_compare(const void *a, const void *b);

#endif
