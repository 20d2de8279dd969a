/* SPDX-License-Identifier: GPL-2.0 */
/* A packet socket for the IGMP and MLD on one device. */
#ifndef SRMCAST_EDGE_TAP_H
#define SRMCAST_EDGE_TAP_H

#include "util/base.h"

/*
 * In the current namespace. Returns the descriptor, or -1. With ETH_P_ALL it also hears a bridge's
 * port, and those reports of older versions that leave by it: they make its hosts keep silent.
 */
int tap_open(u32 ifindex, u16 ethertype, struct error *err);

#endif
