/* SPDX-License-Identifier: GPL-2.0 */
/*
 * table: the scheme's bytes are a tree id of 24 bits. A node's entry for it lists the output
 * ports. Hosts that do not forward are sent none of the bytes.
 */
#ifndef SRMCAST_DECIDE_TABLE_H
#define SRMCAST_DECIDE_TABLE_H

#include "decide/packet.h"

SRM_GLOBAL int srm_decide_table(struct srm_packet *packet, const struct srm_node *node)
{
	const struct srm_ports *entry, *direct;
	__u64 low, high;

	if (srm_missing(packet) || srm_missing(node) || packet->length != SRM_TREE_ID_BYTES)
		return SRM_DROP_MALFORMED;
	entry = srm_entry(packet, node, SRM_ENTRY_TREE, srm_tree_id(packet, 0));
	if (!entry)
		return SRM_DROP_NO_ENTRY;

	low = entry->word[0];
	high = entry->word[1];
	direct = &node->direct;
	srm_emit_ports(packet, low & ~direct->word[0], high & ~direct->word[1], 0,
		       SRM_TREE_ID_BYTES);
	srm_emit_ports(packet, low & direct->word[0], high & direct->word[1], 0, 0);
	return SRM_FORWARD;
}

#endif
