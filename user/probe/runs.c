// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <unistd.h>

#include "probe/runs.h"

#define ABANDONED_MS 5000
#define BURST 32
#define BURST_BYTES 65536

static void enter(struct run *run, enum stage stage, u64 wait_ms)
{
	run->stage = stage;
	run->due = clock_ms() + wait_ms;
}

static void clear(struct run *run)
{
	struct findings *findings = &run->findings;

	if (run->fd >= 0)
		close(run->fd);
	json_decref(run->record);
	json_decref(findings->flow);
	json_decref(findings->members);
	json_decref(findings->asked);
	json_decref(findings->echoes);
	plan_free(&findings->plan);
	loss_watch_end(&findings->losses);
	run->fd = -1;
	run->record = NULL;
	*findings = (struct findings){};
}

static void withdraw(struct prober *prober, struct run *run)
{
	if (run->record)
		prober_put(prober, run->findings.probes.token, NULL, NULL);
	clear(run);
}

void run_free(struct prober *prober, struct run *run)
{
	clear(run);
	json_decref(run->report);
	TAILQ_REMOVE(&prober->runs, run, list);
	prober->run_count--;
	free(run);
}

/* Those of @names that are real, not the source, and not asked already. @key picks a row's name. */
static json_t *add_asked(struct run *run, json_t *names, const char *key)
{
	json_t *added = json_array(), *item;
	size_t i;

	json_array_foreach(names, i, item) {
		const char *name = key ? text_at(item, key) : json_string_value(item);

		if (*name == '_' || strcmp(name, run->source) == 0 ||
		    json_object_get(run->findings.asked, name))
			continue;
		json_object_set_new(run->findings.asked, name, json_null());
		json_array_append_new(added, json_string(name));
	}
	return added;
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

static int ask(struct prober *prober, struct run *run, bool asks_switches)
{
	const struct probe_request *request = &run->request;
	struct findings *findings = &run->findings;
	struct probes *probes = &findings->probes;
	char from[INET6_ADDRSTRLEN];
	json_t *others;

	findings->asked = json_object();
	findings->echoes = json_object();
	findings->members = add_asked(run, json_object_get(findings->flow, "members"), NULL);
	if (!json_array_size(findings->members))
		return flow_has_no_receiver(findings->flow, &run->err);
	if (probes_choose(probes, request, run->tries++, &run->err))
		return -1;
	run->fd = probes_open_sender(
		probes, &prober->config.site->node[prober_node(prober, run->source)], &run->err);
	if (run->fd < 0)
		return fail_within(&run->err, "%s", run->source);
	others = add_asked(run, asks_switches ? json_object_get(findings->flow, "hops") : NULL,
			   "to");
	run->record = json_pack(
		"{so ss si si si sb sO so}", "group",
		json_sprintf("%u/%s", probes->group.tenant, text_at(findings->flow, "group")),
		"from", inet_ntop(AF_INET6, &probes->from, from, sizeof(from)), "port",
		probes->port, "count", request->count, "timeout", request->timeout, "traced",
		request->traced, "members", findings->members, "others", others);
	prober_put(prober, probes->token, NULL, json_copy(run->record));
	enter(run, ASKING, PATIENCE_MS);
	return 0;
}

/* As if an application had sent, so that no probe waits for the plan. */
static int await_plan(struct prober *prober, struct run *run)
{
	const struct flow_name *name = &run->request.flow;
	struct flow flow;
	const struct fabric *fabric = flow_find(prober, name, true, &flow, &run->err);
	int result = fabric ? 0 : -1;

	if (fabric && (!flow.pending || clock_ms() >= run->due)) {
		run->findings.flow = flow_describe(fabric->topo, &name->group, &flow);
		result = ask(prober, run, run->request.traced && needs_switches(&flow.plan));
	}
	flow_free(&flow);
	return result;
}

static int begin_trace(struct prober *prober, struct run *run)
{
	struct findings *findings = &run->findings;
	const struct site *site = prober->config.site;
	struct flow flow;
	const struct fabric *fabric = flow_find(prober, &run->request.flow, true, &flow, &run->err);

	if (!fabric)
		return -1;
	findings->traced = true;
	findings->numbering = findings_numbering(fabric->topo);
	findings->plan = flow.plan;
	flow.plan = (struct plan){};
	flow_free(&flow);
	return site->machine ? 0 : loss_watch_start(&findings->losses, site, &run->err);
}

static int await_listeners(struct prober *prober, struct run *run)
{
	const struct prober_config *config = &prober->config;
	struct findings *findings = &run->findings;
	bool waits = false;
	const char *name;
	json_t *since;

	json_object_foreach(findings->asked, name, since) {
		const json_t *echo = json_object_get(findings->echoes, name);

		if (echo_is(echo, "taken")) {
			withdraw(prober, run);
			enter(run, PLANNING, PATIENCE_MS);
			return 0;
		}
		if (echo_is(echo, "ready"))
			json_object_set_new(findings->asked, name,
					    json_integer(number_at(echo, "since")));
		waits |= !echo &&
			 (!config->ops->is_present || config->ops->is_present(config->data, name));
	}
	if (waits && clock_ms() < run->due)
		return 0;
	enter(run, SENDING, 0);
	return run->request.traced ? begin_trace(prober, run) : 0;
}

/* In bursts, between which a lab's daemon reads what has come. */
static int send_due(struct prober *prober, struct run *run)
{
	const struct probe_request *request = &run->request;
	u32 last = MIN(request->count, run->sent + MIN(BURST, BURST_BYTES / request->size));

	while (run->sent < last && clock_ms() >= run->due) {
		int result = probes_send(&run->findings.probes, run->fd, run->sent, request->size,
					 prober->config.mtu, &run->err);

		if (result < 0)
			return fail_within(&run->err, "%s", run->source);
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
	prober_put(prober, run->findings.probes.token, NULL, json_copy(run->record));
	enter(run, COUNTING, request->timeout + PATIENCE_MS);
	return 0;
}

static int await_reports(struct prober *prober, struct run *run)
{
	const char *name;
	json_t *since;

	json_object_foreach(run->findings.asked, name, since) {
		const json_t *echo = json_object_get(run->findings.echoes, name);

		if (echo_is(echo, "ready") && json_equal(since, json_object_get(echo, "since")) &&
		    clock_ms() < run->due)
			return 0;
	}
	if (!prober_check_store(prober, &run->err))
		run->report = findings_report(prober, &run->findings, &run->err);
	return 1;
}

static void advance(struct prober *prober, struct run *run)
{
	int ended = 0;

	if (run->stage == PLANNING)
		ended = await_plan(prober, run);
	if (!ended && run->stage == ASKING)
		ended = await_listeners(prober, run);
	if (!ended && run->stage == SENDING)
		ended = send_due(prober, run);
	if (!ended && run->stage == COUNTING)
		ended = await_reports(prober, run);
	if (ended) {
		withdraw(prober, run);
		run->stage = ENDED;
	}
}

u64 runs_step(struct prober *prober)
{
	struct run *run, *next;
	u64 soonest = NEVER;

	for (run = TAILQ_FIRST(&prober->runs); run; run = next) {
		next = TAILQ_NEXT(run, list);
		if (clock_ms() > run->polled_at + ABANDONED_MS) {
			withdraw(prober, run);
			run_free(prober, run);
			continue;
		}
		advance(prober, run);
		if (run->stage == SENDING)
			soonest = MIN(soonest, run->due);
	}
	return soonest;
}

void runs_take_echo(struct prober *prober, u64 token, const char *name, json_t *echo)
{
	struct run *run;

	TAILQ_FOREACH(run, &prober->runs, list) {
		if (!run->record || run->findings.probes.token != token)
			continue;
		if (echo)
			json_object_set(run->findings.echoes, name, echo);
		else
			json_object_del(run->findings.echoes, name);
	}
}

void runs_free(struct prober *prober)
{
	for (struct run *run = TAILQ_FIRST(&prober->runs), *next; run; run = next) {
		next = TAILQ_NEXT(run, list);
		run_free(prober, run);
	}
}
