// SPDX-License-Identifier: GPL-2.0
/*
 * What is learned takes effect first and reaches the store a moment later, so that a join waits
 * for no disk. A daemon that starts asks the hosts for whatever its predecessor did not write.
 */
#include "mcastd/learn.h"

#include "api/report.h"
#include "mcastd/admit.h"
#include "mcastd/audience.h"
#include "mcastd/chores.h"
#include "mcastd/job.h"
#include "api/events.h"
#include "edge/listener.h"
#include "util/netns.h"

#define COMPLAINT_GAP_MS 1000

struct learner {
	struct daemon *daemon;
	u32 host;
	struct listener *listener; /* NULL if its device is gone */
	u64 refused, complained_at;
};

struct learning {
	struct address_book *book;
	struct learner host[];
};

struct encoding learned_encoding(const struct daemon *daemon)
{
	struct encoding encoding = encoding_default;

	encoding.scheme = daemon_autonomy(daemon)->learned_scheme;
	return encoding;
}

struct hosts learn_audience(const struct daemon *daemon, const struct group *group, u32 source)
{
	struct hosts audience = hosts_copy(&group->members);

	if (!group->filters)
		return audience;
	audience.count = 0;
	for (u32 i = 0; i < group->members.count; i++) {
		if (audience_admits(daemon->learning->book, group, group->members.id[i], source))
			audience.id[audience.count++] = group->members.id[i];
	}
	return audience;
}

json_t *learn_report_filter(const struct topo *topo, const struct member_filter *filter)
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

static void limited(void *data, const char *reason)
{
	const struct learner *learner = data;

	event_emit(learner->daemon->api->events, "limit", NULL,
		   json_pack("{ss}", "host", learner->daemon->topo->name[learner->host]), "%s",
		   reason);
}

void learn_refuse(struct daemon *daemon, u32 host, const char *reason)
{
	struct learner *learner = &daemon->learning->host[host];
	u64 now = clock_ms();

	learner->refused++;
	if (now - learner->complained_at < COMPLAINT_GAP_MS)
		return;
	learner->complained_at = now;
	limited(learner, reason);
}

static struct group *new_group(struct daemon *daemon, const struct group_id *id)
{
	struct group *group = xcalloc(1, sizeof(*group));

	*group = (struct group){ *id, .learned = true, .encoding = learned_encoding(daemon) };
	daemon_add_group(daemon, group);
	return group;
}

static void set_member(struct daemon *daemon, struct group *group, u32 host, bool member)
{
	struct hosts before = group->members;

	group->members =
		(member ? hosts_union : hosts_without)(&before, &(struct hosts){ 1, &host });
	daemon->usage.members += (u64)group->members.count - before.count;
	hosts_free(&before);
}

static void tell_kernel(struct daemon *daemon, const struct group *group, u32 host, bool member)
{
	struct error err;

	if (dataplane_set_member(daemon->dataplane, &group->id, host, member, &err))
		chores_trouble(daemon, &group->id, &err);
}

void learn_forget_if_unused(struct daemon *daemon, struct group *group)
{
	if (!group->learned || group->senders ||
	    (group->members.count && !group_is_automatic(&group->id.address)))
		return;
	for (u32 i = 0; i < group->members.count; i++)
		tell_kernel(daemon, group, group->members.id[i], false);
	chores_add(daemon, group, CHORE_SAVE);
	daemon_remove_group(daemon, group);
}

static void follow(struct daemon *daemon, struct group *group, struct sender *sender)
{
	struct plan plan;
	struct job job;

	job_begin(&job, daemon, group, sender);
	job_release(&job);
	job_follow(&job, &plan);
	if (!job_install(&job, &plan, job.flags & SENDER_LAZY ? "lazy" : NULL,
			 "the switches keep their entries for now")) {
		sender->flags |= SENDER_SUSPECT;
		chores_add(daemon, group, CHORE_RETRY);
	}
	job_end(&job);
}

/* A leave reaches the kernel first, and a join last: an old plan may reach a stranger twice. */
static void change_member(struct daemon *daemon, struct group *group,
			  const struct member_filter *filter, bool member)
{
	const struct address_book *book = daemon->learning->book;
	bool *admitted = xcalloc(group->senders, sizeof(*admitted));
	u32 host = filter->host;

	for (u32 i = 0; i < group->senders; i++)
		admitted[i] = audience_admits(book, group, host, group->sender[i].host);
	if (!member)
		tell_kernel(daemon, group, host, false);
	set_member(daemon, group, host, member);
	group_set_filter(group, filter);
	for (u32 i = 0; i < group->senders; i++) {
		if (group->sender[i].host != host &&
		    admitted[i] != audience_admits(book, group, host, group->sender[i].host))
			follow(daemon, group, &group->sender[i]);
	}
	if (member) {
		tell_kernel(daemon, group, host, true);
		group->joined_at = clock_ms();
	}
	free(admitted);
	chores_add(daemon, group, CHORE_SAVE);
}

