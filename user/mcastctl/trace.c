// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/probe.h"

#define DEPTH_MAX 256

static void help(FILE *out)
{
	fputs("Usage: mcastctl trace ADDRESS [OPTION VALUE]...\n\n"
	      "Send one probe to a group, and show its way as the nodes report it.\n"
	      "The status is 1 if a member does not get it once, or does not report.\n\n",
	      out);
	probe_help(out, true);
}

static void print_step(json_t *step)
{
	const char *drop = text_at(step, "drop"), *node = text_at(step, "node");
	json_t *port;
	size_t i;

	printf("%s  %llu B", *node ? node : "?", number_at(step, "header_bytes"));
	if (flag_at(step, "routed"))
		fputs("  routed", stdout);
	if (*text_at(step, "rule"))
		printf("  %s", text_at(step, "rule"));
	json_array_foreach(json_object_get(step, "ports"), i, port) {
		if (!flag_at(step, "routed"))
			printf("%s%lld", i ? "," : " -> port ", json_integer_value(port));
	}
	if (flag_at(step, "delivered"))
		fputs("  delivered", stdout);
	if (flag_at(step, "extra"))
		printf("  EXTRA%s%s", *drop ? ", dropped: " : "", drop);
	else if (*text_at(step, "error"))
		printf("  NO REPORT: %s", text_at(step, "error"));
	else if (strcmp(drop, "lost") == 0 && flag_at(step, "arrived"))
		fputs("  LOST here", stdout);
	else if (strcmp(drop, "lost") == 0)
		printf("  LOST after %s %s", text_at(step, "from"), text_at(step, "ifname"));
	else if (*text_at(step, "drop_node"))
		printf("  DROPPED at %s%s%s: %s (inferred)", text_at(step, "drop_node"),
		       *text_at(step, "drop_ifname") ? " " : "", text_at(step, "drop_ifname"),
		       drop);
	else if (*drop && flag_at(step, "arrived"))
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
	print_hosts(report, "unreported", "");
	print_hosts(report, "unreachable", ", cut off by links that are down");
}

/* The members whose row of ping has a true @key. */
static json_t *members_with(const json_t *probed, const char *key)
{
	json_t *names = json_array(), *row;
	size_t i;

	json_array_foreach(json_object_get(probed, "members"), i, row) {
		if (number_at(row, key) || *text_at(row, key))
			json_array_append(names, json_object_get(row, "member"));
	}
	return names;
}

static json_t *make_report(const json_t *probed)
{
	json_t *steps = json_object_get(probed, "steps"), *missed = members_with(probed, "lost");
	json_t *step;
	size_t i;

	json_array_foreach(steps, i, step) {
		if (flag_at(step, "delivered") && !*text_at(step, "drop") &&
		    list_has(missed, text_at(step, "node")))
			json_object_set_new(step, "drop", json_string("lost"));
	}
	return json_pack("{ss ss ss sO? so sO? so}", "group", text_at(probed, "group"), "source",
			 text_at(probed, "source"), "scheme", text_at(probed, "scheme"), "steps",
			 steps, "missed", missed, "unreachable",
			 json_object_get(probed, "unreachable"), "unreported",
			 members_with(probed, "error"));
}

static int run(const struct session *session, struct args *args, json_t **result UNUSED,
	       struct error *err)
{
	json_t *probed = probe_run(session, args, true, err), *report;
	int outcome;

	if (!probed)
		return -1;
	report = make_report(probed);
	if (session->json)
		output_print(session, report);
	else
		print_tree(report);
	outcome = probe_verdict(probed, "see the tree, link show and stats drop", err);
	json_decref(report);
	json_decref(probed);
	return outcome;
}

const struct object trace_object = { "trace", "one probe's way, as the nodes report it", help,
				     run };
