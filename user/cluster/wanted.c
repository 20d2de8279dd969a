// SPDX-License-Identifier: GPL-2.0
#include "cluster/cluster.h"

/* IGMP's own patience with a member. A daemon that is back by then has lost nothing. */
#define MEMBERSHIP_MS 260000
#define BROADCAST_BYTES 36 /* IP, EtherIP and Ethernet headers */

static bool is_broadcast(const struct group_id *id)
{
	return IN6_IS_ADDR_V4MAPPED(&id->address) &&
	       id->address.s6_addr32[3] == htonl(SRM_BROADCAST_GROUP);
}

/* With none named, the members send. */
static const json_t *sources_of(const json_t *group)
{
	const json_t *sources = json_object_get(group, "sources");

	return json_array_size(sources) ? sources : json_object_get(group, "members");
}

bool group_has_source(const json_t *group, const char *name)
{
	return list_has(sources_of(group), name);
}

struct encoding record_encoding(const json_t *group)
{
	struct encoding encoding = encoding_default;
	struct keyword_set set = { encoding_keywords, &encoding };
	struct error err;

	return keywords_parse_text(text_at(group, "encoding"), &set, &err) ? encoding_default :
									     encoding;
}

static void add_host(struct hosts *hosts, const struct view *view, const char *name)
{
	u32 host = topo_find(view->topo, name);

	if (host < view->real.hosts)
		APPEND(hosts->id, hosts->count, host);
}

static void add_implied(struct hosts *members, const struct model *model, const struct view *view,
			const struct group_id *id)
{
	const char *key;
	json_t *record;

	for (u32 host = 0; !id->tenant && !is_broadcast(id) && host < view->real.hosts; host++)
		APPEND(members->id, members->count, host);
	json_object_foreach(model_config(model, "endpoint"), key, record) {
		char *host = xasprintf("%.*s", (int)strcspn(key, "/"), key);

		if (number_at(record, "tenant") == id->tenant &&
		    group_is_implied(id, flag_at(record, "broadcast")))
			add_host(members, view, host);
		free(host);
	}
}

static void learn(struct wanted *wanted, const struct model *model, const struct view *view,
		  const struct channel *channel)
{
	const char *name;
	json_t *use;

	if (group_is_implied(&channel->id, true))
		add_implied(&wanted->members, model, view, &channel->id);
	json_object_foreach(channel->uses, name, use) {
		if (json_array_size(json_object_get(use, "slots")) &&
		    liveness_absent_ms(name) < MEMBERSHIP_MS)
			add_host(&wanted->members, view, name);
		if (flag_at(use, "sends"))
			add_host(&wanted->senders, view, name);
	}
}

static void drop_leaving(struct hosts *hosts, const struct model *model, const struct view *view)
{
	u32 kept = 0;

	hosts_sort(hosts);
	for (u32 i = 0; i < hosts->count; i++) {
		const json_t *host = model_host(model, view->topo->name[hosts->id[i]]);

		if (host && !flag_at(host, "leaving"))
			hosts->id[kept++] = hosts->id[i];
	}
	hosts->count = kept;
}

static u64 hash_inputs(const struct wanted *wanted, const struct view *view)
{
	char *encoding = encoding_format(&wanted->encoding);
	u64 hash = view->serial;

	for (const char *c = encoding; *c; c++)
		hash = hash_add(hash, *c);
	free(encoding);
	for (u32 i = 0; i < wanted->members.count; i++)
		hash = hash_add(hash, 2 * wanted->members.id[i] +
					      hosts_has(&wanted->down, wanted->members.id[i]));
	return hash >> 11; /* a number that any reader of JSON keeps whole */
}

struct wanted wanted_new(const struct model *model, const struct view *view,
			 const struct channel *channel)
{
	const json_t *group = channel_static(model, channel);
	struct wanted wanted = { .encoding = record_encoding(group) };
	u32 room = view->header_room;
	struct error err;

	if (group) {
		wanted.members = view_hosts(view, json_object_get(group, "members"));
		wanted.senders = view_hosts(view, sources_of(group));
	} else {
		learn(&wanted, model, view, channel);
	}
	drop_leaving(&wanted.members, model, view);
	drop_leaving(&wanted.senders, model, view);
	for (u32 i = 0; i < wanted.members.count; i++) {
		if (liveness_of(view->topo->name[wanted.members.id[i]]) != UP)
			APPEND(wanted.down.id, wanted.down.count, wanted.members.id[i]);
	}

	if (is_broadcast(&channel->id))
		room -= MIN(room, BROADCAST_BYTES);
	wanted.encoding.header_budget = MIN(wanted.encoding.header_budget, MAX(room, 1));
	/* The switches that a scheme needs may have left since it was chosen. */
	if (planner_check(view->topo, &wanted.encoding, &err))
		wanted.encoding.scheme = SCHEME_AUTO;
	wanted.inputs = hash_inputs(&wanted, view);
	return wanted;
}

void wanted_free(struct wanted *wanted)
{
	hosts_free(&wanted->members);
	hosts_free(&wanted->senders);
	hosts_free(&wanted->down);
}

bool wanted_lacks(const struct wanted *wanted, const struct view *view,
		  const struct channel *channel, u32 sender)
{
	const struct route *newest = route_newest(channel, view->topo->name[sender]);

	return liveness_of(view->topo->name[sender]) != ABSENT &&
	       !(newest && newest->view && number_at(newest->record, "inputs") == wanted->inputs);
}

int wanted_plan(const struct wanted *wanted, struct view *view, const struct channel *channel,
		u32 sender, struct plan *plan, struct error *err)
{
	const struct route *old = route_newest(channel, view->topo->name[sender]);
	struct encoding encoding = wanted->encoding;
	struct plan_request request = { sender, &wanted->members, &encoding,
					group_id_seed(&channel->id, sender),
					.leaves = wanted->down };
	char *words = encoding_format(&encoding);

	if (old && old->view == view && strcmp(text_at(old->record, "encoding"), words) == 0)
		request.previous = &old->plan;
	free(words);
	if (planner_plan(view->planning.planner, &request, plan, err))
		return -1;
	if (plan->scheme != SRM_SCHEME_SPLIT)
		return 0;
	/* split needs ids that last, and a host's number changes with the view. */
	plan_free(plan);
	encoding.scheme = SRM_SCHEME_OVERLAY;
	return planner_plan(view->planning.planner, &request, plan, err);
}
