// SPDX-License-Identifier: GPL-2.0
/* The pings and traces that this machine is the source of. */
#include <fcntl.h>
#include <unistd.h>

#include "cluster/probing.h"

#define RUNS_MAX 16
#define PATIENCE_MS 5000 /* for a plan, and for each round of echoes */
#define ABANDONED_MS 5000
#define BURST 32

enum stage {
	PLANNING,
	ASKING,
	SENDING,
	COUNTING,
	ENDED
};

struct run {
	u64 id;
	struct probe_request request;
	enum stage stage;
	u64 due; /* when the stage is given up on; in SENDING, when the next probe goes */
	u64 polled_at;
	u32 tries, sent;
	int fd;
	json_t *record; /* while it is in the store */
	struct findings findings;
	json_t *report;
	struct error err; /* if it has ended with no report */
	TAILQ_ENTRY(run) list;
};

static TAILQ_HEAD(, run) runs = TAILQ_HEAD_INITIALIZER(runs);
static u32 run_count;

static void enter(struct run *run, enum stage stage, u64 wait_ms)
{
	run->stage = stage;
	run->due = clock_ms() + wait_ms;
}

static void publish_run(const struct run *run)
{
	publish(json_copy(run->record), true, "probe/%llu", token_number(&run->findings.probes));
}

static void withdraw(struct run *run)
{
	struct findings *findings = &run->findings;

	if (run->record) {
		json_decref(run->record);
		run->record = NULL;
		publish_run(run);
	}
	if (run->fd >= 0)
		close(run->fd);
	run->fd = -1;
	if (findings->view)
		view_free(findings->view);
	plan_free(&findings->plan);
	json_decref(findings->flow);
	json_decref(findings->members);
	json_decref(findings->asked);
	*findings = (struct findings){ findings->model };
}

static void run_free(struct run *run)
{
	withdraw(run);
	json_decref(run->report);
	TAILQ_REMOVE(&runs, run, list);
	run_count--;
	free(run);
}

static int require_store(const struct cluster *cluster, struct error *err)
{
	const struct error *trouble = &cluster->model.kv->trouble;

	if (trouble->status)
		return fail(err, "members report through the store; try again when it is back: %s",
			    trouble->text);
	return require_mirror(cluster, err);
}

/* Adds @name to @list too, unless it is asked already or is no machine. */
static void add_asked(struct findings *findings, json_t *list, const char *name)
{
	if (json_object_get(findings->asked, name) || !model_host(findings->model, name))
		return;
	json_object_set_new(findings->asked, name, json_null());
	json_array_append_new(list, json_string(name));
}

static json_t *ask_members(struct findings *findings, const char *source)
{
	json_t *members = json_array(), *name;
	size_t i;

	json_array_foreach(json_object_get(findings->flow, "members"), i, name) {
		if (strcmp(json_string_value(name), source) != 0)
			add_asked(findings, members, json_string_value(name));
	}
	return members;
}

/* The other machines that a probe's copies come to. */
static json_t *ask_others(struct findings *findings)
{
	json_t *others = json_array(), *hop;
	size_t i;

	json_array_foreach(json_object_get(findings->flow, "hops"), i, hop)
		add_asked(findings, others, text_at(hop, "to"));
	return others;
}

/* A switch that only routes the copies would have nothing to report, and take the timeout over it. */
static bool needs_switches(const struct plan *plan)
{
	for_each_item(copy, plan->copy, plan->copies) {
		if (copy->to == NO_NODE)
			return true;
	}
	return false;
}

