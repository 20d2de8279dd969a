// SPDX-License-Identifier: GPL-2.0
#include <poll.h>
#include <strings.h>
#include <unistd.h>

#include "api/report.h"
#include "mcastctl/ctl.h"
#include "util/clock.h"

#define CLEAR_SCREEN "\033[H\033[2J"

struct options {
	const struct view *view;
	const char *subject; /* a node or a group; NULL for all */
	u32 interval;
	u32 count;
};

/* A table of counters. */
struct view {
	const char *name;
	const char *counter;			       /* the one whose rate the live view shows */
	void (*add_rows)(json_t *rows, json_t *stats); /* NULL if the daemon makes them */
};

static const struct keyword keywords[] = {
	{ "interval", "MS", "milliseconds between the tables (1000)", keyword_u32,
	  offsetof(struct options, interval), 10, 3600000 },
	{ "count", "N", "tables to print (no end)", keyword_u32, offsetof(struct options, count), 1,
	  ~0U },
	{},
};

static void help(FILE *out)
{
	fputs("Usage: mcastctl stats\n"
	      "       mcastctl stats node|link|drop [NODE] [live [OPTION VALUE]...]\n"
	      "       mcastctl stats group [ADDRESS] [live [OPTION VALUE]...]\n\n"
	      "Count a lab's multicast packets, or a real machine's own.\n"
	      "live prints the table again and again, with rates.\n\n",
	      out);
	keywords_help(out, keywords);
}

static u64 sum_of(json_t *drops)
{
	const char *reason;
	json_t *count;
	u64 sum = 0;

	json_object_foreach(drops, reason, count)
		sum += json_integer_value(count);
	return sum;
}

/* A real host reports on itself alone, and its own drops include those of its port. */
static bool is_real_host(json_t *stats)
{
	return json_array_size(json_object_get(stats, "hosts")) == 1 &&
	       !json_array_size(json_object_get(stats, "switches"));
}

/* A node's row, over its ports: copies sent, and drops. */
static void add_node(json_t *rows, json_t *own, const char *role, json_t *stats)
{
	u64 forwarded = 0, dropped = sum_of(json_object_get(own, "drops"));
	json_t *row = json_pack("{ss ss}", "node", text_at(own, "node"), "role", role), *port;
	size_t i;

	json_array_foreach(json_object_get(stats, "ports"), i, port) {
		if (!json_equal(json_object_get(port, "node"), json_object_get(own, "node")))
			continue;
		forwarded += number_at(port, "tx_packets");
		if (!is_real_host(stats))
			dropped += sum_of(json_object_get(port, "drops"));
	}
	report_number(row, "sent", number_at(own, "sent"));
	report_number(row, "received", number_at(own, "received"));
	report_number(row, "forwarded", forwarded);
	report_number(row, "delivered", number_at(own, "delivered"));
	report_number(row, "dropped", dropped);
	json_array_append_new(rows, row);
}

static void add_nodes(json_t *rows, json_t *stats)
{
	json_t *own;
	size_t i;

	json_array_foreach(json_object_get(stats, "hosts"), i, own)
		add_node(rows, own, "host", stats);
	json_array_foreach(json_object_get(stats, "switches"), i, own)
		add_node(rows, own, "switch", stats);
}

static void add_link(json_t *rows, const char *from, const char *ifname, const char *to,
		     u64 packets, u64 bytes)
{
	json_array_append_new(rows, json_pack("{ss? ss? ss? sI sI}", "node", from, "ifname", ifname,
					      "peer", to, "packets", (json_int_t)packets, "bytes",
					      (json_int_t)bytes));
}

/* A row for each direction. What a host with one port sends is counted where it arrives. */
static void add_links(json_t *rows, json_t *stats)
{
	json_t *ports = json_object_get(stats, "ports"), *forwards = json_object(), *port;
	/* A real machine does not know the device at the far end. */
	bool in_lab = json_array_size(json_object_get(stats, "hosts")) > 1;
	size_t i;

	json_array_foreach(ports, i, port)
		json_object_set_new(forwards, text_at(port, "node"), json_true());
	json_array_foreach(ports, i, port) {
		const char *node = text_at(port, "node"),
			   *peer = json_string_value(json_object_get(port, "peer"));

		if (!peer || !json_object_get(forwards, peer))
			add_link(rows, peer, in_lab ? "port0" : NULL, node,
				 number_at(port, "rx_packets"), number_at(port, "rx_bytes"));
		add_link(rows, node, text_at(port, "ifname"), peer, number_at(port, "tx_packets"),
			 number_at(port, "tx_bytes"));
	}
	json_decref(forwards);
}

static void add_drops_of(json_t *rows, json_t *places)
{
	json_t *place, *count;
	const char *reason;
	size_t i;

	json_array_foreach(places, i, place) {
		json_object_foreach(json_object_get(place, "drops"), reason, count)
			json_array_append_new(rows,
					      json_pack("{ss ss sO? sO}", "reason", reason, "node",
							text_at(place, "node"), "ifname",
							json_object_get(place, "ifname"), "packets",
							count));
	}
}

