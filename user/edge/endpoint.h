/* SPDX-License-Identifier: GPL-2.0 */
/* An endpoint as the operator gave it: a container, a VM, or all those on a bridge. */
#ifndef SRMCAST_EDGE_ENDPOINT_H
#define SRMCAST_EDGE_ENDPOINT_H

#include "topo/topo.h"
#include "util/prefix.h"

enum endpoint_kind {
	ENDPOINT_DEV,
	ENDPOINT_NETNS,
	ENDPOINT_BRIDGE,
	ENDPOINT_KINDS
};

/* It holds no pointer, so it is copied by assignment. Kind and name are its key on its host. */
struct endpoint {
	enum endpoint_kind kind;
	char name[TOPO_NAME_MAX + 1];
	u32 slot; /* from 1, and no two of a host's share one; it names a namespace's veth */
	u32 tenant;
	bool broadcast;
	struct prefix address, address6; /* of a namespace's interface */
};

/* As commands, reports and stores have it: dev, netns or bridge. */
const char *endpoint_kind_name(enum endpoint_kind kind);
/* Set the kind and the name. Returns false if either is none. */
bool endpoint_set_key(struct endpoint *endpoint, const char *kind, const char *name);

/* The one in @list with the kind and the name of @key, or NULL. */
struct endpoint *endpoint_find(const struct endpoint *list, u32 count, const struct endpoint *key);
/* For qsort(): by the name of the kind, and then by name. */
int endpoint_compare(const void *left, const void *right);
bool endpoint_equal(const struct endpoint *a, const struct endpoint *b);

/* Give a new endpoint of @host its slot. Fails if it is in @list, or if that is full. */
int endpoint_admit(struct endpoint *endpoint, const char *host, const struct endpoint *list,
		   u32 count, struct error *err);

#endif
