// SPDX-License-Identifier: GPL-2.0
/* Listening for probes, and telling their source what became of them. */
#include <arpa/inet.h>
#include <linux/sock_diag.h>

#include "api/protocol.h"
#include "probe/internal.h"

#define MACHINE_PINGS_MAX 64
#define BURST 256
#define SETTLE_MS 30	  /* copies may still be under way when the first has come */
#define ORPHANED_MS 10000 /* out of the store's reach, it would never hear of the end */
#define EVENT_BYTES 64
#define EVENTS_BYTES_MAX (256 << 10)

/* One node's share of an echo. */
struct part {
	struct echo *echo;
	bool is_member;
	bool spoke; /* it has a record */
	bool active;
	struct watch watch;
	struct receiver receiver;
	json_t *events;
	size_t event_bytes;
};

/* One for each probe that asks a node here. */
struct echo {
	struct probes probes;
	json_t *record; /* NULL once it has left the store */
	bool started, listens, traces;
	u64 since, ends_at, store_seen_at;
	struct part *part; /* by node of the site */
	TAILQ_ENTRY(echo) list;
};

#define for_each_part(prober, echo, one) \
	for_each_item(one, (echo)->part, (prober)->config.site->topo->nodes)

static u32 node_of(const struct part *part)
{
	return part - part->echo->part;
}

static void end_part(struct part *part)
{
	receiver_close(&part->receiver);
	json_decref(part->events);
	part->events = NULL;
	part->active = false;
}

/* @record is taken. Any state but "ready" is the last. */
static void say(struct prober *prober, struct part *part, const char *state, json_t *record)
{
	json_object_set_new(record, "state", json_string(state));
	report_number(record, "since", part->echo->since);
	part->spoke = true;
	if (!echo_is(record, "ready"))
		end_part(part);
	prober_put(prober, part->echo->probes.token, prober->config.site->topo->name[node_of(part)],
		   record);
}

static void give_up(struct prober *prober, struct part *part, const char *why)
{
	say(prober, part, "failed", json_pack("{so}", "error", json_text(why)));
}

static void stop(struct prober *prober, struct echo *echo)
{
	struct error err;

	for_each_part(prober, echo, part)
		end_part(part);
	if (echo->traces && dataplane_trace(prober->config.dataplane, 0, &err))
		log_line("%s", err.text);
	prober->tracing &= !echo->traces;
	prober->listening -= echo->listens;
	echo->traces = echo->listens = false;
}

static bool receive_some(struct part *part)
{
	u32 count = 0;

	while (count < BURST && receiver_read(&part->receiver, &part->echo->probes))
		count++;
	return count == BURST;
}

static void readable(struct watch *watch)
{
	receive_some(container_of(watch, struct part, watch));
}

/* Returns 1 if the port is in use. */
static int start_listening(struct prober *prober, struct part *part, struct error *err)
{
	const struct prober_config *config = &prober->config;
	u32 most = config->site->machine ? MACHINE_PINGS_MAX : LAB_PINGS_MAX;
	struct echo *echo = part->echo;
	const struct group_id *group = &echo->probes.group;
	u32 endpoint = dataplane_listening_endpoint(config->dataplane, group, node_of(part));
	int result;

	if (group->tenant && !endpoint)
		return fail(err, "no endpoint there gets the group; see endpoint show");
	if (!echo->listens && prober->listening == most)
		return fail(err, "it listens for %u pings already; try again", most);
	prober->listening += !echo->listens;
	echo->listens = true;
	result = receiver_open(&part->receiver, &echo->probes, &config->site->node[node_of(part)],
			       endpoint, err);
	part->watch = (struct watch){ .fd = part->receiver.fd, .ready = readable };
	return result ?: loop_watch(config->loop, &part->watch, EPOLLIN, err);
}

static int start_tracing(struct prober *prober, struct echo *echo, struct error *err)
{
	if (echo->traces || !flag_at(echo->record, "traced"))
		return 0;
	if (prober->tracing)
		return fail(err, "another trace is running there; try again");
	if (dataplane_trace(prober->config.dataplane, echo->probes.token, err))
		return -1;
	prober->tracing = echo->traces = true;
	return 0;
}

static void start(struct prober *prober, struct echo *echo)
{
	echo->started = true;
	for_each_part(prober, echo, part) {
		struct error err;
		int result;

		if (!part->active)
			continue;
		result = part->is_member ? start_listening(prober, part, &err) : 0;
		result = result ?: start_tracing(prober, echo, &err);
		if (result < 0)
			give_up(prober, part, err.text);
		else
			say(prober, part, result ? "taken" : "ready", json_object());
	}
}

/* Also a node that the plan does not foresee may have something to tell. */
static void keep_event(void *data, const struct srm_trace_event *event)
{
	struct part *part = &((struct echo *)data)->part[event->node];

	part->active |= !part->spoke;
	part->event_bytes += EVENT_BYTES + trace_event_bytes(event);
	if (!part->active || part->event_bytes > EVENTS_BYTES_MAX)
		return;
	part->events = part->events ?: json_array();
	json_array_append_new(part->events, echo_pack_event(event));
}

/* What the daemon was too slow to read must not be blamed on the fabric. */
static bool has_kept_up(struct part *part)
{
	u32 info[SK_MEMINFO_VARS] = {};

	for (u32 read = 0; read < PROBES_MAX && receive_some(part); read += BURST)
		;
	getsockopt(part->receiver.fd, SOL_SOCKET, SO_MEMINFO, info, &(socklen_t){ sizeof(info) });
	return !info[SK_MEMINFO_DROPS] || part->receiver.tally.received >= part->echo->probes.count;
}

