// SPDX-License-Identifier: GPL-2.0
#include "lab/endpoints.h"

#include "api/endpoint_json.h"

static struct endpoint_list *draft_of(struct lab_endpoints *endpoints, u32 host)
{
	u32 hosts = endpoints->topo->hosts;

	if (!endpoints->draft) {
		endpoints->draft = xmemdup(endpoints->list, hosts * sizeof(*endpoints->list));
		for_each_item(list, endpoints->draft, hosts)
			list->endpoint =
				xmemdup(list->endpoint, list->count * sizeof(struct endpoint));
	}
	return &endpoints->draft[host];
}

static int add(struct lab_endpoints *endpoints, struct edge *edge, u32 host,
	       struct endpoint endpoint, struct error *err)
{
	struct endpoint_list *list = draft_of(endpoints, host);
	u32 total = 0;

	for_each_item(each, endpoints->draft, endpoints->topo->hosts)
		total += each->count;
	if (total >= LAB_ENDPOINTS_MAX)
		return fail(err, "a lab has at most %d endpoints; delete one", LAB_ENDPOINTS_MAX);
	if (endpoint_admit(&endpoint, endpoints->topo->name[host], list->endpoint, list->count,
			   err) ||
	    edge_check_endpoint(edge, host, &endpoint, err))
		return -1;
	list->endpoint = xreallocarray(list->endpoint, list->count + 1, sizeof(endpoint));
	list->endpoint[list->count++] = endpoint;
	qsort(list->endpoint, list->count, sizeof(endpoint), endpoint_compare);
	return 0;
}

static int delete (struct lab_endpoints *endpoints, u32 host, const struct endpoint *key,
		   struct error *err)
{
	struct endpoint_list *list = draft_of(endpoints, host);
	struct endpoint *found = endpoint_find(list->endpoint, list->count, key);

	if (!found)
		return fail(err, "%s %s of %s is no endpoint; see endpoint show",
			    endpoint_kind_name(key->kind), key->name, endpoints->topo->name[host]);
	memmove(found, found + 1, (list->endpoint + --list->count - found) * sizeof(*found));
	return 0;
}

int lab_endpoints_change(struct lab_endpoints *endpoints, struct edge *edge,
			 const struct endpoint_command *command, struct error *err)
{
	u32 host = command->host ? topo_find(endpoints->topo, command->host) : NO_NODE;

	if (!command->host)
		return fail_usage(err, "a lab has many hosts; say which with host NAME");
	if (host == NO_NODE)
		return fail(err, "unknown host \"%s\"; see node show", command->host);
	if (!topo_is_host(endpoints->topo, host))
		return fail(err, "%s is a switch; add the endpoint on a host", command->host);
	if (command->verb == ENDPOINT_ADD)
		return add(endpoints, edge, host, command->endpoint, err);
	return delete (endpoints, host, &command->endpoint, err);
}

void lab_endpoints_adopt(struct lab_endpoints *endpoints)
{
	endpoint_lists_free(endpoints->list, endpoints->topo->hosts);
	endpoints->list = endpoints->draft;
	endpoints->draft = NULL;
	endpoints->draft_is_saved = false;
}

void lab_endpoints_abandon(struct lab_endpoints *endpoints)
{
	endpoint_lists_free(endpoints->draft, endpoints->topo->hosts);
	endpoints->draft = NULL;
	endpoints->draft_is_saved = false;
}

json_t *lab_endpoints_report(const struct lab_endpoints *endpoints, const struct edge *edge)
{
	json_t *rows = json_array();

	for (u32 host = 0; host < endpoints->topo->hosts; host++) {
		const struct endpoint_list *list = &endpoints->list[host];

		for_each_item(endpoint, list->endpoint, list->count) {
			struct endpoint_state state = {};

			if (edge)
				state = edge_endpoint_state(edge, host, endpoint);
			json_array_append_new(rows, endpoint_row(endpoints->topo->name[host],
								 endpoint, edge ? &state : NULL));
		}
	}
	return rows;
}
