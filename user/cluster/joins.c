// SPDX-License-Identifier: GPL-2.0
/*
 * A machine's joins lie on pages, each one record. A join rewrites one page, and every machine is
 * sent that, so pages are short. A group keeps its page until its leave is in the store: readers
 * then never see a later join before an earlier leave.
 */
#include <search.h>

#include "cluster/cluster.h"

#define PAGE_BYTES 320
#define PAGES_MAX (1U << 20)
#define SOURCES_MAX 16 /* a longer filter is stored as "any source", and applied by the member */

struct listing {
	struct group_id id; /* first: it is the key */
	u32 page;
};

struct page {
	u32 count, bytes;
	struct listing **entry;
	bool dirty;	/* it has to be published */
	bool unwritten; /* it has been, and the store may not have it yet */
};

struct joins {
	void *by_id;
	u32 pages;
	struct page *page;
	u32 first_open; /* those before it are full */
	u32 busy;
	u32 *busy_page; /* the dirty and the unwritten */
};

void joins_start(struct cluster *cluster)
{
	cluster->joins = xcalloc(1, sizeof(*cluster->joins));
}

static struct listing *find(const struct joins *joins, const struct group_id *id)
{
	struct listing **found = tfind(id, &joins->by_id, group_compare);

	return found ? *found : NULL;
}

static struct page *page_at(struct joins *joins, u32 number)
{
	while (joins->pages <= number)
		APPEND(joins->page, joins->pages, (struct page){});
	return &joins->page[number];
}

static void mark(struct joins *joins, u32 number)
{
	struct page *page = page_at(joins, number);

	if (!page->dirty && !page->unwritten)
		APPEND(joins->busy_page, joins->busy, number);
	page->dirty = true;
}

static u32 size_of(const struct group_id *id)
{
	return strlen(group_name(id).text) + strlen("\"\",");
}

static struct listing *add(struct joins *joins, const struct group_id *id, u32 number)
{
	struct listing *entry = xmemdup(&(struct listing){ *id, number }, sizeof(*entry));
	struct page *page = page_at(joins, number);

	if (!tsearch(entry, &joins->by_id, group_compare))
		out_of_memory();
	page->entry = xreallocarray(page->entry, page->count + 1, sizeof(struct listing *));
	page->entry[page->count++] = entry;
	page->bytes += size_of(id);
	return entry;
}

void joins_announce(void *data, const struct group_id *group)
{
	struct cluster *cluster = data;
	struct joins *joins = cluster->joins;
	struct listing *entry = find(joins, group);

	if (!entry) {
		while (page_at(joins, joins->first_open)->bytes + size_of(group) > PAGE_BYTES)
			joins->first_open++;
		entry = add(joins, group, joins->first_open);
	}
	mark(joins, entry->page);
	cluster_wake(cluster);
}

bool joins_is_announced(void *cluster, const struct group_id *group)
{
	const struct joins *joins = ((struct cluster *)cluster)->joins;
	const struct listing *entry = find(joins, group);

	return !entry || !(joins->page[entry->page].dirty || joins->page[entry->page].unwritten);
}

static bool parse_page(const char *text, u32 *number)
{
	u64 value;

	if (!parse_u64(text, &value) || value >= PAGES_MAX)
		return false;
	*number = value;
	return true;
}

void joins_check_page(struct cluster *cluster, const char *page)
{
	u32 number;

	if (parse_page(page, &number) && !page_at(cluster->joins, number)->unwritten)
		mark(cluster->joins, number);
}

void joins_restore(struct cluster *cluster, const char *page, const struct group_id *group)
{
	u32 number;

	if (parse_page(page, &number) && !find(cluster->joins, group))
		add(cluster->joins, group, number);
}

/* NULL if this machine has not joined. */
static json_t *format_entry(const struct core *core, const struct group_id *id)
{
	const struct group *group = core_group(core, id);
	const struct member_filter *filter;
	char address[INET6_ADDRSTRLEN];
	json_t *list;

	if (!group || !hosts_has(group_joined(group), core->config.self))
		return NULL;
	filter = group_filter(group, core->config.self);
	if (!filter || filter->count > SOURCES_MAX)
		return json_string(group_name(id).text);
	list = json_pack("[ss]", group_name(id).text, filter->exclude ? "exclude" : "include");
	for_each_item(source, filter->source, filter->count)
		json_array_append_new(list, json_string(group_address_format(source, address)));
	return list;
}

static struct key key_of(const struct cluster *cluster, u32 number)
{
	return key_format("joins/%s/%u", cluster->config.name, number);
}

static void publish_page(struct cluster *cluster, u32 number)
{
	struct page *page = &cluster->joins->page[number];
	json_t *groups = json_array();

	for (u32 i = 0; i < page->count; i++)
		json_array_append_new(groups,
				      format_entry(&cluster->daemon.core, &page->entry[i]->id));
	publish(cluster, key_of(cluster, number).text,
		json_array_size(groups) ? json_pack("{sO}", "groups", groups) : NULL, false);
	json_decref(groups);
	page->dirty = false;
	page->unwritten = true;
}

/* The page is in the store as it is, so the groups that were left can give their room up. */
static void sweep(struct cluster *cluster, u32 number)
{
	const struct core *core = &cluster->daemon.core;
	struct joins *joins = cluster->joins;
	struct page *page = &joins->page[number];
	u32 kept = 0;

	for (u32 i = 0; i < page->count; i++) {
		struct listing *entry = page->entry[i];
		const struct group *group = core_group(core, &entry->id);

		if (group && hosts_has(group_joined(group), core->config.self)) {
			page->entry[kept++] = entry;
			continue;
		}
		page->bytes -= size_of(&entry->id);
		joins->first_open = MIN(joins->first_open, number);
		tdelete(entry, &joins->by_id, group_compare);
		free(entry);
	}
	page->count = kept;
	page->unwritten = false;
}

void joins_step(struct cluster *cluster)
{
	struct joins *joins = cluster->joins;
	u32 kept = 0;
	bool swept;

	if (cluster->daemon.core.config.self == NO_NODE || !cluster_self(cluster))
		return;
	for (u32 i = 0; i < joins->busy; i++) {
		u32 number = joins->busy_page[i];

		if (joins->page[number].dirty)
			publish_page(cluster, number);
		if (publish_is_pending(cluster, key_of(cluster, number).text))
			joins->busy_page[kept++] = number;
		else
			sweep(cluster, number);
	}
	swept = kept < joins->busy;
	joins->busy = kept;
	if (swept)
		core_announced(&cluster->daemon.core);
}

bool joins_are_published(const struct cluster *cluster)
{
	return !cluster->joins->busy;
}
