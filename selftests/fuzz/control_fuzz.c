// SPDX-License-Identifier: GPL-2.0
/* Requests on the control socket, to a real daemon with a real lab. This needs root. */
#include "fuzz.h"

#include <sanitizer/lsan_interface.h>

#include "mcastd/lab_commands.h"
#include "api/server.h"
#include "util/paths.h"

#define FABRIC "fuzz"

static const struct service *service;

typeof(server_start) __wrap_server_start;

int __wrap_server_start(struct api *api UNUSED, const struct service *served,
			struct error *err UNUSED)
{
	service = served;
	return 0;
}

int LLVMFuzzerInitialize(int *argc UNUSED, char ***argv UNUSED)
{
	static struct fabric *fabric;
	static struct lab_daemon daemon;
	static struct api api = { FABRIC };
	struct error err;

	fuzz_isolate();
	__lsan_disable(); /* a daemon keeps what it starts with until it ends */
	api.loop = loop_new(&err);
	api.events = events_new(api.loop);
	fabric = fuzz_fabric("clos pods 2 leaves 2 hosts 2 spines 1 cores 1");
	if (require_root(&err) || folder_make(state_path(FABRIC, "").text, &err) ||
	    folder_make(run_path(FABRIC, "").text, &err) ||
	    store_create(FABRIC, fabric, "inserter bpf table-size 3 map-size 4096", &err) ||
	    lab_daemon_start(&daemon, &api, &err) || lab_daemon_serve(&daemon, &err))
		fuzz_fail(err.text, __FILE__, __LINE__);
	__lsan_enable();
	return 0;
}

/* The reply, which must be one line of JSON; NULL for a request to monitor. */
static json_t *ask(const char *request, size_t size)
{
	char *text = request_answer(service, request, size);
	json_t *reply;

	if (!text)
		return NULL;
	reply = json_loads(text, 0, NULL);
	check(strchr(text, '\n') == text + strlen(text) - 1);
	check(!json_object_get(reply, "result") != !json_object_get(reply, "error"));
	free(text);
	return reply;
}

#define HEADER "{\"version\": 1}\n"

static json_t *show_groups(void)
{
	static const char request[] = HEADER "[\"group\", \"show\"]\n";

	return ask(request, sizeof(request) - 1);
}

/* So that each input meets the same daemon. */
static void delete_groups(json_t *shown)
{
	json_t *group, *reply;
	size_t i;

	json_array_foreach(json_object_get(shown, "result"), i, group) {
		char *request =
			xasprintf(HEADER "[\"group\", \"del\", \"%s\", \"tenant\", \"%lld\"]\n",
				  json_string_value(json_object_get(group, "group")),
				  json_integer_value(json_object_get(group, "tenant")));

		reply = ask(request, strlen(request));
		check(json_object_get(reply, "result"));
		json_decref(reply);
		free(request);
	}
}

/* An empty line ends a request, as on the socket, and another may follow. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const char *at = (const char *)data, *end;
	json_t *before = show_groups();

	for (; (end = memmem(at, size, "\n\n", 2)); size -= end + 2 - at, at = end + 2) {
		json_t *reply = ask(at, end + 1 - at), *after = show_groups();

		check(!json_object_get(reply, "error") || json_equal(before, after));
		json_decref(reply);
		json_decref(before);
		before = after;
	}
	delete_groups(before);
	json_decref(before);
	return 0;
}
