/* SPDX-License-Identifier: GPL-2.0 */
/* Unicast in a lab: addresses, neighbours, and routes over all shortest paths. */
#ifndef SRMCAST_LAB_ROUTES_H
#define SRMCAST_LAB_ROUTES_H

#include "lab/lab.h"
#include "netdev/rtnl.h"

struct routes;

struct routes *routes_new(const struct lab *lab);
void routes_free(struct routes *routes);

/* Put in what a node should have. The kernel forgets it when a device is set down. */
int routes_install(const struct routes *routes, u32 node, struct error *err);

/*
 * Change those routes that differ when just the links of @dead are down. After an error it goes
 * on with the others, and routes_install() mends what was left.
 */
int routes_avoid(struct routes *routes, const struct srm_ports *dead, struct error *err);

#endif
