// SPDX-License-Identifier: GPL-2.0
/* Listening for other machines' probes, and telling the store what became of them. */
#include <linux/sock_diag.h>
#include <unistd.h>

#include "cluster/probing.h"
#include "api/protocol.h"

#define SOCKETS_MAX 64
#define BURST 256
#define SETTLE_MS 50	  /* copies may still be under way when the first has come */
#define ORPHANED_MS 10000 /* out of the store's reach, it would never hear of the end */
#define EVENT_BYTES 64
#define EVENTS_BYTES_MAX (256 << 10)

enum stage {
	JOINING,
	READY,
	OVER
};

/* One for each probe in the store, also for those that do not ask this machine. */
struct echo {
	char *token;
	bool asked;
	enum stage stage;
	struct probes probes;
	u64 since, ends_at, store_seen_at;
	struct watch socket; /* a member's */
	struct tally tally;
	json_t *events; /* NULL unless it traces */
	size_t event_bytes;
	u64 view_serial;
	TAILQ_ENTRY(echo) list;
};

static TAILQ_HEAD(, echo) echoes = TAILQ_HEAD_INITIALIZER(echoes);
static json_t *known; /* their tokens */
static u32 sockets;
static bool tracing;

static void stop(struct cluster *cluster, struct echo *echo)
{
	struct error err;

	if (echo->socket.fd >= 0) {
		close(echo->socket.fd);
		sockets--;
	}
	if (echo->events && cluster->dataplane && dataplane_trace(cluster->dataplane, 0, &err))
		log_line("%s", err.text);
	tracing &= !echo->events;
	json_decref(echo->events);
	free(echo->tally.seen);
	echo->socket.fd = -1;
	echo->events = NULL;
	echo->tally.seen = NULL;
	echo->stage = OVER;
}

/* @record is let go of. */
static void say(const struct cluster *cluster, const struct echo *echo, const char *state,
		json_t *record)
{
	json_object_set_new(record, "state", json_string(state));
	report_number(record, "since", echo->since);
	publish(record, true, "echo/%s/%s", echo->token, cluster->config.name);
}

static bool receive_some(struct echo *echo)
{
	u32 count = 0;

	while (count < BURST && tally_receive(&echo->tally, &echo->probes, echo->socket.fd))
		count++;
	return count == BURST;
}

static void readable(struct watch *watch)
{
	receive_some(container_of(watch, struct echo, socket));
}

/* Returns 1 if the port is in use. */
static int start_listening(const struct cluster *cluster, struct echo *echo, struct error *err)
{
	u32 ifindex = cluster->devices.app_ifindex;

	if (sockets == SOCKETS_MAX)
		return fail(err, "it listens for %d pings already; try again", SOCKETS_MAX);
	echo->socket.fd = probe_socket(&echo->probes, ifindex, err);
	if (echo->socket.fd < 0)
		return -1;
	sockets++;
	return probe_bind_listener(&echo->probes, echo->socket.fd, err)		      ?:
		       probe_join(&echo->probes, echo->socket.fd, ifindex, NULL, err) ?:
		       loop_watch(cluster->api->loop, &echo->socket, EPOLLIN, err);
}

static int start_tracing(const struct cluster *cluster, struct echo *echo, struct error *err)
{
	if (tracing)
		return fail(err, "another trace is running there; try again");
	if (dataplane_trace(cluster->dataplane, echo->probes.token, err))
		return -1;
	tracing = true;
	echo->events = json_array();
	echo->view_serial = cluster->view->serial;
	return 0;
}

static void give_up(struct cluster *cluster, struct echo *echo, const struct error *err)
{
	say(cluster, echo, "failed", json_pack("{so}", "error", json_text(err->text)));
	stop(cluster, echo);
}

static void start(struct cluster *cluster, struct echo *echo, const json_t *probe)
{
	bool is_member = list_has(json_object_get(probe, "members"), cluster->config.name);
	struct group_id group;
	struct error err;
	int result = 0;
	u64 token;

	if (!parse_u64(echo->token, &token) ||
	    !channel_name_parse(text_at(probe, "group"), &group) ||
	    (!is_member && !list_has(json_object_get(probe, "others"), cluster->config.name)))
		return;
	echo->probes = (struct probes){ group.address, number_at(probe, "port"), htobe64(token),
					number_at(probe, "count") };
	echo->asked = true;
	echo->stage = JOINING;
	if (is_member)
		result = start_listening(cluster, echo, &err);
	if (!result && flag_at(probe, "traced"))
		result = start_tracing(cluster, echo, &err);
	if (result < 0) {
		give_up(cluster, echo, &err);
	} else if (result) {
		say(cluster, echo, "taken", json_object());
		stop(cluster, echo);
	}
}

