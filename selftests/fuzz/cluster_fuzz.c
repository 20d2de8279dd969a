// SPDX-License-Identifier: GPL-2.0
/*
 * A machine's daemon, with a store in memory and no kernel. "KEY VALUE" puts a record, "KEY" deletes
 * one, and an empty line lets the daemon act. "mcastctl WORDS" is a command. The machine is the host
 * h1, unless the input has "lldpcli OUTPUT": then it is the switch s1.
 */
#include "script.h"

#include <sys/random.h>

#include "cluster/cluster.c" /* NOLINT(bugprone-suspicious-include) */
#include "cluster/lldp.c"    /* NOLINT(bugprone-suspicious-include) */
#include "netdev/link.h"
#include "dataplane/internal.h"

#define LEASE 1
#define STEPS_MAX 100
#define FORGOTTEN_MS 60000

static struct kv store;

static struct pending {
	struct kv_txn txn;
	kv_done_t done;
	void *data;
} * pending;
static u32 pendings;
static u64 draws;
static char result_request[64]; /* for the last ping or trace */

static void put(const char *key, const char *value, u64 lease)
{
	const struct kv_item *old = kv_get(&store, key);

	store.revision++;
	kv_mirror(&store,
		  (struct kv_item){ xasprintf("%s", key), value ? xasprintf("%s", value) : NULL,
				    old ? old->created : store.revision, store.revision, lease });
}

static void commit(struct kv *kv UNUSED, struct kv_txn *txn, kv_done_t done, void *data)
{
	APPEND(pending, pendings, (struct pending){ *txn, done, data });
	*txn = (struct kv_txn){};
}

static void campaign(struct kv *kv UNUSED, const char *value)
{
	put(KV_ELECTION "1", value, LEASE);
}

/* Returns false if the daemon had nothing to write. */
static bool carry_out(void)
{
	bool any = pendings;

	for (u32 i = 0; i < pendings; i++) {
		struct pending one = pending[i];

		for (const struct kv_op *op = one.txn.op; op < one.txn.op + one.txn.ops; op++)
			put(op->key, op->value, op->leased ? LEASE : 0);
		kv_txn_clear(&one.txn);
		if (one.done)
			one.done(one.data, KV_DONE, NULL);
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

	script_ms += HOUSEKEEPING_MS;
	agent_keep_house(&self);
	do {
		check(steps++ < STEPS_MAX);
		step(&self);
	} while (carry_out());
}

typeof(dataplane_open) __wrap_dataplane_open;
typeof(dataplane_close) __wrap_dataplane_close;

struct dataplane *__wrap_dataplane_open(const struct site *site, const struct fabric *fabric UNUSED,
					const struct dataplane_config *config UNUSED,
					struct error *err UNUSED)
{
	check(topo_degree(site->topo, 0) == self.devices.ports);
	return xcalloc(1, sizeof(struct dataplane));
}

void __wrap_dataplane_close(struct dataplane *dataplane)
{
	free(dataplane);
}

void *__wrap_edge_start(void);
int __wrap_recvfrom(void);

void *__wrap_edge_start(void)
{
	return &self;
}

typeof(edge_endpoint_state) __wrap_edge_endpoint_state;

struct endpoint_state __wrap_edge_endpoint_state(const struct edge *edge UNUSED, u32 host UNUSED,
						 const struct endpoint *endpoint UNUSED)
{
	return (struct endpoint_state){ .error = "there is no kernel" };
}

int __wrap_recvfrom(void)
{
	return -1;
}

typeof(getrandom) __wrap_getrandom;

/* So that an input can answer its own probes: their tokens are 1, 2 and so on. */
ssize_t __wrap_getrandom(void *buffer, size_t size, unsigned int flags UNUSED)
{
	u64 value = htobe64(++draws);

	memcpy(memset(buffer, 0, size), &value, MIN(size, sizeof(value)));
	return size;
}

static void command(const char *words)
{
	static const struct service service = { cluster_commands, &self };
	char *request = xasprintf("{\"version\": 1}\n%s\n", words);
	char *text = request_answer(&service, request, strlen(request));
	json_t *reply = text ? json_loads(text, 0, NULL) : NULL;

	check(!text || !json_object_get(reply, "result") != !json_object_get(reply, "error"));
	if (*text_at(json_object_get(reply, "result"), "id"))
		snprintf(result_request, sizeof(result_request), "[\"probe-result\", \"%s\"]",
			 text_at(json_object_get(reply, "result"), "id"));
	if (draft.change && json_object_get(reply, "result"))
		change_commit(&self.model, draft.change, NULL, NULL);
	json_decref(draft.change);
	draft = (struct draft_change){};
	carry_out();
	json_decref(reply);
	free(text);
	free(request);
}

static void line(const char *word, const char *text)
{
	if (!*word) {
		come_to_rest();
		if (*result_request)
			command(result_request);
	} else if (text && !strcmp(word, "mcastctl")) {
		command(text);
	} else if (text && !strcmp(word, "lldpcli")) {
		lldp.cluster = &self;
		take_answer(text, strlen(text));
	} else {
		/* So alive/h1 and election/1 are this daemon's. */
		put(word, text, word[strlen(word) - 1] - '0');
	}
}

static void start(bool is_switch)
{
	static struct link ports[] = { { "p0", 1 }, { "p1", 2 }, { "p2", 3 } };

	store = (struct kv){ "memory",
			     commit,
			     campaign,
			     { changed, settled },
			     .revision = store.revision + 1,
			     .lease = LEASE };
	self = (struct cluster){ .fabric = "fuzz",
				 .devices = { own_netns(), is_switch ? ARRAY_SIZE(ports) : 1,
					      ports },
				 .wake.fd = -1 };
	if (is_switch)
		self.config = (struct machine_config){ NULL, "p0,p1,p2", "s1", "10.8.0.1" };
	else
		self.config = (struct machine_config){ "p0", NULL, "h1", "10.1.1.2" };
	draws = 0;
	*result_request = 0;
	model_init(&self.model);
	self.model.kv = &store;
}

static void stop(void)
{
	struct channel *channel;
	struct error err;

	kv_mirror_all(&store, NULL, 0);
	script_ms += FORGOTTEN_MS;
	come_to_rest();
	kv_mirror_all(&store, NULL, 0);
	check(!self.dataplane || !agent_remove(&self, &err));
	while ((channel = TAILQ_FIRST(&self.model.channels))) {
		routes_sweep(&self, channel);
		channel_free(&self.model, channel);
	}
	model_drop_views(&self.model, NULL);
	check(!self.model.views);
	free(self.model.view);
	json_decref(self.model.records);
	json_decref(self.model.generations);
}

int LLVMFuzzerInitialize(int *argc UNUSED, char ***argv UNUSED)
{
	fuzz_isolate();
	json_object_seed(1);
	return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const char *const shows[] = {
		"[\"group\", \"show\"]", "[\"host\"]",	 "[\"link\"]", "[\"endpoint\"]",
		"[\"stats\"]",		 "[\"export\"]", "[\"flow\"]", "[\"stats\", \"group\"]",
	};

	start(memmem(data, size, "lldpcli", strlen("lldpcli")));
	script_run(data, size, line);
	come_to_rest();
	for (size_t i = 0; i < ARRAY_SIZE(shows); i++)
		command(shows[i]);
	stop();
	return 0;
}
