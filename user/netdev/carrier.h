/* SPDX-License-Identifier: GPL-2.0 */
/* Which of a node's ports have a carrier, as the kernel tells of its links. */
#ifndef SRMCAST_NETDEV_CARRIER_H
#define SRMCAST_NETDEV_CARRIER_H

#include "srmcast/node.h"
#include "util/base.h"
#include "util/loop.h"

/* Fill in the first part, and embed it. */
struct carrier {
	int netns;
	u32 ports;
	/* Asked at each look, as a device may be made again. One that is gone has no carrier. */
	u32 (*ifindex)(struct carrier *carrier, u32 port);
	/*
	 * Something has happened to a link in the namespace. It may have been down between two looks,
	 * and has then lost its routes although nothing has @changed.
	 */
	void (*seen)(struct carrier *carrier, bool changed);

	struct srm_ports up;
	struct watch watch;
	struct mnl_socket *socket;
};

/* Sets `up`, and does not call seen(). */
int carrier_start(struct carrier *carrier, struct loop *loop, struct error *err);
/* Look now: a port has a new ifindex. */
void carrier_look(struct carrier *carrier);
void carrier_stop(struct carrier *carrier);

#endif
