// SPDX-License-Identifier: GPL-2.0
#include "cluster/kv.h"

#include <search.h>

#define SMALL_CLUSTER 128

u32 kv_stretch(const struct kv *kv, u32 time)
{
	return (u64)time * MAX(kv->machines, SMALL_CLUSTER) / SMALL_CLUSTER;
}

static int compare_keys(const void *a, const void *b)
{
	return strcmp(*(char *const *)a, *(char *const *)b);
}

static struct kv_item *find(const struct kv *kv, const char *key)
{
	struct kv_item **found = tfind(&key, &kv->items, compare_keys);

	return found ? *found : NULL;
}

const struct kv_item *kv_get(const struct kv *kv, const char *key)
{
	return find(kv, key);
}

struct tour {
	const char *prefix;
	size_t length;
	void (*visit)(void *data, const struct kv_item *item);
	void *data;
};

static void visit_node(const void *node, VISIT order, void *data)
{
	const struct kv_item *item = *(struct kv_item *const *)node;
	const struct tour *tour = data;

	if ((order == postorder || order == leaf) &&
	    strncmp(item->key, tour->prefix, tour->length) == 0)
		tour->visit(tour->data, item);
}

void kv_each(const struct kv *kv, const char *prefix,
	     void (*visit)(void *data, const struct kv_item *item), void *data)
{
	twalk_r(kv->items, visit_node, &(struct tour){ prefix, strlen(prefix), visit, data });
}

void kv_forget_value(struct kv *kv, const char *key)
{
	struct kv_item *item = find(kv, key);

	free(item->value);
	item->value = NULL;
}

void kv_recall_value(struct kv *kv, const char *key, char *value)
{
	struct kv_item *item = find(kv, key);

	if (item && !item->value)
		item->value = value;
	else
		free(value);
}

static char *copy(const char *text)
{
	return text ? xasprintf("%s", text) : NULL;
}

void kv_guard(struct kv_txn *txn, const struct kv *kv, const char *key)
{
	const struct kv_item *item = find(kv, key);

	txn->guard[txn->guards].key = copy(key);
	txn->guard[txn->guards++].modified = item ? item->modified : 0;
}

bool kv_add(struct kv_txn *txn, const struct kv_op *op)
{
	size_t bytes = strlen(op->key) + strlen(op->value ?: "");

	if (txn->ops == KV_TXN_OPS || txn->bytes + bytes > KV_TXN_BYTES)
		return false;
	txn->op[txn->ops++] =
		(struct kv_op){ copy(op->key), copy(op->value), copy(op->end), op->leased };
	txn->bytes += bytes;
	return true;
}

void kv_txn_clear(struct kv_txn *txn)
{
	for (u32 i = 0; i < txn->guards; i++)
		free(txn->guard[i].key);
	for (u32 i = 0; i < txn->ops; i++) {
		free(txn->op[i].key);
		free(txn->op[i].value);
		free(txn->op[i].end);
	}
	*txn = (struct kv_txn){};
}

/* An item's key lies in the same block of memory. */
static struct kv_item *add_item(struct kv *kv, const char *key)
{
	struct kv_item *item = xcalloc(1, sizeof(*item) + strlen(key) + 1);

	item->key = memcpy(item + 1, key, strlen(key) + 1);
	if (!tsearch(item, &kv->items, compare_keys))
		out_of_memory();
	return item;
}

void kv_mirror(struct kv *kv, struct kv_item item)
{
	struct kv_item *old = find(kv, item.key);
	char *before = old ? old->value : NULL;
	bool same = old ? item.value && old->modified == item.modified &&
				    (!before || strcmp(before, item.value) == 0) :
			  !item.value;

	if (same) {
		free(item.key);
		free(item.value);
		return;
	}
	if (item.value) {
		old = old ?: add_item(kv, item.key);
		*old = (struct kv_item){ old->key, item.value, item.modified, item.lease };
	} else {
		tdelete(old, &kv->items, compare_keys);
		free(old);
	}
	kv->reader.changed(kv->reader.data, item.key, before);
	free(before);
	free(item.key);
}

struct comparison {
	const struct kv_item *item;
	size_t count;
	char **gone;
	size_t gone_count;
};

static void note_if_gone(void *data, const struct kv_item *item)
{
	struct comparison *with = data;

	if (!(with->count && bsearch(item, with->item, with->count, sizeof(*item), compare_keys)))
		APPEND(with->gone, with->gone_count, copy(item->key));
}

void kv_mirror_all(struct kv *kv, struct kv_item *item, size_t count)
{
	struct comparison with = { item, count };

	kv_each(kv, "", note_if_gone, &with);
	for (size_t i = 0; i < with.gone_count; i++)
		kv_mirror(kv, (struct kv_item){ .key = with.gone[i] });
	free(with.gone);
	for (size_t i = 0; i < count; i++)
		kv_mirror(kv, item[i]);
}

void kv_settle(struct kv *kv, u64 revision)
{
	kv->revision = revision;
	kv->reader.settled(kv->reader.data);
}
