// SPDX-License-Identifier: GPL-2.0
#include "dataplane/entries.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <search.h>
#include <sys/queue.h>

#include "util/clock.h"

struct installed {
	u32 id; /* first: it is the key */
	u32 holders;
	u32 keys;
	struct srm_entry_key *key;
	bool kept;
	u64 retired_at;
	TAILQ_ENTRY(installed) queue; /* while it is retired or kept */
};

struct entries {
	int map;
	u64 grace_ms;
	void *by_id;
	TAILQ_HEAD(, installed) retired, kept; /* oldest first */
};

static void start_grace(struct entries *entries, struct installed *tree)
{
	tree->retired_at = clock_ms();
	TAILQ_INSERT_TAIL(&entries->retired, tree, queue);
}

/* A new one starts out retired. */
static struct installed *find_or_add(struct entries *entries, u32 id)
{
	struct installed **found = tfind(&id, &entries->by_id, compare_u32), *tree;

	if (found)
		return *found;
	tree = xcalloc(1, sizeof(*tree));
	tree->id = id;
	if (!tsearch(tree, &entries->by_id, compare_u32))
		out_of_memory();
	start_grace(entries, tree);
	return tree;
}

struct entries *entries_new(int map, u64 grace_ms, u32 *last_id)
{
	struct entries *entries = xcalloc(1, sizeof(*entries));
	struct srm_entry_key key, *previous = NULL;

	entries->map = map;
	entries->grace_ms = grace_ms;
	TAILQ_INIT(&entries->retired);
	TAILQ_INIT(&entries->kept);

	for (*last_id = 0; !bpf_map_get_next_key(map, previous, &key); previous = &key) {
		struct installed *tree;

		if (key.kind == SRM_ENTRY_AWAY)
			continue;
		tree = find_or_add(entries, key.id);
		APPEND(tree->key, tree->keys, key);
		*last_id = MAX(*last_id, key.id);
	}
	return entries;
}

static void free_installed(void *data)
{
	struct installed *tree = data;

	free(tree->key);
	free(tree);
}

void entries_free(struct entries *entries)
{
	tdestroy(entries->by_id, free_installed);
	free(entries);
}

static bool is_written(int map, const struct map_entry *entry)
{
	struct srm_ports present;

	return !bpf_map_lookup_elem(map, &entry->key, &present) &&
	       memcmp(&present, &entry->ports, sizeof(present)) == 0;
}

/* One that is right is left alone: packets are reading it. */
int entry_write(int map, const struct map_entry *entry, struct error *err)
{
	if (!bpf_map_update_elem(map, &entry->key, &entry->ports, BPF_NOEXIST))
		return 0;
	if (errno == E2BIG)
		return fail(
			err,
			"the map of entries and relays is full; try again in a few seconds, or use a scheme with none");
	if (errno != EEXIST || (!is_written(map, entry) &&
				bpf_map_update_elem(map, &entry->key, &entry->ports, BPF_ANY)))
		return fail_errno(err, errno, "cannot install an entry");
	return 0;
}

static bool lists(const struct map_entry *entry, u32 count, const struct srm_entry_key *key)
{
	for (u32 i = 0; i < count; i++) {
		if (memcmp(&entry[i].key, key, sizeof(*key)) == 0)
			return true;
	}
	return false;
}

/* An id comes round again, so what is there from its last use may be wrong. */
static int install(struct entries *entries, struct installed *tree, const struct map_entry *entry,
		   u32 count, struct error *err)
{
	struct srm_entry_key *old = tree->key;
	u32 olds = tree->keys;
	int result = 0;

	tree->key = NULL;
	tree->keys = 0;
	for (u32 i = 0; i < count; i++) {
		APPEND(tree->key, tree->keys, entry[i].key);
		result = result ?: entry_write(entries->map, &entry[i], err);
	}
	for (u32 i = 0; i < olds; i++) {
		if (!lists(entry, count, &old[i]))
			bpf_map_delete_elem(entries->map, &old[i]);
	}
	free(old);
	return result;
}

static bool is_retired(const struct installed *tree)
{
	return !tree->holders && !tree->kept;
}

int entries_hold(struct entries *entries, u32 id, const struct map_entry *entry, u32 count,
		 struct error *err)
{
	struct installed *tree = find_or_add(entries, id);

	for (u32 i = 0; tree->kept && i < count; i++) {
		if (!is_written(entries->map, &entry[i]))
			return fail(err, "tree %u is still in use by an older release", id);
	}
	if (is_retired(tree)) {
		if (install(entries, tree, entry, count, err))
			return -1;
		TAILQ_REMOVE(&entries->retired, tree, queue);
	}
	tree->holders++;
	return 0;
}

void entries_retire(struct entries *entries, u32 id)
{
	struct installed *tree = find_or_add(entries, id);

	if (!tree->holders)
		return;
	tree->holders--;
	if (is_retired(tree))
		start_grace(entries, tree);
}

void entries_keep(struct entries *entries)
{
	for (struct installed *tree = TAILQ_FIRST(&entries->retired); tree;
	     tree = TAILQ_NEXT(tree, queue))
		tree->kept = true;
	TAILQ_CONCAT(&entries->kept, &entries->retired, queue);
}

void entries_release(struct entries *entries)
{
	struct installed *tree;

	while ((tree = TAILQ_FIRST(&entries->kept))) {
		TAILQ_REMOVE(&entries->kept, tree, queue);
		tree->kept = false;
		if (is_retired(tree))
			start_grace(entries, tree);
	}
}

void entries_postpone(struct entries *entries)
{
	u64 now = clock_ms();

	for (struct installed *tree = TAILQ_FIRST(&entries->retired); tree;
	     tree = TAILQ_NEXT(tree, queue))
		tree->retired_at = now;
}

void entries_collect(struct entries *entries)
{
	struct installed *tree = TAILQ_FIRST(&entries->retired), *next;
	u64 now = clock_ms();

	for (; tree && now - tree->retired_at >= entries->grace_ms; tree = next) {
		for (u32 i = 0; i < tree->keys; i++)
			bpf_map_delete_elem(entries->map, &tree->key[i]);
		next = TAILQ_NEXT(tree, queue);
		TAILQ_REMOVE(&entries->retired, tree, queue);
		tdelete(tree, &entries->by_id, compare_u32);
		free_installed(tree);
	}
}
