// SPDX-License-Identifier: GPL-2.0
/* Starting, and stepping the parts. */
#include <errno.h>
#include <sys/eventfd.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cluster/daemon.h"
#include "cluster/cluster.h"
#include "util/paths.h"

#define TICK_MS 25
#define HOUSEKEEPING_MS 1000
#define START_MS 20000
#define STORE_FILE "machine.db"
#define ENROLLED_FILE "enrolled"

static struct cluster self;

void cluster_wake(struct cluster *cluster)
{
	eventfd_write(cluster->wake.fd, 1);
}

bool cluster_enrolled(const struct cluster *cluster)
{
	const json_t *record = model_host(&cluster->model, cluster->config.name);

	return strcmp(text_at(record, "address"), cluster->config.address) == 0;
}

bool cluster_is_in(const struct cluster *cluster, const struct view *view)
{
	u32 node = view ? topo_find(view->topo, cluster->config.name) : NO_NODE;

	return node != NO_NODE && topo_is_host(view->topo, node) == !!cluster->config.dev &&
	       topo_degree(view->topo, node) == cluster->devices.ports;
}

/* A machine is heard only while it forwards. With no view yet, somebody must lead to make one. */
static bool takes_part(struct cluster *cluster)
{
	return cluster_enrolled(cluster) &&
	       (cluster->dataplane || !cluster_is_in(cluster, model_view(&cluster->model)));
}

static void step(struct cluster *cluster)
{
	struct model *model = &cluster->model;
	const struct kv_item *term = NULL;
	static u64 view_serial;
	const struct view *view;

	if (cluster->removed || !model->kv->revision) {
		jobs_step(cluster);
		return;
	}
	view = model_view(model);
	if (model->hosts_changed || model->endpoints_changed ||
	    (view && view->serial != view_serial)) {
		model_queue_all(model, AGENT);
		model_queue_all(model, LEADER);
		view_serial = view ? view->serial : 0;
	}
	if ((model->hosts_changed || model->liveness_changed) && liveness_step(cluster))
		model_queue_all(model, LEADER);

	agent_step(cluster);
	if (takes_part(cluster)) {
		heartbeat_step(cluster);
		term = election_step(cluster);
	}
	leader_step(cluster, term);
	model->hosts_changed = model->endpoints_changed = model->liveness_changed = false;
	publish_step(cluster);
	jobs_step(cluster);
}

static void woken(struct watch *watch)
{
	eventfd_t ignored;

	eventfd_read(watch->fd, &ignored);
	step(&self);
}

static void tick(struct watch *watch)
{
	static u64 housekeeping_at;

	loop_timer_seen(watch);
	if (!self.removed && clock_ms() >= housekeeping_at) {
		housekeeping_at = clock_ms() + HOUSEKEEPING_MS;
		agent_keep_house(&self);
	}
	if (!self.removed && self.config.ports)
		lldp_step(&self);
	step(&self);
}

static void changed(void *data UNUSED, const char *key, const struct kv_item *item)
{
	model_changed(&self.model, key, item);
}

static void settled(void *data UNUSED)
{
	cluster_wake(&self);
}

static int open_store(struct error *err)
{
	const struct machine_config *config = &self.config;
	struct etcd_config etcd = { config->etcd, config->ca, config->cert, config->key };
	struct kv_reader reader = { changed, settled };

	model_init(&self.model);
	if (config->etcd)
		self.model.kv = kv_open_etcd(self.api->loop, &etcd, self.fabric, &reader, err);
	else
		self.model.kv = kv_open_sqlite(
			self.api->loop, state_path(self.fabric, STORE_FILE).text, &reader, err);
	return self.model.kv ? 0 : -1;
}

/* Serve until @done. It fails if the store does, or takes too long. */
static int await(bool (*done)(void), struct error *err)
{
	const struct error *trouble = &self.model.kv->trouble;
	u64 deadline = clock_ms() + START_MS;

	while (!done()) {
		if (trouble->status || self.trouble.status) {
			*err = trouble->status ? *trouble : self.trouble;
			return -1;
		}
		if (clock_ms() > deadline || !loop_run_until(self.api->loop, clock_ms() + TICK_MS))
			return fail(
				err,
				"the cluster has not taken this machine in; see host show on another");
	}
	return 0;
}

