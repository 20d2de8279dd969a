// SPDX-License-Identifier: GPL-2.0
/* The store's file, its version, and what it says of the fabric. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "lab/sql.h"
#include "util/paths.h"

#define STORE_VERSION 2 /* the latest; a store starts at 1, see store_endpoints.c */
#define BUSY_TIMEOUT_MS 5000

static const char schema[] =
	"PRAGMA user_version = 1;"
	"CREATE TABLE fabric (options TEXT NOT NULL, spec TEXT NOT NULL, family INT NOT NULL,"
	" pods INT, leaves INT, hosts INT, spines INT, cores INT, n INT, k INT);"
	"CREATE TABLE nodes (id INTEGER PRIMARY KEY, name TEXT NOT NULL, is_host INT NOT NULL,"
	" crt_key TEXT);"
	"CREATE TABLE ports (node INT, port INT, peer INT NOT NULL, peer_port INT NOT NULL,"
	" PRIMARY KEY (node, port)) WITHOUT ROWID;"
	/* Hosts are lists of node ids; the encoding is the words of a command; see groups.c. */
	"CREATE TABLE groups (address TEXT NOT NULL, tenant INT NOT NULL, members TEXT NOT NULL,"
	" sources TEXT NOT NULL, encoding TEXT NOT NULL, learned INT NOT NULL, filters BLOB,"
	" senders BLOB, PRIMARY KEY (address, tenant));";

void store_delete(const char *name)
{
	unlink(state_path(name, LAB_STORE_FILE).text);
}

void store_close(struct store *store)
{
	for (size_t i = 0; i < STATEMENTS_MAX; i++)
		sqlite3_finalize(store->prepared[i].statement);
	sqlite3_close(store->db);
	free(store->path);
	free(store);
}

int store_reject(const struct store *store, struct error *err)
{
	return fail_damaged(store, err);
}

static struct store *open_file(const char *path, int flags, struct error *err)
{
	struct store *store = xcalloc(1, sizeof(*store));

	store->path = xasprintf("%s", path);
	if (sqlite3_open_v2(path, &store->db, SQLITE_OPEN_READWRITE | flags, NULL)) {
		error_set(err, 1, sqlite3_system_errno(store->db), "cannot open the store %s",
			  path);
		store_close(store);
		return NULL;
	}
	sqlite3_busy_timeout(store->db, BUSY_TIMEOUT_MS);
	return store;
}

int sql_version(struct store *store, struct error *err)
{
	sqlite3_stmt *row = sql_query(store, "PRAGMA user_version", "");
	int version;

	if (sql_step(store, row, err) < 0)
		return -1;
	version = sqlite3_column_int(row, 0);
	sqlite3_reset(row);
	return version < 1 ? fail_damaged(store, err) : version;
}

static int check_version(struct store *store, struct error *err)
{
	int version = sql_version(store, err);

	if (version > STORE_VERSION)
		return fail(err,
			    "the store %s has version %d, from a later release; upgrade srmcast",
			    store->path, version);
	return MIN(version, 0);
}

struct store *store_open(const char *name, struct error *err)
{
	struct store *store;

	if (lab_require(name, err))
		return NULL;
	store = open_file(state_path(name, LAB_STORE_FILE).text, 0, err);
	if (store &&
	    (check_version(store, err) || sql_script(store, "PRAGMA synchronous = FULL", err))) {
		store_close(store);
		return NULL;
	}
	return store;
}

static int save_node(struct store *store, const struct fabric *fabric, u32 node, struct error *err)
{
	const struct topo *topo = fabric->topo;
	char *key = fabric_key(fabric, node);
	int result = sql_run(store, err, "INSERT INTO nodes VALUES (?, ?, ?, ?)", "usus", node,
			     topo->name[node], topo_is_host(topo, node), key);

	free(key);
	for (u32 port = 0; !result && port < topo_degree(topo, node); port++) {
		const struct topo_port *link = topo_port(topo, node, port);

		result = sql_run(store, err, "INSERT INTO ports VALUES (?, ?, ?, ?)", "uuuu", node,
				 port, link->peer, link->peer_port);
	}
	return result;
}

static int save_fabric(struct store *store, const struct fabric *fabric, const char *options,
		       struct error *err)
{
	const struct topo *topo = fabric->topo;
	const struct topo_shape *shape = &topo->shape;
	int result;

	/* The file has no name that counts yet, so it needs no journal. */
	if (sql_script(store, "PRAGMA journal_mode = MEMORY; BEGIN", err))
		return -1;
	result = sql_script(store, schema, err) ||
		 sql_run(store, err, "INSERT INTO fabric VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
			 "ssuuuuuuuu", options, topo->spec, shape->family, shape->clos.pods,
			 shape->clos.leaves, shape->clos.hosts, shape->clos.spines,
			 shape->clos.cores, shape->bcube.n, shape->bcube.k);
	for (u32 node = 0; !result && node < topo->nodes; node++)
		result = save_node(store, fabric, node, err);
	return sql_finish(store, result, err) ?:
						sql_script(store, "PRAGMA journal_mode = WAL", err);
}

int store_create(const char *name, const struct fabric *fabric, const char *options,
		 struct error *err)
{
	struct path draft = state_path(name, LAB_STORE_FILE ".new");
	struct store *store;
	int result, folder;

