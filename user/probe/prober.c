// SPDX-License-Identifier: GPL-2.0
#include <net/if.h>
#include <unistd.h>

#include "api/protocol.h"
#include "lab/lab.h"
#include "probe/runs.h"

#define TICK_MS 10
#define MACHINE_RUNS_MAX 16

static void step(struct watch *timer)
{
	struct prober *prober = container_of(timer, struct prober, timer);
	u64 next;

	loop_timer_seen(timer);
	echoes_step(prober);
	next = runs_step(prober);
	if (!TAILQ_EMPTY(&prober->runs) || !TAILQ_EMPTY(&prober->echoes))
		loop_timer_set(timer, MIN(next, clock_ms() + TICK_MS));
}

struct prober *prober_new(const struct prober_config *config, struct error *err)
{
	struct prober *prober = xcalloc(1, sizeof(*prober));

	*prober = (struct prober){ .config = *config, .timer = { .fd = -1, .ready = step } };
	TAILQ_INIT(&prober->runs);
	TAILQ_INIT(&prober->echoes);
	if (!loop_timer(config->loop, &prober->timer, err))
		return prober;
	prober_free(prober);
	return NULL;
}

void prober_free(struct prober *prober)
{
	if (!prober)
		return;
	runs_free(prober);
	echoes_free(prober);
	if (prober->timer.fd >= 0)
		close(prober->timer.fd);
	free(prober);
}

/* A key has the token as a big-endian number, so that it is the same on every machine. */
void prober_record(struct prober *prober, const char *key, json_t *record)
{
	char *copy = xasprintf("%s", key), *rest = copy;
	const char *kind = strsep(&rest, "/"), *number = strsep(&rest, "/");
	u64 token;

	if (number && parse_u64(number, &token) && token) {
		if (strcmp(kind, "probe") == 0 && !rest)
			echoes_take_probe(prober, htobe64(token), record);
		else if (strcmp(kind, "echo") == 0 && rest)
			runs_take_echo(prober, htobe64(token), rest, record);
		loop_timer_set(&prober->timer, 0);
	}
	free(copy);
}

void prober_put(struct prober *prober, u64 token, const char *name, json_t *record)
{
	u64 number = be64toh(token);
	char *key =
		name ? xasprintf("echo/%llu/%s", number, name) : xasprintf("probe/%llu", number);

	if (prober->config.ops->put) {
		prober->config.ops->put(prober->config.data, key, record);
	} else {
		prober_record(prober, key, record);
		json_decref(record);
	}
	free(key);
}

int prober_check_store(const struct prober *prober, struct error *err)
{
	const struct prober_config *config = &prober->config;

	if (config->ops->check_store && config->ops->check_store(config->data, err))
		return fail_within(err,
				   "members report through the store; try again when it is back");
	return 0;
}

u32 prober_node(const struct prober *prober, const char *name)
{
	const struct site *site = prober->config.site;

	if (site->machine)
		return strcmp(name, site->topo->name[0]) == 0 ? 0 : NO_NODE;
	return topo_find(site->topo, name);
}

json_t *prober_port_name(const struct prober *prober, u32 node, u32 port)
{
	const struct site *site = prober->config.site;
	char name[IF_NAMESIZE];

	if (!site->machine)
		return json_string(lab_ifname(port).text);
	return json_text(if_indextoname(site_port(site, node, port)->ifindex, name) ?: "");
}

static int check_room(const struct prober *prober, bool traced, struct error *err)
{
	u32 most = prober->config.site->machine ? MACHINE_RUNS_MAX : LAB_PINGS_MAX;
	const struct run *run;

	if (prober->run_count == most)
		return fail(err, "%u pings and traces are running here; try again", most);
	TAILQ_FOREACH(run, &prober->runs, list) {
		if (traced && run->request.traced && run->stage != ENDED)
			return fail(err, "another trace is running; try again");
	}
	return prober_check_store(prober, err);
}

static int choose_source(const struct site *site, struct flow_name *name, struct error *err)
{
	const char *own = site->topo->name[0];

	if (!site->machine)
		return 0;
	if (!topo_is_host(site->topo, 0))
		return fail(err, "%s is a switch; run this on a source of the group", own);
	if (name->source && strcasecmp(name->source, own) != 0)
		return fail(err, "this machine is %s, and probes leave from it; run this on %.64s",
			    own, name->source);
	name->source = own;
	return 0;
}

static json_t *start(struct prober *prober, struct args *args, bool traced, struct error *err)
{
	struct probe_request request;
	const struct fabric *fabric;
	struct flow flow;
	struct run *run;

	if (probe_parse(*args, traced, &request, err) || check_room(prober, traced, err) ||
	    choose_source(prober->config.site, &request.flow, err))
		return NULL;
	fabric = flow_find(prober, &request.flow, false, &flow, err);
	if (!fabric)
		return NULL;

	/* Never one that a daemon before this one gave out. */
	prober->last_id = MAX(prober->last_id + 1, clock_ns());
	run = xcalloc(1, sizeof(*run));
	*run = (struct run){
		.id = prober->last_id, .request = request, .polled_at = clock_ms(), .fd = -1
	};
	snprintf(run->source, sizeof(run->source), "%s",
		 prober->config.site->machine ? request.flow.source :
						fabric->topo->name[flow.plan.source]);
	run->request.flow.source = run->source;
	flow_free(&flow);
	run->due = clock_ms() + PATIENCE_MS;
	TAILQ_INSERT_TAIL(&prober->runs, run, list);
	prober->run_count++;
	return json_pack("{so}", "id", json_sprintf("%llu", run->id));
}

/* json_null() until the end. */
static json_t *result(struct prober *prober, struct args *args, struct error *err)
{
	json_t *report;
	struct run *run;
	u64 id = 0;

	parse_u64(args_next(args) ?: "", &id);
	TAILQ_FOREACH(run, &prober->runs, list) {
		if (run->id != id)
			continue;
		run->polled_at = clock_ms();
		if (run->stage != ENDED)
			return json_null();
		report = json_incref(run->report);
		*err = run->err;
		run_free(prober, run);
		return report;
	}
	error_set(err, 1, 0, "mcastctl was held up too long, or mcastd restarted; try again");
	return NULL;
}

int prober_command(struct prober *prober, struct call *call, struct args *args, struct error *err)
{
	bool traced = args_take(args, "trace");

	if (traced || args_take(args, "ping")) {
		loop_timer_set(&prober->timer, 0);
		return call_return(call, start(prober, args, traced, err));
	}
	if (args_take(args, "result"))
		return call_return(call, result(prober, args, err));
	if (args_take(args, "flow"))
		return call_return(call, flow_picture(prober, args, err));
	return fail_usage(err, "probe takes ping, trace, result or flow");
}
