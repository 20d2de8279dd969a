// SPDX-License-Identifier: GPL-2.0
/* From the enrolled machines, and what LLDP shows their switches, to a view. */
#include <arpa/inet.h>

#include "cluster/model.h"
#include "topo/roster.h"

struct survey {
	json_t *machines, *cabling;
	u32 hosts, count;
	const char **name; /* the hosts, and then the switches */
};

/* One port of a machine, by its place in survey->name. */
struct plug {
	u32 machine;
	u32 port;
};

static json_t *machine(const struct survey *survey, u32 index)
{
	return json_object_get(survey->machines, survey->name[index]);
}

static json_t *ports_of(const struct survey *survey, u32 index)
{
	return json_object_get(machine(survey, index), "ports");
}

static int compare_names(const void *a, const void *b)
{
	return strverscmp(*(char *const *)a, *(char *const *)b);
}

static void list(struct survey *survey, const char *role)
{
	u32 first = survey->count;
	const char *name;
	json_t *record;

	json_object_foreach(survey->machines, name, record) {
		if (strcmp(text_at(record, "role"), role) == 0 &&
		    json_array_size(json_object_get(record, "ports")))
			survey->name[survey->count++] = name;
	}
	qsort(survey->name + first, survey->count - first, sizeof(*survey->name), compare_names);
}

static json_t *new_view(const struct survey *survey, bool routed, u32 hosts, json_t *nodes)
{
	u64 link = SRM_HEADER_MAX + 0x10000, packet = 0, room;

	for (u32 i = 0; i < (routed ? survey->hosts : survey->count); i++) {
		link = MIN(link, number_at(machine(survey, i), "link_mtu"));
		packet = MAX(packet, number_at(machine(survey, i), "mtu"));
	}
	room = link - MIN(link, packet);
	room -= MIN(room, SRM_OUTER_LEN);
	return json_pack("{si sb si si so}", "version", RECORD_VERSION, "routed", routed, "hosts",
			 hosts, "header_room", (int)MIN(room, SRM_HEADER_MAX), "nodes", nodes);
}

static json_t *new_node(const char *name, const json_t *machine)
{
	return json_pack("{ss sO* s[]}", "name", name, "address",
			 json_object_get(machine, "address"), "ports");
}

static void add_port(json_t *node, u32 peer, u32 peer_port)
{
	json_array_append_new(json_object_get(node, "ports"), json_pack("[ii]", peer, peer_port));
}

static json_t *routed_view(const struct survey *survey)
{
	struct roster_host *roster = xcalloc(survey->hosts, sizeof(*roster));
	struct error err;
	struct topo *topo;
	json_t *nodes;

	for (u32 i = 0; i < survey->hosts; i++) {
		const json_t *host = machine(survey, i);

		roster[i] = (struct roster_host){
			survey->name[i], {}, text_at(host, "zone"), text_at(host, "rack")
		};
		inet_pton(AF_INET, text_at(host, "address"), &roster[i].ipv4);
	}
	topo = topo_from_roster(roster, survey->hosts, &err);
	free(roster);
	if (!topo)
		return NULL;
	nodes = json_array();
	for (u32 n = 0; n < topo->nodes; n++) {
		json_t *node = new_node(topo->name[n], n < topo->hosts ? machine(survey, n) : NULL);

		for (u32 port = 0; port < topo_degree(topo, n); port++)
			add_port(node, topo_port(topo, n, port)->peer,
				 topo_port(topo, n, port)->peer_port);
		if (n < topo->hosts)
			json_object_set_new(
				node, "place",
				json_pack("[ii]", topo->place[n].rack, topo->place[n].pod));
		json_array_append_new(nodes, node);
	}
	topo_free(topo);
	return new_view(survey, true, survey->hosts, nodes);
}

/* lldpd names a port by its MAC address or, if told to, by its name. */
static bool is_seen(const struct survey *survey, struct plug plug, const json_t *sight)
{
	const json_t *port = json_array_get(ports_of(survey, plug.machine), plug.port);
	const char *system = text_at(sight, "system"), *name = survey->name[plug.machine];
	size_t length = strlen(name);

	if (strcasecmp(text_at(sight, "port"), text_at(port, "mac")) == 0)
		return true;
	return strcmp(text_at(sight, "port"), text_at(port, "name")) == 0 &&
	       strncasecmp(system, name, length) == 0 && (!system[length] || system[length] == '.');
}

/* A host that has gone quiet stays where it was, so that the fabric outlives it. */
static struct plug find_peer(const struct survey *survey, struct plug from)
{
	const json_t *own = json_array_get(ports_of(survey, from.machine), from.port);
	const json_t *record = json_object_get(survey->cabling, survey->name[from.machine]);
	const json_t *sight =
		json_object_get(json_object_get(record, "ports"), text_at(own, "name"));
	u32 end = !sight ? 0 : flag_at(sight, "lost") ? survey->hosts : survey->count;

