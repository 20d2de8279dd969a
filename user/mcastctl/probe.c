// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/probe.h"

#include <poll.h>

#include "util/paths.h"

#define POLL_MS 20

int flow_ask(const struct session *session, const struct flow_name *name, json_t **flow,
	     struct error *err)
{
	char address[INET6_ADDRSTRLEN], tenant[16];
	char *word[] = { address, "tenant", tenant, "source", (char *)name->source };

	group_address_format(&name->group.address, address);
	snprintf(tenant, sizeof(tenant), "%u", name->group.tenant);
	return command_send(session, "flow", &(struct args){ name->source ? 5 : 3, word }, flow,
			    err);
}

/* The daemon stops the probes once nobody asks after them. */
static json_t *probe_machine(const struct session *session, const struct args *args, bool traced,
			     struct error *err)
{
	json_t *handle, *report = NULL;
	char *word;

	if (command_send(session, traced ? "probe-trace" : "probe-ping", args, &handle, err))
		return NULL;
	word = (char *)text_at(handle, "id");
	do
		poll(NULL, 0, POLL_MS);
	while (!command_send(session, "probe-result", &(struct args){ 1, &word }, &report, err) &&
	       !report);
	json_decref(handle);
	return report;
}

json_t *probe_run(const struct session *session, const struct args *args, bool traced,
		  struct error *err)
{
	struct probe_request request;

	if (probe_parse(*args, traced, &request, err))
		return NULL;
	return fabric_is_machine(session->fabric) ? probe_machine(session, args, traced, err) :
						    probe_lab(session, &request, err);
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
