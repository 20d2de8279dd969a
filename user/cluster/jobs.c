// SPDX-License-Identifier: GPL-2.0
/*
 * A request that changes something waits its turn, is read again against the store as it is then,
 * and is answered when the change is stored and, if that takes no longer than it should, in force.
 */
#include <unistd.h>

#include "cluster/cluster.h"
#include "api/protocol.h"
#include "api/metrics.h"
#include "api/server.h"

#define JOBS_MAX 256
#define CONTEND_MS 30000
#define RETRY_MS 20
#define SETTLE_MS 5000
#define IN_FLIGHT_MS 200 /* for the last packets that a relay was sent */

struct job {
	int fd;
	char *text;
	size_t size;
	struct draft_change draft;
	bool writing, written;
	u64 deadline, not_before;
	TAILQ_ENTRY(job) queue;
};

struct draft_change draft;

static TAILQ_HEAD(, job) jobs = TAILQ_HEAD_INITIALIZER(jobs);
static u32 job_count;
static size_t job_bytes;
static bool rereading; /* a request that has its place in the queue */
static struct service service;

static void draft_clear(struct draft_change *which)
{
	json_decref(which->change);
	*which = (struct draft_change){};
}

int draft_open(struct cluster *cluster, struct error *err)
{
	const struct error *trouble = &cluster->model.kv->trouble;

	if (trouble->status)
		return fail(
			err,
			"nothing was changed, and forwarding goes on; try again when the store is back: %s",
			trouble->text);
	if (require_mirror(cluster, err))
		return -1;
	if (!rereading && job_count >= JOBS_MAX)
		return fail(err, "%d changes are waiting; try again, or use a batch", JOBS_MAX);
	if (!rereading && job_bytes >= CONTROL_REQUEST_MAX)
		return fail(err, "%u MiB of changes are waiting; try again",
			    CONTROL_REQUEST_MAX >> 20);
	draft.change = draft.change ?: json_object();
	return 0;
}

/* The reply is one short line, which an idle socket always has room for. */
static void finish(struct job *job, char *reply)
{
	if (send(job->fd, reply, strlen(reply), 0) < 0)
		log_line("nobody waited for a change");
	close(job->fd);
	TAILQ_REMOVE(&jobs, job, queue);
	job_count--;
	job_bytes -= job->size;
	draft_clear(&job->draft);
	free(job->text);
	free(job);
	free(reply);
}

static void written(void *data, enum kv_outcome outcome, const struct error *err)
{
	struct job *job = data;
	struct error why;

	cluster_wake(service.context);
	job->writing = false;
	if (outcome == KV_DONE) {
		job->written = true;
		job->deadline = clock_ms() + SETTLE_MS;
		job->not_before = 0;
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

static void start(struct cluster *cluster, struct job *job)
{
	char *reply;

	rereading = true;
	reply = request_answer(&service, job->text, job->size);
	rereading = false;
	draft_clear(&job->draft);
	job->draft = draft;
	draft = (struct draft_change){};
	if (!job->draft.change) {
		finish(job, reply);
		cluster_wake(cluster);
		return;
	}
	free(reply);
	job->writing = true;
	if (json_object_size(job->draft.change))
		change_commit(&cluster->model, job->draft.change, written, job);
	else
		written(job, KV_DONE, NULL);
}

/* A sender that is up has one plan, the right one, and the machines on its way have it too. */
static bool is_in_force(struct model *model, const struct view *view, const struct channel *channel)
{
	struct wanted wanted = wanted_new(model, view, channel);
	bool settled = true;

	for (u32 i = 0; settled && i < wanted.senders.count; i++)
		settled = !wanted_lacks(&wanted, view, channel, wanted.senders.id[i]);
	for (u32 i = 0; settled && i < channel->routes; i++) {
		const struct route *route = channel->route[i];

		settled = liveness_of(route->source) != UP ||
			  (route == route_newest(channel, route->source) && route->view &&
			   hosts_has(&wanted.senders, topo_find(view->topo, route->source)) &&
			   route_is_confirmed(model, route));
	}
	wanted_free(&wanted);
	return settled;
}

static bool is_drained(const struct cluster *cluster)
{
	const struct channel *channel;

	TAILQ_FOREACH(channel, &cluster->model.channels, all) {
		for (u32 i = 0; i < channel->routes; i++) {
			if (route_involves(channel->route[i], cluster->config.name))
				return false;
		}
	}
	return true;
}

/* Groups leave the change as they settle, so that none is looked at twice. */
static bool has_settled(struct cluster *cluster, struct job *job)
{
	json_t *groups = json_object_get(job->draft.change, "group"), *record;
	const struct view *view = model_view(&cluster->model);
	struct group_id id;
	const char *name;
	void *next;

	if (job->draft.drains)
		return is_drained(cluster);
	json_object_foreach_safe(groups, next, name, record) {
		const struct channel *channel =
			channel_name_parse(name, &id) ? channel_find(&cluster->model, &id) : NULL;

		if (channel && view && !job->draft.removes &&
		    !is_in_force(&cluster->model, view, channel))
			return false;
		json_object_del(groups, name);
	}
	return true;
}

static void settle(struct cluster *cluster, struct job *job)
{
	struct error err;

	if (clock_ms() < job->deadline && !has_settled(cluster, job))
		return;
	if (job->draft.drains && !job->not_before)
		job->not_before = clock_ms() + IN_FLIGHT_MS;
	else if (job->draft.removes && agent_remove(cluster, &err))
		finish(job, request_refuse(&err, NO_COMMAND));
	else
		finish(job, xasprintf("{\"result\":null}\n"));
}

void jobs_step(struct cluster *cluster)
{
	bool turn_taken = false;
	struct job *job, *next;

	for (job = TAILQ_FIRST(&jobs); job; job = next) {
		bool due = clock_ms() >= job->not_before, mine = !job->written && !turn_taken;

		next = TAILQ_NEXT(job, queue);
		turn_taken |= mine;
		if (due && job->written)
			settle(cluster, job);
		else if (due && mine && !job->writing)
			start(cluster, job);
	}
}

static bool defer(void *cluster, int fd, const char *text, size_t size)
{
	struct job *job;

	if (!draft.change)
		return false;
	draft_clear(&draft);
	job = xcalloc(1, sizeof(*job));
	*job = (struct job){ fd, xmemdup(text, size), size, .deadline = clock_ms() + CONTEND_MS };
	TAILQ_INSERT_TAIL(&jobs, job, queue);
	job_count++;
	job_bytes += size;
	cluster_wake(cluster);
	return true;
}

static void abandon(void *cluster UNUSED)
{
	draft_clear(&draft);
}

int jobs_serve(struct cluster *cluster, struct error *err)
{
	service = (struct service){ cluster_commands, cluster, .abandon = abandon, .defer = defer };
	return metrics_start(cluster->api, &(struct listen_address){}, &service, err) ?:
		       server_start(cluster->api, &service, err);
}
