// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/ctl.h"
#include "mcastctl/stored_lab.h"
#include "lab/status.h"
#include "util/paths.h"

static void help(FILE *out)
{
	fputs("Usage: mcastctl link show\n\n"
	      "List the links: the node and the device at each end, and whether it is up.\n",
	      out);
}

static int report_links(const struct site *site, json_t *rows, struct error *err)
{
	const struct topo *topo = site->topo;

	for (u32 node = 0; node < topo->nodes; node++) {
		struct node_status status;

		if (status_read(site, node, NULL, &status, err))
			return -1;
		for (u32 port = 0; port < topo_degree(topo, node); port++) {
			const struct topo_port *link = topo_port(topo, node, port);

			if (link->peer < node)
				continue;
			json_array_append_new(rows,
					      json_pack("{ss ss ss ss sb}", "a", topo->name[node],
							"a_ifname", lab_ifname(port).text, "b",
							topo->name[link->peer], "b_ifname",
							lab_ifname(link->peer_port).text, "up",
							srm_ports_has(&status.up, port)));
		}
	}
	return 0;
}

static int run(const struct session *session, struct args *args, json_t **result, struct error *err)
{
	struct lab lab;
	json_t *rows;
	int outcome;

	args_take(args, "show");
	if (fabric_is_machine(session->fabric))
		return args_end(args, err) ?: command_send(session, "link", args, result, err);
	if (args_end(args, err) || stored_lab_open(session->fabric, &lab, err))
		return -1;
	rows = json_array();
	outcome = lab_open(&lab, err) ?: report_links(&lab.site, rows, err);
	stored_lab_close(&lab);
	if (outcome)
		json_decref(rows);
	else
		*result = rows;
	return outcome;
}

const struct object link_object = { "link", "the links between them", help, run };
