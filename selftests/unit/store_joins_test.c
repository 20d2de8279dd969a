// SPDX-License-Identifier: GPL-2.0
/* One machine's joins, through its pages and a store that is slow and fails, to another's core. */
#include "fake.h"

#include "cluster/cluster.h"

#define GROUPS 120
#define PAGE_BYTES_MAX 400 /* with no filters */

static struct cluster writer, reader;
static struct kv store;
static struct {
	struct kv_txn txn;
	kv_done_t done;
	void *data;
} pending;
static struct change {
	char *key, *before;
} * change;
static u32 changes, writes;

/* Each reading is later, so that a write which has failed is soon tried again. */
int clock_gettime(clockid_t clock UNUSED, struct timespec *now) /* NOLINT(*-parameter-name) */
{
	static u64 ms;

	ms += 30;
	*now = (struct timespec){ ms / 1000, ms % 1000 * 1000000 };
	return 0;
}

/* These stand in for cluster.c. */

void cluster_wake(struct cluster *cluster UNUSED)
{
}

struct machine *cluster_self(const struct cluster *cluster)
{
	return roster_find(&cluster->roster, cluster->config.name);
}

u32 cluster_node(const struct cluster *cluster, const struct machine *other)
{
	return other ? topo_find(cluster->view->topo, other->name) : NO_NODE;
}

static void commit(struct kv *kv UNUSED, struct kv_txn *txn, kv_done_t done, void *data)
{
	assert_null(pending.done);
	pending = (typeof(pending)){ *txn, done, data };
}

static void changed(void *data UNUSED, const char *key, const char *before)
{
	APPEND(change, changes,
	       (struct change){ xasprintf("%s", key), before ? xasprintf("%s", before) : NULL });
}

static void answer(bool stores, enum kv_outcome outcome)
{
	kv_done_t done = pending.done;

	for_each_item(op, pending.txn.op, stores ? pending.txn.ops : 0) {
		writes++;
		kv_mirror(&store, (struct kv_item){ xasprintf("%s", op->key),
						    op->value ? xasprintf("%s", op->value) : NULL,
						    ++store.revision });
	}
	kv_txn_clear(&pending.txn);
	pending.done = NULL;
	if (done)
		done(pending.data, outcome, NULL);
}

static void read_store(void)
{
	for_each_item(one, change, changes) {
		if (one->before)
			members_leave(&reader, one->key, one->before);
	}
	for_each_item(one, change, changes) {
		members_join(&reader, one->key);
		free(one->key);
		free(one->before);
	}
	changes = 0;
}

static void step(void)
{
	joins_step(&writer);
	publish_step(&writer);
}

static void come_to_rest(void)
{
	while (step(), !joins_are_published(&writer))
		answer(true, KV_DONE);
	read_store();
}

static struct group_id numbered(u32 number)
{
	return (struct group_id){ number % 3,
				  address_mapped((struct in_addr){ htonl(0xe8020000 + number) }) };
}

/* With @sources, it includes so many. */
static void set_join(u32 number, bool member, u32 sources)
{
	struct in6_addr source[FILTER_SOURCES_MAX];
	struct group_id id = numbered(number);

	for (u32 i = 0; i < sources; i++)
		source[i] = address_mapped((struct in_addr){ htonl(0x0a000001 + i) });
	core_set_member(&writer.daemon.core, &id, 0,
			&(struct source_filter){ member && !sources, sources, source }, "a test");
}

/* What a machine knows of the writer's join: -1 for none, or the length of its filter. */
static int known(const struct cluster *by, u32 number)
{
	struct group_id id = numbered(number);
	const struct group *group = core_group(&by->daemon.core, &id);

	if (!group || !hosts_has(&group->members, 0))
		return -1;
	return group_filter(group, 0) ? (int)group_filter(group, 0)->count : 0;
}

