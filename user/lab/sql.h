/* SPDX-License-Identifier: GPL-2.0 */
/* Running statements on the SQLite store. */
#ifndef SRMCAST_LAB_SQL_H
#define SRMCAST_LAB_SQL_H

#include <sqlite3.h>

#include "lab/store.h"

#define STATEMENTS_MAX 24

struct store {
	sqlite3 *db;
	char *path;
	bool hasty; /* commits do not wait for the disk */
	struct {
		const char *sql;
		sqlite3_stmt *statement;
	} prepared[STATEMENTS_MAX];
};

/*
 * The statement, ready to step, or NULL. @sql is a literal, as its address is remembered. @types
 * has a letter for each parameter: u for a u32, s for text or NULL, b for a pointer and a size_t.
 */
sqlite3_stmt *sql_query(struct store *store, const char *sql, const char *types, ...);

/* Step a statement: 1 for a row, 0 at its end, -1 on error, as when it is NULL. */
int sql_step(struct store *store, sqlite3_stmt *statement, struct error *err);

#define sql_run(store, err, ...) sql_step(store, sql_query(store, __VA_ARGS__), err)

/* Several statements, with no parameters. */
int sql_script(struct store *store, const char *sql, struct error *err);

/* Commit if @result is 0 and else roll back. Returns 0 if it committed. */
int sql_finish(struct store *store, int result, struct error *err);

/* The store's version, or -1. */
int sql_version(struct store *store, struct error *err);
/* Within a transaction. */
int sql_write_endpoints(struct store *store, const struct saved_endpoints *endpoints,
			struct error *err);

/* "" for NULL. */
const char *sql_text(sqlite3_stmt *statement, int column);

void sql_damaged(const struct store *store, struct error *err);
#define fail_damaged(store, err) (sql_damaged(store, err), -1)

#endif
