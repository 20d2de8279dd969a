// SPDX-License-Identifier: GPL-2.0
/*
 * A machine's daemon, with a store in memory and no kernel. "KEY VALUE" puts a record, "KEY" deletes
 * one, and an empty line lets the daemon act. "mcastctl WORDS" is a command; "join", "leave" and
 * "send" with a GROUP are what applications do. After "heard NAME" that machine confirms all, and
 * after "forwards NAME" that switch has this daemon's view. The machine
 * is the host h1, unless the input has "lldpcli OUTPUT": then it is the switch s1.
 */
#include "script.h"

#include <sys/random.h>
#include <sys/socket.h>

#include "api/server.h"
#include "cluster/cluster.c" /* NOLINT(bugprone-suspicious-include) */
#include "cluster/lldp.c"    /* NOLINT(bugprone-suspicious-include) */
#include "netdev/link.h"
#include "probe/prober.h"

/* A daemon never frees these parts. Their files have names in common. */
#define key_of joins_key_of
#include "cluster/joins.c" /* NOLINT(bugprone-suspicious-include) */
#undef key_of
#define key_of trees_key_of
#define find trees_find
#include "cluster/trees.c" /* NOLINT(bugprone-suspicious-include) */

#define LEASE 1
#define STEPS_MAX 100
#define CLIENTS_MAX 8
#define FORGOTTEN_MS 300000

static struct api api = { "fuzz" };
static struct cluster self;
static struct kv store;
static const struct service *service;

static struct pending {
	struct kv_txn txn;
	kv_done_t done;
	void *data;
} * pending;
static u32 pendings;
static u64 revision, draws;
static int client[CLIENTS_MAX]; /* that wait for a change */
static u32 clients;
static long trees_in_kernel;

static void put(const char *key, const char *value, u64 lease)
{
	kv_mirror(&store,
		  (struct kv_item){ xasprintf("%s", key), value ? xasprintf("%s", value) : NULL,
				    ++revision, lease });
}

struct range {
	const struct kv_op *op;
	u32 keys;
	char **key;
};

static void note_if_within(void *data, const struct kv_item *item)
{
	struct range *range = data;

	if (strcmp(item->key, range->op->key) >= 0 && strcmp(item->key, range->op->end) < 0)
		APPEND(range->key, range->keys, xasprintf("%s", item->key));
}

static void write_op(const struct kv_op *op)
{
	struct range range = { op };

	if (op->end)
		kv_each(&store, "", note_if_within, &range);
	else
		put(op->key, op->value, op->leased ? LEASE : 0);
	for_each_item(key, range.key, range.keys) {
		put(*key, NULL, 0);
		free(*key);
	}
	free(range.key);
}

static void commit(struct kv *kv UNUSED, struct kv_txn *txn, kv_done_t done, void *data)
{
	APPEND(pending, pendings, (struct pending){ *txn, done, data });
	*txn = (struct kv_txn){};
}

/* Returns false if the daemon had nothing to write. */
static bool carry_out(void)
{
	bool any = pendings;

	for (u32 i = 0; i < pendings; i++) {
		struct pending one = pending[i];
		bool passes = true;

		for (u32 k = 0; k < one.txn.guards; k++) {
			const struct kv_item *item = kv_get(&store, one.txn.guard[k].key);

			passes &= one.txn.guard[k].modified == (item ? item->modified : 0);
		}
		for (u32 k = 0; passes && k < one.txn.ops; k++)
			write_op(&one.txn.op[k]);
		kv_txn_clear(&one.txn);
		kv_settle(&store, revision);
		one.done(one.data, passes ? KV_DONE : KV_CONFLICT, NULL);
	}
	free(pending);
	pending = NULL;
	pendings = 0;
	return any;
}

/* No store may keep a daemon writing for ever. */
static void come_to_rest(void)
{
	u32 steps = 0;

	kv_settle(&store, revision);
	script_ms += HOUSEKEEPING_MS;
	if (self.phase != PHASE_GONE)
		keep_house(&self);
	do {
		check(steps++ < STEPS_MAX);
		script_ms += TICK_MS;
		if (self.phase != PHASE_GONE)
			core_run(&self.daemon.core);
		step(&self);
	} while (carry_out() || steps < 2);
}

