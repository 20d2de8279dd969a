/* SPDX-License-Identifier: GPL-2.0 */
/* The way out for unicast, in a namespace whose interface of ours has borrowed an address. */
#ifndef SRMCAST_DATAPLANE_LENDER_H
#define SRMCAST_DATAPLANE_LENDER_H

#include <linux/if_ether.h>

#include "util/base.h"

struct lender {
	u32 ifindex; /* 0 if there is none */
	u8 mac[ETH_ALEN];
	bool broadcasts_are_ours;
};

/* What is in force. It starts as all zero. */
struct loan {
	struct lender lender;
	u32 program;
};

/* Bring the device @ifindex of @netns into line with @lender. Returns 1 if that took a change. */
int loan_follow(struct loan *loan, int netns, u32 ifindex, const struct lender *lender,
		struct error *err);

#endif
