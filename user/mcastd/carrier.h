/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SRMCAST_MCASTD_CARRIER_H
#define SRMCAST_MCASTD_CARRIER_H

#include "mcastd/daemon.h"

/* Follow every node's links, and take plans and routes around those that are down. */
int carrier_watch(struct daemon *daemon, struct error *err);

#endif