static void finish(struct prober *prober, struct part *part)
{
	json_t *record, *ports;

	if (part->is_member && !has_kept_up(part)) {
		give_up(prober, part, "its mcastd could not keep up; give a longer interval");
		return;
	}
	ports = part->events ? json_array() : NULL;
	for (u32 port = 0; ports && port < topo_degree(prober->config.site->topo, node_of(part));
	     port++)
		json_array_append_new(ports, prober_port_name(prober, node_of(part), port));
	record = json_pack("{sO* so*}", "events", part->events, "ports", ports);
	echo_pack_tally(record, &part->receiver.tally);
	say(prober, part, "done", record);
}

static void listen_on(struct prober *prober, struct echo *echo)
{
	bool waits = false, heard = false, active = false;
	u64 now = clock_ms();
	struct error err;

	if (!prober_check_store(prober, &err))
		echo->store_seen_at = now;
	if (echo->traces)
		dataplane_read_trace(prober->config.dataplane, keep_event, echo);
	for_each_part(prober, echo, part) {
		if (part->active && now > echo->store_seen_at + ORPHANED_MS)
			give_up(prober, part, "it lost the store meanwhile; try again");
		if (part->active && part->event_bytes > EVENTS_BYTES_MAX)
			give_up(prober, part, "the probe made too many copies there; use ping");
		if (part->active && now >= echo->ends_at)
			finish(prober, part);
		if (!part->active)
			continue;
		active = true;
		waits |= part->is_member && part->receiver.tally.received < echo->probes.count;
		heard |= part->is_member || part->events;
	}
	if (heard && !waits)
		echo->ends_at = MIN(echo->ends_at, now + SETTLE_MS);
	if (flag_at(echo->record, "sent"))
		echo->ends_at = MIN(echo->ends_at, now + (u32)number_at(echo->record, "timeout"));
	if (!active)
		stop(prober, echo);
}

static void echo_free(struct prober *prober, struct echo *echo)
{
	stop(prober, echo);
	TAILQ_REMOVE(&prober->echoes, echo, list);
	json_decref(echo->record);
	free(echo->part);
	free(echo);
}

/* Those that have ended go first, and so make room. */
void echoes_step(struct prober *prober)
{
	struct echo *echo, *next;

	for (echo = TAILQ_FIRST(&prober->echoes); echo; echo = next) {
		next = TAILQ_NEXT(echo, list);
		if (echo->record)
			continue;
		for_each_part(prober, echo, part) {
			if (part->spoke)
				prober_put(prober, echo->probes.token,
					   prober->config.site->topo->name[node_of(part)], NULL);
		}
		echo_free(prober, echo);
	}
	TAILQ_FOREACH(echo, &prober->echoes, list) {
		if (!echo->started)
			start(prober, echo);
		listen_on(prober, echo);
	}
}

static bool decode_probes(const json_t *record, u64 token, struct probes *probes)
{
	char *group = xasprintf("%s", text_at(record, "group")), *address = group;
	struct error err;
	u64 tenant = 0;
	bool valid;

	*probes = (struct probes){ .port = number_at(record, "port"),
				   .token = token,
				   .count = MIN(number_at(record, "count"), PROBES_MAX) };
	valid = parse_u64(strsep(&address, "/"), &tenant) && tenant <= SRM_TENANT_MAX && address &&
		!group_address_parse(address, &probes->group.address, &err);
	probes->group.tenant = tenant;
	inet_pton(AF_INET6, text_at(record, "from"), &probes->from);
	free(group);
	return valid;
}

/* Returns whether any of the @names is here. */
static bool mark_asked(const struct prober *prober, struct echo *echo, json_t *names, bool members)
{
	bool any = false;
	json_t *name;
	size_t i;

	json_array_foreach(names, i, name) {
		u32 node = prober_node(prober, json_string_value(name) ?: "");

		if (node == NO_NODE)
			continue;
		echo->part[node].is_member |=
			members && topo_is_host(prober->config.site->topo, node);
		echo->part[node].active = any = true;
	}
	return any;
}

void echoes_take_probe(struct prober *prober, u64 token, json_t *probe)
{
	struct probes probes;
	struct echo *echo;
	bool asked;

	TAILQ_FOREACH(echo, &prober->echoes, list) {
		if (echo->record && echo->probes.token == token) {
			json_incref(probe);
			json_decref(echo->record);
			echo->record = probe;
			return;
		}
	}
	if (!decode_probes(probe, token, &probes))
		return;
	echo = xcalloc(1, sizeof(*echo));
	*echo = (struct echo){ .probes = probes,
			       .record = json_incref(probe),
			       .since = clock_ms(),
			       .ends_at = NEVER,
			       .store_seen_at = clock_ms(),
			       .part = xcalloc(prober->config.site->topo->nodes,
					       sizeof(*echo->part)) };
	for_each_part(prober, echo, part)
		*part = (struct part){ .echo = echo, .receiver.fd = -1 };
	TAILQ_INSERT_TAIL(&prober->echoes, echo, list);
	asked = mark_asked(prober, echo, json_object_get(probe, "members"), true);
	if (!mark_asked(prober, echo, json_object_get(probe, "others"), false) && !asked)
		echo_free(prober, echo);
}

void echoes_free(struct prober *prober)
{
	for (struct echo *echo = TAILQ_FIRST(&prober->echoes), *next; echo; echo = next) {
		next = TAILQ_NEXT(echo, list);
		echo_free(prober, echo);
	}
}
