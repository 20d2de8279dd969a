// SPDX-License-Identifier: GPL-2.0
/*
 * This machine's own joins are read only once, as an earlier daemon left them. From then on its
 * queriers know better than the store.
 */
#include <arpa/inet.h>

#include "cluster/cluster.h"

#define REASON "the store says so"

static const struct source_filter nobody, anybody = { .exclude = true };

/* The record of one key, and whose it is. */
struct source {
	const struct machine *machine;
	u32 host;
	const char *page; /* NULL for a `use` record, which is for one group */
	struct group_id group;
};

static bool identify(const struct cluster *cluster, const char *key, struct source *source)
{
	const char *page = key_after(key, "joins/"), *use = key_after(key, "use/");

	*source = (struct source){};
	if (page) {
		source->machine = roster_find_in(&cluster->roster, page, &source->page);
	} else if (use && group_name_parse(use, &source->group)) {
		source->machine = roster_find(&cluster->roster, strrchr(use, '/') + 1);
		if (source->machine && source->machine->upgraded)
			return false;
	}
	source->host = cluster_node(cluster, source->machine);
	return source->machine && !source->machine->expired &&
	       topo_is_host(cluster->view->topo, source->host);
}

static bool is_own(const struct cluster *cluster, const struct source *source)
{
	return source->host == cluster->daemon.core.config.self;
}

static const char *name_of(const json_t *entry)
{
	return json_string_value(json_is_array(entry) ? json_array_get(entry, 0) : entry) ?: "";
}

static bool lists(const json_t *page, const char *name)
{
	json_t *entry;
	size_t i;

	json_array_foreach(json_object_get(page, "groups"), i, entry) {
		if (strcmp(name_of(entry), name) == 0)
			return true;
	}
	return false;
}

static bool has_slots(const json_t *use)
{
	return json_array_size(json_object_get(use, "slots"));
}

void members_leave(struct cluster *cluster, const char *key, const char *before)
{
	struct core *core = &cluster->daemon.core;
	json_t *old, *new, *entry;
	struct source source;
	size_t i;

	if (!identify(cluster, key, &source) || is_own(cluster, &source))
		return;
	old = json_loads(before, 0, NULL);
	new = record_load(cluster->kv, key);
	if (!source.page && !has_slots(new))
		core_set_member(core, &source.group, source.host, &nobody, REASON);
	json_array_foreach(json_object_get(old, "groups"), i, entry) {
		if (!lists(new, name_of(entry)) && group_name_parse(name_of(entry), &source.group))
			core_set_member(core, &source.group, source.host, &nobody, REASON);
	}
	json_decref(new);
	json_decref(old);
}

static bool parse_source(const char *text, struct in6_addr *address)
{
	struct in_addr ipv4;

	if (inet_pton(AF_INET, text, &ipv4) != 1)
		return inet_pton(AF_INET6, text, address) == 1;
	*address = address_mapped(ipv4);
	return true;
}

/* A filter that cannot be read admits any source. */
static void join(struct core *core, const struct source *source, const json_t *entry)
{
	size_t count = MAX(json_array_size(entry), 2) - 2;
	struct in6_addr *address = xcalloc(count, sizeof(*address));
	const char *mode = json_string_value(json_array_get(entry, 1)) ?: "";
	struct source_filter filter = { strcmp(mode, "exclude") == 0, count, address };
	bool valid = count && (filter.exclude || strcmp(mode, "include") == 0);

	for (size_t i = 0; valid && i < count; i++)
		valid = parse_source(json_string_value(json_array_get(entry, i + 2)) ?: "",
				     &address[i]);
	core_set_member(core, &source->group, source->host, valid ? &filter : &anybody, REASON);
	free(address);
}

void members_join(struct cluster *cluster, const char *key)
{
	struct core *core = &cluster->daemon.core;
	json_t *record, *entry;
	struct source source;
	size_t i;

	if (!identify(cluster, key, &source))
		return;
	if (is_own(cluster, &source) && source.page)
		joins_check_page(cluster, source.page);
	if (is_own(cluster, &source) && cluster->daemon.edge)
		return;
	record = record_load(cluster->kv, key);
	if (!source.page && has_slots(record))
		core_set_member(core, &source.group, source.host, &anybody, REASON);
	json_array_foreach(json_object_get(record, "groups"), i, entry) {
		if (!source.page || !group_name_parse(name_of(entry), &source.group))
			continue;
		if (is_own(cluster, &source))
			joins_restore(cluster, source.page, &source.group);
		join(core, &source, entry);
	}
	json_decref(record);
}

struct reload {
	struct cluster *cluster;
	const struct machine *machine;
	u32 host;
	size_t count;
	struct group_id *joined;
};

static void list_joined(void *data, struct group *group)
{
	struct reload *reload = data;

	if (hosts_has(group_joined(group), reload->host))
		APPEND(reload->joined, reload->count, group->id);
}

static void join_if_its(void *data, const struct kv_item *item)
{
	const struct reload *reload = data;
	struct source source;

	if (identify(reload->cluster, item->key, &source) && source.machine == reload->machine)
		members_join(reload->cluster, item->key);
}

void members_reload(struct cluster *cluster, const struct machine *machine)
{
	struct reload reload = { cluster, machine, cluster_node(cluster, machine) };
	struct core *core = &cluster->daemon.core;

	if (!topo_is_host(cluster->view->topo, reload.host) || reload.host == core->config.self)
		return;
	core_each_group(core, list_joined, &reload);
	for_each_item(id, reload.joined, reload.count)
		core_set_member(core, id, reload.host, &nobody, REASON);
	free(reload.joined);
	kv_each(cluster->kv, key_format("joins/%s/", machine->name).text, join_if_its, &reload);
	if (!machine->upgraded)
		kv_each(cluster->kv, "use/", join_if_its, &reload);
}
