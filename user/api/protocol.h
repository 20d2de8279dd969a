/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The control socket, version 1: a Unix stream socket, for root alone, with one request for each
 * connection. A request is lines of JSON, ended by an empty line:
 *
 *	{"version": 1}
 *	["group", "join", "239.1.1.1", "h5"]
 *
 * Each array is the words of a command. If there are several, all must change groups, and they
 * take effect together or not at all. The reply is one line:
 *
 *	{"result": ...}						what -j prints, or null
 *	{"error": "...", "status": 1, "command": 0}		"command" only if one is to blame
 *
 * After the reply to ["monitor"], the connection stays open and carries one line for each event.
 */
#ifndef SRMCAST_API_PROTOCOL_H
#define SRMCAST_API_PROTOCOL_H

#include <jansson.h>
#include <sys/un.h>

#include "util/keyword.h"

#define CONTROL_VERSION 1
#define CONTROL_REQUEST_MAX (128U << 20)
#define CONTROL_WORDS_MAX 64
#define NO_COMMAND (-1L)

int control_address(const char *fabric, struct sockaddr_un *address, struct error *err);

/* Send commands, each with all its words. On failure, @blamed is the one at fault or NO_COMMAND. */
int control_call(const char *fabric, const struct args *command, size_t count, json_t **result,
		 long *blamed, struct error *err);

/* The stream of events, or NULL. */
FILE *control_monitor(const char *fabric, struct error *err);

/* A JSON string of any bytes: those that are not UTF-8 become question marks. */
json_t *json_text(const char *text);

#endif
