// SPDX-License-Identifier: GPL-2.0
/* The model's groups and their plans. */
#include <search.h>

#include "cluster/model.h"
#include "util/loop.h"
#include "util/base64.h"

char *channel_name(const struct group_id *id)
{
	char address[INET6_ADDRSTRLEN];

	return xasprintf("%u/%s", id->tenant, group_address_format(&id->address, address));
}

bool channel_name_parse(const char *name, struct group_id *id)
{
	char *copy = xasprintf("%s", name), *address = copy;
	struct error err;
	u64 tenant = 0;
	bool valid = parse_u64(strsep(&address, "/"), &tenant) && tenant <= SRM_TENANT_MAX &&
		     address && !group_address_parse(address, &id->address, &err);

	id->tenant = tenant;
	free(copy);
	return valid;
}

struct channel *channel_find(const struct model *model, const struct group_id *id)
{
	struct channel **found = tfind(id, &model->by_id, group_compare);

	return found ? *found : NULL;
}

struct channel *channel_get(struct model *model, const struct group_id *id)
{
	struct channel *channel = channel_find(model, id);

	if (channel)
		return channel;
	channel = xcalloc(1, sizeof(*channel));
	*channel = (struct channel){ *id, channel_name(id), json_object() };
	if (!tsearch(channel, &model->by_id, group_compare))
		out_of_memory();
	TAILQ_INSERT_TAIL(&model->channels, channel, all);
	channel_queue(model, channel, AGENT);
	return channel;
}

void channel_free(struct model *model, struct channel *channel)
{
	for (int reader = 0; reader < READERS; reader++)
		channel_unqueue(model, channel, reader);
	TAILQ_REMOVE(&model->channels, channel, all);
	tdelete(channel, &model->by_id, group_compare);
	json_decref(channel->uses);
	free(channel->route);
	free(channel->name);
	free(channel);
}

json_t *channel_static(const struct model *model, const struct channel *channel)
{
	return json_object_get(model_config(model, "group"), channel->name);
}

void channel_queue(struct model *model, struct channel *channel, enum reader reader)
{
	if (!channel->queued[reader])
		TAILQ_INSERT_TAIL(&model->queue[reader], channel, queue[reader]);
	channel->queued[reader] = true;
}

void channel_unqueue(struct model *model, struct channel *channel, enum reader reader)
{
	if (channel->queued[reader])
		TAILQ_REMOVE(&model->queue[reader], channel, queue[reader]);
	channel->queued[reader] = false;
}

void model_queue_all(struct model *model, enum reader reader)
{
	struct channel *channel;

	TAILQ_FOREACH(channel, &model->channels, all)
		channel_queue(model, channel, reader);
}

static bool unpack_in(const struct view *view, struct route *route)
{
	size_t size = 0;
	u8 *packed = base64_decode(text_at(route->record, "plan"), &size);
	struct error err;
	bool whole = packed && !plan_unpack(view->topo, packed, size, &route->plan, &err);

	free(packed);
	if (!whole || route->plan.source == topo_find(view->topo, route->source))
		return whole;
	plan_free(&route->plan);
	return false;
}

bool route_unpack(struct model *model, struct route *route)
{
	struct view *view;

	if (route->view)
		return true;
	view = model_view_of(model, number_at(route->record, "view"));
	if (view && unpack_in(view, route)) {
		route->view = view;
		view->routes++;
		tables_acquire(view->planning.tables, &route->plan);
	}
	return route->view;
}

void route_drop(struct channel *channel, u32 index)
{
	struct route *route = channel->route[index];

	if (route->view) {
		tables_release(route->view->planning.tables, &route->plan);
		route->view->routes--;
		plan_free(&route->plan);
	}
	json_decref(route->record);
	free(route->source);
	free(route->key);
	free(route);
	memmove(&channel->route[index], &channel->route[index + 1],
		(--channel->routes - index) * sizeof(struct route *));
}

struct route *route_newest(const struct channel *channel, const char *source)
{
	for (u32 i = channel->routes; i--;) {
		if (!channel->route[i]->gone && strcmp(channel->route[i]->source, source) == 0)
			return channel->route[i];
	}
	return NULL;
}

struct route *route_oldest(const struct channel *channel, const char *source)
{
	for (u32 i = 0; i < channel->routes; i++) {
		struct route *route = channel->route[i];

		if (!route->gone && route->view && strcmp(route->source, source) == 0)
			return route;
	}
	return NULL;
}
