// SPDX-License-Identifier: GPL-2.0
#include "cluster/kv.h"

#include <search.h>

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

void kv_mirror(struct kv *kv, struct kv_item item)
{
	struct kv_item *old = find(kv, item.key);
	bool same = old ? item.value && old->modified == item.modified &&
				    strcmp(old->value, item.value) == 0 :
			  !item.value;

	if (!same && old) {
		tdelete(old, &kv->items, compare_keys);
		free(old->key);
		free(old->value);
		free(old);
	}
	if (!same && item.value) {
		if (!tsearch(xmemdup(&item, sizeof(item)), &kv->items, compare_keys))
			out_of_memory();
		kv->reader.changed(kv->reader.data, item.key, &item);
		return;
	}
	if (!same)
		kv->reader.changed(kv->reader.data, item.key, NULL);
	free(item.key);
	free(item.value);
}

struct comparison {
	const struct kv_item *item;
	size_t count;
	char **gone;
	size_t gone_count;
};

static void note_if_gone(const void *node, VISIT visit, void *data)
{
	const struct kv_item *item = *(struct kv_item *const *)node;
	struct comparison *with = data;

	if ((visit == postorder || visit == leaf) &&
	    !(with->count && bsearch(item, with->item, with->count, sizeof(*item), compare_keys)))
		APPEND(with->gone, with->gone_count, copy(item->key));
}

void kv_mirror_all(struct kv *kv, struct kv_item *item, size_t count)
{
	struct comparison with = { item, count };

	twalk_r(kv->items, note_if_gone, &with);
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
