/* SPDX-License-Identifier: GPL-2.0 */
/* The grammar of `endpoint`. mcastctl checks a command by it, and mcastd reads it. */
#ifndef SRMCAST_API_ENDPOINT_COMMAND_H
#define SRMCAST_API_ENDPOINT_COMMAND_H

#include <netinet/in.h>

#include "util/keyword.h"

enum endpoint_verb {
	ENDPOINT_ADD,
	ENDPOINT_DEL,
	ENDPOINT_SHOW
};

struct endpoint_command {
	enum endpoint_verb verb;
	const char *dev, *netns; /* one of them, but for show */
	const char *host;
	const char *address, *address6;
	u32 tenant;
	u32 broadcast;
};

int endpoint_command_parse(struct args *args, struct endpoint_command *command, struct error *err);
void endpoint_command_help(FILE *out);

#endif
