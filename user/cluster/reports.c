// SPDX-License-Identifier: GPL-2.0
/* What the show commands give. They read the mirror, so they work with the store out of reach. */
#include <search.h>

#include "cluster/cluster.h"
#include "api/endpoint_json.h"
#include "api/protocol.h"
#include "api/report.h"

int require_mirror(const struct cluster *cluster, struct error *err)
{
	const struct kv *kv = cluster->model.kv;

	if (kv->revision)
		return 0;
	return fail(err, "mcastd has not read the store yet; try again when that is in reach%s%s",
		    kv->trouble.status ? ": " : "", kv->trouble.status ? kv->trouble.text : "");
}

struct view *require_view(struct cluster *cluster, struct error *err)
{
	struct view *view = require_mirror(cluster, err) ? NULL : model_view(&cluster->model);

	if (!view && cluster->model.kv->revision)
		error_set(err, 1, 0, "the cluster has no host yet; enrol one with host add dev");
	return view;
}

static int compare_names(const void *a, const void *b)
{
	return strverscmp(*(char *const *)a, *(char *const *)b);
}

/* A row for each record of a kind, in order of name. */
static json_t *report_table(struct cluster *cluster, const char *kind,
			    json_t *(*report)(struct cluster *, const char *, json_t *),
			    struct error *err)
{
	json_t *table = model_config(&cluster->model, kind), *record, *rows;
	const char **names, *name;
	size_t count = 0;

	if (require_mirror(cluster, err))
		return NULL;
	names = xcalloc(json_object_size(table), sizeof(*names));
	json_object_foreach(table, name, record)
		names[count++] = name;
	qsort(names, count, sizeof(*names), compare_names);
	rows = json_array();
	for (size_t i = 0; i < count; i++)
		json_array_append_new(rows,
				      report(cluster, names[i], json_object_get(table, names[i])));
	free(names);
	return rows;
}

static json_t *report_machine(struct cluster *cluster, const char *name, json_t *record)
{
	bool is_host = strcmp(text_at(record, "role"), "host") == 0;
	const char *state = liveness_name(liveness_of(name)), *leader;
	json_t *row;

	election_leader(&cluster->model, &leader);
	if (flag_at(record, "leaving"))
		state = "leaving";
	/* What the mirror says of the others may be long out of date. */
	if (cluster->model.kv->trouble.status)
		state = "unknown";
	row = json_pack("{ss ss sn ss sO? sO? ss sb}", "name", name, "role",
			text_at(record, "role"), "netns", "ipv4", text_at(record, "address"),
			"zone", json_object_get(record, "zone"), "rack",
			json_object_get(record, "rack"), "state", state, "leader",
			leader && strcmp(leader, name) == 0);
	if (is_host)
		json_object_update_new(row,
				       json_pack("{ss sn sO?}", "ifname", MACHINE_APP_IFNAME,
						 "ipv6", "mtu", json_object_get(record, "mtu")));
	return row;
}

json_t *report_machines(struct cluster *cluster, struct error *err)
{
	return report_table(cluster, "host", report_machine, err);
}

/* The far end is a switch, as switches come last. */
static json_t *report_link(const struct cluster *cluster, const struct topo *topo, u32 node,
			   u32 port)
{
	const struct topo_port *link = topo_port(topo, node, port);
	const char *near = topo->name[node], *far = topo->name[link->peer];
	const char *far_port = model_port_name(&cluster->model, far, link->peer_port);
	const json_t *cabling = model_record(&cluster->model, "cabling", far);
	const json_t *sight = json_object_get(json_object_get(cabling, "ports"), far_port);

	return json_pack("{ss ss ss ss sb}", "a", near, "a_ifname",
			 model_port_name(&cluster->model, near, port), "b", far, "b_ifname",
			 far_port, "up", !flag_at(sight, "lost"));
}

json_t *report_links(struct cluster *cluster, struct error *err)
{
	const struct view *view = require_view(cluster, err);
	json_t *rows = view ? json_array() : NULL;

	for (u32 node = 0; view && !view->topo->routed && node < view->topo->nodes; node++) {
		for (u32 port = 0; port < topo_degree(view->topo, node); port++) {
			if (view_is_machine(view, node) &&
			    topo_port(view->topo, node, port)->peer > node)
				json_array_append_new(rows,
						      report_link(cluster, view->topo, node, port));
		}
	}
	return rows;
}

/* Only an endpoint's own host knows whether it works. */
static json_t *endpoint_json(struct cluster *cluster, const char *key, json_t *record, bool shown)
{
	char *host = xasprintf("%s", key), *name = host;
	struct endpoint_state state = {};
	struct endpoint endpoint;
	json_t *row = NULL;

	strsep(&name, "/");
	shown &= strcmp(host, cluster->config.name) == 0;
	if (name && endpoint_decode(name, record, &endpoint)) {
		if (shown && cluster->edge)
			state = edge_endpoint_state(cluster->edge, 0, &endpoint);
		row = endpoint_row(host, &endpoint, shown ? &state : NULL);
	}
	free(host);
	return row;
}

