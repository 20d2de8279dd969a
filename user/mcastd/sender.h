/* SPDX-License-Identifier: GPL-2.0 */
/* A sender's plan in force, and the links that it uses. */
#ifndef SRMCAST_MCASTD_SENDER_H
#define SRMCAST_MCASTD_SENDER_H

#include "mcastd/daemon.h"

void sender_unpack(const struct daemon *daemon, const struct sender *sender, struct plan *plan);
void sender_pack(struct daemon *daemon, struct sender *sender, const struct plan *plan);
bool sender_has_sent(struct daemon *daemon, const struct group *group, const struct sender *sender);
/* Take its plan out of force, and it out of the group. */
int sender_remove(struct daemon *daemon, struct group *group, struct sender *sender,
		  struct error *err);

/* The transmissions of one packet, as indices of topo->port. Free route.port. */
struct route {
	u32 count;
	u32 *port;
};

struct route plan_route(struct daemon *daemon, const struct plan *plan);

/* A bit that a port's link shares with few others. A sender's footprint has those of its route. */
u64 link_footprint(const struct topo *topo, u32 port_index);

#endif