static int ask(struct cluster *cluster, struct run *run, const struct channel *channel,
	       const struct route *route)
{
	const struct probe_request *request = &run->request;
	struct findings *findings = &run->findings;
	json_t *flow = findings->flow = flow_describe(cluster, channel, route->view, &route->plan);
	bool asks_switches = request->traced && needs_switches(&route->plan);

	findings->asked = json_object();
	findings->members = ask_members(findings, cluster->config.name);
	if (!json_array_size(findings->members))
		return flow_has_no_receiver(flow, &run->err);
	if (probes_choose(&findings->probes, request, run->tries++, &run->err))
		return -1;
	run->record =
		json_pack("{ss si si si sb sO so}", "group", channel->name, "port",
			  findings->probes.port, "count", request->count, "timeout",
			  request->timeout, "traced", request->traced, "members", findings->members,
			  "others", asks_switches ? ask_others(findings) : json_array());
	publish_run(run);
	enter(run, ASKING, PATIENCE_MS);
	return 0;
}

static bool is_current(const struct cluster *cluster, const struct channel *channel,
		       const struct route *route)
{
	struct wanted wanted = wanted_new(&cluster->model, route->view, channel);
	bool current = number_at(route->record, "inputs") == wanted.inputs;

	wanted_free(&wanted);
	return current && !routes_pending(cluster, channel);
}

/* As if an application had sent, so that no probe waits for the plan. */
static int await_plan(struct cluster *cluster, struct run *run)
{
	const struct group_id *group = &run->request.flow.group;
	const struct channel *channel;
	const struct route *route;

	if (senders_ask(cluster, group, 0) == HOLD_DROP)
		return fail(&run->err, "this machine cannot send to the group; see monitor");
	channel = channel_find(&cluster->model, group);
	route = flow_route(cluster, channel, cluster->config.name);
	if (route && (is_current(cluster, channel, route) || clock_ms() >= run->due))
		return ask(cluster, run, channel, route);
	if (clock_ms() >= run->due)
		return fail(&run->err, "no plan comes into force; see group show and host show");
	return 0;
}

static int keep_plan(struct cluster *cluster, struct run *run)
{
	const struct channel *channel = channel_find(&cluster->model, &run->request.flow.group);
	const struct route *route =
		channel ? flow_route(cluster, channel, cluster->config.name) : NULL;
	struct findings *findings = &run->findings;
	size_t size;
	u8 *packed;
	int result;

	if (!route)
		return fail(&run->err, "the group changed meanwhile; try again");
	findings->view = view_new(route->view->serial, route->view->record, &run->err);
	if (!findings->view)
		return -1;
	packed = plan_pack(&route->plan, &size);
	result = plan_unpack(findings->view->topo, packed, size, &findings->plan, &run->err);
	free(packed);
	return result;
}

static int await_listeners(struct cluster *cluster, struct run *run)
{
	struct findings *findings = &run->findings;
	bool waits = false;
	const char *name;
	json_t *since;

	json_object_foreach(findings->asked, name, since) {
		const json_t *echo = findings_echo(findings, name);

		if (echo_is(echo, "taken")) {
			withdraw(run);
			enter(run, PLANNING, PATIENCE_MS);
			return 0;
		}
		if (echo_is(echo, "ready"))
			json_object_set_new(findings->asked, name,
					    json_integer(number_at(echo, "since")));
		waits |= !echo && liveness_of(name) != ABSENT;
	}
	if (waits && clock_ms() < run->due)
		return 0;
	if (run->request.traced && keep_plan(cluster, run))
		return -1;
	run->fd = probe_socket(&findings->probes, cluster->devices.app_ifindex, &run->err);
	if (run->fd < 0 || probe_bind_sender(&findings->probes, run->fd, NULL, &run->err))
		return -1;
	fcntl(run->fd, F_SETFL, O_NONBLOCK);
	enter(run, SENDING, 0);
	return 0;
}

static int send_due(struct run *run)
{
	const struct probe_request *request = &run->request;

	for (u32 i = 0; i < BURST && run->sent < request->count && clock_ms() >= run->due; i++) {
		int result = probe_send(&run->findings.probes, run->fd, run->sent, request->size,
					&run->err);

		if (result < 0)
			return -1;
		if (result) {
			enter(run, SENDING, 1);
			return 0;
		}
		run->sent++;
		run->due += request->interval;
	}
	if (run->sent < request->count)
		return 0;
	json_object_set_new(run->record, "sent", json_true());
	publish_run(run);
	enter(run, COUNTING, request->timeout + PATIENCE_MS);
	return 0;
}

