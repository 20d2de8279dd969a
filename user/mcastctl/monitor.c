// SPDX-License-Identifier: GPL-2.0
#include <errno.h>

#include "api/protocol.h"
#include "api/report.h"
#include "mcastctl/ctl.h"

static void help(FILE *out)
{
	fputs("Usage: mcastctl monitor\n\n"
	      "Print what the daemon does as it happens, and why: joins and leaves, new and idle\n"
	      "senders, moves, failures and limits. With -j, each event is a line of JSON.\n",
	      out);
}

static void print_event(json_t *event)
{
	const char *key;
	json_t *value;

	printf("%s %s", text_at(event, "time"), text_at(event, "event"));
	json_object_foreach(event, key, value) {
		char *text;

		if (strcmp(key, "time") == 0 || strcmp(key, "event") == 0 ||
		    strcmp(key, "reason") == 0 ||
		    (strcmp(key, "tenant") == 0 && !json_integer_value(value)))
			continue;
		text = output_cell(value);
		printf(" %s %s", key, text);
		free(text);
	}
	printf(": %s\n", text_at(event, "reason"));
}

static int run(const struct session *session, struct args *args, json_t **result UNUSED,
	       struct error *err)
{
	FILE *in = args_end(args, err) ? NULL : control_monitor(session->fabric, err);
	json_t *event;
	int error = 0;

	if (!in)
		return -1;
	while (!error && (event = json_loadf(in, JSON_DISABLE_EOF_CHECK, NULL))) {
		if (session->json)
			output_print(session, event);
		else
			print_event(event);
		json_decref(event);
		error = fflush(stdout) ? errno : 0;
	}
	fclose(in);
	if (error)
		return fail_errno(err, error, "cannot write the events");
	return fail(err, "mcastd has ended; start it with: mcastd -f %s", session->fabric);
}

const struct object monitor_object = { "monitor", "the daemon's events, as they happen", help,
				       run };
