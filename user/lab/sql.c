// SPDX-License-Identifier: GPL-2.0
#include "lab/sql.h"

#include <assert.h>
#include <stdarg.h>

void sql_damaged(const struct store *store, struct error *err)
{
	error_set(err, 1, 0, "the store %s is damaged; restore it, or run lab down and lab up",
		  store->path);
}

static int sql_failed(const struct store *store, struct error *err)
{
	int code = sqlite3_errcode(store->db) & 0xff;

	/* Our statements are right, so a plain error means that a table or a column is gone. */
	if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR)
		return fail_damaged(store, err);
	return fail(err, "cannot use the store %s: %s%s", store->path, sqlite3_errmsg(store->db),
		    code == SQLITE_FULL || code == SQLITE_IOERR ?
			    "; free some space on its disk and try again" :
			    "");
}

static sqlite3_stmt *prepare(struct store *store, const char *sql)
{
	size_t i = 0;

	while (store->prepared[i].sql && store->prepared[i].sql != sql)
		i++;
	assert(i < STATEMENTS_MAX - 1);
	if (!store->prepared[i].sql &&
	    sqlite3_prepare_v2(store->db, sql, -1, &store->prepared[i].statement, NULL) ==
		    SQLITE_OK)
		store->prepared[i].sql = sql;
	return store->prepared[i].statement;
}

sqlite3_stmt *sql_query(struct store *store, const char *sql, const char *types, ...)
{
	sqlite3_stmt *statement = prepare(store, sql);
	int status = SQLITE_OK;
	va_list args;

	if (!statement)
		return NULL;
	sqlite3_reset(statement);
	va_start(args, types);
	for (int i = 1; status == SQLITE_OK && *types; i++, types++) {
		const void *data;

		if (*types == 'u') {
			status = sqlite3_bind_int64(statement, i, va_arg(args, u32));
			continue;
		}
		data = va_arg(args, const void *);
		status = *types == 's' ? sqlite3_bind_text(statement, i, data, -1, SQLITE_STATIC) :
					 sqlite3_bind_blob64(statement, i, data,
							     va_arg(args, size_t), SQLITE_STATIC);
	}
	va_end(args);
	return status == SQLITE_OK ? statement : NULL;
}

int sql_step(struct store *store, sqlite3_stmt *statement, struct error *err)
{
	int status = statement ? sqlite3_step(statement) : SQLITE_ERROR;

	if (status == SQLITE_ROW)
		return 1;
	return status == SQLITE_DONE ? 0 : sql_failed(store, err);
}

int sql_script(struct store *store, const char *sql, struct error *err)
{
	return sqlite3_exec(store->db, sql, NULL, NULL, NULL) ? sql_failed(store, err) : 0;
}

int sql_finish(struct store *store, int result, struct error *err)
{
	if (!result && !sql_run(store, err, "COMMIT", ""))
		return 0;
	sqlite3_exec(store->db, "ROLLBACK", NULL, NULL, NULL);
	return -1;
}

const char *sql_text(sqlite3_stmt *statement, int column)
{
	return (const char *)sqlite3_column_text(statement, column) ?: "";
}
