/* SPDX-License-Identifier: GPL-2.0 */
/* What a fabric must not forget: its graph, its options, its endpoints, its groups and their plans. */
#ifndef SRMCAST_LAB_STORE_H
#define SRMCAST_LAB_STORE_H

#include "scheme/fabric.h"
#include "edge/endpoint.h"
#include "core/group.h"

struct store;

/* A store appears whole or not at all. @options are those of `lab up`, as words. */
int store_create(const char *name, const struct fabric *fabric, const char *options,
		 struct error *err);
void store_delete(const char *name);

struct store *store_open(const char *name, struct error *err);
void store_close(struct store *store);
/* Fail, because what was loaded makes no sense. */
int store_reject(const struct store *store, struct error *err);

/* What these return is the caller's to free. */
struct topo *store_load_topo(struct store *store, struct error *err);
struct fabric *store_load_fabric(struct store *store, const struct topo *topo, struct error *err);
char *store_load_options(struct store *store, struct error *err);

int store_save_options(struct store *store, const char *options, struct error *err);

/* Hand every group over to @take, which keeps or frees it even if it fails. */
int store_load_groups(struct store *store, const struct topo *topo,
		      int (*take)(void *data, struct group *group, struct error *err), void *data,
		      struct error *err);

/* All or none. Unless @durable, it waits for no disk: it outlasts the process, but maybe not the machine. */
int store_save_groups(struct store *store, const struct saved_group *change, size_t count,
		      bool durable, struct error *err);

/* A host's, in the order of endpoint_compare(). */
struct endpoint_list {
	u32 count;
	struct endpoint *endpoint;
};

/* An array by host, for endpoint_lists_free(). */
struct endpoint_list *store_load_endpoints(struct store *store, const struct topo *topo,
					   struct error *err);
void endpoint_lists_free(struct endpoint_list *lists, u32 hosts);

struct saved_endpoints {
	u32 hosts;
	const struct endpoint_list *before, *after; /* by host */
};

/* A durable store_save_groups() that changes the endpoints too. */
int store_save_all(struct store *store, const struct saved_group *change, size_t count,
		   const struct saved_endpoints *endpoints, struct error *err);

#endif
