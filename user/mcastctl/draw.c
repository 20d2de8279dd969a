// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/draw.h"

#include <ctype.h>

#include "api/protocol.h"
#include "mcastctl/plan.h"
#include "mcastctl/probe.h"
#include "mcastctl/stored_lab.h"
#include "util/paths.h"

enum format {
	FORMAT_SVG,
	FORMAT_DOT
};

const struct look role_looks[ROLE_COUNT] = {
	[ROLE_IDLE] = { "#f6f8fa", "#aab1bb", "#57606a" },
	[ROLE_ON_PATH] = { "#ffffff", COLOUR_TREE, "#12305e" },
	[ROLE_MEMBER] = { COLOUR_TREE, COLOUR_TREE, "#ffffff" },
	[ROLE_SOURCE] = { "#1a7f37", "#1a7f37", "#ffffff" },
};

static const struct keyword keywords[] = {
	{ "format", "svg|dot", "a picture, or a graph for Graphviz (svg)", keyword_choice },
	{},
};

static void help(FILE *out)
{
	fputs("Usage: mcastctl draw [ADDRESS [source HOST] [tenant T]] [format svg|dot]\n"
	      "       mcastctl draw TOPOLOGY [format svg|dot] [source HOST members HOSTS ...]\n\n"
	      "Print a fabric's topology, with the way of one packet on it. The second form takes the\n"
	      "words of plan, and needs no root and no fabric.\n\n",
	      out);
	flow_help(out);
	keywords_help(out, keywords);
}

const char *stroke_label(const struct stroke *stroke, char text[32])
{
	if (stroke->copies > 1)
		snprintf(text, 32, "%u × %u B", stroke->copies, stroke->header_bytes);
	else if (stroke->header_bytes)
		snprintf(text, 32, "%u B", stroke->header_bytes);
	else
		*text = 0;
	return text;
}

static u32 mark(struct picture *picture, json_t *name, enum role role)
{
	u32 node = topo_find(picture->topo, json_string_value(name) ?: "");

	if (node != NO_NODE)
		picture->role[node] = MAX(picture->role[node], role);
	return node;
}

static void add_flow(struct picture *picture, json_t *flow)
{
	const struct topo *topo = picture->topo;
	json_t *item;
	size_t i;

	mark(picture, json_object_get(flow, "source"), ROLE_SOURCE);
	json_array_foreach(json_object_get(flow, "members"), i, item)
		mark(picture, item, ROLE_MEMBER);
	json_array_foreach(json_object_get(flow, "hops"), i, item) {
		u32 node = mark(picture, json_object_get(item, "from"), ROLE_ON_PATH);
		u32 port = number_at(item, "port");
		struct stroke *stroke;

		if (node == NO_NODE || port >= topo_degree(topo, node))
			continue;
		stroke = &picture->stroke[topo->first_port[node] + port];
		stroke->copies++;
		stroke->header_bytes = MAX(stroke->header_bytes, number_at(item, "header_bytes"));
		stroke->useful |= !flag_at(item, "extra");
	}
}

/* In UTF-8, whatever a file's name is in. */
static char *make_title(const struct topo *topo, json_t *flow)
{
	json_t *spec = json_text(topo->spec);
	const char *group = text_at(flow, "group");
	char *title;

	if (flow)
		title = xasprintf("%s: %s%sscheme %s, %zu transmissions", json_string_value(spec),
				  group, *group ? ", " : "", text_at(flow, "scheme"),
				  json_array_size(json_object_get(flow, "hops")));
	else
		title = xasprintf("%s", json_string_value(spec));
	json_decref(spec);
	return title;
}

/* @flow is a flow_report(), or NULL. */
static int draw(const struct session *session, const struct topo *topo, json_t *flow, u32 format,
		json_t **result, struct error *err)
{
	struct picture picture = { .topo = topo, .has_flow = flow };
	size_t size;
	char *text;
	FILE *out;

	if (format == FORMAT_SVG && topo->nodes > DRAW_NODES_MAX)
		return fail(err, "a picture holds at most %d nodes, not %u; use format dot",
			    DRAW_NODES_MAX, topo->nodes);
	out = session->json ? xmemopen(&text, &size) : stdout;
	picture.title = make_title(topo, flow);
	picture.role = xcalloc(topo->nodes, sizeof(*picture.role));
	picture.stroke = xcalloc(topo->first_port[topo->nodes], sizeof(*picture.stroke));
	add_flow(&picture, flow);
	(format == FORMAT_SVG ? draw_svg : draw_dot)(out, &picture);
	free(picture.stroke);
	free(picture.role);
	free(picture.title);
	if (!session->json)
		return 0;
	xmemclose(out);
	*result =
		json_pack("{ss ss}", "format", format == FORMAT_SVG ? "svg" : "dot", "text", text);
	free(text);
	return 0;
}

