// SPDX-License-Identifier: GPL-2.0
/* What mcastctl asks of a real machine. Changes only go into the draft. */
#include "api/endpoint_command.h"
#include "api/endpoint_json.h"
#include "api/group_change.h"
#include "cluster/cluster.h"
#include "probe/prober.h"

#define GROUPS_MAX 65536

static int count_groups(const struct cluster *cluster, struct draft_change *draft, int added,
			struct error *err)
{
	draft->groups_added += added;
	if (added <= 0 || cluster->added_groups + draft->groups_added <= GROUPS_MAX)
		return 0;
	return fail(err, "a cluster has at most %d groups made by group add; delete some first",
		    GROUPS_MAX);
}

static void concern_hosts(const struct cluster *cluster, struct draft_change *draft,
			  const struct hosts *hosts)
{
	for_each_item(host, hosts->id, hosts->count)
		draft_concern(draft, topo_wire_id(cluster->view->topo, *host));
}

/* Any machine may be sending to a learned group. */
static void concern(const struct cluster *cluster, struct draft_change *draft,
		    const struct group *group)
{
	if (group && group->learned) {
		draft_concern_all(draft);
	} else if (group) {
		concern_hosts(cluster, draft, &group->members);
		concern_hosts(cluster, draft, &group->sources);
	}
}

/* As it would be after the draft, or NULL. */
static struct group *read_group(const struct cluster *cluster, const struct group_id *id,
				const json_t *record)
{
	const struct group *known = core_group(&cluster->daemon.core, id);
	bool whole;
	struct group *group = record ? group_decode(cluster->view, id, record, &whole) : NULL;

	if (!group && known)
		group = group_new_learned(id, encoding_default);
	if (group && group->learned && known)
		group->members = hosts_copy(group_joined(known));
	return group;
}

static bool is_added(const struct group *group)
{
	return group && !group->learned;
}

static int change_group(struct cluster *cluster, const struct group_command *command,
			struct error *err)
{
	struct key key = key_format("group/%s", group_name(&command->id).text);
	struct draft_change *draft = draft_open(cluster, err);
	json_t *old, *new = NULL;
	struct group *group;
	bool was_added;
	int result;

	if (!draft || require_hosts(cluster, err))
		return -1;
	old = change_get(cluster, draft->change, key.text);
	group = read_group(cluster, &command->id, old);
	was_added = is_added(group);
	concern(cluster, draft, group);
	/* Hosts have the same numbers in both. Routing may be standing in for the switches just now. */
	result =
		group_change(&(cluster->cabled ?: cluster->view)->machines, command, &group, err) ?:
			count_groups(cluster, draft, is_added(group) - was_added, err);
	/* An old daemon would take its record for a group with no member. */
	if (!result && group && group->learned && cluster->legacy)
		result = fail(err, "a learned group can be set once every machine is upgraded");
	if (!result && group)
		new = group_encode(cluster->view, group);
	/* Only `group add` names sources, and they may be machines that are not enrolled just now. */
	if (new &&was_added && command->verb != GROUP_ADD)
		json_object_set(new, "sources", json_object_get(old, "sources"));
	if (!result) {
		concern(cluster, draft, group);
		change_set(draft->change, key.text, new);
	}
	group_free(group);
	json_decref(old);
	return result;
}

static int run_group(struct call *call, struct args *args, struct error *err)
{
	struct cluster *cluster = call->context;
	struct group_command command;

	if (group_command_parse(args, &command, err))
		return -1;
	if (command.verb != GROUP_SHOW)
		return change_group(cluster, &command, err);
	if (call_alone(call, err) || require_hosts(cluster, err))
		return -1;
	return daemon_show_groups(&cluster->daemon, &command, call->result, err);
}

/* The machine, with the endpoints that it would have after the draft. Free those. */
static struct machine draft_endpoints(const struct machine *machine, json_t *change)
{
	struct key prefix = key_format("endpoint/%s/", machine->name);
	struct machine after = { .endpoints = machine->endpoints };
	const char *key;
	json_t *record;

