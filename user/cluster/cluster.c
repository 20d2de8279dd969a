// SPDX-License-Identifier: GPL-2.0
/* Starting, and stepping the parts. */
#include "cluster/cluster.h"

#include <arpa/inet.h>
#include <errno.h>
#include <malloc.h>
#include <sys/eventfd.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/paths.h"

#define TICK_MS 50
#define HOUSEKEEPING_MS 1000
#define START_MS 20000
#define POLL_MS 2
#define TRIM_KEYS 256
#define STORE_FILE "machine.db"
#define ENROLLED_FILE "enrolled"

void cluster_wake(struct cluster *cluster)
{
	eventfd_write(cluster->wake.fd, 1);
}

struct machine *cluster_self(const struct cluster *cluster)
{
	struct machine *self = roster_find(&cluster->roster, cluster->config.name);

	return self && self->address.s_addr == inet_addr(cluster->config.address) ? self : NULL;
}

u32 cluster_node(const struct cluster *cluster, const struct machine *machine)
{
	return machine ? topo_find(cluster->view->topo, machine->name) : NO_NODE;
}

struct key cluster_config_key(const struct cluster *cluster, const char *rest)
{
	return key_format("config/%s/%s", cluster->generation, rest);
}

static void step(struct cluster *cluster)
{
	if (cluster->phase != PHASE_GONE && cluster->kv->revision) {
		kernel_step(cluster);
		core_confirmed(&cluster->daemon.core);
		progress_step(cluster);
		if (cluster->enrolled_at)
			heartbeat_step(cluster);
		joins_step(cluster);
		tidy_step(cluster);
		publish_step(cluster);
	}
	jobs_step(cluster);
}

static void woken(struct watch *watch)
{
	eventfd_t ignored;

	eventfd_read(watch->fd, &ignored);
	step(container_of(watch, struct cluster, wake));
}

static void keep_house(struct cluster *cluster)
{
	struct error err;

	cluster->housekeeping_at = clock_ms() + HOUSEKEEPING_MS;
	if (cluster->phase == PHASE_READING) {
		follow_store(cluster);
		return;
	}
	if (cluster->phase == PHASE_FILLING && cluster->take_over_at == NEVER &&
	    kernel_fill(cluster, &err))
		kernel_complain(cluster, &err);
	liveness_expire(cluster);
	trees_retry(cluster);
	/* Reading many records takes several times the memory that is kept of them. */
	if (cluster->keys_read >= TRIM_KEYS) {
		cluster->keys_read = 0;
		malloc_trim(0);
	}
}

static void tick(struct watch *watch)
{
	struct cluster *cluster = container_of(watch, struct cluster, tick);

	loop_timer_seen(watch);
	if (cluster->phase != PHASE_GONE && cluster->kv->revision) {
		if (clock_ms() >= cluster->housekeeping_at)
			keep_house(cluster);
		lldp_step(cluster);
		heartbeat_step(cluster);
	}
	step(cluster);
}

static void changed(void *cluster, const char *key, const char *before)
{
	((struct cluster *)cluster)->keys_read++;
	follow_note(cluster, key, before);
}

static void settled(void *cluster)
{
	follow_store(cluster);
	cluster_wake(cluster);
}

static int open_store(struct cluster *cluster, struct error *err)
{
	const struct machine_config *config = &cluster->config;
	struct etcd_config etcd = { config->etcd, config->ca, config->cert, config->key };
	struct kv_reader reader = { changed, settled, cluster };
	const struct api *api = cluster->daemon.api;

	if (config->etcd)
		cluster->kv = kv_open_etcd(api->loop, &etcd, api->fabric, &reader, err);
	else
		cluster->kv = kv_open_sqlite(api->loop, state_path(api->fabric, STORE_FILE).text,
					     &reader, err);
	return cluster->kv ? 0 : -1;
}

/* Serve until @done. It fails if the store or the kernel does, or if that takes too long. */
static int await(struct cluster *cluster, bool (*done)(const void *data), const void *data,
		 struct error *err)
{
	const struct error *trouble = &cluster->kv->trouble;
	u64 deadline = clock_ms() + START_MS;

	while (!done(data)) {
		if (trouble->status || cluster->trouble.status) {
			*err = trouble->status ? *trouble : cluster->trouble;
			return -1;
		}
		if (clock_ms() > deadline ||
		    !loop_run_until(cluster->daemon.api->loop, clock_ms() + POLL_MS))
			return fail(
				err,
				"the cluster has not taken this machine in; see host show on another");
	}
	return 0;
}

static bool has_mirror(const void *cluster)
{
	return ((const struct cluster *)cluster)->kv->revision;
}

static struct key alive_key(const struct cluster *cluster)
{
	return key_format("alive/%s", cluster->config.name);
}

static bool is_at_work(const void *data)
{
	const struct cluster *cluster = data;
	const struct kv_item *alive = kv_get(cluster->kv, alive_key(cluster).text);
	const struct machine *self = cluster_self(cluster);

	return self && self->upgraded && alive && alive->lease == cluster->kv->lease;
}

static bool is_published(const void *cluster)
{
	return !publish_is_pending(cluster, NULL);
}

/* A daemon from before `host del` may still hold a lease, and this one does not forward yet. */
static int end_earlier_life(struct cluster *cluster, struct error *err)
{
	if (!cluster_self(cluster) && roster_find(&cluster->roster, cluster->config.name))
		return 0; /* the name is another's, and will be refused */
	publish(cluster, alive_key(cluster).text, NULL, false);
	return await(cluster, is_published, cluster, err);
}

