// SPDX-License-Identifier: GPL-2.0
/*
 * A change that fits one transaction is made in place. A larger one writes the whole configuration
 * anew, as a generation that nobody reads, and then points "config" to it: a daemon that dies half
 * way has changed nothing. Every step is guarded by "config" as it was when the change was worked
 * out.
 */
#include <sys/random.h>

#include "cluster/cluster.h"

#define CONFIG_PREFIX "config/"
#define CONFIG_END "config0"

struct rewrite {
	struct cluster *cluster;
	u64 guard;
	char generation[sizeof("0123456789abcdef")];
	json_t *left; /* the keys and values yet to be written */
	kv_done_t done;
	void *data;
};

void change_set(json_t *change, const char *key, json_t *record)
{
	json_object_set_new_nocheck(change, key, record ?: json_null());
}

/* The mirror has forgotten those that the core holds. */
static json_t *forgotten_record(const struct cluster *cluster, const char *key)
{
	struct group_id id;

	group_name_parse(key_after(key, "group/"), &id);
	return group_encode(cluster->view, core_group(&cluster->daemon.core, &id));
}

json_t *change_get(const struct cluster *cluster, const json_t *change, const char *key)
{
	json_t *record = json_object_get(change, key);
	const struct kv_item *item;

	if (record)
		return json_is_null(record) ? NULL : json_deep_copy(record);
	item = kv_get(cluster->kv, cluster_config_key(cluster, key).text);
	if (!item)
		return NULL;
	return item->value ? record_parse(key, item->value) : forgotten_record(cluster, key);
}

/* @value is freed, and NULL deletes. */
static void add_item(json_t *items, const char *generation, const char *key, char *value)
{
	json_object_set_new_nocheck(items, key_format(CONFIG_PREFIX "%s/%s", generation, key).text,
				    value ? json_string_nocheck(value) : json_null());
	free(value);
}

static void add_change(json_t *items, const char *generation, json_t *change)
{
	const char *key;
	json_t *record;

	json_object_foreach(change, key, record)
		add_item(items, generation, key,
			 json_is_null(record) ? NULL : record_format(json_copy(record)));
}

/* Move as many as fit. With @fresh there is nothing to delete. */
static void fill(struct kv_txn *txn, json_t *items, bool fresh)
{
	const char *key;
	json_t *value;
	void *next;

	json_object_foreach_safe(items, next, key, value) {
		struct kv_op op = { (char *)key, (char *)json_string_value(value) };

		if ((op.value || !fresh) && !kv_add(txn, &op))
			break;
		json_object_del(items, key);
	}
}

static void point_to(struct kv_txn *txn, const char *generation)
{
	char *value = record_format(json_pack("{ss}", "generation", generation));

	kv_add(txn, &(struct kv_op){ "config", value });
	free(value);
}

/* The old generation goes, and any that others left half written. */
static void switch_over(struct kv_txn *txn, const char *generation)
{
	struct key start = key_format(CONFIG_PREFIX "%s/", generation);
	struct key end = key_format(CONFIG_PREFIX "%s0", generation);

	point_to(txn, generation);
	kv_add(txn, &(struct kv_op){ CONFIG_PREFIX, .end = start.text });
	kv_add(txn, &(struct kv_op){ end.text, .end = CONFIG_END });
}

static void end_rewrite(void *data, enum kv_outcome outcome, const struct error *err)
{
	struct rewrite *rewrite = data;

	rewrite->done(rewrite->data, outcome, err);
	json_decref(rewrite->left);
	free(rewrite);
}

static void rewrite_more(void *data, enum kv_outcome outcome, const struct error *err)
{
	struct rewrite *rewrite = data;
	struct kv *kv = rewrite->cluster->kv;
	struct kv_txn txn = {};

	if (outcome != KV_DONE) {
		end_rewrite(rewrite, outcome, err);
		return;
	}
	kv_guard(&txn, kv, "config");
	txn.guard[0].modified = rewrite->guard;
	fill(&txn, rewrite->left, true);
	if (txn.ops) {
		kv->commit(kv, &txn, rewrite_more, rewrite);
	} else {
		switch_over(&txn, rewrite->generation);
		kv->commit(kv, &txn, end_rewrite, rewrite);
	}
}

/* A record that this release cannot read is carried over as it is. */
static void carry_over(void *data, const struct kv_item *item)
{
	struct rewrite *rewrite = data;
	const char *key = key_after(item->key, cluster_config_key(rewrite->cluster, "").text);

	add_item(rewrite->left, rewrite->generation, key,
		 item->value ? xasprintf("%s", item->value) :
			       record_format(forgotten_record(rewrite->cluster, key)));
}

static void rewrite_all(struct cluster *cluster, json_t *change, kv_done_t done, void *data)
{
	const struct kv_item *pointer = kv_get(cluster->kv, "config");
	struct rewrite *rewrite = xcalloc(1, sizeof(*rewrite));
	u64 random = clock_ns();

	if (getrandom(&random, sizeof(random), 0) < 0)
		random = mix64(random);
	*rewrite = (struct rewrite){ .cluster = cluster,
				     .guard = pointer ? pointer->modified : 0,
				     .left = json_object(),
				     .done = done,
				     .data = data };
	snprintf(rewrite->generation, sizeof(rewrite->generation), "%016llx", random);
	kv_each(cluster->kv, cluster_config_key(cluster, "").text, carry_over, rewrite);
	add_change(rewrite->left, rewrite->generation, change);
	rewrite_more(rewrite, KV_DONE, NULL);
}

void change_commit(struct cluster *cluster, json_t *change, kv_done_t done, void *data)
{
	json_t *items = json_object();
	struct kv_txn txn = {};

	if (json_object_size(change) < KV_TXN_OPS) {
		add_change(items, cluster->generation, change);
		kv_guard(&txn, cluster->kv, "config");
		point_to(&txn, cluster->generation);
		fill(&txn, items, false);
	}
	if (txn.ops && !json_object_size(items)) {
		cluster->kv->commit(cluster->kv, &txn, done, data);
	} else {
		kv_txn_clear(&txn);
		rewrite_all(cluster, change, done, data);
	}
	json_decref(items);
}
