// SPDX-License-Identifier: GPL-2.0
/* One transaction is under way at a time, so all that changes meanwhile costs one more write. */
#include <search.h>

#include "cluster/cluster.h"

#define RETRY_MS 100

struct wish {
	struct kv_op op; /* first: its key is the key */
	bool waiting, sent;
	TAILQ_ENTRY(wish) queue;
};

struct publisher {
	void *by_key;
	TAILQ_HEAD(, wish) waiting;
	u32 sent;
	struct wish *in_flight[KV_TXN_OPS];
	u64 retry_at;
};

void publish_start(struct cluster *cluster)
{
	cluster->publisher = xcalloc(1, sizeof(*cluster->publisher));
	TAILQ_INIT(&cluster->publisher->waiting);
}

static int compare_keys(const void *a, const void *b)
{
	return strcmp(*(char *const *)a, *(char *const *)b);
}

static struct wish *find(const struct publisher *publisher, const char *key)
{
	struct wish **found = tfind(&key, &publisher->by_key, compare_keys);

	return found ? *found : NULL;
}

static void enqueue(struct publisher *publisher, struct wish *wish)
{
	if (!wish->waiting)
		TAILQ_INSERT_TAIL(&publisher->waiting, wish, queue);
	wish->waiting = true;
}

static void forget_if_done(struct publisher *publisher, struct wish *wish)
{
	if (wish->waiting || wish->sent)
		return;
	tdelete(wish, &publisher->by_key, compare_keys);
	free(wish->op.key);
	free(wish->op.value);
	free(wish);
}

static bool is_in_store(const struct kv *kv, const struct kv_op *op)
{
	const struct kv_item *item = kv_get(kv, op->key);

	if (!item || !op->value)
		return !item && !op->value;
	return strcmp(item->value, op->value) == 0 && item->lease == (op->leased ? kv->lease : 0);
}

void publish(struct cluster *cluster, const char *key, json_t *record, bool leased)
{
	struct kv_op op = { (char *)key, record ? record_format(record) : NULL, .leased = leased };
	struct publisher *publisher = cluster->publisher;
	struct wish *wish = find(publisher, key);

	if (wish ? strcmp(wish->op.value ?: "", op.value ?: "") == 0 :
		   is_in_store(cluster->kv, &op)) {
		free(op.value);
		return;
	}
	if (!wish) {
		wish = xmemdup(&(struct wish){ { xasprintf("%s", key) } }, sizeof(*wish));
		if (!tsearch(wish, &publisher->by_key, compare_keys))
			out_of_memory();
	}
	free(wish->op.value);
	wish->op.value = op.value;
	wish->op.leased = leased;
	enqueue(publisher, wish);
	cluster_wake(cluster);
}

bool publish_is_pending(const struct cluster *cluster, const char *key)
{
	return key ? !!find(cluster->publisher, key) : !!cluster->publisher->by_key;
}

static void written(void *data, enum kv_outcome outcome, const struct error *err UNUSED)
{
	struct cluster *cluster = data;
	struct publisher *publisher = cluster->publisher;

	for (u32 i = 0; i < publisher->sent; i++) {
		struct wish *wish = publisher->in_flight[i];

		wish->sent = false;
		if (outcome != KV_DONE)
			enqueue(publisher, wish);
		forget_if_done(publisher, wish);
	}
	publisher->sent = 0;
	if (outcome != KV_DONE)
		publisher->retry_at = clock_ms() + RETRY_MS;
	cluster_wake(cluster);
}

void publish_step(struct cluster *cluster)
{
	struct publisher *publisher = cluster->publisher;
	struct kv *kv = cluster->kv;
	struct wish *wish;
	struct kv_txn txn;

	if (TAILQ_EMPTY(&publisher->waiting) || publisher->sent || !kv->lease ||
	    kv->trouble.status || clock_ms() < publisher->retry_at)
		return;
	txn = (struct kv_txn){};
	while ((wish = TAILQ_FIRST(&publisher->waiting))) {
		if (!is_in_store(kv, &wish->op)) {
			if (!kv_add(&txn, &wish->op))
				break;
			wish->sent = true;
			publisher->in_flight[publisher->sent++] = wish;
		}
		TAILQ_REMOVE(&publisher->waiting, wish, queue);
		wish->waiting = false;
		forget_if_done(publisher, wish);
	}
	if (txn.ops)
		kv->commit(kv, &txn, written, cluster);
}