struct answer {
	bool given, abandoned;
	enum kv_outcome outcome;
	struct error err;
};

static void written(void *data, enum kv_outcome outcome, const struct error *err)
{
	struct answer *answer = data;

	answer->given = true;
	answer->outcome = outcome;
	if (outcome == KV_UNKNOWN)
		answer->err = *err;
	if (answer->abandoned)
		free(answer);
}

static bool is_given(const void *answer)
{
	return ((const struct answer *)answer)->given;
}

/* @change is let go of. With KV_UNKNOWN comes an error. */
static enum kv_outcome commit_now(struct cluster *cluster, json_t *change, struct error *err)
{
	struct answer *answer = xcalloc(1, sizeof(*answer));
	enum kv_outcome outcome;

	change_commit(cluster, change, written, answer);
	json_decref(change);
	if (await(cluster, is_given, answer, err)) {
		answer->abandoned = true;
		return KV_UNKNOWN;
	}
	outcome = answer->outcome;
	*err = answer->err;
	free(answer);
	return outcome;
}

/* Writing it twice does no harm, so it is tried until it is known to be written. */
static int enrol(struct cluster *cluster, struct error *err)
{
	u64 deadline = clock_ms() + START_MS, random = clock_ns();
	enum kv_outcome outcome;

	do {
		json_t *change = json_object();

		if (enrol_describe(cluster, &cluster->config, &cluster->devices, change, err)) {
			json_decref(change);
			return -1;
		}
		outcome = commit_now(cluster, change, err);
		if (outcome == KV_DONE)
			return 0;
		/* Machines that are all set up at once must not all try again at once. */
		loop_run_until(cluster->daemon.api->loop,
			       clock_ms() + random_below(&random, TICK_MS));
	} while (clock_ms() < deadline && !cluster->kv->trouble.status);
	if (outcome == KV_CONFLICT)
		error_set(err, 1, 0, "other changes come first");
	return fail_within(err, "the store does not take this machine's record; try again");
}

static void withdraw(struct cluster *cluster)
{
	json_t *change = json_object();
	struct error ignored;

	change_set(change, key_format("host/%s", cluster->config.name).text, NULL);
	cluster->trouble.status = 0;
	kernel_remove(cluster, false, &ignored);
	commit_now(cluster, change, &ignored);
}

/* The first start is part of `host add`, and leaves nothing behind if it fails. */
static int start_first(struct cluster *cluster, struct error *err)
{
	struct path note = state_path(cluster->daemon.api->fabric, ENROLLED_FILE);

	if (await(cluster, has_mirror, cluster, err))
		return fail_within(err, "cannot read the store; check etcd, ca, cert and key");
	if (end_earlier_life(cluster, err) || enrol(cluster, err))
		return -1;
	cluster->enrolling = false;
	cluster->enrolled_at = cluster->kv->revision;
	follow_store(cluster);
	cluster_wake(cluster);
	if (!await(cluster, is_at_work, cluster, err)) {
		if (!mknod(note.text, S_IFREG | 0600, 0))
			return 0;
		error_set(err, 1, errno, "cannot make %s", note.text);
	}
	withdraw(cluster);
	return -1;
}

static void start_again(struct cluster *cluster, struct error *outcome)
{
	const char *name = cluster->config.name;
	struct error err;

	if (!await(cluster, has_mirror, cluster, &err) && !cluster_self(cluster))
		error_set(outcome, 0, 0,
			  "%s has been removed from the store; run host del, and host add again",
			  name);
	else if (await(cluster, is_at_work, cluster, &err))
		error_set(outcome, 0, 0, "%s leaves forwarding as it is, and keeps trying: %s",
			  name, err.text);
}

static int start_parts(struct cluster *cluster, struct error *err)
{
	struct api *api = cluster->daemon.api;

	cluster->wake = (struct watch){ eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), woken };
	cluster->tick.ready = tick;
	follow_start(cluster);
	publish_start(cluster);
	joins_start(cluster);
	trees_start(cluster);
	if (heartbeat_open(cluster, err) ||
	    devices_open(api->fabric, &cluster->config, &cluster->devices, err) ||
	    kernel_init(cluster, err) || lldp_start(cluster, err) ||
	    loop_watch(api->loop, &cluster->wake, EPOLLIN, err) ||
	    loop_every(api->loop, &cluster->tick, TICK_MS, err))
		return -1;
	return open_store(cluster, err);
}

int cluster_open(struct cluster *cluster, struct api *api, struct error *err)
{
	cluster->daemon.api = api;
	cluster->leader = NO_NODE;
	return machine_config_load(api->fabric, &cluster->config, err) ?: start_parts(cluster, err);
}

int cluster_start(struct cluster *cluster, struct api *api, struct error *outcome)
{
	bool first = access(state_path(api->fabric, ENROLLED_FILE).text, F_OK);

	cluster->enrolling = first;
	cluster->inherits = !first;
	if (cluster_open(cluster, api, outcome) || (first && start_first(cluster, outcome)) ||
	    jobs_serve(cluster, outcome))
		return -1;
	error_set(outcome, 0, 0, "%s runs in fabric %s with inserter %s and store %s",
		  cluster->config.name, api->fabric, inserter_name(cluster->config.inserter),
		  cluster->kv->kind);
	if (!first)
		start_again(cluster, outcome);
	return 0;
}
