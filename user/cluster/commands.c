// SPDX-License-Identifier: GPL-2.0
/* What mcastctl asks of a real machine. Changes only go into the draft. */
#include "cluster/cluster.h"
#include "api/endpoint_command.h"
#include "api/endpoint_json.h"
#include "api/report.h"

#define GROUPS_MAX 65536

static int count_groups(const struct model *model, int added, struct error *err)
{
	draft.groups_added += added;
	if (added <= 0 ||
	    (long)json_object_size(model_config(model, "group")) + draft.groups_added <= GROUPS_MAX)
		return 0;
	return fail(err, "a cluster has at most %d groups made by group add; delete some first",
		    GROUPS_MAX);
}

static struct group *read_group(const struct view *view, const struct group_id *id,
				const json_t *record)
{
	struct group group = { .id = *id };

	if (!record)
		return NULL;
	group.members = view_hosts(view, json_object_get(record, "members"));
	group.encoding = record_encoding(record);
	return xmemdup(&group, sizeof(group));
}

/* Only `group add` names sources. */
static json_t *format_group(const struct view *view, const struct group *group, const json_t *old)
{
	char *encoding = encoding_format(&group->encoding);
	json_t *record = json_pack("{so so ss}", "members",
				   report_hosts(view->topo, &group->members), "sources",
				   json_deep_copy(json_object_get(old, "sources")) ?:
					   report_hosts(view->topo, &group->sources),
				   "encoding", encoding);

	free(encoding);
	return record;
}

static int change_group(struct cluster *cluster, const struct group_command *command,
			struct error *err)
{
	struct model *model = &cluster->model;
	const struct view *view = draft_open(cluster, err) ? NULL : require_view(cluster, err);
	const struct channel *channel = channel_find(model, &command->id);
	struct group *group;
	const json_t *old;
	char *name;
	int result;

	if (!view)
		return -1;
	name = channel_name(&command->id);
	old = change_get(model, draft.change, "group", name);
	group = read_group(view, &command->id, old);
	if (!group && command->verb != GROUP_ADD && channel && json_object_size(channel->uses))
		result =
			fail(err, "group %s is learned from its hosts; take it over with group add",
			     strchr(name, '/') + 1);
	else
		result = group_change(&view->real, command, &group, err) ?:
				 count_groups(model, !!group - !!old, err);
	if (!result)
		change_set(draft.change, "group", name,
			   group ? format_group(view, group, old) : NULL);
	group_free(group);
	free(name);
	return result;
}

static int run_group(struct call *call, struct args *args, struct error *err)
{
	struct group_command command;

	if (group_command_parse(args, &command, err))
		return -1;
	if (command.verb != GROUP_SHOW)
		return change_group(call->context, &command, err);
	return call_alone(call, err) ?: report_groups(call->context, &command, call->result, err);
}

/* The name as it was enrolled, or NULL. */
static const char *find_machine(const struct model *model, const char *wanted, struct error *err)
{
	const char *name;
	json_t *record;

	json_object_foreach(model_config(model, "host"), name, record) {
		if (strcasecmp(name, wanted) == 0)
			return name;
	}
	error_set(err, 1, 0, "there is no machine \"%.64s\"; see host show", wanted);
	return NULL;
}

static int add_endpoint(struct cluster *cluster, struct endpoint endpoint, const char *host,
			const char *key, struct error *err)
{
	json_t *table = change_table(&cluster->model, draft.change, "endpoint");
	struct endpoint *list;
	u32 count = endpoints_decode(table, host, &list);
	int result = endpoint_admit(&endpoint, host, list, count, err);

	json_decref(table);
	free(list);
	if (result)
		return -1;
	if (strcmp(text_at(model_host(&cluster->model, host), "role"), "host") != 0)
		return fail(err, "%s is a switch; add the endpoint on a host", host);
	if (strcmp(host, cluster->config.name) == 0 && cluster->edge &&
	    edge_check_endpoint(cluster->edge, 0, &endpoint, err))
		return -1;
	change_set(draft.change, "endpoint", key, endpoint_record(&endpoint));
	return 0;
}

static int change_endpoint(struct cluster *cluster, const struct endpoint_command *command,
			   struct error *err)
{
	const char *kind = endpoint_kind_name(command->endpoint.kind);
	const char *name = command->endpoint.name, *host;
	int result = 0;
	char *key;

	if (draft_open(cluster, err))
		return -1;
	host = find_machine(&cluster->model, command->host ?: cluster->config.name, err);
	if (!host)
		return -1;
	key = xasprintf("%s/%s/%s", host, kind, name);
	if (command->verb == ENDPOINT_ADD)
		result = add_endpoint(cluster, command->endpoint, host, key, err);
	else if (!change_get(&cluster->model, draft.change, "endpoint", key))
		result = fail(err, "%s %s of %s is no endpoint; see endpoint show", kind, name,
			      host);
	else
		change_set(draft.change, "endpoint", key, NULL);
	free(key);
	return result;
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

/* It stays known to the others, who take what it relays until no plan has it. */
static int drain(struct cluster *cluster, struct error *err)
{
	json_t *record;

	if (draft_open(cluster, err))
		return -1;
	if (!cluster_enrolled(cluster) || !cluster->config.dev)
		return 0;
	record = json_copy(model_host(&cluster->model, cluster->config.name));
	json_object_set_new(record, "leaving", json_true());
	change_set(draft.change, "host", cluster->config.name, record);
	draft.drains = true;
	return 0;
}

static int remove_self(struct cluster *cluster, bool force, struct error *err)
{
	if (force)
		draft.change = json_object();
	else if (draft_open(cluster, err))
		return -1;
	else if (cluster_enrolled(cluster))
		enrol_remove(&cluster->model, draft.change, cluster->config.name);
	draft.removes = true;
	return 0;
}

static int remove_other(struct cluster *cluster, const char *wanted, struct error *err)
{
	const char *name =
		draft_open(cluster, err) ? NULL : find_machine(&cluster->model, wanted, err);

	if (!name)
		return -1;
	if (liveness_of(name) == UP)
		return fail(err, "%s is up; run host del there, with no name", name);
	enrol_remove(&cluster->model, draft.change, name);
	return 0;
}

static int run_host(struct call *call, struct args *args, struct error *err)
{
	const char *name;
	bool force;

	if (args_take(args, "drain"))
		return args_end(args, err) ?: drain(call->context, err);
	if (!args_take(args, "del")) {
		args_take(args, "show");
		return args_end(args, err) ?:
					     call_return(call, report_machines(call->context, err));
	}
	name = args_take(args, "name") ? args_next(args) ?: "" : NULL;
	force = !name && args_take(args, "force");
	if (args_end(args, err))
		return -1;
	return name ? remove_other(call->context, name, err) :
		      remove_self(call->context, force, err);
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
	if (args_take(args, "group"))
		return call_return(call, report_group_stats(call->context, args, err));
	return args_end(args, err) ?: call_return(call, report_machine_stats(call->context, err));
}

static int run_export(struct call *call, struct args *args, struct error *err)
{
	return args_end(args, err) ?: call_return(call, report_export(call->context, err));
}

const struct command cluster_commands[] = {
	{ "group", run_group, .shares = true },
	{ "endpoint", run_endpoint, .shares = true },
	{ "host", run_host },
	{ "link", run_link },
	{ "stats", run_stats },
	{ "export", run_export },
	{ "lab", run_lab_only },
	{ "probe", flow_run },
	{},
};
