/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SRMCAST_SCHEME_DESCRIBE_H
#define SRMCAST_SCHEME_DESCRIBE_H

#include "scheme/fabric.h"

/* A header as it came to a node. It may be any bytes. */
struct arrived_header {
	u32 node;
	u32 port;
	u32 scheme;
	u32 hop_limit;
	u32 length; /* up to SRM_HEADER_MAX */
	const u8 *bytes;
};

/* What the header says to that node, for people; empty if nothing. To be freed. */
char *header_describe(const struct fabric *fabric, const struct arrived_header *header);

/* The host that a header of split has that node send this copy to, or NO_NODE. */
u32 header_target(const struct fabric *fabric, const struct arrived_header *header, u32 position);

#endif
