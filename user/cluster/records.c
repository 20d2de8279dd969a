// SPDX-License-Identifier: GPL-2.0
#include "cluster/records.h"

#include <stdarg.h>

struct key key_format(const char *format, ...)
{
	struct key key;
	va_list args;

	va_start(args, format);
	vsnprintf(key.text, sizeof(key.text), format, args);
	va_end(args);
	return key;
}

const char *key_after(const char *key, const char *prefix)
{
	return strncmp(key, prefix, strlen(prefix)) == 0 ? key + strlen(prefix) : NULL;
}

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

json_t *record_parse(const char *key, const char *value)
{
	json_t *record = value ? json_loads(value, 0, NULL) : NULL;

	if (!value || number_at(record, "version") == RECORD_VERSION)
		return record;
	log_line("passing over %.200s in the store: it is damaged, or of a later release", key);
	json_decref(record);
	return NULL;
}

json_t *record_load(const struct kv *kv, const char *key)
{
	const struct kv_item *item = kv_get(kv, key);

	return item ? record_parse(key, item->value) : NULL;
}

struct key group_name(const struct group_id *id)
{
	char address[INET6_ADDRSTRLEN];

	return key_format("%u/%s", id->tenant, group_address_format(&id->address, address));
}

/* Only the one spelling counts, or two keys could be for one group. */
bool group_name_parse(const char *name, struct group_id *id)
{
	struct key copy = key_format("%s", name);
	char *rest = copy.text;
	const char *tenant = strsep(&rest, "/"), *address = strsep(&rest, "/"), *end;
	struct error err;
	u64 number;

	if (!address || !parse_u64(tenant, &number) || number > SRM_TENANT_MAX ||
	    group_address_parse(address, &id->address, &err))
		return false;
	id->tenant = number;
	end = key_after(name, group_name(id).text);
	return end && (!*end || *end == '/');
}

static struct hosts decode_hosts(const struct view *view, const json_t *names, bool *whole)
{
	struct hosts hosts = {};
	json_t *name;
	size_t i;

	json_array_foreach(names, i, name) {
		u32 host = topo_find(view->topo, json_string_value(name) ?: "");

		if (host < view->machines.hosts)
			APPEND(hosts.id, hosts.count, host);
		else
			*whole = false;
	}
	hosts_sort(&hosts);
	return hosts;
}

struct group *group_decode(const struct view *view, const struct group_id *id, const json_t *record,
			   bool *whole)
{
	struct group *group = group_new_learned(id, encoding_default);
	struct keyword_set set = { encoding_keywords, &group->encoding };
	struct error err;

	*whole = !keywords_parse_text(text_at(record, "encoding"), &set, &err);
	if (!*whole)
		group->encoding = encoding_default;
	group->learned = group->kept = flag_at(record, "learned");
	if (group->learned)
		return group;
	group->members = decode_hosts(view, json_object_get(record, "members"), whole);
	group->sources = decode_hosts(view, json_object_get(record, "sources"), whole);
	group->has_sources = json_array_size(json_object_get(record, "sources"));
	return group;
}

json_t *group_encode(const struct view *view, const struct group *group)
{
	char *encoding = encoding_format(&group->encoding);
	json_t *record = json_pack("{ss}", "encoding", encoding);

	free(encoding);
	if (group->learned) {
		json_object_set_new(record, "learned", json_true());
		return record;
	}
	json_object_set_new(record, "members", report_hosts(view->topo, &group->members));
	json_object_set_new(record, "sources", report_hosts(view->topo, &group->sources));
	/* With none named, every member could send. No machine has this name. */
	if (group->has_sources && !group->sources.count)
		json_array_append_new(json_object_get(record, "sources"), json_string("_removed"));
	return record;
}
