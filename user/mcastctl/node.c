// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>

#include "mcastctl/ctl.h"
#include "mcastctl/stored_lab.h"
#include "util/paths.h"

static void help(FILE *out)
{
	fputs("Usage: mcastctl node show\n\n"
	      "List the hosts and switches: namespaces, and what applications use on hosts.\n",
	      out);
}

static json_t *report_node(const struct lab *lab, u32 node)
{
	const struct site_node *place = &lab->site.node[node];
	const struct topo *topo = lab->site.topo;
	char ipv4[INET_ADDRSTRLEN], ipv6[INET6_ADDRSTRLEN];
	json_t *row = json_pack("{ss ss ss++}", "name", topo->name[node], "role",
				topo_is_host(topo, node) ? "host" : "switch", "netns", lab->fabric,
				"-", topo->name[node]);

	if (topo_is_host(topo, node))
		json_object_update_new(
			row, json_pack("{ss ss ss}", "ifname", LAB_APP_IFNAME, "ipv4",
				       inet_ntop(AF_INET, &place->ipv4, ipv4, sizeof(ipv4)), "ipv6",
				       inet_ntop(AF_INET6, &place->ipv6, ipv6, sizeof(ipv6))));
	return row;
}

static int run(const struct session *session, struct args *args, json_t **result, struct error *err)
{
	struct lab lab;

	args_take(args, "show");
	if (fabric_is_machine(session->fabric))
		return args_end(args, err) ?: command_send(session, "host", args, result, err);
	if (args_end(args, err) || stored_lab_open(session->fabric, &lab, err))
		return -1;
	*result = json_array();
	for (u32 node = 0; node < lab.site.topo->nodes; node++)
		json_array_append_new(*result, report_node(&lab, node));
	stored_lab_close(&lab);
	return 0;
}

const struct object node_object = { "node", "the hosts and switches", help, run };
