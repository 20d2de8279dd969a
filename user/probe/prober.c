// SPDX-License-Identifier: GPL-2.0
#include <net/if.h>
#include <unistd.h>

#include "api/protocol.h"
#include "lab/lab.h"
#include "probe/internal.h"

#define TICK_MS 10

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

int prober_command(struct prober *prober, struct call *call, struct args *args, struct error *err)
{
	bool traced = args_take(args, "trace");

	if (traced || args_take(args, "ping")) {
		loop_timer_set(&prober->timer, 0);
		return call_return(call, runs_start(prober, args, traced, err));
	}
	if (args_take(args, "result"))
		return call_return(call, runs_result(prober, args, err));
	if (args_take(args, "flow"))
		return call_return(call, flow_picture(prober, args, err));
	return fail_usage(err, "probe takes ping, trace, result or flow");
}
