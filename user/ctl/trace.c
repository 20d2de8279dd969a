// SPDX-License-Identifier: GPL-2.0
#include "ctl/probe.h"
#include "lab/status.h"
#include "util/clock.h"

/* Extra copies may still be under way when the last member has its own. */
#define SETTLE_MS 20
#define DEPTH_MAX 256

struct options {
	u32 timeout;
};

static const struct keyword keywords[] = {
	{ "timeout", "MS", "how long to wait for the members (1000)", keyword_u32,
	  offsetof(struct options, timeout), 1, 10000 },
	{},
};

static void help(FILE *out)
{
	fputs("Usage: mcastctl trace ADDRESS [OPTION VALUE]...\n\n"
	      "Send one probe to a group in a lab, and show its way as the nodes report it.\n"
	      "The status is 1 if a member does not get it once.\n\n",
	      out);
	flow_help(out);
	keywords_help(out, keywords);
}

static bool is_set(const json_t *step, const char *key)
{
	return json_is_true(json_object_get(step, key));
}

static void print_step(json_t *step)
{
	const char *drop = text_at(step, "drop"), *node = text_at(step, "node");
	json_t *port;
	size_t i;

	printf("%s  %llu B", *node ? node : "?", number_at(step, "header_bytes"));
	if (is_set(step, "routed"))
		fputs("  routed", stdout);
	if (*text_at(step, "rule"))
		printf("  %s", text_at(step, "rule"));
	json_array_foreach(json_object_get(step, "ports"), i, port) {
		if (!is_set(step, "routed"))
			printf("%s%lld", i ? "," : " -> port ", json_integer_value(port));
	}
	if (is_set(step, "delivered"))
		fputs("  delivered", stdout);
	if (is_set(step, "extra"))
		printf("  EXTRA%s%s", *drop ? ", dropped: " : "", drop);
	else if (strcmp(drop, "lost") == 0 && is_set(step, "arrived"))
		fputs("  LOST here", stdout);
	else if (strcmp(drop, "lost") == 0)
		printf("  LOST after %s %s", text_at(step, "from"), text_at(step, "ifname"));
	else if (*text_at(step, "drop_node"))
		printf("  DROPPED at %s%s%s: %s (inferred)", text_at(step, "drop_node"),
		       *text_at(step, "drop_ifname") ? " " : "", text_at(step, "drop_ifname"),
		       drop);
	else if (*drop && is_set(step, "arrived"))
		printf("  DROPPED here: %s", drop);
	else if (*drop)
		printf("  DROPPED at %s %s: %s", text_at(step, "from"), text_at(step, "ifname"),
		       drop);
	putchar('\n');
}

static bool has_later_sibling(json_t *steps, size_t index, u64 depth)
{
	while (number_at(json_array_get(steps, ++index), "depth") > depth)
		;
	return number_at(json_array_get(steps, index), "depth") == depth;
}

static void print_hosts(json_t *report, const char *key, const char *remark)
{
	json_t *hosts = json_object_get(report, key);
	char *names = output_cell(hosts);

	if (json_array_size(hosts))
		printf("%s: %s%s\n", key, names, remark);
	free(names);
}

static void print_tree(json_t *report)
{
	json_t *steps = json_object_get(report, "steps"), *item;
	bool planned =
		json_array_size(steps) || json_array_size(json_object_get(report, "unreachable"));
	bool more[DEPTH_MAX] = {};
	size_t i;

	printf("%s  to %s, scheme %s%s\n", text_at(report, "source"), text_at(report, "group"),
	       text_at(report, "scheme"), planned ? "" : "  DROPPED here: no_plan");
	json_array_foreach(steps, i, item) {
		u64 depth = MIN(number_at(item, "depth"), DEPTH_MAX - 1);

		more[depth] = has_later_sibling(steps, i, depth);
		for (u64 level = 1; level < depth; level++)
			fputs(more[level] ? "|  " : "   ", stdout);
		fputs(more[depth] ? "|- " : "`- ", stdout);
		print_step(item);
	}
	print_hosts(report, "missed", "");
	print_hosts(report, "unreachable", ", cut off by links that are down");
}

