// SPDX-License-Identifier: GPL-2.0
/*
 * A request that changes something waits its turn, is read again against the store as it is then,
 * and is answered when the change is stored and, if that takes no longer than it should, in force.
 */
#include <unistd.h>

#include "api/metrics.h"
#include "api/protocol.h"
#include "api/server.h"
#include "cluster/cluster.h"

#define JOBS_MAX 256
#define CONTEND_MS 30000
#define RETRY_MS 20
#define SETTLE_MS 5000
#define IN_FLIGHT_MS 200 /* for the last packets that a relay was sent */

struct request_job {
	struct cluster *cluster;
	int fd;
	char *text;
	size_t size;
	struct draft_change draft;
	bool writing;
	u64 revision; /* that has its change; 0 until it is written */
	u64 deadline, not_before;
	TAILQ_ENTRY(request_job) queue;
};

struct jobs {
	struct service service;
	struct draft_change draft;
	TAILQ_HEAD(, request_job) queue;
	u32 count, writing;
	size_t bytes;
	bool rereading; /* a request that has its place in the queue */
};

static void draft_clear(struct draft_change *draft)
{
	json_decref(draft->change);
	machine_config_free(draft->config);
	*draft = (struct draft_change){};
}

struct draft_change *draft_force(struct cluster *cluster)
{
	struct draft_change *draft = &cluster->jobs->draft;

	draft->change = draft->change ?: json_object();
	return draft;
}

static int check_room(const struct cluster *cluster, struct error *err)
{
	const struct error *trouble = &cluster->kv->trouble;
	const struct jobs *jobs = cluster->jobs;

	if (trouble->status)
		return fail(
			err,
			"nothing was changed, and forwarding goes on; try again when the store is back: %s",
			trouble->text);
	if (require_mirror(cluster, err))
		return -1;
	if (!jobs->rereading && jobs->count >= JOBS_MAX)
		return fail(err, "%d changes are waiting; try again, or use a batch", JOBS_MAX);
	if (!jobs->rereading && jobs->bytes >= CONTROL_REQUEST_MAX)
		return fail(err, "%u MiB of changes are waiting; try again",
			    CONTROL_REQUEST_MAX >> 20);
	return 0;
}

struct draft_change *draft_open(struct cluster *cluster, struct error *err)
{
	return check_room(cluster, err) ? NULL : draft_force(cluster);
}

/* The reply is one short line, which an idle socket always has room for. */
static void finish(struct request_job *job, char *reply)
{
	struct jobs *jobs = job->cluster->jobs;

	if (send(job->fd, reply, strlen(reply), 0) < 0)
		log_line("nobody waited for a change");
	close(job->fd);
	TAILQ_REMOVE(&jobs->queue, job, queue);
	jobs->count--;
	jobs->bytes -= job->size;
	draft_clear(&job->draft);
	free(job->text);
	free(job);
	free(reply);
}

static void stored(struct request_job *job)
{
	struct machine_config *config = job->draft.config;
	struct error err;

	job->revision = job->cluster->kv->revision ?: 1;
	job->deadline = clock_ms() + SETTLE_MS;
	job->not_before = 0;
	job->draft.config = NULL;
	json_object_clear(job->draft.change);
	if (config && host_adopt(job->cluster, config, &err))
		finish(job, request_refuse(&err, NO_COMMAND));
	else if (config && job->cluster->daemon.api->restarts)
		finish(job, xasprintf("{\"result\":null}\n"));
}

static void written(void *data, enum kv_outcome outcome, const struct error *err)
{
	struct request_job *job = data;
	struct error why;

	cluster_wake(job->cluster);
	job->writing = false;
	job->cluster->jobs->writing--;
	if (outcome == KV_DONE) {
		stored(job);
		return;
	}
	job->not_before = clock_ms() + RETRY_MS;
	if (outcome == KV_CONFLICT && clock_ms() < job->deadline)
		return;
	if (outcome == KV_CONFLICT)
		error_set(&why, 1, 0, "other changes keep coming first; try again");
	else
		error_set(&why, 1, 0,
			  "the change is made whole or not at all, so look and try again: %s",
			  err->text);
	finish(job, request_refuse(&why, NO_COMMAND));
}