	after.endpoint = xmemdup(machine->endpoint, machine->endpoints * sizeof(struct endpoint));
	json_object_foreach(change, key, record) {
		if (key_after(key, prefix.text))
			machine_set_endpoint(&after, key_after(key, prefix.text),
					     json_is_null(record) ? NULL : record);
	}
	return after;
}

static int add_endpoint(struct cluster *cluster, const struct machine *host,
			const struct machine *after, struct endpoint *endpoint, struct error *err)
{
	if (!host->is_host)
		return fail(err, "%s is a switch; add the endpoint on a host", host->name);
	if (!host->upgraded && endpoint->kind == ENDPOINT_BRIDGE)
		return fail(err, "%s runs an earlier release; upgrade it first", host->name);
	if (endpoint_admit(endpoint, host->name, after->endpoint, after->endpoints, err))
		return -1;
	if (host != cluster_self(cluster) || !cluster->daemon.edge)
		return 0;
	return edge_check_endpoint(cluster->daemon.edge, 0, endpoint, err);
}

static int change_endpoint(struct cluster *cluster, struct endpoint_command *command,
			   struct error *err)
{
	struct draft_change *draft = draft_open(cluster, err);
	const struct machine *host =
		draft ? host_find(cluster, command->host ?: cluster->config.name, err) : NULL;
	struct endpoint *endpoint = &command->endpoint;
	bool adds = command->verb == ENDPOINT_ADD;
	struct machine after;
	int result = 0;
	char *key;

	if (!host)
		return -1;
	after = draft_endpoints(host, draft->change);
	if (adds)
		result = add_endpoint(cluster, host, &after, endpoint, err);
	else if (!endpoint_find(after.endpoint, after.endpoints, endpoint))
		result = fail(err, "%s %s of %s is no endpoint; see endpoint show",
			      endpoint_kind_name(endpoint->kind), endpoint->name, host->name);
	free(after.endpoint);
	if (result)
		return -1;
	key = endpoint_key(endpoint);
	change_set(draft->change, key_format("endpoint/%s/%s", host->name, key).text,
		   adds ? endpoint_record(endpoint) : NULL);
	free(key);
	draft_concern(draft, host->id);
	return 0;
}

static int run_endpoint(struct call *call, struct args *args, struct error *err)
{
	struct endpoint_command command;

	if (endpoint_command_parse(args, &command, err))
		return -1;
	if (command.verb != ENDPOINT_SHOW)
		return change_endpoint(call->context, &command, err);
	return call_alone(call, err) ?: call_return(call, report_endpoints(call->context, err));
}

static int run_link(struct call *call, struct args *args, struct error *err)
{
	return args_end(args, err) ?: call_return(call, report_links(call->context, err));
}

static int run_lab_only(struct call *call UNUSED, struct args *args UNUSED, struct error *err)
{
	return fail(err,
		    "this needs a lab, not a real machine; use host show, group show or stats");
}

static int run_stats(struct call *call, struct args *args, struct error *err)
{
	struct cluster *cluster = call->context;

	return require_dataplane(cluster, err) ?:
		       call_return(call, daemon_stats(&cluster->daemon, args, err));
}

static int run_export(struct call *call, struct args *args, struct error *err)
{
	return args_end(args, err) ?: call_return(call, report_export(call->context, err));
}

static int run_probe(struct call *call, struct args *args, struct error *err)
{
	struct cluster *cluster = call->context;

	if (require_hosts(cluster, err) || (!cluster->prober && require_dataplane(cluster, err)))
		return -1;
	return prober_command(cluster->prober, call, args, err);
}

const struct command cluster_commands[] = {
	{ "group", run_group, .shares = true },
	{ "endpoint", run_endpoint, .shares = true },
	{ "host", host_run },
	{ "link", run_link },
	{ "stats", run_stats },
	{ "export", run_export },
	{ "lab", run_lab_only },
	{ "probe", run_probe },
	{},
};
