// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/probe.h"

#include <poll.h>

#define POLL_MS 20

int probe_ask(const struct session *session, const char *verb, const struct args *args,
	      json_t **result, struct error *err)
{
	char **word = xcalloc(args->count + 1, sizeof(*word));
	int outcome;

	word[0] = (char *)verb;
	for (int i = 0; i < args->count; i++)
		word[i + 1] = args->word[i];
	outcome = command_send(session, "probe", &(struct args){ args->count + 1, word }, result,
			       err);
	free(word);
	return outcome;
}

/* The daemon stops the probes once nobody asks after them. */
json_t *probe_run(const struct session *session, const struct args *args, bool traced,
		  struct error *err)
{
	json_t *handle, *report = NULL;
	struct probe_request request;
	char *id;

	if (probe_parse(*args, traced, &request, err) ||
	    probe_ask(session, traced ? "trace" : "ping", args, &handle, err))
		return NULL;
	id = (char *)text_at(handle, "id");
	do
		poll(NULL, 0, POLL_MS);
	while (!probe_ask(session, "result", &(struct args){ 1, &id }, &report, err) && !report);
	json_decref(handle);
	return report;
}

int probe_verdict(const json_t *report, const char *cure, struct error *err)
{
	json_t *members = json_object_get(report, "members"), *row;
	u32 lacking = 0;
	size_t i;

	json_array_foreach(members, i, row)
		lacking += !!number_at(row, "lost");
	if (lacking)
		return fail(err, "%u of %zu members missed a probe; %s", lacking,
			    json_array_size(members), cure);
	json_array_foreach(members, i, row) {
		if (number_at(row, "duplicates"))
			return fail(err, "%s had a probe twice; %s", text_at(row, "member"), cure);
		if (*text_at(row, "error"))
			return fail(err, "%s gave no report: %s", text_at(row, "member"),
				    text_at(row, "error"));
	}
	return 0;
}
