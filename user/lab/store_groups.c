// SPDX-License-Identifier: GPL-2.0
/*
 * Groups in the store. Their plans are kept too, so that a restart moves no path and no entry.
 *
 * "filters" and "senders" are runs of records in order of host: a host, flags and the size of what
 * follows, 4 big-endian bytes each. A filter has flag 1 if it excludes, and then addresses of 16
 * bytes. A sender has enum sender_flag, and then its packed plan.
 */
#include "lab/sql.h"

static char *format_hosts(const struct hosts *hosts)
{
	char *text = xcalloc(hosts->count + 1, sizeof("4294967295")), *end = text;

	for (u32 i = 0; i < hosts->count; i++)
		end += sprintf(end, i ? ",%u" : "%u", hosts->id[i]);
	return text;
}

static bool read_hosts(const struct topo *topo, const char *text, struct hosts *hosts)
{
	while (*text) {
		char *end;
		unsigned long host = strtoul(text, &end, 10);

		if (end == text || host >= topo->hosts ||
		    (hosts->count && host <= hosts->id[hosts->count - 1]))
			return false;
		APPEND(hosts->id, hosts->count, host);
		text = end + (*end == ',');
	}
	return true;
}

struct blob {
	u8 *data;
	size_t size;
};

struct item {
	u32 host, flags, size;
	const void *data;
};

static void put_item(struct blob *blob, struct item item)
{
	u32 head[] = { htonl(item.host), htonl(item.flags), htonl(item.size) };

	blob->data = xreallocarray(blob->data, blob->size + sizeof(head) + item.size, 1);
	memcpy(mempcpy(blob->data + blob->size, head, sizeof(head)), item.data, item.size);
	blob->size += sizeof(head) + item.size;
}

static int save_group(struct store *store, const char *address, const struct group *group,
		      struct error *err)
{
	char *members = format_hosts(&group->members), *sources = format_hosts(&group->sources);
	char *encoding = encoding_format(&group->encoding);
	struct blob filters = {}, senders = {};
	int result;

	for_each_item(f, group->filter, group->learned ? group->filters : 0)
		put_item(&filters, (struct item){ f->host, f->exclude,
						  f->count * sizeof(*f->source), f->source });
	for_each_item(s, group->sender, group->senders)
		put_item(&senders, (struct item){ s->host, s->flags & SENDER_SAVED_FLAGS, s->size,
						  s->packed });
	result = sql_run(store, err,
			 "INSERT INTO groups VALUES (?, ?, ?3, ?4, ?5, ?6, ?7, ?8)"
			 " ON CONFLICT (address, tenant) DO UPDATE SET members = ?3, sources = ?4,"
			 " encoding = ?5, learned = ?6, filters = ?7, senders = ?8",
			 "susssubb", address, group->id.tenant, members, sources, encoding,
			 group->learned, filters.data, filters.size, senders.data, senders.size);
	free(senders.data);
	free(filters.data);
	free(encoding);
	free(sources);
	free(members);
	return result;
}

static int save_change(struct store *store, const struct saved_group *change, struct error *err)
{
	char address[INET6_ADDRSTRLEN];

	group_address_format(&change->id->address, address);
	if (change->group)
		return save_group(store, address, change->group, err);
	return sql_run(store, err, "DELETE FROM groups WHERE address = ? AND tenant = ?", "su",
		       address, change->id->tenant);
}

static int save(struct store *store, const struct saved_group *change, size_t count, bool durable,
		const struct saved_endpoints *endpoints, struct error *err)
{
	bool hasty = !durable;
	int result;

	if (hasty != store->hasty &&
	    sql_script(store, hasty ? "PRAGMA synchronous = NORMAL" : "PRAGMA synchronous = FULL",
		       err))
		return -1;
	store->hasty = hasty;
	result = sql_run(store, err, "BEGIN IMMEDIATE", "");
	for (size_t i = 0; !result && i < count; i++)
		result = save_change(store, &change[i], err);
	if (!result && endpoints)
		result = sql_write_endpoints(store, endpoints, err);
	return sql_finish(store, result, err);
}

int store_save_groups(struct store *store, const struct saved_group *change, size_t count,
		      bool durable, struct error *err)
{
	return save(store, change, count, durable, NULL, err);
}

int store_save_all(struct store *store, const struct saved_group *change, size_t count,
		   const struct saved_endpoints *endpoints, struct error *err)
{
	return save(store, change, count, true, endpoints, err);
}

static bool take_filter(struct group *group, struct item item)
{
	group_set_filter(group, &(struct member_filter){ item.host, item.flags & 1,
							 item.size / sizeof(struct in6_addr),
							 (struct in6_addr *)item.data });
	return item.size % sizeof(struct in6_addr) == 0;
}

static bool take_sender(struct group *group, struct item item)
{
	*group_add_sender(group, item.host) =
		(struct sender){ item.host, item.flags, item.size,
				 .packed = xmemdup(item.data, item.size) };
	return true;
}

static bool read_items(const struct topo *topo, sqlite3_stmt *row, int column, struct group *group,
		       bool (*take)(struct group *, struct item))
{
	const u8 *at = sqlite3_column_blob(row, column);
	size_t left = sqlite3_column_bytes(row, column);

	for (u32 head[3], least = 0; left >= sizeof(head);) {
		struct item item;

		memcpy(head, at, sizeof(head));
		item = (struct item){ ntohl(head[0]), ntohl(head[1]), ntohl(head[2]),
				      at + sizeof(head) };
		if (item.host < least || item.host >= topo->hosts ||
		    item.size > left - sizeof(head) || !take(group, item))
			return false;
		least = item.host + 1;
		at += sizeof(head) + item.size;
		left -= sizeof(head) + item.size;
	}
	return !left;
}

static int load_group(struct store *store, const struct topo *topo, sqlite3_stmt *row,
		      struct group *group, struct error *err)
{
	struct keyword_set encoding = { encoding_keywords, &group->encoding };

	group->id.tenant = sqlite3_column_int(row, 1);
	group->learned = sqlite3_column_int(row, 5);
	group->encoding = encoding_default;
	if (group_address_parse(sql_text(row, 0), &group->id.address, err) ||
	    !read_hosts(topo, sql_text(row, 2), &group->members) ||
	    !read_hosts(topo, sql_text(row, 3), &group->sources) ||
	    keywords_parse_text(sql_text(row, 4), &encoding, err) ||
	    !read_items(topo, row, 6, group, take_filter) ||
	    !read_items(topo, row, 7, group, take_sender))
		return fail_damaged(store, err);
	return 0;
}

int store_load_groups(struct store *store, const struct topo *topo,
		      int (*take)(void *data, struct group *group, struct error *err), void *data,
		      struct error *err)
{
	sqlite3_stmt *row = sql_query(
		store,
		"SELECT address, tenant, members, sources, encoding, learned, filters, senders FROM groups",
		"");
	int more;

	while ((more = sql_step(store, row, err)) > 0) {
		struct group *group = xcalloc(1, sizeof(*group));

		if (load_group(store, topo, row, group, err)) {
			group_free(group);
			return -1;
		}
		if (take(data, group, err))
			return -1;
	}
	return more;
}
