// SPDX-License-Identifier: GPL-2.0
/* A source publishes each tree that needs entries, and the nodes that it names install theirs. */
#include <search.h>

#include "cluster/cluster.h"

/* Of this machine's plans. */
struct own_tree {
	u32 id; /* first: it is the key */
	u32 holders;
	json_t *record;
	char *value;
	struct hosts nodes; /* their ids */
};

/* Of another's, with entries here. */
struct guest_tree {
	struct tree_entries entries; /* first: its id is the key */
	u64 revision;
	bool refused; /* by the kernel */
};

struct trees {
	void *own, *held;
	u32 held_count, refused;
};

void trees_start(struct cluster *cluster)
{
	cluster->trees = xcalloc(1, sizeof(*cluster->trees));
}

static void *find(void *const *root, u32 id)
{
	void **found = tfind(&id, root, compare_u32);

	return found ? *found : NULL;
}

static struct key key_of(const struct cluster *cluster, u32 id)
{
	return key_format("tree/%s/%u", cluster->config.name, id);
}

/* The list of one node's, which is made if need be. */
static json_t *list_of(struct own_tree *tree, const char *kind, u32 id)
{
	json_t *table = json_object_get(tree->record, kind);
	struct key name = key_format("%u", id);

	if (hosts_set(&tree->nodes, id, true))
		json_object_set_new(table, name.text, json_array());
	return json_object_get(table, name.text);
}

static struct own_tree *describe(const struct topo *topo, const struct plan_copy *copy)
{
	struct own_tree *tree = xcalloc(1, sizeof(*tree));

	tree->id = copy->tree_id;
	tree->record = json_pack("{s{} s{}}", "switches", "relays");
	for_each_item(entry, copy->entry, copy->entries) {
		json_t *ports = list_of(tree, "switches", topo_wire_id(topo, entry->node));

		for (u32 port = 0; port < topo_degree(topo, entry->node); port++) {
			if (srm_ports_has(&entry->ports, port))
				json_array_append_new(ports, json_integer(port));
		}
	}
	for_each_item(relay, copy->relay, copy->relays)
		json_array_append_new(list_of(tree, "relays", topo_wire_id(topo, relay->host)),
				      json_integer(topo_wire_id(topo, relay->to)));
	tree->value = record_format(json_incref(tree->record));
	return tree;
}

int trees_install(void *data, const struct plan *plan, struct error *err UNUSED)
{
	struct cluster *cluster = data;

	for_each_item(copy, plan->copy, plan->copies) {
		struct own_tree *tree = find(&cluster->trees->own, copy->tree_id);

		if (!copy->tree_id)
			continue;
		if (!tree) {
			tree = describe(cluster->view->topo, copy);
			if (!tsearch(tree, &cluster->trees->own, compare_u32))
				out_of_memory();
			publish(cluster, key_of(cluster, tree->id).text, tree->record, false);
			tree->record = NULL;
		}
		tree->holders++;
	}
	return 0;
}

void trees_retire(void *data, const struct plan *plan)
{
	struct cluster *cluster = data;

	for_each_item(copy, plan->copy, plan->copies) {
		struct own_tree *tree = find(&cluster->trees->own, copy->tree_id);

		if (!tree || --tree->holders)
			continue;
		publish(cluster, key_of(cluster, tree->id).text, NULL, false);
		tdelete(tree, &cluster->trees->own, compare_u32);
		hosts_free(&tree->nodes);
		free(tree->value);
		free(tree);
	}
}

void trees_unconfirmed(void *data, u32 tree_id, struct hosts *nodes)
{
	struct cluster *cluster = data;
	const struct own_tree *tree = find(&cluster->trees->own, tree_id);
	const struct kv_item *item = kv_get(cluster->kv, key_of(cluster, tree_id).text);
	bool stored = item && strcmp(item->value, tree->value) == 0;

	for_each_item(id, tree->nodes.id, tree->nodes.count) {
		struct machine *machine = cluster->roster.by_id[*id];
		u32 node;

		if (stored && machine && progress_has_held(cluster, machine, item->modified))
			continue;
		node = cluster_node(cluster, machine);
		if (node != NO_NODE)
			APPEND(nodes->id, nodes->count, node);
	}
}

