// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>

#include "cluster/model.h"

static void read_node(struct view *view, u32 node, const json_t *record, u32 *ports)
{
	const json_t *place = json_object_get(record, "place");
	struct topo *topo = view->topo;
	json_t *port;
	size_t i;

	topo->name[node] = xasprintf("%s", text_at(record, "name"));
	inet_pton(AF_INET, text_at(record, "address"), &view->address[node]);
	if (topo->place && node < topo->hosts)
		topo->place[node] =
			(struct topo_place){ json_integer_value(json_array_get(place, 0)),
					     json_integer_value(json_array_get(place, 1)) };
	json_array_foreach(json_object_get(record, "ports"), i, port) {
		APPEND(topo->port, *ports,
		       (struct topo_port){ json_integer_value(json_array_get(port, 0)),
					   json_integer_value(json_array_get(port, 1)) });
	}
	topo->first_port[node + 1] = *ports;
}

static int read_graph(struct view *view, struct error *err)
{
	const json_t *nodes = json_object_get(view->record, "nodes");
	struct topo *topo = view->topo;
	u32 ports = 0;

	topo->routed = flag_at(view->record, "routed");
	topo->spec = xasprintf(topo->routed ? "hosts on an IP network" : "cabling from LLDP");
	topo->nodes = json_array_size(nodes);
	topo->hosts = MIN(number_at(view->record, "hosts"), topo->nodes);
	topo->name = xcalloc(topo->nodes, sizeof(*topo->name));
	topo->first_port = xcalloc(topo->nodes + 1, sizeof(*topo->first_port));
	topo->place = topo->routed ? xcalloc(topo->hosts, sizeof(*topo->place)) : NULL;
	view->address = xcalloc(topo->nodes, sizeof(*view->address));
	for (u32 node = 0; node < topo->nodes; node++)
		read_node(view, node, json_array_get(nodes, node), &ports);
	/* Plans move from view to view with their hosts' port numbers unchanged. */
	for (u32 host = 0; host < topo->hosts; host++) {
		if (topo_degree(topo, host) != 1)
			return fail(err, "a host of the view does not have one uplink");
	}
	return topo_finish(topo, err);
}

struct view *view_new(u64 serial, json_t *record, struct error *err)
{
	struct view *view = xcalloc(1, sizeof(*view));

	*view = (struct view){ serial, 0, json_incref(record), xcalloc(1, sizeof(*view->topo)) };
	view->header_room = number_at(record, "header_room");
	if (read_graph(view, err) ||
	    planning_init(&view->planning, view->topo, TABLE_SIZE_DEFAULT, err)) {
		view_free(view);
		return NULL;
	}
	view->real = *view->topo;
	while (view->real.hosts > 1 && !view_is_machine(view, view->real.hosts - 1))
		view->real.hosts--;
	return view;
}

void view_free(struct view *view)
{
	planning_free(&view->planning);
	topo_free(view->topo);
	json_decref(view->record);
	free(view->address);
	free(view);
}

struct hosts view_hosts(const struct view *view, const json_t *names)
{
	struct hosts hosts = {};
	json_t *name;
	size_t i;

	json_array_foreach(names, i, name) {
		u32 host = topo_find(view->topo, json_string_value(name) ?: "");

		if (host < view->real.hosts)
			APPEND(hosts.id, hosts.count, host);
	}
	hosts_sort(&hosts);
	return hosts;
}

/* By insertion, which keeps each host's own in their order. */
void relays_sort(struct plan_copy *copy)
{
	for (u32 i = 1; i < copy->relays; i++) {
		struct plan_relay relay = copy->relay[i];
		u32 at = i;

		for (; at && copy->relay[at - 1].host > relay.host; at--)
			copy->relay[at] = copy->relay[at - 1];
		copy->relay[at] = relay;
	}
}

static u32 renumber(const struct view *from, u32 node, const struct view *to)
{
	return node == NO_NODE ? NO_NODE : topo_find(to->topo, from->topo->name[node]);
}

static struct plan_copy translate_copy(const struct view *from, const struct plan_copy *old,
				       const struct view *to)
{
	struct plan_copy copy = *old;

	copy.to = renumber(from, old->to, to);
	copy.header = xmemdup(old->header, old->length);
	copy.entry = NULL;
	copy.relay = NULL;
	copy.entries = copy.relays = 0;
	for (u32 i = 0; i < old->entries; i++) {
		struct plan_entry entry = { renumber(from, old->entry[i].node, to),
					    old->entry[i].ports };

		if (entry.node != NO_NODE)
			APPEND(copy.entry, copy.entries, entry);
	}
	for (u32 i = 0; i < old->relays; i++) {
		struct plan_relay relay = { renumber(from, old->relay[i].host, to),
					    renumber(from, old->relay[i].to, to) };

		if (relay.host < to->topo->hosts && relay.to < to->topo->hosts)
			APPEND(copy.relay, copy.relays, relay);
	}
	if (copy.entries)
		qsort(copy.entry, copy.entries, sizeof(*copy.entry), compare_u32);
	relays_sort(&copy);
	return copy;
}

struct plan view_translate(const struct view *from, const struct plan *plan, const struct view *to)
{
	struct plan new = { .source = renumber(from, plan->source, to), .scheme = plan->scheme };

	for_each_item(old, plan->copy, plan->copies) {
		if (old->to == NO_NODE || renumber(from, old->to, to) < to->topo->hosts)
			APPEND(new.copy, new.copies, translate_copy(from, old, to));
	}
	return new;
}
