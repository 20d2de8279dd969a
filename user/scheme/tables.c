// SPDX-License-Identifier: GPL-2.0
#include "scheme/tables.h"

#include <search.h>
#include <sys/queue.h>

#define RECENT_TREES 2048

/* The entries, or the relays, that stand under one tree id. */
struct record {
	u32 id; /* first, for compare_u32() */
	u32 holders;
	u32 entries;
	struct plan_entry *entry;
	u32 relays;
	struct plan_relay *relay;
	u64 hash;

	/* Of the table scheme only. */
	LIST_ENTRY(record) recent;
	struct srm_ports hosts; /* that it leads to, modulo the size of the set */
};

struct pin {
	u32 id; /* first, for compare_u32() */
	u32 count;
};

struct tables {
	const struct topo *topo;
	LIST_HEAD(, record) recent;
	u32 size;
	u32 *used; /* by node */
	u32 first_id, ids, last_id;
	u32 records;
	void *by_id;
	void *by_entries; /* of records with equal entries, only the first */
	u32 pins;
	void *pinned;
};

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

static int compare_entries(const void *first, const void *second)
{
	const struct record *a = first, *b = second;
	int order = COMPARE(a->hash, b->hash)		    ?:
			    COMPARE(a->entries, b->entries) ?:
							      COMPARE(a->relays, b->relays);

	for (u32 i = 0; !order && i < a->entries; i++) {
		const struct plan_entry *x = &a->entry[i], *y = &b->entry[i];

		order = COMPARE(x->node, y->node) ?: memcmp(&x->ports, &y->ports, sizeof(x->ports));
	}
	for (u32 i = 0; !order && i < a->relays; i++) {
		const struct plan_relay *x = &a->relay[i], *y = &b->relay[i];

		order = COMPARE(x->host, y->host)     ?:
				COMPARE(x->to, y->to) ?:
							COMPARE(x->port, y->port);
	}
	return order;
}

static struct record key_of(struct plan_entry *entry, u32 entries)
{
	struct record key = { .entry = entry, .entries = entries };

	for (u32 i = 0; i < entries; i++)
		key.hash = mix64(key.hash + entry[i].node) + entry[i].ports.word[0];
	return key;
}

static struct record *find(const void *key, void *const *root,
			   int (*compare)(const void *, const void *))
{
	struct record **found = tfind(key, root, compare);

	return found ? *found : NULL;
}

static struct record *find_id(const struct tables *tables, u32 id)
{
	return find(&id, &tables->by_id, compare_u32);
}

struct tables *tables_new(const struct topo *topo, u32 table_size)
{
	struct tables *tables = xcalloc(1, sizeof(*tables));

	tables->topo = topo;
	tables->size = table_size;
	tables_set_range(tables, 1, SRM_TREE_ID_MAX);
	tables->used = xcalloc(topo->nodes, sizeof(*tables->used));
	return tables;
}

static void record_free(void *record)
{
	free(((struct record *)record)->entry);
	free(((struct record *)record)->relay);
	free(record);
}

static void leave_alone(void *record UNUSED)
{
}

void tables_free(struct tables *tables)
{
	if (!tables)
		return;
	tdestroy(tables->by_entries, leave_alone);
	tdestroy(tables->by_id, record_free);
	tdestroy(tables->pinned, free);
	free(tables->used);
	free(tables);
}

u32 tables_size(const struct tables *tables)
{
	return tables->size;
}

u32 tables_used(const struct tables *tables, u32 node)
{
	return tables->used[node];
}

bool tables_is_full(const struct tables *tables)
{
	return tables->records >= tables->ids / 2 || tables->pins >= tables->ids - tables->ids / 4;
}

u32 tables_room(const struct tables *tables, u32 node)
{
	if (tables_is_full(tables) || tables->used[node] >= tables->size)
		return 0;
	return tables->size - tables->used[node];
}

u32 tables_find(const struct tables *tables, struct plan_entry *entry, u32 entries)
{
	struct record key = key_of(entry, entries);
	const struct record *record = find(&key, &tables->by_entries, compare_entries);

	return record ? record->id : 0;
}

u32 tables_holders(const struct tables *tables, u32 id)
{
	const struct record *record = find_id(tables, id);

	return record ? record->holders : 0;
}

u32 tables_similar(const struct tables *tables, u32 node, const struct hosts *members,
		   struct held_tree *found, u32 most)
{
	const struct record *record = LIST_FIRST(&tables->recent);
	struct srm_ports wanted = {};
	u32 count = 0;

	for (u32 i = 0; i < members->count; i++)
		srm_ports_add(&wanted, members->id[i] % SRM_PORTS_MAX);
	for (u32 seen = 0; record && seen < RECENT_TREES;
	     seen++, record = LIST_NEXT(record, recent)) {
		u32 difference = __builtin_popcountll(record->hosts.word[0] ^ wanted.word[0]) +
				 __builtin_popcountll(record->hosts.word[1] ^ wanted.word[1]);
		u32 at;

		if ((count == most && difference >= found[most - 1].difference) ||
		    !bsearch(&node, record->entry, record->entries, sizeof(*record->entry),
			     compare_u32))
			continue;
		count += count < most;
		for (at = count - 1; at && found[at - 1].difference > difference; at--)
			found[at] = found[at - 1];
		found[at] = (struct held_tree){ record->id, record->entries, record->entry,
						difference };
	}
	return count;
}

