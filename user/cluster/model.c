// SPDX-License-Identifier: GPL-2.0
/* From keys and values to records. */
#include "cluster/model.h"

#include "util/loop.h"

char *record_format(json_t *record)
{
	char *text;

	json_object_set_new(record, "version", json_integer(RECORD_VERSION));
	text = json_dumps(record, JSON_COMPACT | JSON_SORT_KEYS);
	if (!text)
		out_of_memory();
	json_decref(record);
	return text;
}

void model_init(struct model *model)
{
	*model = (struct model){ .records = json_object(), .generations = json_object() };
	TAILQ_INIT(&model->channels);
	for (int reader = 0; reader < READERS; reader++)
		TAILQ_INIT(&model->queue[reader]);
}

json_t *model_table(const struct model *model, const char *kind)
{
	return json_object_get(model->records, kind);
}

json_t *model_record(const struct model *model, const char *kind, const char *name)
{
	return json_object_get(model_table(model, kind), name);
}

const char *model_generation(const struct model *model)
{
	const char *generation = text_at(model_record(model, "config", ""), "generation");

	return *generation ? generation : "0";
}

json_t *model_config(const struct model *model, const char *kind)
{
	return json_object_get(json_object_get(model->generations, model_generation(model)), kind);
}

json_t *model_host(const struct model *model, const char *name)
{
	return json_object_get(model_config(model, "host"), name);
}

const char *model_port_name(const struct model *model, const char *machine, u32 port)
{
	const json_t *ports = json_object_get(model_host(model, machine), "ports");

	return text_at(json_array_get(ports, port), "name");
}

static json_t *child(json_t *parent, const char *name)
{
	if (!json_object_get(parent, name))
		json_object_set_new_nocheck(parent, name, json_object());
	return json_object_get(parent, name);
}

static void store(json_t *table, const char *name, json_t *record)
{
	if (record)
		json_object_set(table, name, record);
	else
		json_object_del(table, name);
}

static void queue_for_all(struct model *model, struct channel *channel)
{
	channel_queue(model, channel, AGENT);
	channel_queue(model, channel, LEADER);
}

/* Take GROUP from the front of a key. */
static struct channel *take_channel(struct model *model, char **key)
{
	char *name = *key, *slash = strchr(name, '/');
	struct channel *channel;
	struct group_id id;

	*key = slash ? slash + 1 : NULL;
	strsep(key, "/");
	if (!channel_name_parse(name, &id))
		return NULL;
	channel = channel_get(model, &id);
	queue_for_all(model, channel);
	return channel;
}

static void config_changed(struct model *model, char *key, json_t *record)
{
	const char *generation = strsep(&key, "/"), *kind = strsep(&key, "/");

	if (!key)
		return;
	store(child(child(model->generations, generation), kind), key, record);
	if (strcmp(generation, model_generation(model)) != 0)
		return;
	if (strcmp(kind, "group") == 0)
		take_channel(model, &key);
	model->hosts_changed |= strcmp(kind, "host") == 0;
	model->endpoints_changed |= strcmp(kind, "endpoint") == 0;
}

static void pointer_changed(struct model *model, json_t *record)
{
	char *before = xasprintf("%s", model_generation(model));
	struct group_id id;
	const char *name;
	json_t *group;

	store(child(model->records, "config"), "", record);
	if (strcmp(before, model_generation(model)) != 0) {
		json_object_foreach(model_config(model, "group"), name, group) {
			if (channel_name_parse(name, &id))
				channel_get(model, &id);
		}
		model->hosts_changed = model->endpoints_changed = true;
	}
	free(before);
}

static void use_changed(struct model *model, char *key, json_t *record)
{
	struct channel *channel = take_channel(model, &key);

	if (channel && key)
		store(channel->uses, key, record);
}

static void plan_changed(struct model *model, const char *whole, char *key, json_t *record,
			 u64 revision)
{
	struct channel *channel = take_channel(model, &key);
	const char *source = strsep(&key, "/");
	struct route route = { .revision = revision, .record = record };
	u32 at;

	if (!channel || !key || !parse_u64(key, &route.serial))
		return;
	for (u32 i = 0; i < channel->routes; i++)
		channel->route[i]->gone |= strcmp(channel->route[i]->key, whole) == 0;
	if (!record)
		return;
	route.key = xasprintf("%s", whole);
	route.source = xasprintf("%s", source);
	json_incref(record);
	channel->route = xreallocarray(channel->route, channel->routes + 1, sizeof(struct route *));
	for (at = channel->routes++; at && channel->route[at - 1]->serial > route.serial; at--)
		channel->route[at] = channel->route[at - 1];
	channel->route[at] = xmemdup(&route, sizeof(route));
}

static json_t *parse_record(const char *key, const struct kv_item *item)
{
	json_t *record = item ? json_loads(item->value, 0, NULL) : NULL;

	if (!item || (number_at(record, "version") == RECORD_VERSION && strlen(key) < KEY_SIZE))
		return record;
	log_line("passing over %.200s in the store: it is damaged, or of a later release", key);
	json_decref(record);
	return NULL;
}

void model_changed(struct model *model, const char *key, const struct kv_item *item)
{
	char *copy = xasprintf("%s", key), *rest = copy;
	const char *kind = strsep(&rest, "/");
	json_t *record = parse_record(key, item);

	if (model->prober)
		prober_record(model->prober, key, record);
	if (strcmp(kind, "config") == 0 && rest) {
		config_changed(model, rest, record);
	} else if (strcmp(kind, "config") == 0) {
		pointer_changed(model, record);
	} else if (strcmp(kind, "use") == 0 && rest) {
		use_changed(model, rest, record);
	} else if (strcmp(kind, "plan") == 0 && rest) {
		plan_changed(model, key, rest, record, item ? item->modified : 0);
	} else {
		store(child(model->records, kind), rest ?: "", record);
		model->hosts_changed |= strcmp(kind, "cabling") == 0 || strcmp(kind, "view") == 0;
		model->liveness_changed |= strcmp(kind, "alive") == 0;
	}
	json_decref(record);
	free(copy);
}

static json_t *view_record(const struct model *model, u64 serial)
{
	char name[sizeof("18446744073709551615")];

	snprintf(name, sizeof(name), "%llu", serial);
	return model_record(model, "view", name);
}

struct view *model_view_of(struct model *model, u64 serial)
{
	json_t *record = view_record(model, serial);
	struct view *view;
	struct error err;
	char *key;

	if (!record)
		return NULL;
	for (u32 i = 0; i < model->views; i++) {
		if (model->view[i]->serial == serial && json_equal(model->view[i]->record, record))
			return model->view[i];
	}
	view = view_new(serial, record, &err);
	if (!view)
		return NULL;
	key = xasprintf("view/%llu", serial);
	view->revision = kv_get(model->kv, key)->modified;
	free(key);
	model->view = xreallocarray(model->view, model->views + 1, sizeof(struct view *));
	model->view[model->views++] = view;
	return view;
}

struct view *model_view(struct model *model)
{
	return model_view_of(model, number_at(model_record(model, "planner", ""), "view"));
}

void model_drop_views(struct model *model, const struct view *keep)
{
	for (u32 i = model->views; i--;) {
		struct view *view = model->view[i];

		if (view == keep || view->routes || view_record(model, view->serial))
			continue;
		view_free(view);
		model->view[i] = model->view[--model->views];
	}
}
