// SPDX-License-Identifier: GPL-2.0
/* The store of a machine on its own. Its one lease lasts as long as the daemon. */
#include <errno.h>
#include <sys/eventfd.h>

#include "cluster/kv.h"
#include "util/loop.h"
#include "lab/sql.h"

#define KV_VERSION 1
#define ONLY_LEASE 1

static const char schema[] =
	"PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; BEGIN IMMEDIATE;"
	"CREATE TABLE IF NOT EXISTS items (key TEXT PRIMARY KEY, value TEXT NOT NULL,"
	" created INT NOT NULL, modified INT NOT NULL, lease INT NOT NULL) WITHOUT ROWID;"
	"CREATE TABLE IF NOT EXISTS clock AS SELECT 1 AS revision;"
	"DELETE FROM items WHERE lease; PRAGMA user_version = 1; COMMIT";

struct queued {
	struct kv_txn txn;
	kv_done_t done;
	void *data;
};

struct sqlite_kv {
	struct kv kv;
	struct store store;
	struct watch wake;
	size_t count;
	struct queued *queue;
};

/* What a transaction did, for the mirror. */
struct changes {
	size_t count;
	struct kv_item *item;
};

/* Each row is a key, and unless it was deleted, the rest of its item. */
static int collect(struct store *store, sqlite3_stmt *row, struct changes *changes,
		   struct error *err)
{
	int more;

	while ((more = sql_step(store, row, err)) > 0) {
		struct kv_item item = { .key = xasprintf("%s", sql_text(row, 0)) };

		if (sqlite3_column_count(row) > 1) {
			item.value = xasprintf("%s", sql_text(row, 1));
			item.modified = sqlite3_column_int64(row, 3);
			item.lease = sqlite3_column_int64(row, 4);
		}
		APPEND(changes->item, changes->count, item);
	}
	return more;
}

static sqlite3_stmt *statement_for(struct store *store, const struct kv_op *op)
{
	if (!op->value)
		return sql_query(
			store,
			"DELETE FROM items WHERE key = ?1 OR (key > ?1 AND key < ?2) RETURNING key",
			"ss", op->key, op->end);
	return sql_query(store,
			 "INSERT INTO items SELECT ?, ?, revision, revision, ? FROM clock WHERE 1"
			 " ON CONFLICT DO UPDATE SET value = excluded.value,"
			 " modified = excluded.modified, lease = excluded.lease RETURNING *",
			 "ssu", op->key, op->value, op->leased ? ONLY_LEASE : 0);
}

static void publish(struct kv *kv, struct changes *changes, bool committed, u64 revision)
{
	for (size_t i = 0; i < changes->count; i++) {
		if (committed) {
			kv_mirror(kv, changes->item[i]);
		} else {
			free(changes->item[i].key);
			free(changes->item[i].value);
		}
	}
	free(changes->item);
	if (committed)
		kv_settle(kv, revision);
}

static enum kv_outcome carry_out(struct sqlite_kv *self, const struct kv_txn *txn,
				 struct error *err)
{
	struct store *store = &self->store;
	struct changes changes = {};
	int result;

	for (u32 i = 0; i < txn->guards; i++) {
		const struct kv_item *item = kv_get(&self->kv, txn->guard[i].key);

		if ((item ? item->modified : 0) != txn->guard[i].modified)
			return KV_CONFLICT;
	}
	result =
		sql_script(store, "BEGIN IMMEDIATE; UPDATE clock SET revision = revision + 1", err);
	for (u32 i = 0; !result && i < txn->ops; i++)
		result = collect(store, statement_for(store, &txn->op[i]), &changes, err);
	result = sql_finish(store, result, err);
	publish(&self->kv, &changes, !result, self->kv.revision + 1);
	return result ? KV_UNKNOWN : KV_DONE;
}

static int load(struct sqlite_kv *self, struct error *err)
{
	struct store *store = &self->store;
	sqlite3_stmt *row = sql_query(store, "SELECT revision FROM clock", "");
	struct changes changes = {};
	u64 revision;
	int result;

	if (sql_step(store, row, err) <= 0)
		return fail_damaged(store, err);
	revision = sqlite3_column_int64(row, 0);
	sqlite3_reset(row);
	result = collect(store, sql_query(store, "SELECT * FROM items", ""), &changes, err);
	publish(&self->kv, &changes, !result, revision);
	return result;
}

static void wake(struct watch *watch)
{
	struct sqlite_kv *self = container_of(watch, struct sqlite_kv, wake);
	struct queued *queue = self->queue;
	size_t count = self->count;
	eventfd_t ignored;

	eventfd_read(watch->fd, &ignored);
	self->queue = NULL;
	self->count = 0;
	if (!self->kv.revision && load(self, &self->kv.trouble))
		log_line("%s", self->kv.trouble.text);
	for (size_t i = 0; i < count; i++) {
		struct error err;
		enum kv_outcome outcome = carry_out(self, &queue[i].txn, &err);

		kv_txn_clear(&queue[i].txn);
		if (queue[i].done)
			queue[i].done(queue[i].data, outcome, &err);
	}
	free(queue);
}

static void commit(struct kv *kv, struct kv_txn *txn, kv_done_t done, void *data)
{
	struct sqlite_kv *self = container_of(kv, struct sqlite_kv, kv);

	APPEND(self->queue, self->count, (struct queued){ *txn, done, data });
	*txn = (struct kv_txn){};
	eventfd_write(self->wake.fd, 1);
}

static int open_file(struct store *store, struct error *err)
{
	sqlite3_stmt *row;
	int version;

	if (sqlite3_open(store->path, &store->db))
		return fail_errno(err, sqlite3_system_errno(store->db), "cannot open the store %s",
				  store->path);
	row = sql_query(store, "PRAGMA user_version", "");
	if (sql_step(store, row, err) < 0)
		return -1;
	version = sqlite3_column_int(row, 0);
	sqlite3_reset(row);
	if (version > KV_VERSION)
		return fail(err, "the store %s is from a later release; upgrade srmcast",
			    store->path);
	return sql_script(store, schema, err);
}

struct kv *kv_open_sqlite(struct loop *loop, const char *path, const struct kv_reader *reader,
			  struct error *err)
{
	struct sqlite_kv *self = xcalloc(1, sizeof(*self));

	self->kv = (struct kv){ "sqlite", commit, *reader, .lease = ONLY_LEASE };
	self->store.path = xasprintf("%s", path);
	self->wake = (struct watch){ eventfd(1, EFD_CLOEXEC | EFD_NONBLOCK), wake };
	if (open_file(&self->store, err) || loop_watch(loop, &self->wake, EPOLLIN, err)) {
		free(self);
		return NULL;
	}
	return &self->kv;
}
