/* SPDX-License-Identifier: GPL-2.0 */
/* Calls to etcd's JSON gateway, from the event loop. */
#ifndef SRMCAST_CLUSTER_HTTP_H
#define SRMCAST_CLUSTER_HTTP_H

#include <jansson.h>

#include "util/loop.h"

struct etcd_config {
	const char *urls; /* separated by commas */
	const char *ca, *cert, *key;
};

struct http;
struct http_call;

struct http_request {
	const char *path;
	json_t *body; /* is taken */
	/* Of the member's silence. 0: it lasts until it ends, or the client turns to another. */
	u32 timeout_ms;

	/* Each message of a stream, whose done() gets no reply. NULL for a call with one reply. */
	void (*message)(void *data, json_t *message);
	/* Never called from within http_post(). @reply is NULL if it failed, as @err says. */
	void (*done)(void *data, json_t *reply, const struct error *err);
	void *data;
	/* Of a stream: after the last of the messages that have come so far. */
	void (*pause)(void *data);
};

/* What done() gets, by this address, if asking for less might work. */
extern const struct error http_too_long;

struct http *http_new(struct loop *loop, const struct etcd_config *config, struct error *err);

/*
 * All calls go to one member. When that fails one of them, the client turns to the next and ends
 * those with no timeout, so that a watch never stays with a member that has gone silent.
 */
struct http_call *http_post(struct http *http, const struct http_request *request);

/* Fail the calls that have timed out. Call it several times a second. */
void http_expire(struct http *http);

/* Its done() is not called. */
void http_cancel(struct http_call *call);

#endif
