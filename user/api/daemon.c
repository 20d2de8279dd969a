// SPDX-License-Identifier: GPL-2.0
#include "api/daemon.h"

#define HOUSEKEEPING_MS 1000

static u64 now_ns(void *daemon UNUSED)
{
	return clock_ns();
}

static void wake_at(void *data, u64 when_ms)
{
	loop_timer_set(&((struct daemon *)data)->timer, when_ms);
}

static int set_plan(void *data, const struct group_id *group, u32 local, const struct plan *plan,
		    struct error *err)
{
	struct dataplane *dataplane = ((struct daemon *)data)->dataplane;

	return plan ? dataplane_set_plan(dataplane, group, plan, err) :
		      dataplane_remove_plan(dataplane, group, local, err);
}

static void release(void *data, const struct group_id *group, u32 local)
{
	const struct daemon *daemon = data;

	if (daemon->edge)
		edge_release(daemon->edge, group, local);
}

static int set_listening(void *data, const struct group_id *group, u32 local,
			 enum listening listening, struct error *err)
{
	const struct daemon *daemon = data;

	return daemon->edge ? edge_listen(daemon->edge, group, local, listening, err) : 0;
}

static u64 sent(void *data, const struct group_id *group, u32 local)
{
	struct traffic traffic;
	struct error err;

	if (dataplane_plan_traffic(((struct daemon *)data)->dataplane, group, local, &traffic,
				   &err))
		return NEVER;
	return traffic.bytes + traffic.packets * SRM_OUTER_LEN;
}

static bool is_watched(void *data)
{
	return events_wanted(((struct daemon *)data)->api->events);
}

static void tell(void *daemon, const struct core_event *event)
{
	daemon_tell(daemon, event);
}

static void worked(struct daemon *daemon)
{
	if (daemon->ops->worked)
		daemon->ops->worked(daemon);
}

static void take_turn(struct watch *watch)
{
	struct daemon *daemon = container_of(watch, struct daemon, timer);

	loop_timer_seen(watch);
	core_run(&daemon->core);
	worked(daemon);
}

int daemon_init(struct daemon *daemon, const struct fabric *fabric, struct error *err)
{
	static const struct core_io io = { .now_ns = now_ns,
					   .wake_at = wake_at,
					   .set_plan = set_plan,
					   .release = release,
					   .listen = set_listening,
					   .sent = sent,
					   .is_watched = is_watched,
					   .event = tell };

	daemon->timer.ready = take_turn;
	if (loop_timer(daemon->api->loop, &daemon->timer, err))
		return -1;
	daemon->core.io = &io;
	daemon->core.io_data = daemon;
	core_init(&daemon->core, fabric);
	return 0;
}

static void joined(void *data, u32 local, const struct group_id *group,
		   const struct source_filter *filter, const char *reason)
{
	struct core *core = &((struct daemon *)data)->core;

	core_set_member(core, group, core_host(core, local), filter, reason);
}

static void settled(void *data)
{
	core_settle(&((struct daemon *)data)->core);
	worked(data);
}

/* A lab tells of hosts' joins, through the core. */
static void reported(void *data, u32 local, const struct endpoint *endpoint,
		     const struct group_id *group, bool member, const char *reason)
{
	struct daemon *daemon = data;

	if (daemon->site->machine)
		daemon_tell_edge(daemon, member ? "join" : "leave", local, endpoint, group, reason);
}

static enum hold_verdict missed(void *data, const struct group_id *group, u32 local)
{
	static const enum hold_verdict verdicts[] = {
		[ADMIT_NOW] = HOLD_SEND,
		[ADMIT_LATER] = HOLD_KEEP,
		[ADMIT_NEVER] = HOLD_DROP,
	};
	struct core *core = &((struct daemon *)data)->core;

	return verdicts[core_missed(core, group, core_host(core, local))];
}

static enum listening listening(void *data, const struct group_id *group, u32 local)
{
	const struct core *core = &((struct daemon *)data)->core;

	return core_listening(core_group(core, group), core_host(core, local));
}

struct tenant_on_host {
	struct daemon *daemon;
	u32 tenant, host;
};

static void listen_again(void *data, struct group *group)
{
	const struct tenant_on_host *where = data;
	struct core *core = &where->daemon->core;
	struct error err;

	if (group->id.tenant == where->tenant && core_listening(group, where->host) == LISTEN_ALL &&
	    set_listening(where->daemon, &group->id, core_local(core, where->host), LISTEN_ALL,
			  &err))
		core_trouble(core, &group->id, &err);
}