typeof(kv_open_sqlite) __wrap_kv_open_sqlite;
typeof(server_start) __wrap_server_start;
typeof(dataplane_hold_tree) __wrap_dataplane_hold_tree;
typeof(dataplane_retire_tree) __wrap_dataplane_retire_tree;
typeof(dataplane_set_plan) __wrap_dataplane_set_plan;
typeof(edge_endpoint_state) __wrap_edge_endpoint_state;
typeof(dataplane_plan_traffic) __wrap_dataplane_plan_traffic;
typeof(getrandom) __wrap_getrandom;
void *__wrap_dataplane_open(void), *__wrap_edge_start(void);

struct kv *__wrap_kv_open_sqlite(struct loop *loop UNUSED, const char *path UNUSED,
				 const struct kv_reader *reader, struct error *err UNUSED)
{
	store = (struct kv){ "memory", commit, *reader, .lease = LEASE };
	return &store;
}

int __wrap_server_start(struct api *served UNUSED, const struct service *offered,
			struct error *err UNUSED)
{
	service = offered;
	return 0;
}

void *__wrap_dataplane_open(void)
{
	return &self;
}

void *__wrap_edge_start(void)
{
	return &self;
}

int __wrap_dataplane_set_plan(struct dataplane *dataplane, const struct group_id *group UNUSED,
			      const struct plan *plan, struct error *err UNUSED)
{
	check(dataplane && strcmp(self.view->topo->name[plan->source], "h1") == 0);
	return 0;
}

int __wrap_dataplane_hold_tree(struct dataplane *dataplane, const struct tree_entries *entries,
			       struct error *err UNUSED)
{
	check(dataplane && entries->targets <= SRM_DEGREE_MAX);
	trees_in_kernel++;
	return 0;
}

void __wrap_dataplane_retire_tree(struct dataplane *dataplane, u32 id UNUSED)
{
	check(dataplane && trees_in_kernel--);
}

int __wrap_dataplane_plan_traffic(struct dataplane *dataplane UNUSED,
				  const struct group_id *group UNUSED, u32 host UNUSED,
				  struct traffic *traffic, struct error *err UNUSED)
{
	*traffic = (struct traffic){};
	return 0;
}

struct endpoint_state __wrap_edge_endpoint_state(const struct edge *edge UNUSED, u32 host UNUSED,
						 const struct endpoint *endpoint UNUSED)
{
	return (struct endpoint_state){ .error = "there is no kernel" };
}

/* So that a failure can be repeated. */
ssize_t __wrap_getrandom(void *buffer, size_t size, unsigned int flags UNUSED)
{
	u64 value = htobe64(++draws);

	memcpy(memset(buffer, 0, size), &value, MIN(size, sizeof(value)));
	return size;
}

static void check_reply(const char *text)
{
	json_t *reply = json_loads(text, 0, NULL);

	check(!json_object_get(reply, "result") != !json_object_get(reply, "error"));
	json_decref(reply);
}

static void command(const char *words)
{
	char *request = xasprintf("{\"version\": 1}\n%s\n", words), *reply;
	int ends[2];

	kv_settle(&store, revision);
	reply = request_answer(service, request, strlen(request));
	if (reply)
		check_reply(reply);
	check(!socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends));
	if (clients < CLIENTS_MAX && service->defer(&self, ends[0], request, strlen(request))) {
		client[clients++] = ends[1];
	} else {
		service->abandon(&self);
		close(ends[0]);
		close(ends[1]);
	}
	free(reply);
	free(request);
}

static void apply(const char *verb, const char *name)
{
	struct source_filter filter = { .exclude = *verb == 'j' };
	struct core *core = &self.daemon.core;
	struct group_id id;

	if (!self.daemon.edge || !self.config.dev || !group_name_parse(name, &id))
		return;
	if (*verb == 's')
		core_missed(core, &id, core_host(core, 0));
	else
		core_set_member(core, &id, core_host(core, 0), &filter, verb);
	core_settle(core);
}

static void agree(const struct machine *machine)
{
	struct key key = key_format("cabling/%s", machine->name);
	json_t *record = record_load(&store, key.text) ?: json_object();
	char *value;

	report_number(record, "view", self.cabled->hash);
	value = record_format(record);
	put(key.text, value, 0);
	free(value);
}

