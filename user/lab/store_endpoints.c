// SPDX-License-Identifier: GPL-2.0
/*
 * A lab's endpoints. Their table is what version 2 of the store adds. It is made when the first is
 * saved, so a lab that never had any can still be opened by the release before.
 */
#include "lab/sql.h"
#include "srmcast/maps.h"

#define ENDPOINTS_VERSION 2

static const char migration[] =
	"CREATE TABLE endpoints (host INT NOT NULL, kind TEXT NOT NULL, name TEXT NOT NULL,"
	" slot INT NOT NULL, tenant INT NOT NULL, broadcast INT NOT NULL, address TEXT,"
	" address6 TEXT, PRIMARY KEY (host, kind, name));"
	"PRAGMA user_version = 2";

static bool read_prefix(sqlite3_stmt *row, int column, int family, struct prefix *prefix)
{
	return sqlite3_column_type(row, column) == SQLITE_NULL ||
	       prefix_parse(family, sql_text(row, column), prefix);
}

/* Fails a negative one too. */
static bool read_number(sqlite3_stmt *row, int column, u32 most, u32 *number)
{
	bool is_integer = sqlite3_column_type(row, column) == SQLITE_INTEGER;
	u64 value = sqlite3_column_int64(row, column);

	*number = value;
	return is_integer && value <= most;
}

static bool read_endpoint(sqlite3_stmt *row, struct endpoint *endpoint)
{
	*endpoint = (struct endpoint){ .broadcast = sqlite3_column_int(row, 5) };
	return endpoint_set_key(endpoint, sql_text(row, 1), sql_text(row, 2)) &&
	       read_number(row, 3, SRM_ENDPOINTS_MAX - 1, &endpoint->slot) && endpoint->slot &&
	       read_number(row, 4, SRM_TENANT_MAX, &endpoint->tenant) &&
	       read_prefix(row, 6, AF_INET, &endpoint->address) &&
	       read_prefix(row, 7, AF_INET6, &endpoint->address6);
}

void endpoint_lists_free(struct endpoint_list *lists, u32 hosts)
{
	for_each_item(list, lists, hosts)
		free(list->endpoint);
	free(lists);
}

static int read_lists(struct store *store, u32 hosts, struct endpoint_list *lists,
		      struct error *err)
{
	sqlite3_stmt *row = sql_query(store,
				      "SELECT host, kind, name, slot, tenant, broadcast, address,"
				      " address6 FROM endpoints ORDER BY host, kind, name",
				      "");
	struct endpoint endpoint;
	u32 host;
	int more;

	while ((more = sql_step(store, row, err)) > 0) {
		if (!read_number(row, 0, hosts - 1, &host) || !read_endpoint(row, &endpoint) ||
		    lists[host].count == SRM_ENDPOINTS_MAX - 1) {
			sqlite3_reset(row);
			return fail_damaged(store, err);
		}
		APPEND(lists[host].endpoint, lists[host].count, endpoint);
	}
	return more;
}

struct endpoint_list *store_load_endpoints(struct store *store, const struct topo *topo,
					   struct error *err)
{
	struct endpoint_list *lists = xcalloc(topo->hosts, sizeof(*lists));
	int version = sql_version(store, err);

	if (version >= 0 &&
	    (version < ENDPOINTS_VERSION || !read_lists(store, topo->hosts, lists, err)))
		return lists;
	endpoint_lists_free(lists, topo->hosts);
	return NULL;
}

static int write_list(struct store *store, u32 host, const struct endpoint_list *list,
		      struct error *err)
{
	char address[PREFIX_TEXT_SIZE], address6[PREFIX_TEXT_SIZE];
	int version = sql_version(store, err);

	if (version < 0 || (version < ENDPOINTS_VERSION && sql_script(store, migration, err)) ||
	    sql_run(store, err, "DELETE FROM endpoints WHERE host = ?", "u", host))
		return -1;
	for_each_item(one, list->endpoint, list->count) {
		if (sql_run(store, err, "INSERT INTO endpoints VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
			    "ussuuuss", host, endpoint_kind_name(one->kind), one->name, one->slot,
			    one->tenant, one->broadcast, prefix_format(&one->address, address),
			    prefix_format(&one->address6, address6)))
			return -1;
	}
	return 0;
}

static bool lists_equal(const struct endpoint_list *a, const struct endpoint_list *b)
{
	for (u32 i = 0; a->count == b->count && i < a->count; i++) {
		if (!endpoint_equal(&a->endpoint[i], &b->endpoint[i]))
			return false;
	}
	return a->count == b->count;
}

int sql_write_endpoints(struct store *store, const struct saved_endpoints *endpoints,
			struct error *err)
{
	for (u32 host = 0; host < endpoints->hosts; host++) {
		if (!lists_equal(&endpoints->before[host], &endpoints->after[host]) &&
		    write_list(store, host, &endpoints->after[host], err))
			return -1;
	}
	return 0;
}
