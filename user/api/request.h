/* SPDX-License-Identifier: GPL-2.0 */
/* From a request on the control socket to its reply; see api/protocol.h. */
#ifndef SRMCAST_API_REQUEST_H
#define SRMCAST_API_REQUEST_H

#include <jansson.h>

#include "util/keyword.h"

struct call {
	void *context; /* the service's */
	bool alone;    /* this is the request's only command */
	FILE *result;  /* for one JSON value, if there is anything to show */
};

struct command {
	const char *name; /* the first word; NULL ends a table */
	int (*run)(struct call *call, struct args *args, struct error *err);
	bool shares; /* it may come with others in one request */
};

/* What a daemon answers, besides `monitor`. */
struct service {
	const struct command *commands;
	void *context;
	/* A request ends in one of these: the first if all its commands ran. Either may be NULL. */
	int (*commit)(void *context, struct error *err);
	void (*abandon)(void *context);
	/* Optional. After a request, return true to take its connection over and reply later. */
	bool (*defer)(void *context, int fd, const char *text, size_t size);
};

/* Fail unless the command came alone. */
int call_alone(const struct call *call, struct error *err);
/* Make @result the call's, and let go of it. Returns -1 if it is NULL. */
int call_return(struct call *call, json_t *result);

/*
 * @text is the request's lines, each with its newline. These return the reply, to be freed. The
 * first returns NULL if the request is for the stream of events.
 */
char *request_answer(const struct service *service, const char *text, size_t size);
char *request_refuse(const struct error *err, long command);

#endif
