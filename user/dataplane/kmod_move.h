/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SRMCAST_DATAPLANE_KMOD_MOVE_H
#define SRMCAST_DATAPLANE_KMOD_MOVE_H

#include "dataplane/kmod_socket.h"

/* Have every copy of a real machine's plans leave by @uplink. */
int kmod_move_plans(struct inserter *inserter, struct kmod_socket *sock,
		    const struct site_port *uplink, struct error *err);

#endif
