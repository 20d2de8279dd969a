// SPDX-License-Identifier: GPL-2.0
/* What can be done with a finished tree. */
#include "tree/tree.h"

struct srm_ports tree_ports(const struct topo *topo, const struct tree *tree, u32 index)
{
	const struct tree_node *node = &tree->node[index];
	struct srm_ports ports = {};

	for (const struct tree_node *child = node + 1; child < node + node->size;
	     child += child->size)
		srm_ports_add(&ports, child->port);
	if (node->member && topo_forwards(topo, node->node))
		srm_ports_add(&ports, topo_degree(topo, node->node));
	return ports;
}

void tree_free(struct tree *tree)
{
	free(tree->node);
	*tree = (struct tree){};
}
