// SPDX-License-Identifier: GPL-2.0
#include "mcastd/trace.h"

#include "api/flow.h"
#include "api/group_change.h"
#include "api/report.h"
#include "mcastd/job.h"
#include "mcastd/trace_loss.h"

/* Should the client die, tracing ends by itself. */
#define TRACE_MS 15000

static struct {
	struct watch timer;
	struct dataplane *dataplane;
	u64 token; /* 0 while none runs */
	struct loss_watch losses;
} trace;

/* Of those with a plan; or else, in a learned group, a host whose packets have somewhere to go. */
static u32 first_source(const struct group *group)
{
	if (group->senders)
		return group->sender[0].host;
	return group->members.count == 1 && !group->members.id[0];
}

/* A source that has yet to send to a learned group has no plan; @newcomer then stands for it. */
static int begin_flow(struct job *job, struct daemon *daemon, struct args *args,
		      struct sender *newcomer, struct error *err)
{
	struct sender *sender;
	struct flow_name name;
	struct group *group;

	if (flow_parse(args, &name, NULL, err))
		return -1;
	group = daemon_group(daemon, &name.group);
	if (!group) {
		group_missing(&name.group, err);
		return -1;
	}
	newcomer->host = name.source ? topo_find(daemon->topo, name.source) : first_source(group);
	if (!topo_is_host(daemon->topo, newcomer->host))
		return fail(err, "there is no host \"%.64s\"; see node show", name.source ?: "");
	sender = group_sender(group, newcomer->host);
	if (!sender && !group->learned)
		return fail(err, "%s may not send to the group; group show lists its sources",
			    daemon->topo->name[newcomer->host]);
	job_begin(job, daemon, group, sender ?: newcomer);
	return 0;
}

int trace_run_flow(struct call *call, struct args *args, struct error *err)
{
	struct daemon *daemon = call->context;
	char address[INET6_ADDRSTRLEN];
	struct sender newcomer = {};
	struct plan coming = {};
	json_t *report;
	struct job job;

	if (begin_flow(&job, daemon, args, &newcomer, err))
		return -1;
	if (!job.sender->packed)
		job_plan(&job, &coming);
	report = flow_report(daemon->topo, daemon->planner, job.sender->packed ? &job.old : &coming,
			     &job.audience);
	json_object_set_new(report, "group",
			    json_string(group_address_format(&job.group->id.address, address)));
	json_object_set_new(report, "unreachable", job_report_unreachable(&job));
	plan_free(&coming);
	job_end(&job);
	return call_return(call, report);
}

static void end(void)
{
	struct error err;

	if (dataplane_trace(trace.dataplane, 0, &err))
		log_line("%s", err.text);
	trace.token = 0;
	loop_timer_set(&trace.timer, NEVER);
}

static void expire(struct watch *watch)
{
	loop_timer_seen(watch);
	end();
}

static int start(struct daemon *daemon, u64 token, struct error *err)
{
	if (trace.token)
		return fail(err, "another trace is running; try again, in %d seconds at the most",
			    TRACE_MS / 1000);
	trace.timer.ready = expire;
	if (!trace.dataplane && loop_timer(daemon->api->loop, &trace.timer, err))
		return -1;
	trace.dataplane = daemon->dataplane;
	loss_watch_end(&trace.losses); /* of a trace that failed or was abandoned */
	if (loss_watch_start(&trace.losses, &daemon->lab.site, err) ||
	    dataplane_trace(trace.dataplane, token, err))
		return -1;
	trace.token = token;
	loop_timer_set(&trace.timer, clock_ms() + TRACE_MS);
	return 0;
}

static int stop(struct call *call, struct args *args, u64 token, struct error *err)
{
	struct daemon *daemon = call->context;
	struct trace_site site = loss_watch_site(&trace.losses);
	struct sender newcomer = {};
	struct trace_log log = {};
	struct job job;
	json_t *steps;

	if (token != trace.token)
		return fail(err, "the trace took too long, or mcastd was restarted; try again");
	end();
	if (begin_flow(&job, daemon, args, &newcomer, err))
		return -1;
	dataplane_read_trace(trace.dataplane, trace_log_add, &log);
	steps = trace_steps(daemon->fabric, &job.old, &log, &site);
	job_end(&job);
	trace_log_clear(&log);
	loss_watch_end(&trace.losses);
	return call_return(call, steps);
}

int trace_run(struct call *call, struct args *args, struct error *err)
{
	bool starts = args_take(args, "start");
	u64 token = 0;

	if ((!starts && !args_take(args, "stop")) || !args->count ||
	    !parse_u64(args_next(args), &token) || !token)
		return fail_usage(err, "trace takes start or stop, and a token above 0");
	if (starts)
		return args_end(args, err) ?: start(call->context, token, err);
	return stop(call, args, token, err);
}