static void start(struct cluster *cluster, struct request_job *job)
{
	struct jobs *jobs = cluster->jobs;
	char *reply;

	jobs->rereading = true;
	reply = request_answer(&jobs->service, job->text, job->size);
	jobs->rereading = false;
	draft_clear(&job->draft);
	job->draft = jobs->draft;
	jobs->draft = (struct draft_change){};
	if (!job->draft.change) {
		finish(job, reply);
		cluster_wake(cluster);
		return;
	}
	free(reply);
	job->writing = true;
	jobs->writing++;
	if (json_object_size(job->draft.change))
		change_commit(cluster, job->draft.change, written, job);
	else
		written(job, KV_DONE, NULL);
}

/* Only those that are up and can answer are waited for. Each is struck off when it has. */
static bool has_settled(struct cluster *cluster, struct request_job *job)
{
	bool all = true;

	for (u32 id = 0; id < SRM_MACHINE_IDS; id++) {
		struct machine *machine = cluster->roster.by_id[id];
		u64 *word = &job->draft.concerned[id / 64], bit = 1ULL << id % 64;

		if (!(*word & bit))
			continue;
		if (!machine || machine->liveness != UP || !machine->upgraded ||
		    progress_has_settled(cluster, machine, job->revision))
			*word &= ~bit;
		else
			all = false;
	}
	return all;
}

static void settle(struct cluster *cluster, struct request_job *job)
{
	struct error err;

	if (clock_ms() < job->deadline && !has_settled(cluster, job))
		return;
	if (job->draft.drains && !job->not_before)
		job->not_before = clock_ms() + IN_FLIGHT_MS;
	else if (job->draft.removes && kernel_remove(cluster, false, &err))
		finish(job, request_refuse(&err, NO_COMMAND));
	else
		finish(job, xasprintf("{\"result\":null}\n"));
}

void jobs_step(struct cluster *cluster)
{
	struct request_job *job = cluster->jobs ? TAILQ_FIRST(&cluster->jobs->queue) : NULL, *next;
	bool turn_taken = false;

	for (; job; job = next) {
		bool due = clock_ms() >= job->not_before, mine = !job->revision && !turn_taken;

		next = TAILQ_NEXT(job, queue);
		turn_taken |= mine;
		if (due && job->revision)
			settle(cluster, job);
		else if (due && mine && !job->writing)
			start(cluster, job);
	}
}

bool jobs_are_writing(const struct cluster *cluster)
{
	return cluster->jobs && cluster->jobs->writing;
}

static bool defer(void *data, int fd, const char *text, size_t size)
{
	struct cluster *cluster = data;
	struct jobs *jobs = cluster->jobs;
	struct request_job *job;

	if (!jobs->draft.change)
		return false;
	draft_clear(&jobs->draft);
	job = xcalloc(1, sizeof(*job));
	*job = (struct request_job){ cluster, fd, xmemdup(text, size), size,
				     .deadline = clock_ms() + CONTEND_MS };
	TAILQ_INSERT_TAIL(&jobs->queue, job, queue);
	jobs->count++;
	jobs->bytes += size;
	cluster_wake(cluster);
	return true;
}

static void abandon(void *cluster)
{
	draft_clear(&((struct cluster *)cluster)->jobs->draft);
}

int jobs_serve(struct cluster *cluster, struct error *err)
{
	struct jobs *jobs = cluster->jobs = xcalloc(1, sizeof(*jobs));
	struct api *api = cluster->daemon.api;

	TAILQ_INIT(&jobs->queue);
	jobs->service =
		(struct service){ cluster_commands, cluster, .abandon = abandon, .defer = defer };
	return metrics_start(api, &(struct listen_address){}, &jobs->service, err) ?:
		       server_start(api, &jobs->service, err);
}