static void add_drops(json_t *rows, json_t *stats)
{
	add_drops_of(rows, json_object_get(stats, "hosts"));
	if (!is_real_host(stats))
		add_drops_of(rows, json_object_get(stats, "ports"));
}

static const struct view views[] = {
	{ "node", "received", add_nodes },
	{ "link", "packets", add_links },
	{ "drop", "packets", add_drops },
	{ "group", "sent_packets" },
};

static json_t *rows_about(json_t *all, const char *node)
{
	json_t *rows = json_array(), *row;
	size_t i;

	json_array_foreach(all, i, row) {
		if (!node || strcasecmp(text_at(row, "node"), node) == 0 ||
		    strcasecmp(text_at(row, "peer"), node) == 0)
			json_array_append(rows, row);
	}
	json_decref(all);
	return rows;
}

static json_t *view_rows(void (*add_rows)(json_t *, json_t *), json_t *stats, const char *node)
{
	json_t *all = json_array();

	add_rows(all, stats);
	return rows_about(all, node);
}

static int fetch(const struct session *session, const struct options *options, json_t **rows,
		 struct error *err)
{
	struct args words = { 1 + !!options->subject,
			      (char *[]){ "group", (char *)options->subject } };
	json_t *stats, *nodes;
	size_t known;

	if (!options->view->add_rows)
		return command_send(session, "stats", &words, rows, err);
	if (command_send(session, "stats", &(struct args){}, &stats, err))
		return -1;
	nodes = view_rows(add_nodes, stats, options->subject);
	known = json_array_size(nodes);
	json_decref(nodes);
	if (known)
		*rows = view_rows(options->view->add_rows, stats, options->subject);
	json_decref(stats);
	return known ? 0 :
		       fail(err, "there is no node \"%.64s\"; see node show",
			    options->subject ?: "");
}

/* Give each row its rate, and return the counts to compare the next table with. */
static json_t *add_rates(json_t *rows, const char *counter, json_t *before, u64 elapsed_ns)
{
	json_t *counts = json_object(), *row;
	size_t i;

	json_array_foreach(rows, i, row) {
		char *key = xasprintf("%s %s %s %s %llu", text_at(row, "node"),
				      text_at(row, "ifname"), text_at(row, "reason"),
				      text_at(row, "group"), number_at(row, "tenant"));
		u64 count = number_at(row, counter),
		    more = count - MIN(number_at(before, key), count);

		report_number(counts, key, count);
		json_object_set_new(row, "per_second",
				    before ? json_real((double)more * 1e9 / (double)elapsed_ns) :
					     json_null());
		free(key);
	}
	json_decref(before);
	return counts;
}

static void print_live(const struct session *session, json_t *rows, bool first)
{
	if (!session->json) {
		fputs(isatty(STDOUT_FILENO) ? CLEAR_SCREEN : first ? "" : "\n", stdout);
		if (!json_array_size(rows))
			puts("nothing is counted yet");
	}
	output_print(session, rows);
	fflush(stdout);
}

static int run_live(const struct session *session, const struct options *options, struct error *err)
{
	json_t *counts = NULL, *rows;
	int outcome = 0;
	u64 then = 0;

	for (u64 shown = 0; !ferror(stdout) && (!options->count || shown < options->count);
	     shown++) {
		u64 now;

		poll(NULL, 0, shown ? options->interval : 0);
		outcome = fetch(session, options, &rows, err);
		if (outcome)
			break;
		now = clock_ns();
		counts = add_rates(rows, options->view->counter, counts, now - then);
		then = now;
		print_live(session, rows, !shown);
		json_decref(rows);
	}
	json_decref(counts);
	return outcome;
}

static int run(const struct session *session, struct args *args, json_t **result, struct error *err)
{
	struct options options = { .interval = 1000 };
	struct keyword_set set = { keywords, &options };
	bool live;

	args_take(args, "show");
	if (!args->count)
		return command_send(session, "stats", args, result, err);
	for (size_t i = 0; !options.view && i < ARRAY_SIZE(views); i++)
		options.view = args_take(args, views[i].name) ? &views[i] : NULL;
	live = args_take(args, "live");
	if (!options.view && !live)
		return fail_usage(err, "stats has no view \"%.64s\"; use node, link, group or drop",
				  args->word[0]);
	if (!live) {
		options.subject = args_next(args);
		live = args_take(args, "live");
	}
	options.view = options.view ?: &views[0];
	if (!live)
		return args_end(args, err) ?: fetch(session, &options, result, err);
	return keywords_parse(args, &set, 1, err) ?: run_live(session, &options, err);
}

const struct object stats_object = { "stats", "packet and drop counters", help, run };
