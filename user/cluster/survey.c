// SPDX-License-Identifier: GPL-2.0
/* From what LLDP shows the switches to a view. */
#include "cluster/view.h"

/* One port of a machine, by its place in survey->machine. */
struct plug {
	u32 machine;
	u32 port;
};

struct survey {
	bool keep_lost;
	u32 hosts, count;
	const struct machine **machine; /* the hosts, and then the switches */
	struct plug (*peer)[SRM_PORTS_MAX];
};

static void list(struct survey *survey, const struct roster *roster, bool hosts)
{
	for (u32 i = 0; i < roster->count; i++) {
		if (roster->machine[i]->is_host == hosts && roster->machine[i]->id != NO_NODE)
			survey->machine[survey->count++] = roster->machine[i];
	}
}

/* lldpd names a port by its MAC address or, if told to, by its name. */
static bool is_seen(const struct machine *machine, const struct machine_port *port,
		    const struct machine_port *from)
{
	const char *system = from->seen_system;
	size_t length = strlen(machine->name);

	if (strcasecmp(from->seen_port, port->mac) == 0)
		return true;
	return strcmp(from->seen_port, port->name) == 0 &&
	       strncasecmp(system, machine->name, length) == 0 &&
	       (!system[length] || system[length] == '.');
}

/* A host that has gone quiet stays where it was, so that the fabric outlives it. */
static struct plug find_peer(const struct survey *survey, struct plug from)
{
	const struct machine_port *own = &survey->machine[from.machine]->port[from.port];
	u32 end = own->lost && !survey->keep_lost ? survey->hosts : survey->count;

	for (struct plug plug = {}; own->seen_port && plug.machine < end; plug.machine++) {
		const struct machine *machine = survey->machine[plug.machine];

		for (plug.port = 0; plug.machine != from.machine && plug.port < machine->ports;
		     plug.port++) {
			if (is_seen(machine, &machine->port[plug.port], own))
				return plug;
		}
	}
	return (struct plug){ NO_NODE };
}

static void connect_ports(const struct survey *survey, bool lost)
{
	for (struct plug near = { survey->hosts }; near.machine < survey->count; near.machine++) {
		const struct machine *machine = survey->machine[near.machine];

		for (near.port = 0; near.port < machine->ports; near.port++) {
			struct plug *own = &survey->peer[near.machine][near.port], far;

			if (machine->port[near.port].lost != lost || own->machine != NO_NODE)
				continue;
			far = find_peer(survey, near);
			if (far.machine == NO_NODE ||
			    survey->peer[far.machine][far.port].machine != NO_NODE)
				continue;
			*own = far;
			survey->peer[far.machine][far.port] = near;
		}
	}
}

/* Returns NO_NODE if a host has no cable. */
static u32 count_free_ports(const struct survey *survey, u32 *ports)
{
	u32 count = 0;

	for (u32 i = 0; i < survey->count; i++) {
		for (u32 port = 0; port < survey->machine[i]->ports; port++) {
			bool is_free = survey->peer[i][port].machine == NO_NODE;

			if (is_free && i < survey->hosts)
				return NO_NODE;
			count += is_free;
			*ports += 1 + is_free;
		}
	}
	return count;
}

/* A made-up host stands at each free port, so that a port's number never depends on the others. */
static struct topo *wire(const struct survey *survey, u32 spares, u32 ports)
{
	struct topo *topo = xcalloc(1, sizeof(*topo));
	u32 spare = survey->hosts;

	*topo = (struct topo){ .spec = xasprintf("cabling from LLDP"),
			       .hosts = survey->hosts + spares,
			       .nodes = survey->count + spares,
			       .port = xcalloc(ports, sizeof(*topo->port)) };
	topo->name = xcalloc(topo->nodes, sizeof(*topo->name));
	topo->first_port = xcalloc(topo->nodes + 1, sizeof(*topo->first_port));
	for (u32 node = 0; node < topo->nodes; node++)
		topo->first_port[node + 1] =
			topo->first_port[node] +
			(node < topo->hosts ? 1 : survey->machine[node - spares]->ports);
	for (u32 i = 0; i < survey->count; i++) {
		u32 node = i < survey->hosts ? i : i + spares;

		topo->name[node] = xasprintf("%s", survey->machine[i]->name);
		for (u32 port = 0; port < survey->machine[i]->ports; port++) {
			struct plug far = survey->peer[i][port];

			if (far.machine == NO_NODE) {
				topo->name[spare] = xasprintf("_free%u", spare - survey->hosts);
				topo->port[spare] = (struct topo_port){ node, port };
				far = (struct plug){ spare++ };
			} else if (far.machine >= survey->hosts) {
				far.machine += spares;
			}
			topo->port[topo->first_port[node] + port] =
				(struct topo_port){ far.machine, far.port };
		}
	}
	return topo;
}

static struct topo *make_topo(struct survey *survey)
{
	u32 spares, ports = 0;
	struct error err;
	struct topo *topo;

	survey->peer = xcalloc(survey->count, sizeof(*survey->peer));
	memset(survey->peer, 0xff, survey->count * sizeof(*survey->peer));
	/* Links that are seen now come first, so that a host that has moved is at its new port. */
	connect_ports(survey, false);
	connect_ports(survey, true);
	spares = count_free_ports(survey, &ports);
	topo = spares == NO_NODE ? NULL : wire(survey, spares, ports);
	free(survey->peer);
	if (!topo || !topo_finish(topo, &err))
		return topo;
	topo_free(topo);
	return NULL;
}

struct view *view_cabled(const struct roster *roster, bool keep_lost)
{
	struct survey survey = { keep_lost };
	struct topo *topo = NULL;

	survey.machine = xcalloc(roster->count, sizeof(struct machine *));
	list(&survey, roster, true);
	survey.hosts = survey.count;
	list(&survey, roster, false);
	if (survey.hosts && survey.count > survey.hosts)
		topo = make_topo(&survey);
	free(survey.machine);
	return topo ? view_finish(topo, roster) : NULL;
}