static void endpoints_changed(void *data, u32 local, u32 tenant)
{
	struct core *core = &((struct daemon *)data)->core;

	core_each_group(core, listen_again,
			&(struct tenant_on_host){ data, tenant, core_host(core, local) });
}

static void limited(void *daemon, u32 local, const struct endpoint *endpoint, const char *reason)
{
	daemon_tell_edge(daemon, "limit", local, endpoint, NULL, reason);
}

static void mended(void *daemon, u32 local, const char *what)
{
	daemon_tell_edge(daemon, "mend", local, NULL, NULL, what);
}

static int mend(void *data, mend_handler_t handler, void *context, struct error *err)
{
	struct daemon *daemon = data;

	return daemon->ops->mend ? daemon->ops->mend(daemon, handler, context, err) : 0;
}

static void keep_house(struct watch *watch)
{
	struct daemon *daemon = container_of(watch, struct daemon, housekeeping);

	loop_timer_seen(watch);
	if (daemon->dataplane)
		dataplane_collect(daemon->dataplane);
}

int daemon_start_edge(struct daemon *daemon, const struct edge_config *config, struct error *err)
{
	static const struct edge_ops ops = { .joined = joined,
					     .settled = settled,
					     .reported = reported,
					     .missed = missed,
					     .listening = listening,
					     .endpoints_changed = endpoints_changed,
					     .limited = limited,
					     .mended = mended,
					     .mend = mend };

	daemon->edge = edge_start(daemon->api->loop, daemon->dataplane, daemon->site, config, &ops,
				  daemon, err);
	if (!daemon->edge)
		return -1;
	if (daemon->housekeeping.ready)
		return 0;
	daemon->housekeeping.ready = keep_house;
	return loop_every(daemon->api->loop, &daemon->housekeeping, HOUSEKEEPING_MS, err);
}

struct membership {
	struct group_id group;
	u32 host;
};

struct takeover {
	struct daemon *daemon;
	struct error *err;
	int result;
	size_t orphans;
	struct membership *orphan; /* that no application can have any more */
};

static void restore_join(struct takeover *takeover, const struct group *group, u32 host)
{
	const struct member_filter *kept = group_filter(group, host);
	struct source_filter filter = { .exclude = true };
	struct daemon *daemon = takeover->daemon;

	if (kept)
		filter = (struct source_filter){ kept->exclude, kept->count, kept->source };
	if (!edge_restore(daemon->edge, core_local(&daemon->core, host), &group->id, &filter))
		APPEND(takeover->orphan, takeover->orphans, (struct membership){ group->id, host });
}

static void restore_group(void *data, struct group *group)
{
	const struct hosts *joins = group_joined(group);
	struct takeover *takeover = data;
	struct core *core = &takeover->daemon->core;

	for_each_item(host, joins->id, joins->count) {
		if (core_is_local(core, *host))
			restore_join(takeover, group, *host);
	}
	for_each_item(host, group->members.id, group->members.count) {
		if (!takeover->result && core_is_local(core, *host))
			takeover->result =
				set_listening(takeover->daemon, &group->id, core_local(core, *host),
					      core_listening(group, *host), takeover->err);
	}
}

static void recall_sender(void *data, const struct group_id *group, u32 local)
{
	struct core *core = &((struct daemon *)data)->core;

	core_add_sender(core, group, core_host(core, local));
}

int daemon_take_over(struct daemon *daemon, struct error *err)
{
	struct takeover takeover = { daemon, err };
	struct core *core = &daemon->core;

	core_each_group(core, restore_group, &takeover);
	for_each_item(orphan, takeover.orphan, takeover.orphans)
		core_set_member(core, &orphan->group, orphan->host, &(struct source_filter){},
				"its endpoint has gone");
	free(takeover.orphan);
	if (takeover.result)
		return -1;
	edge_take_over(daemon->edge);
	core_settle(core);
	if (core->config.self != NO_NODE)
		dataplane_recall_senders(daemon->dataplane, recall_sender, daemon);
	return 0;
}

struct attachment attachment_of_endpoint(u32 host, const struct endpoint *endpoint)
{
	return (struct attachment){ endpoint->tenant,
				    host,
				    endpoint->broadcast,
				    { prefix_mapped(&endpoint->address),
				      prefix_mapped(&endpoint->address6) } };
}
