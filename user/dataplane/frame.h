/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SRMCAST_DATAPLANE_FRAME_H
#define SRMCAST_DATAPLANE_FRAME_H

#include "dataplane/inserter.h"
#include "scheme/plan.h"

/* Put the outer headers before a planned copy's bytes. The result's bytes are to be freed. */
struct inserter_copy frame_copy(const struct site *site, u32 source, u32 tenant,
				const struct plan_copy *copy, struct in_addr to);

/* Where a routed copy goes from this port. On a real machine it is 0, and the kernel decides. */
void frame_next_hop(const struct site *site, u32 node, u32 port, u8 mac[ETH_ALEN]);

#endif