static json_t *report_flow(const struct topo *topo, struct planner *planner,
			   const struct plan_request *request, const struct plan *plan)
{
	return flow_report(topo, planner, plan, request->members);
}

static int draw_topology(const struct session *session, struct args *args, json_t **result,
			 struct error *err)
{
	struct topo *topo = topo_parse(args, err);
	u32 format = FORMAT_SVG;
	struct keyword_set set = { keywords, &format };
	json_t *flow = NULL;
	bool failed;

	if (!topo)
		return -1;
	failed = keywords_take(args, &set, 1, err) ||
		 (args->count && plan_offline(topo, args, &set, report_flow, &flow, err)) ||
		 draw(session, topo, flow, format, result, err);
	json_decref(flow);
	topo_free(topo);
	return -failed;
}

static int flow_ask(const struct session *session, const struct flow_name *name, json_t **flow,
		    struct error *err)
{
	char address[INET6_ADDRSTRLEN], tenant[16];
	char *word[] = { address, "tenant", tenant, "source", (char *)name->source };

	group_address_format(&name->group.address, address);
	snprintf(tenant, sizeof(tenant), "%u", name->group.tenant);
	return probe_ask(session, "flow", &(struct args){ name->source ? 5 : 3, word }, flow, err);
}

/* The graph that a real machine's daemon sends with a flow. */
static int read_view(const json_t *view, struct topo *topo, struct error *err)
{
	json_t *nodes = json_object_get(view, "nodes"), *node, *port;
	u32 ports = 0;
	size_t n, i;

	topo->spec = xasprintf("%s", text_at(view, "spec"));
	topo->routed = flag_at(view, "routed");
	topo->nodes = json_array_size(nodes);
	topo->hosts = MIN(number_at(view, "hosts"), topo->nodes);
	topo->name = xcalloc(topo->nodes, sizeof(*topo->name));
	topo->first_port = xcalloc(topo->nodes + 1, sizeof(*topo->first_port));
	json_array_foreach(nodes, n, node) {
		topo->name[n] = xasprintf("%s", text_at(node, "name"));
		json_array_foreach(json_object_get(node, "ports"), i, port) {
			APPEND(topo->port, ports,
			       (struct topo_port){ json_integer_value(json_array_get(port, 0)),
						   json_integer_value(json_array_get(port, 1)) });
		}
		topo->first_port[n + 1] = ports;
	}
	return topo_finish(topo, err);
}

/* @name is NULL for the topology alone. */
static int draw_lab(const struct session *session, const struct flow_name *name, u32 format,
		    json_t **result, struct error *err)
{
	json_t *flow = NULL;
	struct lab lab;
	bool failed;

	if (stored_lab_open(session->fabric, &lab, err))
		return -1;
	failed = (name && flow_ask(session, name, &flow, err)) ||
		 draw(session, lab.site.topo, flow, format, result, err);
	json_decref(flow);
	stored_lab_close(&lab);
	return -failed;
}

static int draw_cluster(const struct session *session, const struct flow_name *name, u32 format,
			json_t **result, struct error *err)
{
	struct topo *topo;
	json_t *flow;
	bool failed;

	if (name ? flow_ask(session, name, &flow, err) :
		   probe_ask(session, "flow", &(struct args){}, &flow, err))
		return -1;
	topo = xcalloc(1, sizeof(*topo));
	failed = read_view(json_object_get(flow, "view"), topo, err) ||
		 draw(session, topo, name ? flow : NULL, format, result, err);
	topo_free(topo);
	json_decref(flow);
	return -failed;
}

static int draw_fabric(const struct session *session, struct args *args, bool has_group,
		       json_t **result, struct error *err)
{
	u32 format = FORMAT_SVG;
	struct keyword_set set = { keywords, &format };
	struct flow_name name;

	if (has_group ? flow_parse(args, &name, &set, err) : keywords_parse(args, &set, 1, err))
		return -1;
	return (fabric_is_machine(session->fabric) ? draw_cluster : draw_lab)(
		session, has_group ? &name : NULL, format, result, err);
}

static int run(const struct session *session, struct args *args, json_t **result, struct error *err)
{
	struct args rest = *args;

	if (!args->count || args_take(&rest, "format"))
		return draw_fabric(session, args, false, result, err);
	if (isdigit((unsigned char)args->word[0][0]) || strchr(args->word[0], ':'))
		return draw_fabric(session, args, true, result, err);
	return draw_topology(session, args, result, err);
}

const struct object draw_object = { "draw", "the topology and a group's tree, as SVG or DOT", help,
				    run };