/* No program sees the probe between a socket and the fabric, where only a device tells anything. */
static void blame_host(const struct site *site, u32 host, json_t *step)
{
	struct node_status status;
	struct error ignored;

	if (!*text_at(step, "drop"))
		json_object_set_new(step, "drop", json_string("lost"));
	if (!status_read(site, host, NULL, &status, &ignored) && !status.app_enabled)
		json_object_update_new(step, json_pack("{ss ss ss}", "drop",
						       drop_name(SRM_DROP_LINK_DOWN), "drop_node",
						       site->topo->name[host], "drop_ifname",
						       LAB_APP_IFNAME));
}

/* Adds to @steps what became of the probe within the hosts. */
static json_t *find_missed(const struct probe *probe, json_t *steps)
{
	const struct site *site = &probe->lab.site;
	bool *is_missed = xcalloc(site->topo->nodes, sizeof(*is_missed));
	json_t *missed = json_array(), *step;
	size_t i;

	for (i = 0; i < probe->listeners; i++) {
		u32 host = probe->listener[i].host;

		is_missed[host] = !probe->listener[i].received;
		if (is_missed[host])
			json_array_append_new(missed, json_string(site->topo->name[host]));
	}
	json_array_foreach(steps, i, step) {
		u32 node = topo_find(site->topo, text_at(step, "node"));

		if (number_at(step, "depth") == 1 && !is_set(step, "arrived"))
			blame_host(site, probe->source, step);
		else if (is_set(step, "delivered") && node != NO_NODE && is_missed[node])
			blame_host(site, node, step);
	}
	free(is_missed);
	return missed;
}

static void print_report(const struct session *session, const struct probe *probe, json_t *steps)
{
	json_t *missed = find_missed(probe, steps), *flow = probe->flow, *report;

	report = json_pack("{ss ss ss so? so sO?}", "group", text_at(flow, "group"), "source",
			   text_at(flow, "source"), "scheme", text_at(flow, "scheme"), "steps",
			   steps, "missed", missed, "unreachable",
			   json_object_get(flow, "unreachable"));
	if (session->json)
		output_print(session, report);
	else
		print_tree(report);
	json_decref(report);
}

static int trace(const struct session *session, struct probe *probe, const void *data,
		 struct error *err)
{
	const struct options *options = data;
	char token[24];
	char *start[] = { "start", token };
	char *stop[] = { "stop", token, (char *)text_at(probe->flow, "group"), "source",
			 (char *)text_at(probe->flow, "source") };
	struct error later;
	json_t *steps;
	int outcome;

	snprintf(token, sizeof(token), "%llu", probe->token);
	if (command_send(session, "trace", &(struct args){ ARRAY_SIZE(start), start }, &steps, err))
		return -1;
	outcome = probe_send(probe, PROBE_BYTES_MIN, err);
	probe_receive(probe, clock_ms() + options->timeout, true);
	probe_receive(probe, clock_ms() + SETTLE_MS, false);
	if (command_send(session, "trace", &(struct args){ ARRAY_SIZE(stop), stop }, &steps,
			 outcome ? &later : err) ||
	    outcome) {
		json_decref(steps);
		return -1;
	}
	print_report(session, probe, steps);
	return probe_verdict(probe, "see the tree, link show and stats drop", err);
}

static int run(const struct session *session, struct args *args, json_t **result UNUSED,
	       struct error *err)
{
	struct options options = { .timeout = 1000 };

	return probe_run(session, "trace", args, &(struct keyword_set){ keywords, &options }, trace,
			 err);
}

const struct object trace_object = { "trace", "one probe's way in a lab, as the switches report it",
				     help, run };