static json_t *export_endpoint(struct cluster *cluster, const char *key, json_t *record)
{
	return endpoint_json(cluster, key, record, false);
}

static json_t *report_endpoint(struct cluster *cluster, const char *key, json_t *record)
{
	return endpoint_json(cluster, key, record, true);
}

json_t *report_endpoints(struct cluster *cluster, struct error *err)
{
	return report_table(cluster, "endpoint", report_endpoint, err);
}

static json_t *export_group(struct cluster *cluster UNUSED, const char *name, json_t *record)
{
	struct group_id id;

	if (!channel_name_parse(name, &id))
		return NULL;
	return json_pack("{ss si sO? sO? sO?}", "group", strchr(name, '/') + 1, "tenant", id.tenant,
			 "members", json_object_get(record, "members"), "sources",
			 json_object_get(record, "sources"), "encoding",
			 json_object_get(record, "encoding"));
}

json_t *report_export(struct cluster *cluster, struct error *err)
{
	if (require_mirror(cluster, err))
		return NULL;
	return json_pack("{so so}", "groups", report_table(cluster, "group", export_group, err),
			 "endpoints", report_table(cluster, "endpoint", export_endpoint, err));
}

struct listing {
	struct cluster *cluster;
	const struct view *view;
	const struct group_command *command;
	FILE *out;
	u32 rows;
};

static json_t *report_relays(const struct route *route)
{
	char *const *name = route->view->topo->name;
	const struct plan *plan = &route->plan;
	json_t *rows = json_array(), *targets = NULL;

	for_each_item(copy, plan->copy, plan->copies) {
		for (u32 i = 0; i < copy->relays; i++) {
			const struct plan_relay *relay = &copy->relay[i];

			if (!i || relay->host != relay[-1].host) {
				targets = json_array();
				json_array_append_new(rows,
						      json_pack("{ss so}", "relay",
								name[relay->host], "to", targets));
			}
			json_array_append_new(targets, json_string(name[relay->to]));
		}
	}
	return rows;
}

static json_t *report_source(const struct listing *listing, const struct channel *channel,
			     const struct wanted *wanted, u32 sender)
{
	const char *name = listing->view->topo->name[sender];
	const struct route *route = route_oldest(channel, name);
	json_t *row;

	if (!route)
		return NULL;
	row = json_pack("{ss}", "source", name);
	report_plan(row, &route->plan);
	json_object_set_new(row, "relays", report_relays(route));
	json_object_set_new(row, "pending",
			    json_boolean(number_at(route->record, "inputs") != wanted->inputs ||
					 route != route_newest(channel, name) ||
					 !route_is_confirmed(&listing->cluster->model, route)));
	return row;
}

static void report_group(const void *node, VISIT visit, void *data)
{
	const struct channel *channel = *(struct channel *const *)node;
	struct listing *listing = data;
	const struct group_command *command = listing->command;
	const struct model *model = &listing->cluster->model;
	const json_t *record = channel_static(model, channel);
	struct encoding encoding;
	struct wanted wanted;
	json_t *sources, *row;
	char *words;

	if ((visit != postorder && visit != leaf) ||
	    !group_command_selects(command, &channel->id) ||
	    (!record && !json_object_size(channel->uses)))
		return;
	wanted = wanted_new(model, listing->view, channel);
	/* As in a lab, a learned group is there for its members, and not for a kernel's own sake. */
	if (!record && (!wanted.members.count ||
			(!command->has_address && group_is_implied(&channel->id, true)))) {
		wanted_free(&wanted);
		return;
	}
	sources = json_array();
	for (u32 i = 0; i < wanted.senders.count; i++)
		json_array_append_new(
			sources, report_source(listing, channel, &wanted, wanted.senders.id[i]));
	encoding = record_encoding(record);
	words = encoding_format(&encoding);
	row = json_pack("{ss si sb so ss so}", "group", strchr(channel->name, '/') + 1, "tenant",
			channel->id.tenant, "learned", !record, "members",
			report_hosts(listing->view->topo, &wanted.members), "encoding", words,
			"sources", sources);
	fputs(listing->rows++ ? "," : "", listing->out);
	json_dumpf(row, listing->out, JSON_COMPACT);
	json_decref(row);
	free(words);
	wanted_free(&wanted);
}

int report_groups(struct cluster *cluster, const struct group_command *command, FILE *out,
		  struct error *err)
{
	struct listing listing = { cluster, require_view(cluster, err), command, out };

	if (!listing.view)
		return -1;
	fputc('[', out);
	twalk_r(cluster->model.by_id, report_group, &listing);
	fputc(']', out);
	if (listing.rows || !command->has_address)
		return 0;
	group_missing(&command->id, err);
	return -1;
}
