// SPDX-License-Identifier: GPL-2.0
/* From levels to a tree: each host takes a parent in its rack, or else its pod, or else any. */
#include "scheme/overlay.h"

/* Hosts of one level, in order of pod and rack. */
struct run {
	struct overlay_host **first, **end;
};

static bool has_claim(const struct overlay_host *host)
{
	return host->old_parent && host->old_parent->level + 1 == host->level;
}

static void adopt(struct overlay_host *parent, struct overlay_host *child)
{
	child->parent = parent;
	parent->children++;
	if (has_claim(child))
		child->old_parent->claims--;
}

/* Take from the front of @run those in scope @number, and drop those before them. */
static struct run take(struct run *run, enum overlay_scope scope, u32 number)
{
	struct run part;

	while (run->first < run->end && (*run->first)->scope[scope] < number)
		run->first++;
	part.first = run->first;
	while (run->first < run->end && (*run->first)->scope[scope] == number)
		run->first++;
	part.end = run->first;
	return part;
}

/* Old pairs first. The other children go round the parents, to the least loaded. */
static void match(struct run parents, struct run children, enum overlay_scope scope)
{
	bool room = true;

	for (struct overlay_host **at = children.first; at < children.end; at++) {
		struct overlay_host *child = *at, *old = child->old_parent;

		if (!child->parent && has_claim(child) && old->children < old->degree &&
		    old->scope[scope] == child->scope[scope])
			adopt(old, child);
	}
	for (u32 load = 0; room; load++) {
		room = false;
		for (struct overlay_host **at = parents.first; at < parents.end; at++) {
			struct overlay_host *parent = *at;

			while (children.first < children.end && (*children.first)->parent)
				children.first++;
			if (children.first == children.end)
				return;
			if (parent->children < parent->degree &&
			    parent->children + parent->claims <= load)
				adopt(parent, *children.first);
			room |= parent->children < parent->degree;
		}
	}
}

static void link_level(struct run parents, struct run children)
{
	for (enum overlay_scope scope = 0; scope < SCOPE_COUNT; scope++) {
		for (struct run above = parents, below = children; below.first < below.end;) {
			u32 number = (*below.first)->scope[scope];

			match(take(&above, scope, number), take(&below, scope, number), scope);
		}
	}
}

/* The child with the furthest to pass it on gets its copy first. */
static void enlist(struct overlay_host *child)
{
	struct overlay_host *parent = child->parent, **at = &parent->child;

	while (*at && ((*at)->height > child->height ||
		       ((*at)->height == child->height && (*at)->id < child->id)))
		at = &(*at)->sibling;
	child->sibling = *at;
	*at = child;
	parent->height = MAX(parent->height, child->height + 1);
}

void overlay_link(struct encoder *encoder, struct overlay_host *host, u32 count)
{
	struct overlay_host **order =
		encoder_scratch(encoder, count, sizeof(struct overlay_host *));
	struct run level[OVERLAY_LEVELS];
	u32 size[OVERLAY_LEVELS] = {};

	for (u32 i = 0; i < count; i++) {
		size[host[i].level]++;
		if (has_claim(&host[i]))
			host[i].old_parent->claims++;
	}
	for (u32 i = 0, first = 0; i < OVERLAY_LEVELS; first += size[i++])
		level[i] = (struct run){ order + first, order + first };
	for (u32 i = 0; i < count; i++)
		*level[host[i].level].end++ = &host[i];

	for (u32 i = 1; i < OVERLAY_LEVELS; i++)
		link_level(level[i - 1], level[i]);
	for (u32 i = count - 1; i; i--)
		enlist(order[i]);
}
