// SPDX-License-Identifier: GPL-2.0
#include "edge/endpoint.h"

#include <net/if.h>

#include "srmcast/maps.h"

const char *endpoint_kind_name(enum endpoint_kind kind)
{
	static const char *const names[ENDPOINT_KINDS] = { "dev", "netns", "bridge" };

	return names[kind];
}

bool endpoint_set_key(struct endpoint *endpoint, const char *kind, const char *name)
{
	for (enum endpoint_kind each = 0; each < ENDPOINT_KINDS; each++) {
		size_t size = each == ENDPOINT_NETNS ? sizeof(endpoint->name) : IFNAMSIZ;

		if (strcmp(kind, endpoint_kind_name(each)) != 0 || strlen(name) >= size ||
		    !topo_name_is_valid(name))
			continue;
		endpoint->kind = each;
		snprintf(endpoint->name, sizeof(endpoint->name), "%s", name);
		return true;
	}
	return false;
}

struct endpoint *endpoint_find(const struct endpoint *list, u32 count, const struct endpoint *key)
{
	for_each_item(endpoint, list, count) {
		if (endpoint->kind == key->kind && strcmp(endpoint->name, key->name) == 0)
			return (struct endpoint *)endpoint;
	}
	return NULL;
}

int endpoint_compare(const void *left, const void *right)
{
	const struct endpoint *a = left, *b = right;

	return strcmp(endpoint_kind_name(a->kind), endpoint_kind_name(b->kind)) ?:
		       strverscmp(a->name, b->name);
}

bool endpoint_equal(const struct endpoint *a, const struct endpoint *b)
{
	return endpoint_find(a, 1, b) && a->slot == b->slot && a->tenant == b->tenant &&
	       a->broadcast == b->broadcast && prefix_equal(&a->address, &b->address) &&
	       prefix_equal(&a->address6, &b->address6);
}

int endpoint_admit(struct endpoint *endpoint, const char *host, const struct endpoint *list,
		   u32 count, struct error *err)
{
	bool used[SRM_ENDPOINTS_MAX] = {};

	if (endpoint_find(list, count, endpoint))
		return fail(err, "%s %s of %s is an endpoint already; run endpoint del first",
			    endpoint_kind_name(endpoint->kind), endpoint->name, host);
	for_each_item(other, list, count)
		used[other->slot % SRM_ENDPOINTS_MAX] = true;
	for (endpoint->slot = 1; endpoint->slot < SRM_ENDPOINTS_MAX; endpoint->slot++) {
		if (!used[endpoint->slot])
			return 0;
	}
	return fail(err, "a host has at most %d endpoints; delete one", SRM_ENDPOINTS_MAX - 1);
}
