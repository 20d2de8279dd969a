// SPDX-License-Identifier: GPL-2.0
#include "mcastd/trace.h"

#include "api/group_change.h"
#include "mcastd/admit.h"
#include "mcastd/job.h"

/* Of those with a plan; or else, in a learned group, a host whose packets have somewhere to go. */
static u32 first_source(const struct group *group)
{
	if (group->senders)
		return group->sender[0].host;
	return group->members.count == 1 && !group->members.id[0];
}

static const struct fabric *get_fabric(void *daemon, struct error *err UNUSED)
{
	return ((struct daemon *)daemon)->fabric;
}

static int get_flow(void *data, const struct group_id *id, u32 source, bool sends,
		    struct flow *flow, struct error *err)
{
	struct daemon *daemon = data;
	struct group *group = daemon_group(daemon, id);
	struct sender newcomer = {}, *sender;
	struct hosts reachable;
	struct job job;

	if (!group) {
		group_missing(id, err);
		return -1;
	}
	newcomer.host = source == NO_NODE ? first_source(group) : source;
	if (sends && group->learned && !group_sender(group, newcomer.host))
		admit_sender(daemon, id, newcomer.host);
	sender = group_sender(group, newcomer.host);
	if (!sender && !group->learned)
		return fail(err, "%s may not send to the group; group show lists its sources",
			    daemon->topo->name[newcomer.host]);
	job_begin(&job, daemon, group, sender ?: &newcomer);
	reachable = planner_reachable(daemon->planner, &job.request);
	flow->planner = daemon->planner;
	flow->members = hosts_copy(&job.audience);
	flow->unreachable = hosts_without(&job.audience, &reachable);
	if (job.sender->packed) {
		flow->plan = job.old;
		job.old = (struct plan){};
	} else {
		job_plan(&job, &flow->plan);
	}
	hosts_free(&reachable);
	job_end(&job);
	return 0;
}

int trace_start(struct daemon *daemon, struct error *err)
{
	static const struct prober_ops ops = { .fabric = get_fabric, .flow = get_flow };

	daemon->prober =
		prober_new(&(struct prober_config){ .loop = daemon->api->loop,
						    .dataplane = daemon->dataplane,
						    .site = &daemon->lab.site,
						    .mtu = lab_app_mtu(&daemon->lab.config),
						    .ops = &ops,
						    .data = daemon },
			   err);
	return daemon->prober ? 0 : -1;
}

int trace_run(struct call *call, struct args *args, struct error *err)
{
	return prober_command(((struct daemon *)call->context)->prober, call, args, err);
}