static int await_reports(struct cluster *cluster, struct run *run)
{
	const char *name;
	json_t *since;

	json_object_foreach(run->findings.asked, name, since) {
		const json_t *echo = findings_echo(&run->findings, name);

		if (echo_is(echo, "ready") && json_equal(since, json_object_get(echo, "since")) &&
		    clock_ms() < run->due)
			return 0;
	}
	if (require_store(cluster, &run->err))
		return -1;
	run->report = findings_report(&run->findings);
	return 1;
}

static void advance(struct cluster *cluster, struct run *run)
{
	int ended = 0;

	if (run->stage == PLANNING)
		ended = await_plan(cluster, run);
	if (!ended && run->stage == ASKING)
		ended = await_listeners(cluster, run);
	if (!ended && run->stage == SENDING)
		ended = send_due(run);
	if (!ended && run->stage == COUNTING)
		ended = await_reports(cluster, run);
	if (ended) {
		withdraw(run);
		run->stage = ENDED;
	}
}

void probes_step(struct cluster *cluster)
{
	struct run *run, *next;
	u64 soonest = NEVER;

	for (run = TAILQ_FIRST(&runs); run; run = next) {
		next = TAILQ_NEXT(run, list);
		if (clock_ms() > run->polled_at + ABANDONED_MS) {
			run_free(run);
			continue;
		}
		advance(cluster, run);
		if (run->stage == SENDING)
			soonest = MIN(soonest, run->due);
	}
	if (soonest != NEVER)
		cluster_wake_at(cluster, soonest);
}

static int start(struct call *call, struct args *args, bool traced, struct error *err)
{
	struct cluster *cluster = call->context;
	const char *name = cluster->config.name;
	struct probe_request request;
	const struct channel *channel;
	struct run *run;
	static u64 id;

	if (probe_parse(*args, traced, &request, err) || require_store(cluster, err))
		return -1;
	if (!cluster->config.dev)
		return fail(err, "%s is a switch; run this on a source of the group", name);
	if (request.flow.source && strcasecmp(request.flow.source, name) != 0)
		return fail(err, "this machine is %s, and probes leave from it; run this on %.64s",
			    name, request.flow.source);
	channel = flow_channel(cluster, &request.flow.group, err);
	if (!channel || flow_check_source(cluster, channel, name, err))
		return -1;
	if (run_count == RUNS_MAX)
		return fail(err, "%d pings and traces are running here; try again", RUNS_MAX);

	/* Never one that a daemon before this one gave out. */
	id = MAX(id + 1, clock_ns());
	request.flow.source = NULL;
	run = xcalloc(1, sizeof(*run));
	*run = (struct run){ id, request, .polled_at = clock_ms(), .fd = -1,
			     .findings.model = &cluster->model };
	enter(run, PLANNING, PATIENCE_MS);
	TAILQ_INSERT_TAIL(&runs, run, list);
	run_count++;
	cluster_wake(cluster);
	return call_return(call, json_pack("{so}", "id", json_sprintf("%llu", id)));
}

int probes_run_ping(struct call *call, struct args *args, struct error *err)
{
	return start(call, args, false, err);
}

int probes_run_trace(struct call *call, struct args *args, struct error *err)
{
	return start(call, args, true, err);
}

int probes_run_result(struct call *call, struct args *args, struct error *err)
{
	json_t *report;
	struct run *run;
	u64 id;

	if (!parse_u64(args_next(args) ?: "", &id) || args->count)
		return fail_usage(err, "probe-result takes one id");
	TAILQ_FOREACH(run, &runs, list) {
		if (run->id == id)
			break;
	}
	if (!run)
		return fail(err, "mcastctl was held up too long, or mcastd restarted; try again");
	run->polled_at = clock_ms();
	if (run->stage != ENDED)
		return 0;
	report = json_incref(run->report);
	*err = run->err;
	run_free(run);
	return call_return(call, report);
}
