// SPDX-License-Identifier: GPL-2.0
/* What monitors are told of the core and the edge. Labs and machines were released with their own names. */
#include "api/daemon.h"
#include "api/endpoint_json.h"
#include "api/report.h"

#define LOG_GAP_MS 1000

json_t *report_filter(const struct topo *topo, const struct member_filter *filter)
{
	char address[INET6_ADDRSTRLEN];
	json_t *sources = json_array();

	for (u32 i = 0; i < filter->count; i++)
		json_array_append_new(
			sources, json_string(group_address_format(&filter->source[i], address)));
	if (filter->count)
		return json_pack("{ss so}", "host", topo->name[filter->host],
				 filter->exclude ? "exclude" : "include", sources);
	json_decref(sources);
	return json_pack("{ss}", "host", topo->name[filter->host]);
}

static json_t *name_host(const struct daemon *daemon, u32 local)
{
	return json_pack("{ss}", daemon->site->machine ? "node" : "host",
			 daemon->site->topo->name[local]);
}

void daemon_tell_edge(struct daemon *daemon, const char *kind, u32 local,
		      const struct endpoint *endpoint, const struct group_id *group,
		      const char *reason)
{
	json_t *details;

	if (!events_wanted(daemon->api->events))
		return;
	details = name_host(daemon, local);
	if (endpoint) {
		char *key = endpoint_key(endpoint);

		json_object_set_new(details, "endpoint", json_string(key));
		free(key);
	}
	event_emit(daemon->api->events, kind, group, details, "%s", reason);
}

static bool is(const struct core_event *event, const char *kind)
{
	return strcmp(event->kind, kind) == 0;
}

/* NULL if it is not told. */
static const char *kind_of(const struct daemon *daemon, const struct core_event *event)
{
	if (!daemon->site->machine)
		return is(event, "plan") ? NULL : event->kind;
	if (event->plan)
		return "plan";
	if (is(event, "join") || is(event, "leave"))
		return NULL; /* each endpoint's is told instead */
	return is(event, "expire") ? "idle" : event->kind;
}

static json_t *describe(const struct daemon *daemon, const struct core_event *event)
{
	const struct topo *topo = daemon->core.topo;
	const struct plan *plan = event->plan;
	json_t *details;

	if (event->filter)
		return report_filter(topo, event->filter);
	if (event->members)
		return json_pack("{so}", "members", report_hosts(topo, event->members));
	if (event->host == NO_NODE)
		return NULL;
	if (is(event, "limit"))
		return name_host(daemon, core_local(&daemon->core, event->host));
	details = json_pack("{ss}", "source", topo->name[event->host]);
	if (plan && daemon->site->machine)
		report_plan(details, plan);
	else if (plan)
		json_object_update_new(
			details, json_pack("{ss si si si}", "scheme", scheme_name(plan->scheme),
					   "copies", plan->copies, "links", plan->cost.links,
					   "switch_entries", plan->cost.switch_entries));
	if (event->unreachable)
		json_object_set_new(details, "unreachable", report_hosts(topo, event->unreachable));
	return details;
}

void daemon_tell(struct daemon *daemon, const struct core_event *event)
{
	const char *kind = kind_of(daemon, event);

	if (kind)
		event_emit(daemon->api->events, kind, event->group, describe(daemon, event), "%s",
			   event->reason);
	if (is(event, "error") && clock_ms() - daemon->logged_at >= LOG_GAP_MS) {
		daemon->logged_at = clock_ms();
		log_line("%s", event->reason);
	}
}
