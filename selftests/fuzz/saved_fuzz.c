// SPDX-License-Identifier: GPL-2.0
/*
 * What a daemon reads from its own folder. "TABLE.COLUMN.ROW VALUE" changes a cell of a lab's store,
 * and with no value deletes the row; a blob is in base64. "machine TEXT" is a machine's file.
 */
#include "script.h"

#include "api/machine.h"
#include "lab/config.h"
#include "scheme/planner.h"
#include "lab/sql.h"
#include "util/base64.h"
#include "util/paths.h"

#define FABRIC "fuzz"

static const char *const cells[] = {
	"fabric.options.",  "fabric.spec.",	 "fabric.family.",     "fabric.pods.",
	"fabric.leaves.",   "fabric.hosts.",	 "fabric.spines.",     "fabric.cores.",
	"fabric.n.",	    "fabric.k.",	 "nodes.name.",	       "nodes.is_host.",
	"nodes.crt_key.",   "ports.node.",	 "ports.port.",	       "ports.peer.",
	"ports.peer_port.", "groups.address.",	 "groups.tenant.",     "groups.members.",
	"groups.sources.",  "groups.encoding.",	 "groups.learned.",    "groups.filters.",
	"groups.senders.",  "endpoints.host.",	 "endpoints.kind.",    "endpoints.name.",
	"endpoints.slot.",  "endpoints.tenant.", "endpoints.address.",
};

static struct store *store;
static json_t *machine_file;

typeof(json_load_file) __wrap_json_load_file;

json_t *__wrap_json_load_file(const char *path UNUSED, size_t flags UNUSED,
			      json_error_t *error UNUSED)
{
	return machine_file;
}

int LLVMFuzzerInitialize(int *argc UNUSED, char ***argv UNUSED)
{
	struct endpoint endpoint = { ENDPOINT_NETNS, "c1", 1, 7 };
	struct endpoint_list none = {}, one = { 1, &endpoint };
	static struct fabric *fabric;
	struct error err;

	fuzz_isolate();
	fabric = fuzz_fabric("clos pods 2 leaves 2 hosts 2 spines 2 cores 2");
	if (require_root(&err) || folder_make(state_path(FABRIC, "").text, &err) ||
	    store_create(FABRIC, fabric, "", &err))
		fuzz_fail(err.text, __FILE__, __LINE__);
	store = store_open(FABRIC, &err);
	check(store &&
	      !sql_script(
		      store,
		      "INSERT INTO groups (address, tenant, members, sources, encoding, learned)"
		      " VALUES ('239.1.1.1', 0, '0,3,7', '', '', 0), ('ff05::1', 7, '1,2', '', '', 1)",
		      &err));
	check(!store_save_all(store, NULL, 0, &(struct saved_endpoints){ 1, &none, &one }, &err));
	return 0;
}

/* The store's own constraints may refuse it. */
static void edit(const char *cell, u32 row, const char *value)
{
	int dot = strcspn(cell, ".");
	const char *where = *cell == 'p' ? "node * 4 + port" : "rowid";
	char *sql = value ? xasprintf("UPDATE %.*s SET %.*s = ? WHERE %s = %u", dot, cell,
				      (int)strlen(cell) - dot - 2, cell + dot + 1, where, row) :
			    xasprintf("DELETE FROM %.*s WHERE %s = %u", dot, cell, where, row);
	size_t size = 0;
	void *blob = value && (strstr(cell, "filters") || strstr(cell, "senders")) ?
			     base64_decode(value, &size) :
			     NULL;
	sqlite3_stmt *statement;

	check(!sqlite3_prepare_v2(store->db, sql, -1, &statement, NULL));
	if (blob)
		sqlite3_bind_blob(statement, 1, blob, size, free);
	else
		sqlite3_bind_text(statement, 1, value, -1, SQLITE_STATIC);
	sqlite3_step(statement);
	sqlite3_finalize(statement);
	free(sql);
}

static void read_machine(const char *text)
{
	struct machine_config config;
	struct error err;

	machine_file = json_loads(text, 0, NULL);
	if (machine_config_load(FABRIC, &config, &err)) {
		check_error(&err);
		return;
	}
	json_decref(machine_ports(&config));
	json_decref(config.words);
}

static void line(const char *word, const char *text)
{
	if (text && !strcmp(word, "machine"))
		read_machine(text);
	for (size_t i = 0; i < ARRAY_SIZE(cells); i++) {
		if (!strncmp(word, cells[i], strlen(cells[i])))
			edit(cells[i], strtoul(word + strlen(cells[i]), NULL, 10), text);
	}
}

/* Whatever is let in will be planned on. */
static int take_group(void *planner, struct group *group, struct error *err)
{
	const struct hosts *senders = group_senders(group);
	struct plan plan;

	for (u32 i = 0; i < senders->count; i++) {
		struct plan_request request = { senders->id[i], &group->members, &group->encoding };

		if (planner_plan(planner, &request, &plan, err))
			check_error(err);
		else
			plan_free(&plan);
	}
	group_free(group);
	return 0;
}

static int load_groups(struct topo *topo, struct error *err)
{
	char *options = store_load_options(store, err);
	struct planner *planner;
	struct lab_config config;
	struct tables *tables;
	struct fabric *fabric;
	int result = options ? lab_config_parse(options, &config, err) : -1;

	free(options);
	if (result)
		return -1;
	topo->routed = config.dataplane.routed;
	fabric = store_load_fabric(store, topo, err);
	if (!fabric)
		return -1;
	tables = tables_new(topo, config.dataplane.table_size);
	planner = planner_new(fabric, tables);
	result = store_load_groups(store, topo, take_group, planner, err);
	planner_free(planner);
	tables_free(tables);
	fabric_free(fabric);
	return result;
}

static int load_endpoints(const struct topo *topo, struct error *err)
{
	struct endpoint_list *lists = store_load_endpoints(store, topo, err);

	if (!lists)
		return -1;
	for_each_item(list, lists, topo->hosts) {
		for_each_item(endpoint, list->endpoint, list->count)
			check(endpoint->slot < SRM_ENDPOINTS_MAX && !strchr(endpoint->name, '/'));
	}
	endpoint_lists_free(lists, topo->hosts);
	return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct topo *topo;
	struct error err;

	check(!sql_script(store, "BEGIN", &err));
	script_run(data, size, line);
	topo = store_load_topo(store, &err);
	if (!topo || load_groups(topo, &err) || load_endpoints(topo, &err))
		check_error(&err);
	topo_free(topo);
	for (sqlite3_stmt *open = NULL; (open = sqlite3_next_stmt(store->db, open));)
		sqlite3_reset(open);
	check(!sql_script(store, "ROLLBACK", &err));
	return 0;
}
