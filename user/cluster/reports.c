// SPDX-License-Identifier: GPL-2.0
/* What the show commands give. They need no store in reach, once it has been read. */
#include <arpa/inet.h>

#include "api/endpoint_json.h"
#include "api/protocol.h"
#include "cluster/cluster.h"

int require_mirror(const struct cluster *cluster, struct error *err)
{
	const struct error *trouble = &cluster->kv->trouble;

	if (cluster->phase != PHASE_READING && cluster->kv->revision)
		return 0;
	if (cluster->trouble.status)
		return fail(err, "mcastd cannot take this machine over: %s", cluster->trouble.text);
	return fail(err, "mcastd has not read the store yet; try again when that is in reach%s%s",
		    trouble->status ? ": " : "", trouble->status ? trouble->text : "");
}

int require_hosts(const struct cluster *cluster, struct error *err)
{
	if (require_mirror(cluster, err))
		return -1;
	if (!cluster->view->machines.hosts)
		return fail(err, "the cluster has no host yet; enrol one with host add dev");
	return 0;
}

int require_dataplane(const struct cluster *cluster, struct error *err)
{
	if (require_mirror(cluster, err))
		return -1;
	if (cluster->phase != PHASE_FORWARDING)
		return fail(err, "this machine forwards nothing yet; see host show and link show");
	return 0;
}

static const char *state_of(const struct cluster *cluster, const struct machine *machine)
{
	/* What the mirror says of the others may be long out of date. */
	if (cluster->kv->trouble.status)
		return "unknown";
	return machine->leaving ? "leaving" : liveness_name(machine->liveness);
}

static json_t *report_machine(const struct cluster *cluster, const struct machine *machine)
{
	const struct edge *edge = cluster->daemon.edge;
	json_t *row = json_pack("{ss ss sn ss ss? ss? ss sb sb}", "name", machine->name, "role",
				machine->is_host ? "host" : "switch", "netns", "ipv4",
				inet_ntoa(machine->address), "zone", machine->zone, "rack",
				machine->rack, "state", state_of(cluster, machine), "leader",
				machine->id != NO_NODE && machine->id == cluster->leader,
				"upgraded", machine->upgraded);

	if (machine->is_host)
		json_object_update_new(
			row, json_pack("{ss sn si sb si}", "ifname",
				       machine->direct ? machine->port->name : MACHINE_APP_IFNAME,
				       "ipv6", "mtu", machine->mtu, "relay", machine->relays,
				       "degree", machine->degree ?: encoding_default.degree));
	if (machine == cluster_self(cluster) && edge && edge_trouble(edge, 0))
		json_object_set_new(row, "error", json_text(edge_trouble(edge, 0)));
	return row;
}

json_t *report_machines(struct cluster *cluster, struct error *err)
{
	json_t *rows = require_mirror(cluster, err) ? NULL : json_array();

	for (u32 i = 0; rows && i < cluster->roster.count; i++)
		json_array_append_new(rows, report_machine(cluster, cluster->roster.machine[i]));
	return rows;
}

static const struct machine_port *port_of(const struct cluster *cluster, u32 node, u32 port)
{
	static const struct machine_port unknown = { .lost = true };
	const struct machine *machine =
		roster_find(&cluster->roster, cluster->cabled->topo->name[node]);

	return machine && port < machine->ports ? &machine->port[port] : &unknown;
}

static json_t *report_link(const struct cluster *cluster, u32 node, u32 port)
{
	const struct topo *topo = cluster->cabled->topo;
	const struct topo_port *link = topo_port(topo, node, port);
	const struct machine_port *near = port_of(cluster, node, port);
	const struct machine_port *far = port_of(cluster, link->peer, link->peer_port);

	return json_pack("{ss so ss so sb}", "a", topo->name[node], "a_ifname",
			 json_text(near->name), "b", topo->name[link->peer], "b_ifname",
			 json_text(far->name), "up",
			 !near->lost && !near->down && !far->lost && !far->down);
}

json_t *report_links(struct cluster *cluster, struct error *err)
{
	json_t *rows = require_hosts(cluster, err) ? NULL : json_array();
	const struct view *view = cluster->cabled;

	for (u32 node = 0; rows && view && node < view->topo->nodes; node++) {
		for (u32 port = 0; port < topo_degree(view->topo, node); port++) {
			if (view_is_machine(view, node) &&
			    topo_port(view->topo, node, port)->peer > node)
				json_array_append_new(rows, report_link(cluster, node, port));
		}
	}
	return rows;
}

/* Only an endpoint's own host knows whether it works. */
static json_t *list_endpoints(struct cluster *cluster, bool with_state)
{
	const struct edge *edge = cluster->daemon.edge;
	json_t *rows = json_array();

	for (u32 i = 0; i < cluster->roster.count; i++) {
		struct machine *machine = cluster->roster.machine[i];
		bool own = with_state && machine == cluster_self(cluster) && cluster->config.dev;

		if (machine->endpoints)
			qsort(machine->endpoint, machine->endpoints, sizeof(struct endpoint),
			      endpoint_compare);
		for_each_item(endpoint, machine->endpoint, machine->endpoints) {
			struct endpoint_state state = {};

			if (own && edge)
				state = edge_endpoint_state(edge, 0, endpoint);
			json_array_append_new(
				rows, endpoint_row(machine->name, endpoint, own ? &state : NULL));
		}
	}
	return rows;
}

json_t *report_endpoints(struct cluster *cluster, struct error *err)
{
	return require_mirror(cluster, err) ? NULL : list_endpoints(cluster, true);
}

struct export
{
	struct cluster *cluster;
	json_t *groups;
};

static void export_group(void *data, struct group *group)
{
	const struct export *export = data;
	struct key name = group_name(&group->id);
	json_t *record;

	if (group->learned)
		return;
	record = change_get(export->cluster, NULL, key_format("group/%s", name.text).text);
	json_array_append_new(export->groups,
			      json_pack("{ss si sO? sO? sO?}", "group", strchr(name.text, '/') + 1,
					"tenant", group->id.tenant, "members",
					json_object_get(record, "members"), "sources",
					json_object_get(record, "sources"), "encoding",
					json_object_get(record, "encoding")));
	json_decref(record);
}

json_t *report_export(struct cluster *cluster, struct error *err)
{
	struct export export = { cluster };

	if (require_mirror(cluster, err))
		return NULL;
	export.groups = json_array();
	core_each_group(&cluster->daemon.core, export_group, &export);
	return json_pack("{so so}", "groups", export.groups, "endpoints",
			 list_endpoints(cluster, false));
}
