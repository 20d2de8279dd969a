/* SPDX-License-Identifier: GPL-2.0 */
/* The store in etcd. Private to this folder. */
#ifndef SRMCAST_CLUSTER_ETCD_H
#define SRMCAST_CLUSTER_ETCD_H

#include <sys/queue.h>

#include "cluster/kv.h"
#include "util/loop.h"

#define ETCD_TIMEOUT_MS 3000
/* For a write to come back while etcd answers. It may have a large change to send to everyone first. */
#define ETCD_WATCH_MS 30000

/* A transaction that is under way, or that the mirror does not show yet. */
struct commit {
	struct etcd *etcd;
	kv_done_t done;
	void *data;
	u64 revision;
	u64 stored_at;
	TAILQ_ENTRY(commit) queue;
};

struct etcd {
	struct kv kv;
	struct http *http;
	char *prefix; /* of all our keys */
	struct watch tick;

	struct http_call *reading; /* a page or the watch */
	bool stale;		   /* no watch can bring the mirror up to date */
	u64 unsettled;		   /* the last revision, if the reader has yet to be told of it */
	u64 moved_at; /* when the watch last brought one: one that lags has not stalled */
	u64 page_revision;
	u32 page_halvings;
	size_t paged;
	struct kv_item *page_item;

	struct http_call *renewing;
	u64 asked_at, renewed_at; /* when the last request was sent, and the last that succeeded */
	u32 renew_ms;
	u64 heard_at, retry_at;
	TAILQ_HEAD(, commit) unseen;
};

/* Unless it is doing so: read the store if the mirror is stale, and then watch it. */
void etcd_follow(struct etcd *etcd);
/* Give up the watch, and read everything again. */
void etcd_reread(struct etcd *etcd);

/* Take a lease or renew it, if that is due. */
void etcd_renew(struct etcd *etcd);

json_t *etcd_key(const struct etcd *etcd, const char *key);
/* Note how a call went: @err is NULL if well. */
void etcd_heard(struct etcd *etcd, const struct error *err);
/* Finish the transactions that the mirror shows by now, or should have. */
void etcd_finish_commits(struct etcd *etcd);

/* The gateway gives bytes in base64, and 64-bit numbers as strings, left out if 0. */
json_t *etcd_bytes(const char *text);
char *etcd_text(const json_t *bytes);
json_t *etcd_number(u64 value);
u64 etcd_field(const json_t *object, const char *key);

#endif
