// SPDX-License-Identifier: GPL-2.0
/* Transactions and the lease. */
#include "cluster/etcd.h"

#include "util/base64.h"
#include "util/clock.h"
#include "util/keyword.h"

#define TICK_MS 100
#define LEASE_S 4
#define LEASE_S_MAX 3600
#define RENEWALS 4   /* in the time of a lease */
#define RETRY_MS 200 /* at most: those that failed together must not try again together */
/* Long enough to ride out the loss of a member, and the election of etcd's own leader. */
#define PATIENCE_MS 3000

json_t *etcd_bytes(const char *text)
{
	char *encoded = base64_encode(text, strlen(text));
	json_t *bytes = json_string_nocheck(encoded);

	free(encoded);
	return bytes;
}

char *etcd_text(const json_t *bytes)
{
	size_t size;

	return base64_decode(json_string_value(bytes) ?: "", &size) ?: xcalloc(1, 1);
}

json_t *etcd_number(u64 value)
{
	return json_sprintf("%llu", value);
}

u64 etcd_field(const json_t *object, const char *key)
{
	const char *text = json_string_value(json_object_get(object, key));
	u64 value;

	return text && parse_u64(text, &value) ? value : 0;
}

json_t *etcd_key(const struct etcd *etcd, const char *key)
{
	char *whole = xasprintf("%s%s", etcd->prefix, key);
	json_t *bytes = etcd_bytes(whole);

	free(whole);
	return bytes;
}

void etcd_heard(struct etcd *etcd, const struct error *err)
{
	struct error *trouble = &etcd->kv.trouble;
	u64 random = clock_ns();

	etcd->retry_at =
		err ? clock_ms() + random_below(&random, kv_stretch(&etcd->kv, RETRY_MS)) : 0;
	if (!err) {
		if (trouble->status)
			log_line("etcd is in reach");
		trouble->status = 0;
		etcd->heard_at = clock_ms();
	} else if (clock_ms() - etcd->heard_at > kv_stretch(&etcd->kv, PATIENCE_MS)) {
		if (!trouble->status)
			log_line("%s; forwarding goes on as it is", err->text);
		*trouble = *err;
	}
}

static void finish(struct commit *commit, enum kv_outcome outcome, const struct error *err)
{
	commit->done(commit->data, outcome, err);
	free(commit);
}

void etcd_finish_commits(struct etcd *etcd)
{
	struct commit *commit = TAILQ_FIRST(&etcd->unseen), *next;
	struct error late = { 1, "etcd's watch has stalled" };
	u32 patience =
		kv_stretch(&etcd->kv, etcd->kv.trouble.status ? ETCD_TIMEOUT_MS : ETCD_WATCH_MS);

	for (; commit; commit = next) {
		bool seen = commit->revision <= etcd->kv.revision;

		next = TAILQ_NEXT(commit, queue);
		if (!seen && clock_ms() < MAX(commit->stored_at, etcd->moved_at) + patience)
			continue;
		TAILQ_REMOVE(&etcd->unseen, commit, queue);
		finish(commit, seen ? KV_DONE : KV_UNKNOWN, &late);
	}
}

/* One that deleted nothing and put nothing has no revision of its own for the watch to bring. */
static bool wrote(const json_t *reply)
{
	json_t *response;
	size_t i;

	json_array_foreach(json_object_get(reply, "responses"), i, response) {
		if (json_object_get(response, "response_put") ||
		    etcd_field(json_object_get(response, "response_delete_range"), "deleted"))
			return true;
	}
	return false;
}

static void committed(void *data, json_t *reply, const struct error *err)
{
	struct commit *commit = data;
	struct etcd *etcd = commit->etcd;

	etcd_heard(etcd, err);
	if (!json_is_true(json_object_get(reply, "succeeded"))) {
		finish(commit, reply ? KV_CONFLICT : KV_UNKNOWN, err);
		return;
	}
	if (wrote(reply))
		commit->revision = etcd_field(json_object_get(reply, "header"), "revision");
	commit->stored_at = clock_ms();
	TAILQ_INSERT_TAIL(&etcd->unseen, commit, queue);
	etcd_finish_commits(etcd);
}

