/* SPDX-License-Identifier: GPL-2.0 */
/* The grammar of `group`. mcastctl checks a command by it, and mcastd reads it. */
#ifndef SRMCAST_API_GROUP_COMMAND_H
#define SRMCAST_API_GROUP_COMMAND_H

#include "scheme/encoding.h"
#include "util/group_id.h"

enum group_verb {
	GROUP_ADD,
	GROUP_JOIN,
	GROUP_LEAVE,
	GROUP_SET,
	GROUP_DEL,
	GROUP_SHOW
};

struct group_command {
	enum group_verb verb;
	struct group_id id;
	bool has_address;
	bool has_tenant;
	const char *members; /* HOSTS, of add, join and leave */
	const char *sources; /* HOSTS or NULL */
	struct encoding encoding;
	u32 encoding_given;
};

/* From the verb on. The command points into the words. */
int group_command_parse(struct args *args, struct group_command *command, struct error *err);
void group_command_help(FILE *out);

#endif
