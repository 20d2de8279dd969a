/* SPDX-License-Identifier: GPL-2.0 */
/* A sender's plan, the links that it uses, and what it has been seen to do. */
#ifndef SRMCAST_CORE_SENDER_H
#define SRMCAST_CORE_SENDER_H

#include "core/core.h"

void sender_unpack(const struct core *core, const struct sender *sender, struct plan *plan);
void sender_pack(struct core *core, struct sender *sender, const struct plan *plan);
/* Keep only the tree ids of its plan, whose nodes are about to be numbered anew. */
void sender_leave_fabric(struct core *core, struct sender *sender);

/* Let other plans use the room that its entries take in the tables, or take it again. */
void sender_uncount(struct core *core, struct sender *sender);
void sender_recount(struct core *core, struct sender *sender);
/* Count the entries of a plan that is to be a sender's, give them ids, and ask for them. */
int plan_install(struct core *core, struct plan *plan, struct error *err);
/* Let its entries go, and free its plan. */
void sender_retire(struct core *core, struct sender *sender);

/* The first of a plan's tree ids, or 0. */
u32 plan_tree_id(const struct plan *plan);

/* The transmissions of one packet, as indices of topo->port. Free route.port. */
struct route {
	u32 count;
	u32 *port;
};

struct route plan_route(struct core *core, const struct plan *plan);

/* A bit that a port's link shares with few others. A sender's footprint has those of its route. */
u64 link_footprint(const struct topo *topo, u32 port_index);

/* A wait that doubles each time, so that a plan does not flap. */
struct backoff {
	u64 until;
	u8 times;
};

void backoff_extend(struct backoff *backoff, u64 now);

struct activity {
	u64 bytes, sampled_at, sent_at;
	double share; /* of a link */
	struct backoff move, give_back;
};

bool sender_has_sent(struct core *core, const struct group *group, const struct sender *sender);
struct activity *activity_sample(struct core *core, const struct group *group,
				 struct sender *sender);
double share_of_link(const struct core *core, u64 bytes, u64 ms);

#endif