static void offer_for_sharing(struct tables *tables, struct record *record)
{
	const struct topo *topo = tables->topo;

	LIST_INSERT_HEAD(&tables->recent, record, recent);
	for (const struct plan_entry *entry = record->entry;
	     entry < record->entry + record->entries; entry++) {
		u32 degree = topo_degree(topo, entry->node);

		for (u32 port = 0; port < degree + topo_is_host(topo, entry->node); port++) {
			u32 peer = port < degree ? topo_port(topo, entry->node, port)->peer :
						   entry->node;

			if (srm_ports_has(&entry->ports, port) &&
			    (port == degree || !topo_forwards(topo, peer)))
				srm_ports_add(&record->hosts, peer % SRM_PORTS_MAX);
		}
	}
}

void tables_set_range(struct tables *tables, u32 first, u32 count)
{
	tables->first_id = first;
	tables->ids = count;
}

void tables_continue(struct tables *tables, struct tables *old)
{
	tables_set_range(tables, old->first_id, old->ids);
	tables->last_id = old->last_id;
	tables->pins = old->pins;
	tables->pinned = old->pinned;
	old->pinned = NULL;
}

void tables_skip_past(struct tables *tables, u32 id)
{
	tables->last_id = id;
}

static u32 next_id(struct tables *tables)
{
	do {
		if (++tables->last_id - tables->first_id >= tables->ids)
			tables->last_id = tables->first_id;
	} while (find_id(tables, tables->last_id) ||
		 tfind(&tables->last_id, &tables->pinned, compare_u32));
	return tables->last_id;
}

static struct record *record_add(struct tables *tables, const struct record *key, u32 id)
{
	struct record *record = xmemdup(key, sizeof(*key));

	record->id = id;
	if (key->entries)
		record->entry = xmemdup(key->entry, key->entries * sizeof(*key->entry));
	if (key->relays)
		record->relay = xmemdup(key->relay, key->relays * sizeof(*key->relay));
	if (!tsearch(record, &tables->by_id, compare_u32) ||
	    !tsearch(record, &tables->by_entries, compare_entries))
		out_of_memory();
	for (u32 i = 0; i < record->entries; i++)
		tables->used[record->entry[i].node]++;
	tables->records++;
	return record;
}

static void record_remove(struct tables *tables, struct record *record)
{
	if (find(record, &tables->by_entries, compare_entries) == record)
		tdelete(record, &tables->by_entries, compare_entries);
	if (record->recent.le_prev)
		LIST_REMOVE(record, recent);
	tdelete(record, &tables->by_id, compare_u32);
	for (u32 i = 0; i < record->entries; i++)
		tables->used[record->entry[i].node]--;
	tables->records--;
	record_free(record);
}

static struct record *record_for(struct tables *tables, const struct plan_copy *copy)
{
	struct record key = key_of(copy->entry, copy->entries), *record;

	key.relays = copy->relays;
	key.relay = copy->relay;
	if (copy->tree_id) {
		record = find_id(tables, copy->tree_id);
		if (!record)
			return record_add(tables, &key, copy->tree_id);
		/* An id that has since gone to another tree would lead to that tree's members. */
		if (compare_entries(record, &key) == 0)
			return record;
	}
	record = find(&key, &tables->by_entries, compare_entries);
	return record ?: record_add(tables, &key, next_id(tables));
}

void tables_acquire(struct tables *tables, struct plan *plan)
{
	for (u32 i = 0; i < plan->copies; i++) {
		struct plan_copy *copy = &plan->copy[i];
		struct record *record;

		if (!plan_copy_has_id(copy))
			continue;
		record = record_for(tables, copy);
		if (!record->holders && copy->scheme == SRM_SCHEME_TABLE)
			offer_for_sharing(tables, record);
		record->holders++;
		copy->tree_id = record->id;
		plan_copy_write_id(copy, record->id);
	}
}

void tables_release(struct tables *tables, const struct plan *plan)
{
	for (u32 i = 0; i < plan->copies; i++) {
		struct record *record = find_id(tables, plan->copy[i].tree_id);

		if (record && !--record->holders)
			record_remove(tables, record);
	}
}

void tables_pin(struct tables *tables, const struct plan *plan, int change)
{
	for_each_item(copy, plan->copy, plan->copies) {
		struct pin **found = tfind(&copy->tree_id, &tables->pinned, compare_u32), *pin;

		if (!copy->tree_id)
			continue;
		pin = found ? *found : xmemdup(&(struct pin){ copy->tree_id }, sizeof(*pin));
		if (!found && !tsearch(pin, &tables->pinned, compare_u32))
			out_of_memory();
		tables->pins += !found;
		pin->count += change;
		if (pin->count)
			continue;
		tdelete(pin, &tables->pinned, compare_u32);
		free(pin);
		tables->pins--;
	}
}
