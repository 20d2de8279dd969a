// SPDX-License-Identifier: GPL-2.0
#include "api/endpoint_command.h"
#include "mcastctl/ctl.h"
#include "util/paths.h"

static int run(const struct session *session, struct args *args, json_t **result, struct error *err)
{
	struct endpoint_command command;
	struct args words = *args;

	if (endpoint_command_parse(args, &command, err) || require_root(err))
		return -1;
	return command_send(session, "endpoint", &words, result, err);
}

const struct object endpoint_object = { "endpoint", "containers and VMs, and their tenants",
					endpoint_command_help, run };