static json_t *format_op(const struct etcd *etcd, const struct kv_op *op)
{
	if (op->value)
		return json_pack("{s{so so so}}", "request_put", "key", etcd_key(etcd, op->key),
				 "value", etcd_bytes(op->value), "lease",
				 etcd_number(op->leased ? etcd->kv.lease : 0));
	return json_pack("{s{so so*}}", "request_delete_range", "key", etcd_key(etcd, op->key),
			 "range_end", op->end ? etcd_key(etcd, op->end) : NULL);
}

static void commit(struct kv *kv, struct kv_txn *txn, kv_done_t done, void *data)
{
	struct etcd *etcd = container_of(kv, struct etcd, kv);
	json_t *guards = json_array(), *ops = json_array();
	struct commit commit = { etcd, done, data };

	for (u32 i = 0; i < txn->guards; i++)
		json_array_append_new(guards, json_pack("{so ss so}", "key",
							etcd_key(etcd, txn->guard[i].key), "target",
							"MOD", "mod_revision",
							etcd_number(txn->guard[i].modified)));
	for (u32 i = 0; i < txn->ops; i++)
		json_array_append_new(ops, format_op(etcd, &txn->op[i]));
	kv_txn_clear(txn);
	http_post(etcd->http,
		  &(struct http_request){ "/v3/kv/txn",
					  json_pack("{so so}", "compare", guards, "success", ops),
					  kv_stretch(&etcd->kv, ETCD_TIMEOUT_MS), .done = committed,
					  .data = xmemdup(&commit, sizeof(commit)) });
}

static void renewed(void *data, json_t *reply, const struct error *err)
{
	struct etcd *etcd = data;

	etcd->renewing = NULL;
	etcd_heard(etcd, err);
	if (!reply)
		return;
	if (etcd_field(reply, "TTL")) {
		etcd->kv.lease = etcd_field(reply, "ID");
		etcd->renewed_at = etcd->asked_at;
		etcd->renew_ms = MIN(etcd_field(reply, "TTL"), LEASE_S_MAX) * 1000 / RENEWALS;
		return;
	}
	log_line("the lease has ended; taking a new one");
	etcd->kv.lease = 0;
	/* An etcd that was restored from a backup has forgotten the lease, and is in the past. */
	if (etcd_field(json_object_get(reply, "header"), "revision") < etcd->kv.revision)
		etcd_reread(etcd);
}

void etcd_renew(struct etcd *etcd)
{
	u64 lease = etcd->kv.lease;
	struct http_request request = { lease ? "/v3/lease/keepalive" : "/v3/lease/grant",
					.done = renewed, .data = etcd };

	/* The first waits for the count of machines, unless it is to find the store again. */
	if (etcd->renewing || (lease && clock_ms() < etcd->renewed_at + etcd->renew_ms) ||
	    !(etcd->kv.revision || etcd->kv.trouble.status))
		return;
	etcd->asked_at = clock_ms();
	request.body = json_pack("{so}", lease ? "ID" : "TTL",
				 etcd_number(lease ?: kv_stretch(&etcd->kv, LEASE_S)));
	/* A lease that was taken when the cluster was smaller cannot wait as long. */
	request.timeout_ms = lease ? etcd->renew_ms : kv_stretch(&etcd->kv, ETCD_TIMEOUT_MS);
	etcd->renewing = http_post(etcd->http, &request);
}

static void tick(struct watch *watch)
{
	struct etcd *etcd = container_of(watch, struct etcd, tick);

	loop_timer_seen(watch);
	http_expire(etcd->http);
	etcd_finish_commits(etcd);
	if (clock_ms() < etcd->retry_at)
		return;
	etcd_renew(etcd);
	if (!etcd->kv.trouble.status)
		etcd_follow(etcd);
}

struct kv *kv_open_etcd(struct loop *loop, const struct etcd_config *config, const char *fabric,
			const struct kv_reader *reader, struct error *err)
{
	struct etcd *etcd = xcalloc(1, sizeof(*etcd));

	etcd->kv = (struct kv){ "etcd", commit, *reader };
	etcd->prefix = xasprintf("/srmcast/%s/", fabric);
	etcd->stale = true;
	etcd->heard_at = clock_ms();
	etcd->tick.ready = tick;
	TAILQ_INIT(&etcd->unseen);
	etcd->http = http_new(loop, config, err);
	if (!etcd->http || loop_every(loop, &etcd->tick, TICK_MS, err)) {
		free(etcd->prefix);
		free(etcd);
		return NULL;
	}
	etcd_follow(etcd);
	return &etcd->kv;
}