	/* Of an earlier store, whose log would be replayed into this one. */
	unlink(state_path(name, LAB_STORE_FILE "-wal").text);
	unlink(state_path(name, LAB_STORE_FILE "-shm").text);
	unlink(draft.text);
	store = open_file(draft.text, SQLITE_OPEN_CREATE, err);
	if (!store)
		return -1;
	result = save_fabric(store, fabric, options, err);
	store_close(store);
	if (result)
		return -1;

	folder = open(state_path(name, "").text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (folder < 0 || rename(draft.text, state_path(name, LAB_STORE_FILE).text) ||
	    fsync(folder))
		result = fail_errno(err, errno, "cannot put %s in place", draft.text);
	if (folder >= 0)
		close(folder);
	return result;
}

/* The one row of a table. Reset it after use. */
static sqlite3_stmt *only_row(struct store *store, const char *sql, struct error *err)
{
	sqlite3_stmt *row = sql_query(store, sql, "");
	int found = sql_step(store, row, err);

	if (!found)
		sql_damaged(store, err);
	return found > 0 ? row : NULL;
}

static int load_shape(struct store *store, struct topo *topo, struct error *err)
{
	sqlite3_stmt *row = only_row(
		store, "SELECT pods, leaves, hosts, spines, cores, n, k, family, spec FROM fabric",
		err);
	struct topo_shape *shape = &topo->shape;
	u32 *field[] = { &shape->clos.pods,   &shape->clos.leaves, &shape->clos.hosts,
			 &shape->clos.spines, &shape->clos.cores,  &shape->bcube.n,
			 &shape->bcube.k };

	if (!row)
		return -1;
	for (size_t i = 0; i < ARRAY_SIZE(field); i++)
		*field[i] = sqlite3_column_int(row, i);
	shape->family = sqlite3_column_int(row, ARRAY_SIZE(field));
	topo->spec = xasprintf("%s", sql_text(row, ARRAY_SIZE(field) + 1));
	sqlite3_reset(row);
	return 0;
}

static int load_graph(struct store *store, struct topo *topo, struct error *err)
{
	sqlite3_stmt *row = sql_query(store, "SELECT name, is_host FROM nodes ORDER BY id", "");
	u32 ports = 0;
	int more;

	while ((more = sql_step(store, row, err)) > 0) {
		APPEND(topo->name, topo->nodes, xasprintf("%s", sql_text(row, 0)));
		topo->hosts += !!sqlite3_column_int(row, 1);
	}
	if (more)
		return -1;

	topo->first_port = xcalloc(topo->nodes + 1, sizeof(*topo->first_port));
	row = sql_query(store, "SELECT node, peer, peer_port FROM ports ORDER BY node, port", "");
	while ((more = sql_step(store, row, err)) > 0) {
		u32 node = sqlite3_column_int(row, 0);

		if (node >= topo->nodes)
			return fail_damaged(store, err);
		APPEND(topo->port, ports,
		       (struct topo_port){ sqlite3_column_int(row, 1),
					   sqlite3_column_int(row, 2) });
		topo->first_port[node + 1]++;
	}
	for (u32 node = 0; node < topo->nodes; node++)
		topo->first_port[node + 1] += topo->first_port[node];
	return more;
}

/* Trees are built from the shape, and index the graph without looking. */
static bool shape_fits(const struct topo *topo)
{
	struct topo *built;
	struct error ignored;
	struct args args = {};
	char *spec;
	bool fits;

	if (topo->shape.family == TOPO_GRAPH)
		return true;
	spec = xasprintf("%s", topo->spec);
	for (char *rest = spec; rest;)
		APPEND(args.word, args.count, strsep(&rest, " "));
	built = topo_parse(&(struct args){ args.count, args.word }, &ignored);
	fits = built && memcmp(&built->shape, &topo->shape, sizeof(topo->shape)) == 0 &&
	       built->nodes == topo->nodes && built->hosts == topo->hosts &&
	       memcmp(built->first_port, topo->first_port, (topo->nodes + 1) * sizeof(u32)) == 0;
	if (built)
		topo_free(built);
	free(args.word);
	free(spec);
	return fits;
}

struct topo *store_load_topo(struct store *store, struct error *err)
{
	struct topo *topo = xcalloc(1, sizeof(*topo));

	if (!load_shape(store, topo, err) && !load_graph(store, topo, err)) {
		if (shape_fits(topo) && !topo_finish(topo, err))
			return topo;
		sql_damaged(store, err);
	}
	topo_free(topo);
	return NULL;
}

struct fabric *store_load_fabric(struct store *store, const struct topo *topo, struct error *err)
{
	sqlite3_stmt *row = sql_query(store, "SELECT crt_key FROM nodes ORDER BY id", "");
	char **key = xcalloc(topo->nodes, sizeof(*key));
	struct fabric *fabric = NULL;
	int more;

	for (u32 node = 0; (more = sql_step(store, row, err)) > 0; node++) {
		if (node < topo->nodes && *sql_text(row, 0))
			key[node] = xasprintf("%s", sql_text(row, 0));
	}
	if (!more)
		fabric = fabric_new(topo, key, err);
	for (u32 node = 0; node < topo->nodes; node++)
		free(key[node]);
	free(key);
	return fabric;
}

char *store_load_options(struct store *store, struct error *err)
{
	sqlite3_stmt *row = only_row(store, "SELECT options FROM fabric", err);
	char *options = row ? xasprintf("%s", sql_text(row, 0)) : NULL;

	sqlite3_reset(row);
	return options;
}

int store_save_options(struct store *store, const char *options, struct error *err)
{
	return sql_run(store, err, "UPDATE fabric SET options = ?", "s", options);
}
