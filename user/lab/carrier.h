/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SRMCAST_LAB_CARRIER_H
#define SRMCAST_LAB_CARRIER_H

#include "lab/backend.h"

/* Follow every node's links, and take plans and routes around those that are down. */
int carrier_watch(struct lab_daemon *self, struct error *err);

#endif
