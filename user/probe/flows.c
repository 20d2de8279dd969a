// SPDX-License-Identifier: GPL-2.0
/* One source of one group, as the daemon knows it. */
#include <arpa/inet.h>

#include "probe/internal.h"

const struct fabric *flow_find(const struct prober *prober, const struct flow_name *name,
			       bool sends, struct flow *flow, struct error *err)
{
	const struct prober_config *config = &prober->config;
	const struct fabric *fabric = config->ops->fabric(config->data, err);
	u32 source = fabric && name->source ? topo_find(fabric->topo, name->source) : NO_NODE;

	*flow = (struct flow){};
	if (!fabric)
		return NULL;
	if (name->source &&
	    (!topo_is_host(fabric->topo, source) || is_made_up(fabric->topo, source))) {
		error_set(err, 1, 0, "there is no host \"%.64s\"; see node show", name->source);
		return NULL;
	}
	if (!config->ops->flow(config->data, &name->group, source, sends, flow, err))
		return fabric;
	flow_free(flow);
	return NULL;
}

void flow_free(struct flow *flow)
{
	plan_free(&flow->plan);
	hosts_free(&flow->members);
	hosts_free(&flow->unreachable);
}

json_t *flow_describe(const struct topo *topo, const struct group_id *group,
		      const struct flow *flow)
{
	json_t *report = flow_report(topo, flow->planner, &flow->plan, &flow->members);
	char address[INET6_ADDRSTRLEN];

	json_object_update_new(report,
			       json_pack("{ss so}", "group",
					 group_address_format(&group->address, address),
					 "unreachable", report_hosts(topo, &flow->unreachable)));
	return report;
}

/* A picture leaves out the made-up hosts at the switches' free ports, and numbers the rest anew. */
static bool is_free_port(const struct topo *topo, u32 node)
{
	return topo_is_host(topo, node) && is_made_up(topo, node);
}

static u32 drawn_port(const struct topo *topo, u32 node, u32 port)
{
	u32 drawn = 0;

	while (port--)
		drawn += !is_free_port(topo, topo_port(topo, node, port)->peer);
	return drawn;
}

static json_t *drawn_view(const struct topo *topo)
{
	u32 *drawn = xcalloc(topo->nodes + 1, sizeof(*drawn)); /* by node: those before it */
	json_t *nodes = json_array(), *view;

	for (u32 node = 0; node < topo->nodes; node++)
		drawn[node + 1] = drawn[node] + !is_free_port(topo, node);
	for (u32 node = 0; node < topo->nodes; node++) {
		json_t *ports;

		if (is_free_port(topo, node))
			continue;
		ports = json_array();
		for (u32 port = 0; port < topo_degree(topo, node); port++) {
			const struct topo_port *far = topo_port(topo, node, port);

			if (!is_free_port(topo, far->peer))
				json_array_append_new(ports, json_pack("[ii]", drawn[far->peer],
								       drawn_port(topo, far->peer,
										  far->peer_port)));
		}
		json_array_append_new(
			nodes, json_pack("{ss so}", "name", topo->name[node], "ports", ports));
	}
	view = json_pack("{ss sb si so}", "spec", topo->spec, "routed", topo->routed, "hosts",
			 drawn[topo->hosts], "nodes", nodes);
	free(drawn);
	return view;
}

static void fit_hops(const struct topo *topo, json_t *hops)
{
	for (size_t i = json_array_size(hops); i--;) {
		json_t *hop = json_array_get(hops, i);

		report_number(hop, "port",
			      drawn_port(topo, topo_find(topo, text_at(hop, "from")),
					 number_at(hop, "port")));
		if (is_free_port(topo, topo_find(topo, text_at(hop, "to"))))
			json_array_remove(hops, i);
	}
}

json_t *flow_picture(const struct prober *prober, struct args *args, struct error *err)
{
	const struct prober_config *config = &prober->config;
	const struct fabric *fabric = NULL;
	bool has_group = args->count;
	struct flow_name name;
	struct flow flow = {};
	json_t *report;

	if (!has_group)
		fabric = config->ops->fabric(config->data, err);
	else if (!flow_parse(args, &name, NULL, err))
		fabric = flow_find(prober, &name, false, &flow, err);
	if (!fabric)
		return NULL;
	report = has_group ? flow_describe(fabric->topo, &name.group, &flow) : json_object();
	flow_free(&flow);
	if (config->site->machine) {
		fit_hops(fabric->topo, json_object_get(report, "hops"));
		json_object_set_new(report, "view", drawn_view(fabric->topo));
	}
	return report;
}