static void follow_member(void *data, const struct in6_addr *address,
			  const struct source_filter *wanted, const char *reason)
{
	struct learner *learner = data;
	struct daemon *daemon = learner->daemon;
	struct group_id id = { .address = *address };
	struct group *group = daemon_group(daemon, &id);
	struct member_filter filter = { learner->host, wanted->exclude, wanted->count,
					(struct in6_addr *)wanted->source };
	bool member = filter_is_member(wanted),
	     was = group && hosts_has(&group->members, learner->host);

	if ((group && !group->learned) || (!member && !was))
		return;
	if (!was && daemon->usage.members >= daemon->lab.config.dataplane.map_size) {
		learn_refuse(daemon, learner->host,
			     "the map of memberships is full; raise map-size in lab up");
		return;
	}
	if (events_wanted(learner->daemon->api->events))
		event_emit(learner->daemon->api->events,
			   !member ? "leave" :
			   was	   ? "filter" :
				     "join",
			   &id, learn_report_filter(daemon->topo, &filter), "%s", reason);
	group = group ?: new_group(daemon, &id);
	change_member(daemon, group, &filter, member);
	learn_forget_if_unused(daemon, group);
}

static void changed(void *data, const struct membership_change *change)
{
	follow_member(data, change->group, &change->after, change->reason);
}

static void nothing(void *data UNUSED)
{
}

void learn_again(struct daemon *daemon, const struct group_id *id)
{
	for (u32 host = 0; !id->tenant && host < daemon->topo->hosts; host++) {
		struct learner *learner = &daemon->learning->host[host];
		struct source_filter filter = {};

		if (learner->listener)
			filter = listener_filter(learner->listener, &id->address);
		if (filter_is_member(&filter))
			follow_member(learner, &id->address, &filter,
				      "it had joined the deleted group");
	}
}

struct group *learn_new_group(struct daemon *daemon, const struct group_id *id)
{
	struct group *group = new_group(daemon, id);

	for (u32 host = 0; group_is_automatic(&id->address) && host < daemon->topo->hosts; host++) {
		set_member(daemon, group, host, true);
		tell_kernel(daemon, group, host, true);
	}
	return group;
}

void learn_ask(struct daemon *daemon, u32 host)
{
	if (daemon->learning->host[host].listener)
		listener_ask(daemon->learning->host[host].listener);
}

json_t *learn_report_host(struct daemon *daemon, u32 host)
{
	struct learner *learner = &daemon->learning->host[host];
	struct querier_stats stats = {};
	json_t *report = json_object();

	if (learner->listener)
		stats = listener_stats(learner->listener);
	report_number(report, "groups", stats.groups);
	report_number(report, "reports", stats.reports);
	report_number(report, "malformed", stats.malformed);
	report_number(report, "over_rate", stats.over_rate);
	report_number(report, "over_limit", stats.over_limit + learner->refused);
	report_number(report, "held", admit_held(daemon, host));
	return report;
}

/* At the far end of the applications' link. A lab whose link was deleted runs on without it. */
static int listen_to(struct learner *learner, struct error *err)
{
	static const struct listener_ops ops = { changed, nothing, limited, nothing };
	const struct site *site = &learner->daemon->lab.site;
	const struct topo_port *link = topo_port(site->topo, learner->host, 0);
	bool stub = topo_forwards(site->topo, learner->host);
	int netns = site->node[stub ? learner->host : link->peer].netns;
	struct querier_config config = querier_config_default;
	u32 ifindex;

	if (netns_enter(netns, err))
		return -1;
	ifindex = if_nametoindex(stub ? LAB_STUB_IFNAME : lab_ifname(link->peer_port).text);
	netns_leave();
	if (!ifindex)
		return 0;
	config.interval_s = daemon_autonomy(learner->daemon)->query_interval;
	learner->listener = listener_new(learner->daemon->api->loop, &config, &ops, learner, err);
	if (!learner->listener)
		return -1;
	return listener_bind(learner->listener, &(struct listener_link){ netns, ifindex }, err);
}

static void recall(void *data, struct group *group)
{
	struct daemon *daemon = data;

	if (!group->learned || group_is_automatic(&group->id.address))
		return;
	for (u32 i = 0; i < group->members.count; i++) {
		struct listener *listener = daemon->learning->host[group->members.id[i]].listener;
		const struct member_filter *kept = group_filter(group, group->members.id[i]);
		struct source_filter filter = { .exclude = true };

		if (kept)
			filter = (struct source_filter){ kept->exclude, kept->count, kept->source };
		if (listener)
			listener_restore(listener, &group->id.address, &filter);
	}
}

int learn_start(struct daemon *daemon, struct error *err)
{
	u32 hosts = daemon->topo->hosts;
	struct learning *learning = xcalloc(1, sizeof(*learning) + hosts * sizeof(struct learner));

	daemon->learning = learning;
	learning->book = address_book_new(&daemon->lab.site);
	for (u32 host = 0; host < hosts; host++) {
		learning->host[host] = (struct learner){ daemon, host };
		if (listen_to(&learning->host[host], err))
			return -1;
		/* A new lab has no applications yet, and stays silent. */
		if (!daemon->lab.fresh)
			learn_ask(daemon, host);
	}
	daemon_each_group(daemon, recall, daemon);
	return admit_start(daemon, err);
}
