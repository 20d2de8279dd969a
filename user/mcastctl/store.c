// SPDX-License-Identifier: GPL-2.0
/*
 * An export, version 1, is what the commands have made, by name and with no plan:
 *
 *	{"format": "srmcast-store", "version": 1,
 *	 "groups": [{"group", "tenant", "members", "sources", "encoding"}],
 *	 "endpoints": [{"host", KIND, "tenant", "broadcast", "address", "address6"}]}
 *
 * An import sends the commands that make them as one request, so all take effect or none.
 */
#include "api/protocol.h"
#include "api/report.h"
#include "mcastctl/ctl.h"
#include "lab/endpoints.h"
#include "util/paths.h"
#include "util/text.h"

#define FORMAT "srmcast-store"
#define FORMAT_VERSION 1
#define FILE_BYTES_MAX (64U << 20)

static void help(FILE *out)
{
	fputs("Usage: mcastctl store export        print the groups and endpoints, as JSON\n"
	      "       mcastctl store import FILE   add all of them or none; - is standard input\n\n"
	      "The store may be a lab's, a machine's in SQLite or a cluster's in etcd. An import\n"
	      "needs hosts of the same names.\n",
	      out);
}

struct lab_export {
	const struct topo *topo;
	json_t *groups;
};

static int take_group(void *data, struct group *group, struct error *err UNUSED)
{
	const struct lab_export *export = data;
	char address[INET6_ADDRSTRLEN], *encoding = encoding_format(&group->encoding);

	if (!group->learned)
		json_array_append_new(export->groups,
				      json_pack("{ss si so so ss}", "group",
						group_address_format(&group->id.address, address),
						"tenant", group->id.tenant, "members",
						report_hosts(export->topo, &group->members),
						"sources",
						report_hosts(export->topo, &group->sources),
						"encoding", encoding));
	free(encoding);
	group_free(group);
	return 0;
}

static int export_lab(const char *fabric, json_t **content, struct error *err)
{
	struct store *store = store_open(fabric, err);
	struct lab_export export = { store ? store_load_topo(store, err) : NULL, json_array() };
	struct lab_endpoints endpoints = { export.topo };

	if (export.topo && !store_load_groups(store, export.topo, take_group, &export, err))
		endpoints.list = store_load_endpoints(store, export.topo, err);
	if (endpoints.list) {
		*content = json_pack("{sO so}", "groups", export.groups, "endpoints",
				     lab_endpoints_report(&endpoints, NULL));
		endpoint_lists_free(endpoints.list, export.topo->hosts);
	}
	json_decref(export.groups);
	topo_free((struct topo *)export.topo);
	if (store)
		store_close(store);
	return *content ? 0 : -1;
}

/* It is JSON with or without -j. */
static int export(const struct session *session, struct error *err)
{
	json_t *file = json_pack("{ss si}", "format", FORMAT, "version", FORMAT_VERSION);
	json_t *content = NULL;
	int result = fabric_is_machine(session->fabric) ?
			     command_send(session, "export", &(struct args){}, &content, err) :
			     export_lab(session->fabric, &content, err);

	if (!result) {
		json_object_update(file, content);
		json_dumpf(file, stdout, JSON_INDENT(1));
		putchar('\n');
	}
	json_decref(content);
	json_decref(file);
	return result;
}

struct script {
	size_t count;
	struct args *command;
	char **origin; /* of each command: "group 3" */
};

static struct args *begin(struct script *script, const char *kind, size_t index)
{
	size_t count = script->count;

	APPEND(script->origin, count, xasprintf("%s %zu", kind, index + 1));
	APPEND(script->command, script->count, (struct args){});
	return &script->command[script->count - 1];
}

static void say(struct args *command, const char *keyword, const char *value)
{
	if (!value)
		return;
	if (keyword)
		APPEND(command->word, command->count, xasprintf("%s", keyword));
	APPEND(command->word, command->count, xasprintf("%s", value));
}

static void say_tenant(struct args *command, json_int_t tenant)
{
	APPEND(command->word, command->count, xasprintf("tenant"));
	APPEND(command->word, command->count, xasprintf("%" JSON_INTEGER_FORMAT, tenant));
}

/* HOSTS, to be freed; NULL if it is no array of names. */
static char *join(const json_t *names)
{
	char *text, *separator = "";
	bool valid = !names || json_is_array(names);
	size_t size, i;
	json_t *name;
	FILE *out = xmemopen(&text, &size);

	json_array_foreach(names, i, name) {
		valid = valid && json_is_string(name) &&
			topo_name_is_valid(json_string_value(name));
		fprintf(out, "%s%s", separator, json_string_value(name) ?: "");
		separator = ",";
	}
	xmemclose(out);
	if (valid)
		return text;
	free(text);
	return NULL;
}

static void say_group(struct script *script, size_t index, const char *address, json_int_t tenant,
		      const char *members, const char *sources, const char *encoding)
{
	struct args *command = begin(script, "group", index);
	char *words = xasprintf("%s", encoding), *rest;

	say(command, "group", "add");
	say(command, NULL, address);
	say(command, "members", *members ? members : "all");
	say(command, "source", *sources ? sources : NULL);
	say_tenant(command, tenant);
	for (char *word = strtok_r(words, " ", &rest); word; word = strtok_r(NULL, " ", &rest))
		say(command, NULL, word);
	free(words);
	if (*members)
		return;
	command = begin(script, "group", index);
	say(command, "group", "leave");
	say(command, address, "all");
	say_tenant(command, tenant);
}

/* jansson does not name the key whose value has the wrong type. @why is its complaint. */
static int blame(const char *kind, size_t index, json_t *item, const json_error_t *why,
		 struct error *err)
{
	const char *key;
	json_t *value;

