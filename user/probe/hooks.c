// SPDX-License-Identifier: GPL-2.0
#include "probe/hooks.h"

#include "api/daemon.h"
#include "api/group_change.h"
#include "core/rollout.h"

const struct fabric *daemon_probe_fabric(void *daemon, struct error *err UNUSED)
{
	return ((struct daemon *)daemon)->core.fabric;
}

/* A local one if there is any; or else, in a lab, a host whose packets have somewhere to go. */
static u32 first_source(const struct core *core, const struct group *group)
{
	const struct hosts *sources = group_senders(group);

	if (group->senders)
		return group->sender[0].host;
	if (sources->count)
		return hosts_has(sources, core->config.self) ? core->config.self : sources->id[0];
	if (core->config.self < core->topo->hosts)
		return core->config.self;
	return core->topo->hosts > 1 && group->members.count == 1 && !group->members.id[0];
}

static void describe(struct core *core, struct group *group, u32 source, struct flow *flow)
{
	struct sender none = { source }, *sender = group_sender(group, source) ?: &none;
	struct job job;

	job_begin(&job, core, group, sender);
	job_current(&job);
	*flow = (struct flow){ core->planner, job.old, hosts_copy(&job.audience),
			       job_unreachable(&job), rollout_is_due(core, group, source) };
	job.old = (struct plan){};
	job_end(&job);
}

int daemon_probe_flow(void *daemon, const struct group_id *id, u32 source, bool sends,
		      struct flow *flow, struct error *err)
{
	struct core *core = &((struct daemon *)daemon)->core;
	struct group unused = { *id, .learned = true, .encoding = core_learned_encoding(core) };
	struct group *group = core_group(core, id) ?: &unused;

	if (group == &unused && !group_is_implied(id, true)) {
		group_missing(id, err);
		return -1;
	}
	source = source == NO_NODE ? first_source(core, group) : source;
	if (!group->learned && !hosts_has(group_senders(group), source))
		return fail(err, "%s may not send to the group; group show lists its sources",
			    core->topo->name[source]);
	if (sends && core_is_local(core, source) && !core_add_sender(core, id, source))
		return fail(err, "%s cannot send to the group; see monitor",
			    core->topo->name[source]);
	describe(core, core_group(core, id) ?: &unused, source, flow);
	return 0;
}
