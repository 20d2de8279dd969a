/* SPDX-License-Identifier: GPL-2.0 */
/* The grammar of `endpoint`. mcastctl checks a command by it, and mcastd reads it. */
#ifndef SRMCAST_API_ENDPOINT_COMMAND_H
#define SRMCAST_API_ENDPOINT_COMMAND_H

#include "edge/endpoint.h"
#include "util/keyword.h"

enum endpoint_verb {
	ENDPOINT_ADD,
	ENDPOINT_DEL,
	ENDPOINT_SHOW
};

struct endpoint_command {
	enum endpoint_verb verb;
	const char *host;
	struct endpoint endpoint; /* with no slot yet; for del, only its key */
};

int endpoint_command_parse(struct args *args, struct endpoint_command *command, struct error *err);
void endpoint_command_help(FILE *out);

#endif