static bool has_mirror(void)
{
	return self.model.kv->revision;
}

static bool is_at_work(void)
{
	return liveness_of(self.config.name) != ABSENT && (self.dataplane || self.config.ports);
}

static struct {
	bool answered;
	enum kv_outcome outcome;
	struct error err;
} enrolment;

static void enrolment_written(void *data UNUSED, enum kv_outcome outcome, const struct error *err)
{
	enrolment.answered = true;
	enrolment.outcome = outcome;
	if (outcome == KV_UNKNOWN)
		enrolment.err = *err;
}

static bool is_answered(void)
{
	return enrolment.answered;
}

/* Writing it twice does no harm, so it is tried until it is known to be written. */
static int enrol(struct error *err)
{
	u64 deadline = clock_ms() + START_MS;

	do {
		json_t *change = enrol_change(&self, err);

		if (!change)
			return -1;
		enrolment.answered = false;
		change_commit(&self.model, change, enrolment_written, NULL);
		json_decref(change);
		if (await(is_answered, err))
			return -1;
		if (enrolment.outcome == KV_DONE)
			return 0;
	} while (clock_ms() < deadline);
	return fail(err, "the store does not take this machine's record; try again: %s",
		    enrolment.err.status ? enrolment.err.text : "other changes come first");
}

static void withdraw(void)
{
	json_t *change = json_object();
	struct error ignored;

	change_set(change, "host", self.config.name, NULL);
	enrolment.answered = false;
	self.trouble.status = 0;
	self.removed = true;
	change_commit(&self.model, change, enrolment_written, NULL);
	json_decref(change);
	await(is_answered, &ignored);
}

/* The first start is part of `host add`, and leaves nothing behind if it fails. */
static int start_first(struct error *err)
{
	struct path note = state_path(self.fabric, ENROLLED_FILE);
	struct error ignored;

	if (await(has_mirror, err))
		return fail_within(err, "cannot read the store; check etcd, ca, cert and key");
	if (enrol(err))
		return -1;
	if (!await(is_at_work, err)) {
		if (!mknod(note.text, S_IFREG | 0600, 0))
			return 0;
		error_set(err, 1, errno, "cannot make %s", note.text);
	}
	withdraw();
	agent_remove(&self, &ignored);
	return -1;
}

static void start_again(struct error *outcome)
{
	const char *name = self.config.name;
	struct error err;

	if (!await(has_mirror, &err) && !cluster_enrolled(&self))
		error_set(outcome, 0, 0,
			  "%s has been removed from the store; run host del, and host add again",
			  name);
	else if (await(is_at_work, &err))
		error_set(outcome, 0, 0, "%s leaves forwarding as it is, and keeps trying: %s",
			  name, err.text);
}

int cluster_start(struct api *api, struct error *outcome)
{
	const char *fabric = api->fabric;
	bool first = access(state_path(fabric, ENROLLED_FILE).text, F_OK);

	self.api = api;
	self.fabric = fabric;
	self.wake = (struct watch){ eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), woken };
	self.tick.ready = tick;
	if (machine_config_load(fabric, &self.config, outcome) || heartbeat_open(&self, outcome) ||
	    devices_open(fabric, &self.config, &self.devices, outcome) ||
	    loop_watch(self.api->loop, &self.wake, EPOLLIN, outcome) ||
	    loop_every(self.api->loop, &self.tick, TICK_MS, outcome) || open_store(outcome) ||
	    (first && start_first(outcome)) || jobs_serve(&self, outcome))
		return -1;
	error_set(outcome, 0, 0, "%s runs in fabric %s with inserter %s and store %s",
		  self.config.name, fabric, inserter_name(self.config.inserter),
		  self.model.kv->kind);
	if (!first)
		start_again(outcome);
	return 0;
}
