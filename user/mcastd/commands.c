// SPDX-License-Identifier: GPL-2.0
#include "mcastd/commands.h"

#include "api/protocol.h"
#include "mcastd/groups.h"
#include "mcastd/stats.h"
#include "mcastd/trace.h"
#include "api/metrics.h"
#include "api/server.h"

/* The changes of the request that is being served. */
static struct transaction transaction;

static int run_group(struct call *call, struct args *args, struct error *err)
{
	struct group_command command;

	if (group_command_parse(args, &command, err))
		return -1;
	if (command.verb != GROUP_SHOW)
		return groups_change(&transaction, &command, err);
	return call_alone(call, err) ?: groups_show(call->context, &command, call->result, err);
}

static int run_stats(struct call *call, struct args *args, struct error *err)
{
	if (args_take(args, "group"))
		return call_return(call, stats_groups(call->context, args, err));
	return args_end(args, err) ?: call_return(call, stats_report(call->context, err));
}

static json_t *report_lab(struct daemon *daemon)
{
	const struct lab *lab = &daemon->lab;
	const char *why;
	u32 inserter = dataplane_inserter(daemon->dataplane, &why);
	json_t *report = json_pack("{ss so si si ss ss}", "fabric", lab->fabric, "topology",
				   json_text(daemon->topo->spec), "hosts", daemon->topo->hosts,
				   "switches", daemon->topo->nodes - daemon->topo->hosts,
				   "datapath", datapath_name(lab->config.dataplane.datapath),
				   "inserter", inserter_name(inserter));

	if (why)
		json_object_set_new(report, "inserter_reason", json_text(why));
	return report;
}

static int run_lab(struct call *call, struct args *args, struct error *err)
{
	args_take(args, "show");
	return args_end(args, err) ?: call_return(call, report_lab(call->context));
}

static const struct command commands[] = {
	{ "group", run_group, .shares = true },
	{ "stats", run_stats },
	{ "lab", run_lab },
	{ "probe", trace_run },
	{},
};

static int commit(void *daemon UNUSED, struct error *err)
{
	return transaction.edits ? transaction_commit(&transaction, err) : 0;
}

static void abandon(void *daemon UNUSED)
{
	transaction_abandon(&transaction);
}

int commands_serve(struct daemon *daemon, struct error *err)
{
	static struct service service = { commands, .commit = commit, .abandon = abandon };

	service.context = daemon;
	transaction.daemon = daemon;
	if (trace_start(daemon, err))
		return -1;
	return metrics_start(daemon->api, &daemon->lab.config.metrics, &service, err) ?:
		       server_start(daemon->api, &service, err);
}
