/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SRMCAST_NETDEV_OFFLOAD_H
#define SRMCAST_NETDEV_OFFLOAD_H

#include "util/base.h"

struct offload {
	const char *name; /* as `ethtool -k` has it */
	bool on;
};

/* @socket is any socket of the device's namespace. */
int offloads_set(int socket, const char *ifname, const struct offload *offloads, size_t count,
		 struct error *err);

#endif