static void line(const char *word, const char *text)
{
	struct machine *machine = text ? roster_find(&self.roster, text) : NULL;

	if (!*word)
		come_to_rest();
	else if (text && !strcmp(word, "mcastctl"))
		command(text);
	else if (text && self.lldp && !strcmp(word, "lldpcli"))
		take_answer(self.lldp, text, strlen(text));
	else if (text && (!strcmp(word, "join") || !strcmp(word, "leave") || !strcmp(word, "send")))
		apply(word, text);
	else if (machine && !strcmp(word, "heard"))
		machine->held = machine->settled = NEVER;
	else if (machine && self.cabled && !strcmp(word, "forwards"))
		agree(machine);
	else
		put(word, text, 0);
}

static void start(bool is_switch)
{
	static struct link ports[] = { { "p0", 1, .mtu = 1500, .mac = { 2, 1 } },
				       { "p1", 2, .mtu = 1500, .mac = { 2, 2 } },
				       { "p2", 3, .mtu = 1500, .mac = { 2, 3 } } };
	struct error err;

	self = (struct cluster){ .daemon.api = &api,
				 .devices = { own_netns(), is_switch ? ARRAY_SIZE(ports) : 1,
					      ports },
				 .leader = NO_NODE };
	if (is_switch)
		self.config = (struct machine_config){ NULL, "p0,p1,p2", "s1", "10.8.0.1" };
	else
		self.config = (struct machine_config){ "p0", NULL, "h1", "10.1.1.2", .mtu = 1400 };
	self.config.relay = true;
	revision = 1;
	draws = trees_in_kernel = 0;
	check(!start_parts(&self, &err) && !jobs_serve(&self, &err));
	for (u32 port = 0; self.lldp && port < ARRAY_SIZE(ports); port++)
		srm_ports_add(&self.lldp->carrier.up, port);
}

/* Every change has been answered by now. */
static void hang_up(void)
{
	for (; clients; close(client[--clients])) {
		char reply[4096] = "";

		check(read(client[clients - 1], reply, sizeof(reply) - 1) > 0);
		check_reply(reply);
	}
}

static void free_own_tree(void *data)
{
	struct own_tree *tree = data;

	hosts_free(&tree->nodes);
	free(tree->value);
	free(tree);
}

/* Whatever else is left, such as a write that was never made, is a leak. */
static void free_daemon(void)
{
	void *parts[] = { self.joins->page, self.joins->busy_page, self.joins, self.trees,
			  self.backlog,	    self.publisher,	   self.jobs,  self.lldp,
			  self.generation };

	core_free(&self.daemon.core);
	prober_free(self.prober);
	view_free(self.routed);
	view_free(self.cabled);
	roster_free(&self.roster);
	free(self.seat);
	machine_site_free(self.site);
	tdestroy(self.trees->own, free_own_tree);
	tdestroy(self.trees->held, free);
	tdestroy(self.joins->by_id, free);
	for_each_item(page, self.joins->page, self.joins->pages)
		free(page->entry);
	if (self.lldp) {
		json_decref(self.lldp->ports);
		free(self.lldp->text);
	}
	for_each_item(part, parts, ARRAY_SIZE(parts))
		free(*part);
	close(self.wake.fd);
}

static void stop(void)
{
	for (u32 i = 0; i < 3 * clients; i++) {
		script_ms += FORGOTTEN_MS;
		come_to_rest();
	}
	hang_up();
	kv_mirror_all(&store, NULL, 0);
	script_ms += FORGOTTEN_MS;
	come_to_rest();
	check(self.phase == PHASE_GONE || !trees_in_kernel);
	self.phase = PHASE_GONE;
	do
		publish_step(&self);
	while (carry_out());
	kv_mirror_all(&store, NULL, 0);
	free_daemon();
}

int LLVMFuzzerInitialize(int *argc UNUSED, char ***argv UNUSED)
{
	struct error err;

	fuzz_isolate();
	json_object_seed(1);
	api.loop = loop_new(&err);
	api.events = events_new(api.loop);
	return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const char *const shows[] = {
		"[\"group\", \"show\"]",  "[\"host\"]",	 "[\"link\"]",
		"[\"endpoint\"]",	  "[\"stats\"]", "[\"export\"]",
		"[\"stats\", \"group\"]",
	};

	start(memmem(data, size, "lldpcli", strlen("lldpcli")));
	script_run(data, size, line);
	come_to_rest();
	for (size_t i = 0; i < ARRAY_SIZE(shows); i++)
		command(shows[i]);
	stop();
	return 0;
}