	json_object_foreach(item, key, value) {
		const char *wanted = json_is_string(value) ? NULL : "a string";

		if (strcmp(key, "tenant") == 0)
			wanted = json_is_integer(value) ? NULL :
							  "a whole number, with no point or quotes";
		else if (strcmp(key, "broadcast") == 0)
			wanted = json_is_boolean(value) ? NULL : "true or false";
		else if (strcmp(key, "members") == 0 || strcmp(key, "sources") == 0)
			wanted = NULL;
		if (wanted && json_error_code(why) == json_error_wrong_type)
			return fail(err, "%s %zu: make \"%.64s\" %s", kind, index + 1, key, wanted);
	}
	if (json_error_code(why) == json_error_end_of_input_expected)
		return fail(err, "%s %zu has unknown keys; remove%s", kind, index + 1,
			    strchrnul(why->text, ':'));
	return fail(err, "%s %zu: %s; export it again", kind, index + 1, why->text);
}

static int read_group(struct script *script, size_t index, json_t *group, struct error *err)
{
	json_t *member_list, *source_list = NULL;
	const char *address, *encoding = "";
	char *members, *sources;
	json_int_t tenant = 0;
	json_error_t why;
	int result = 0;

	if (json_unpack_ex(group, &why, JSON_STRICT, "{ss s?I so s?o s?s}", "group", &address,
			   "tenant", &tenant, "members", &member_list, "sources", &source_list,
			   "encoding", &encoding))
		return blame("group", index, group, &why, err);
	members = join(member_list);
	sources = join(source_list);
	if (members && sources)
		say_group(script, index, address, tenant, members, sources, encoding);
	else
		result = fail(err, "group %zu: make its members and sources arrays of names",
			      index + 1);
	free(members);
	free(sources);
	return result;
}

static int read_endpoint(struct script *script, size_t index, json_t *endpoint, struct error *err)
{
	const char *host, *dev = NULL, *netns = NULL, *bridge = NULL, *address = NULL,
			  *address6 = NULL;
	struct args *command;
	json_int_t tenant;
	int broadcast = 0;
	json_error_t why;

	if (json_unpack_ex(endpoint, &why, JSON_STRICT, "{ss s?s s?s s?s sI s?b s?s s?s}", "host",
			   &host, "dev", &dev, "netns", &netns, "bridge", &bridge, "tenant",
			   &tenant, "broadcast", &broadcast, "address", &address, "address6",
			   &address6))
		return blame("endpoint", index, endpoint, &why, err);
	command = begin(script, "endpoint", index);
	say(command, "endpoint", "add");
	say(command, "host", host);
	say(command, "dev", dev);
	say(command, "netns", netns);
	say(command, "bridge", bridge);
	say(command, "address", address);
	say(command, "address6", address6);
	say(command, "broadcast", broadcast ? "on" : "off");
	say_tenant(command, tenant);
	return 0;
}

static int read_file(struct script *script, json_t *file, struct error *err)
{
	const char *format = json_string_value(json_object_get(file, "format"));
	json_int_t version = json_integer_value(json_object_get(file, "version"));
	json_t *groups = json_object_get(file, "groups"), *item;
	json_t *endpoints = json_object_get(file, "endpoints");
	size_t i;

	if (version > FORMAT_VERSION)
		return fail(err, "it has version %lld, from a later release; upgrade srmcast",
			    (long long)version);
	if (!format || strcmp(format, FORMAT) != 0)
		return fail(err, "it is no export; make one with store export");
	if (version < 1)
		return fail(err, "make \"version\" %d, with no point or quotes", FORMAT_VERSION);
	if (!json_is_array(groups) || !json_is_array(endpoints))
		return fail(err, "make \"groups\" and \"endpoints\" arrays, even if empty");
	json_array_foreach(groups, i, item) {
		if (read_group(script, i, item, err))
			return -1;
	}
	json_array_foreach(endpoints, i, item) {
		if (read_endpoint(script, i, item, err))
			return -1;
	}
	return 0;
}

static void script_free(struct script *script)
{
	for (size_t i = 0; i < script->count; i++) {
		for (int w = 0; w < script->command[i].count; w++)
			free(script->command[i].word[w]);
		free(script->command[i].word);
		free(script->origin[i]);
	}
	free(script->command);
	free(script->origin);
}

static int import(const char *fabric, const char *path, struct error *err)
{
	char *text = text_read(path, FILE_BYTES_MAX, err);
	struct script script = {};
	json_t *file, *nothing = NULL;
	long blamed = NO_COMMAND;
	json_error_t why;
	int result;

	if (!text)
		return -1;
	file = json_loads(text, JSON_REJECT_DUPLICATES, &why);
	if (file)
		result = read_file(&script, file, err);
	else
		result = fail(err, "line %d: %s; export it again", why.line, why.text);
	if (!result)
		result = control_call(fabric, script.command, script.count, &nothing, &blamed, err);
	if (result && (size_t)blamed < script.count)
		error_prefix(err, "%s", script.origin[blamed]);
	if (result) {
		error_prefix(err, "%s", path);
		err->status = EXIT_FAILURE;
	}
	script_free(&script);
	json_decref(nothing);
	json_decref(file);
	free(text);
	return result;
}

static int run(const struct session *session, struct args *args, json_t **result UNUSED,
	       struct error *err)
{
	const char *path;

	if (args_take(args, "export"))
		return args_end(args, err) ?: require_root(err) ?: export(session, err);
	path = args_take(args, "import") ? args_next(args) : NULL;
	if (!path)
		return fail_usage(err, "write store export, or store import FILE");
	return args_end(args, err) ?: require_root(err) ?: import(session->fabric, path, err);
}

const struct object store_object = { "store", "export groups and endpoints, or import them", help,
				     run };
