// SPDX-License-Identifier: GPL-2.0
#include "api/group_command.h"
#include "mcastctl/ctl.h"

/* Checked here too, so that bad usage is told even with no daemon. */
static int run(const struct session *session, struct args *args, json_t **result, struct error *err)
{
	struct group_command command;
	struct args words = *args;

	if (group_command_parse(args, &command, err))
		return -1;
	return command_send(session, "group", &words, result, err);
}

const struct object group_object = { "group", "groups, their members and their plans",
				     group_command_help, run };