	for (struct plug plug = {}; plug.machine < end; plug.machine++) {
		size_t ports = json_array_size(ports_of(survey, plug.machine));

		for (plug.port = 0; plug.machine != from.machine && plug.port < ports;
		     plug.port++) {
			if (is_seen(survey, plug, sight))
				return plug;
		}
	}
	return (struct plug){ NO_NODE };
}

static bool is_lost(const struct survey *survey, struct plug plug)
{
	const json_t *own = json_array_get(ports_of(survey, plug.machine), plug.port);
	const json_t *record = json_object_get(survey->cabling, survey->name[plug.machine]);

	return flag_at(json_object_get(json_object_get(record, "ports"), text_at(own, "name")),
		       "lost");
}

/* Links that are seen now come first, so that a host that has moved is at its new port. */
static void connect_ports(const struct survey *survey, struct plug (*peer)[SRM_PORTS_MAX],
			  bool lost)
{
	for (struct plug near = { survey->hosts }; near.machine < survey->count; near.machine++) {
		size_t ports = MIN(json_array_size(ports_of(survey, near.machine)), SRM_PORTS_MAX);

		for (near.port = 0; near.port < ports; near.port++) {
			struct plug far = find_peer(survey, near);

			if (far.machine == NO_NODE || far.port >= SRM_PORTS_MAX ||
			    is_lost(survey, near) != lost ||
			    peer[near.machine][near.port].machine != NO_NODE ||
			    peer[far.machine][far.port].machine != NO_NODE)
				continue;
			peer[near.machine][near.port] = far;
			peer[far.machine][far.port] = near;
		}
	}
}

static u32 ports_in_use(const struct survey *survey, u32 index)
{
	return index < survey->hosts ? 1 :
				       MIN(json_array_size(ports_of(survey, index)), SRM_PORTS_MAX);
}

/* A made-up host stands at each free port, so that a port's number never depends on the others. */
static json_t *cabled_view(const struct survey *survey, struct plug (*peer)[SRM_PORTS_MAX])
{
	json_t *nodes = json_array(), *spares = json_array(), *switches = json_array();
	u32 free_ports = 0;

	for (u32 i = survey->hosts; i < survey->count; i++) {
		for (u32 port = 0; port < ports_in_use(survey, i); port++)
			free_ports += peer[i][port].machine == NO_NODE;
	}
	for (u32 i = 0; i < survey->count; i++) {
		json_t *node = new_node(survey->name[i], machine(survey, i));

		for (u32 port = 0; port < ports_in_use(survey, i); port++) {
			struct plug far = peer[i][port];
			char name[32];

			if (far.machine != NO_NODE) {
				add_port(node,
					 far.machine +
						 (far.machine < survey->hosts ? 0 : free_ports),
					 far.port);
			} else if (i >= survey->hosts) {
				add_port(node, survey->hosts + json_array_size(spares), 0);
				snprintf(name, sizeof(name), "_free%zu", json_array_size(spares));
				json_array_append_new(spares, new_node(name, NULL));
				add_port(json_array_get(spares, json_array_size(spares) - 1),
					 i + free_ports, port);
			}
		}
		json_array_append_new(i < survey->hosts ? nodes : switches, node);
	}
	json_array_extend(nodes, spares);
	json_array_extend(nodes, switches);
	json_decref(spares);
	json_decref(switches);
	return new_view(survey, false, survey->hosts + free_ports, nodes);
}

static json_t *switched_view(const struct survey *survey)
{
	struct plug(*peer)[SRM_PORTS_MAX] = xcalloc(survey->count, sizeof(*peer));
	struct view *trial;
	struct error err;
	json_t *record;

	memset(peer, 0xff, survey->count * sizeof(*peer));
	connect_ports(survey, peer, false);
	connect_ports(survey, peer, true);
	record = cabled_view(survey, peer);
	free(peer);
	trial = view_new(0, record, &err);
	if (trial) {
		view_free(trial);
		return record;
	}
	json_decref(record);
	return NULL;
}

json_t *view_survey(json_t *machines, json_t *cabling)
{
	struct survey survey = { machines, cabling };
	json_t *record = NULL;

	survey.name = xcalloc(json_object_size(machines), sizeof(*survey.name));
	list(&survey, "host");
	survey.hosts = survey.count;
	list(&survey, "switch");
	if (survey.hosts && survey.count > survey.hosts)
		record = switched_view(&survey);
	if (survey.hosts && !record)
		record = routed_view(&survey);
	free(survey.name);
	return record;
}