static void start(void)
{
	static const struct core_backend backend = { .announce = joins_announce };
	/* Only for its hooks, which pass over these groups. */
	struct fake *fake = fake_new((struct fake_config){ "bcube n 2 k 0" });

	store = (struct kv){ "memory", commit, { changed }, .lease = 1 };
	for (u32 i = 0; i < 2; i++) {
		struct cluster *cluster = i ? &reader : &writer;
		struct core *core = &cluster->daemon.core;

		*cluster = (struct cluster){ .kv = &store, .config.name = i ? "h1" : "h0" };
		for (u32 id = 0; id < 2; id++) {
			json_t *record = json_pack("{si ss ss s[{}]}", "id", id, "role", "host",
						   "address", "10.0.0.1", "ports");

			roster_update(&cluster->roster, id ? "h1" : "h0", record);
			json_decref(record);
		}
		cluster->view = view_routed(&cluster->roster);
		*core = (struct core){ { .self = i, .map_size = GROUPS },
				       fake->daemon->core.io,
				       &backend,
				       fake->daemon,
				       cluster };
		core_init(core, cluster->view->fabric);
		publish_start(cluster);
		joins_start(cluster);
	}
}

static int leave_all(void **state UNUSED)
{
	for (u32 i = 0; i < GROUPS; i++)
		set_join(i, false, 0);
	come_to_rest();
	assert_null(store.items);
	assert_null(reader.daemon.core.groups);
	return 0;
}

static void check_size(void *data UNUSED, const struct kv_item *item)
{
	assert_in_range(strlen(item->value), 0, PAGE_BYTES_MAX);
}

static void a_join_is_one_short_write(void **state UNUSED)
{
	for (u32 i = 0; i < GROUPS; i++) {
		struct group_id id = numbered(i);

		writes = 0;
		set_join(i, true, 0);
		step();
		assert_false(joins_is_announced(&writer, &id));
		come_to_rest();
		assert_true(joins_is_announced(&writer, &id));
		assert_int_equal(writes, 1);
		assert_int_equal(known(&reader, i), 0);
	}
	kv_each(&store, "", check_size, NULL);
}

static void a_long_filter_is_stored_as_any_source(void **state UNUSED)
{
	set_join(1, true, 16);
	set_join(2, true, 17);
	come_to_rest();
	assert_int_equal(known(&reader, 1), 16);
	assert_int_equal(known(&reader, 2), 0);
}

static void a_page_that_somebody_deletes_is_written_again(void **state UNUSED)
{
	set_join(1, true, 0);
	come_to_rest();
	kv_mirror(&store, (struct kv_item){ xasprintf("joins/h0/0") });
	members_join(&writer, "joins/h0/0");
	come_to_rest();
	assert_int_equal(known(&reader, 1), 0);
}

static void whatever_is_announced_is_what_others_read(void **state UNUSED)
{
	u32 compared = 0;
	u64 random = 1;

	for (u32 round = 0; round < 6000; round++) {
		u32 number = random_below(&random, GROUPS), how = random_below(&random, 12);
		struct group_id id = numbered(number);

		if (how < 3)
			set_join(number, true, random_below(&random, 3));
		else if (how < 6)
			set_join(number, false, 0);
		else if (how < 8)
			step();
		else if (how == 8)
			answer(true, KV_DONE);
		else if (how == 9)
			answer(random_below(&random, 2), KV_UNKNOWN);
		if (how < 10)
			continue;
		read_store();
		if (!joins_is_announced(&writer, &id))
			continue;
		assert_int_equal(known(&reader, number), known(&writer, number));
		compared++;
	}
	assert_true(compared > 300);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_teardown(a_join_is_one_short_write, leave_all),
		cmocka_unit_test_teardown(a_long_filter_is_stored_as_any_source, leave_all),
		cmocka_unit_test_teardown(a_page_that_somebody_deletes_is_written_again, leave_all),
		cmocka_unit_test_teardown(whatever_is_announced_is_what_others_read, leave_all),
	};

	start();
	return UNIT_RUN(tests);
}
