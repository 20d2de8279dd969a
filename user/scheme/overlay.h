/* SPDX-License-Identifier: GPL-2.0 */
/* What the parts of the overlay's encoder share. The format is in bpf/decide/overlay.h. */
#ifndef SRMCAST_SCHEME_OVERLAY_H
#define SRMCAST_SCHEME_OVERLAY_H

#include "scheme/scheme.h"

/* The source's, 20 for TOPO_NODES_MAX members at degree 2, and an empty one below. */
#define OVERLAY_LEVELS 22

/*
 * How many hosts of each rack are on each level of the tree. That alone fixes how many copies
 * must enter a rack or a pod from outside: those on a level that its own hosts on the level above
 * cannot serve. So levels are chosen first, and parents after.
 */
struct levels {
	u32 degree;
	u32 depth;
	u32 racks, pods;
	const u32 *pod;		      /* by rack, ascending */
	int (*count)[OVERLAY_LEVELS]; /* a row for each rack, then each pod, then one for all */
	long crossings;		      /* into racks, plus into pods, plus LEVELS_ORPHAN's */
};

/* What a host for which the whole level above has no room adds to the crossings. */
#define LEVELS_ORPHAN (1L << 24)

/* One copy enters each rack and each pod but the source's. */
static inline bool levels_are_ideal(const struct levels *levels)
{
	return levels->crossings == (long)levels->racks + (long)levels->pods - 2;
}

/* The least depth of a tree of this degree with @members below its root. */
u32 overlay_depth(u32 members, u32 degree);

/* Empty levels with the shape of @like, in the encoder's scratch. */
struct levels levels_new(struct encoder *encoder, const struct levels *like);

/* Add a host, or with a @count of -1 take one. Returns the change in crossings. */
long levels_add(struct levels *levels, u32 rack, u32 level, int count);

/* Add a host on the level where it costs least. */
void levels_join(struct levels *levels, u32 rack);

/* Move and swap hosts between levels for as long as that saves crossings. */
void levels_polish(struct levels *levels);

/* Levels with no orphan for @members[rack] members in each rack. */
struct levels levels_choose(struct encoder *encoder, const struct levels *like, const u32 *members,
			    u32 source_rack);

enum overlay_scope {
	SCOPE_RACK,
	SCOPE_POD,
	SCOPE_ALL,
	SCOPE_COUNT
};

/* The source, on level 0, or a member. */
struct overlay_host {
	u32 id;
	u32 scope[SCOPE_COUNT]; /* the numbers of its rack and its pod, and 0 */
	struct overlay_host *parent, *old_parent;
	struct overlay_host *child, *sibling; /* in the order in which copies are sent */
	u32 degree;			      /* the most children that it may have */
	u32 children;
	u32 claims;	     /* old children that may yet come back */
	u8 level, old_level; /* the old one is 0 for a host that joins */
	u8 height;
};

/*
 * Change levels until each has the relays for the next, though some hosts have a degree of 0. If all
 * relays together are too few, the first level gets the rest. @host is in order of pod and rack.
 */
void overlay_demote(struct overlay_host *host, u32 count, u32 depth);

/* Give each host but the source a parent on the level above. @host is in order of pod and rack. */
void overlay_link(struct encoder *encoder, struct overlay_host *host, u32 count);

/* The source, with the members below it at the least depth. In the encoder's scratch. */
const struct overlay_host *overlay_tree(struct encoder *encoder);

#endif