/* Returns false if the tree has no entries here. */
static bool decode(const json_t *record, const struct machine *self, struct tree_entries *entries)
{
	const json_t *table = json_object_get(record, self->is_host ? "relays" : "switches");
	const json_t *list = json_object_get(table, key_format("%u", self->id).text);
	json_t *value;
	size_t i;

	json_array_foreach(list, i, value) {
		u64 number = json_integer_value(value);

		if (!self->is_host && number < self->ports)
			srm_ports_add(&entries->ports, number);
		else if (self->is_host && number < SRM_MACHINE_IDS && i < SRM_DEGREE_MAX)
			entries->target[entries->targets++] = number;
	}
	return json_array_size(list);
}

static void hold(struct cluster *cluster, struct guest_tree *tree)
{
	struct error err;

	cluster->trees->refused -= tree->refused;
	tree->refused = dataplane_hold_tree(cluster->daemon.dataplane, &tree->entries, &err);
	cluster->trees->refused += tree->refused;
	if (tree->refused)
		core_trouble(&cluster->daemon.core, NULL, &err);
}

static void let_go(struct cluster *cluster, struct guest_tree *tree)
{
	if (!tree->refused)
		dataplane_retire_tree(cluster->daemon.dataplane, tree->entries.id);
	cluster->trees->refused -= tree->refused;
	cluster->trees->held_count--;
	tdelete(tree, &cluster->trees->held, compare_u32);
	free(tree);
}

/* Somebody may have deleted a tree that is in use, or an earlier daemon left one that is not. */
static void check_own(struct cluster *cluster, const char *key, u32 id)
{
	const struct own_tree *tree = find(&cluster->trees->own, id);

	if (tree)
		publish(cluster, key, json_loads(tree->value, 0, NULL), false);
	else if (cluster->phase == PHASE_FORWARDING)
		publish(cluster, key, NULL, false);
}

static u32 id_of(const char *key)
{
	u64 id;

	return parse_u64(strrchr(key, '/') + 1, &id) && id <= SRM_TREE_ID_MAX ? id : 0;
}

void trees_follow(struct cluster *cluster, const char *key)
{
	const struct machine *self = cluster_self(cluster);
	struct guest_tree new = { { id_of(key) } }, *tree;
	json_t *record;

	if (!new.entries.id || !cluster->daemon.dataplane)
		return;
	if (strcmp(key, key_of(cluster, new.entries.id).text) == 0) {
		check_own(cluster, key, new.entries.id);
		return;
	}
	tree = find(&cluster->trees->held, new.entries.id);
	if (tree)
		let_go(cluster, tree);
	record = record_load(cluster->kv, key);
	if (self && decode(record, self, &new.entries)) {
		new.revision = kv_get(cluster->kv, key)->modified;
		tree = xmemdup(&new, sizeof(new));
		if (!tsearch(tree, &cluster->trees->held, compare_u32))
			out_of_memory();
		cluster->trees->held_count++;
		hold(cluster, tree);
	}
	json_decref(record);
}

static void keep_newest(void *data, const struct kv_item *item)
{
	const struct kv_item **newest = data;

	if (!*newest || item->modified >= (*newest)->modified)
		*newest = item;
}

/* One transaction may have written several, in any order. */
void trees_skip_inherited(struct cluster *cluster)
{
	const struct kv_item *newest = NULL;

	kv_each(cluster->kv, key_format("tree/%s/", cluster->config.name).text, keep_newest,
		&newest);
	if (newest)
		tables_skip_past(cluster->daemon.core.tables, id_of(newest->key) + KV_TXN_OPS);
}

static void check_item(void *cluster, const struct kv_item *item)
{
	check_own(cluster, item->key, id_of(item->key));
}

void trees_drop_inherited(struct cluster *cluster)
{
	kv_each(cluster->kv, key_format("tree/%s/", cluster->config.name).text, check_item,
		cluster);
}

static void retry(const void *node, VISIT order, void *cluster)
{
	struct guest_tree *tree = *(struct guest_tree *const *)node;

	if ((order == postorder || order == leaf) && tree->refused)
		hold(cluster, tree);
}

void trees_retry(struct cluster *cluster)
{
	if (cluster->trees->refused)
		twalk_r(cluster->trees->held, retry, cluster);
}

static void lower_to_refused(const void *node, VISIT order UNUSED, void *data)
{
	const struct guest_tree *tree = *(struct guest_tree *const *)node;
	u64 *revision = data;

	if (tree->refused)
		*revision = MIN(*revision, tree->revision - 1);
}

u64 trees_held_until(const struct cluster *cluster)
{
	u64 revision = cluster->kv->revision;

	if (cluster->trees->refused)
		twalk_r(cluster->trees->held, lower_to_refused, &revision);
	return revision;
}

u32 trees_held(const struct cluster *cluster)
{
	return cluster->trees->held_count - cluster->trees->refused;
}
