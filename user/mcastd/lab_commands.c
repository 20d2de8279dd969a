// SPDX-License-Identifier: GPL-2.0
/* What mcastctl asks of a lab. */
#include "mcastd/lab_commands.h"

#include "api/group_change.h"
#include "api/metrics.h"
#include "api/protocol.h"
#include "api/server.h"
#include "probe/hooks.h"

static int run_group(struct call *call, struct args *args, struct error *err)
{
	struct lab_daemon *self = call->context;
	struct group_command command;
	struct edit *edit;

	if (group_command_parse(args, &command, err))
		return -1;
	if (command.verb == GROUP_SHOW)
		return call_alone(call, err) ?:
			       daemon_show_groups(&self->daemon, &command, call->result, err);
	edit = transaction_edit(&self->transaction, &command.id);
	edit->afresh |= command.verb == GROUP_ADD || command.verb == GROUP_SET;
	return group_change(self->topo, &command, &edit->definition, err);
}

static int run_endpoint(struct call *call, struct args *args, struct error *err)
{
	struct lab_daemon *self = call->context;
	struct endpoint_command command;

	if (endpoint_command_parse(args, &command, err))
		return -1;
	if (command.verb != ENDPOINT_SHOW)
		return lab_endpoints_change(&self->endpoints, self->daemon.edge, &command, err);
	return call_alone(call, err) ?:
		       call_return(call, lab_endpoints_report(&self->endpoints, self->daemon.edge));
}

static int run_stats(struct call *call, struct args *args, struct error *err)
{
	return call_return(call, daemon_stats(call->context, args, err));
}

static json_t *report_lab(const struct lab_daemon *self)
{
	const struct lab *lab = &self->lab;
	const char *why;
	u32 inserter = dataplane_inserter(self->daemon.dataplane, &why);
	json_t *report = json_pack("{ss so si si ss ss}", "fabric", lab->fabric, "topology",
				   json_text(self->topo->spec), "hosts", self->topo->hosts,
				   "switches", self->topo->nodes - self->topo->hosts, "datapath",
				   datapath_name(lab->config.dataplane.datapath), "inserter",
				   inserter_name(inserter));

	if (why)
		json_object_set_new(report, "inserter_reason", json_text(why));
	return report;
}

static int run_lab(struct call *call, struct args *args, struct error *err)
{
	args_take(args, "show");
	return args_end(args, err) ?: call_return(call, report_lab(call->context));
}

static int run_probe(struct call *call, struct args *args, struct error *err)
{
	return prober_command(((struct lab_daemon *)call->context)->prober, call, args, err);
}

static const struct command commands[] = {
	{ "group", run_group, .shares = true },
	{ "endpoint", run_endpoint, .shares = true },
	{ "stats", run_stats },
	{ "lab", run_lab },
	{ "probe", run_probe },
	{},
};

static int commit(void *self, struct error *err)
{
	return lab_daemon_commit(self, err);
}

static void abandon(void *self)
{
	lab_daemon_abandon(self);
}

int lab_daemon_serve(struct lab_daemon *self, struct error *err)
{
	static const struct prober_ops ops = { daemon_probe_fabric, daemon_probe_flow };
	struct api *api = self->daemon.api;

	self->service = (struct service){ commands, self, commit, abandon };
	self->prober = prober_new(&(struct prober_config){ .loop = api->loop,
							   .dataplane = self->daemon.dataplane,
							   .site = &self->lab.site,
							   .mtu = lab_app_mtu(&self->lab.config),
							   .ops = &ops,
							   .data = self },
				  err);
	if (!self->prober)
		return -1;
	return metrics_start(api, &self->lab.config.metrics, &self->service, err) ?:
		       server_start(api, &self->service, err);
}