/* If only a container had joined, the machine's own sockets get nothing until this join is seen. */
static bool has_joined(const struct cluster *cluster, const struct echo *echo)
{
	const struct channel *channel =
		channel_find(&cluster->model, &(struct group_id){ 0, echo->probes.group });

	return echo->socket.fd < 0 || (channel && slots_has(&channel->listening, 0));
}

static void keep_event(void *data, const struct srm_trace_event *event)
{
	struct echo *echo = data;

	echo->event_bytes += EVENT_BYTES + trace_event_bytes(event);
	if (echo->event_bytes <= EVENTS_BYTES_MAX)
		json_array_append_new(echo->events, echo_pack_event(event));
}

static int read_events(const struct cluster *cluster, struct echo *echo, struct error *err)
{
	if (!cluster->dataplane || cluster->view->serial != echo->view_serial)
		return fail(err, "the topology changed meanwhile; try again");
	dataplane_read_trace(cluster->dataplane, keep_event, echo);
	if (echo->event_bytes > EVENTS_BYTES_MAX)
		return fail(err, "the probe made too many copies there; use ping");
	return 0;
}

/* What the daemon was too slow to read must not be blamed on the fabric. */
static int finish_reading(struct echo *echo, struct error *err)
{
	u32 info[SK_MEMINFO_VARS] = {};

	for (u32 read = 0; read < PROBES_MAX && receive_some(echo); read += BURST)
		;
	getsockopt(echo->socket.fd, SOL_SOCKET, SO_MEMINFO, info, &(socklen_t){ sizeof(info) });
	if (info[SK_MEMINFO_DROPS] && echo->tally.received < echo->probes.count)
		return fail(err, "its mcastd could not keep up; give a longer interval");
	return 0;
}

static int listen_on(struct cluster *cluster, struct echo *echo, const json_t *probe,
		     struct error *err)
{
	bool is_member = echo->socket.fd >= 0;
	json_t *record;

	if (echo->events && read_events(cluster, echo, err))
		return -1;
	if (is_member ? echo->tally.received >= echo->probes.count : json_array_size(echo->events))
		echo->ends_at = MIN(echo->ends_at, clock_ms() + SETTLE_MS);
	if (flag_at(probe, "sent"))
		echo->ends_at = MIN(echo->ends_at, clock_ms() + (u32)number_at(probe, "timeout"));
	if (clock_ms() < echo->ends_at)
		return 0;
	if (is_member && finish_reading(echo, err))
		return -1;
	record = json_pack("{sO*}", "events", echo->events);
	echo_pack_tally(record, &echo->tally);
	say(cluster, echo, "done", record);
	stop(cluster, echo);
	return 0;
}

static void advance(struct cluster *cluster, struct echo *echo, const json_t *probe)
{
	struct error err;

	if (!cluster->model.kv->trouble.status)
		echo->store_seen_at = clock_ms();
	if (echo->stage != OVER && clock_ms() > echo->store_seen_at + ORPHANED_MS) {
		error_set(&err, 1, 0, "it lost the store meanwhile; try again");
		give_up(cluster, echo, &err);
	}
	if (echo->stage == JOINING && has_joined(cluster, echo)) {
		say(cluster, echo, "ready", json_object());
		echo->stage = READY;
	}
	if (echo->stage == READY && listen_on(cluster, echo, probe, &err))
		give_up(cluster, echo, &err);
}

static void add_new(struct cluster *cluster)
{
	const char *token;
	json_t *probe;

	known = known ?: json_object();
	json_object_foreach(model_table(&cluster->model, "probe"), token, probe) {
		struct echo *echo;

		if (json_object_get(known, token))
			continue;
		json_object_set_new_nocheck(known, token, json_true());
		echo = xcalloc(1, sizeof(*echo));
		*echo = (struct echo){ .token = xasprintf("%s", token),
				       .stage = OVER,
				       .since = clock_ms(),
				       .ends_at = NEVER,
				       .store_seen_at = clock_ms(),
				       .socket = { -1, readable } };
		TAILQ_INSERT_TAIL(&echoes, echo, list);
		start(cluster, echo, probe);
	}
}

static void drop_ended(struct cluster *cluster)
{
	struct echo *echo, *next;

	for (echo = TAILQ_FIRST(&echoes); echo; echo = next) {
		next = TAILQ_NEXT(echo, list);
		if (model_record(&cluster->model, "probe", echo->token))
			continue;
		if (echo->asked)
			publish(NULL, true, "echo/%s/%s", echo->token, cluster->config.name);
		stop(cluster, echo);
		json_object_del(known, echo->token);
		TAILQ_REMOVE(&echoes, echo, list);
		free(echo->token);
		free(echo);
	}
}

void echoes_step(struct cluster *cluster)
{
	struct echo *echo;

	drop_ended(cluster);
	if (cluster->dataplane)
		add_new(cluster);
	TAILQ_FOREACH(echo, &echoes, list)
		advance(cluster, echo, model_record(&cluster->model, "probe", echo->token));
}
