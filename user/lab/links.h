/* SPDX-License-Identifier: GPL-2.0 */
/* Making a lab's devices. */
#ifndef SRMCAST_LAB_LINKS_H
#define SRMCAST_LAB_LINKS_H

#include "lab/lab.h"

/* Returns once every link can carry a packet. */
int links_create(const struct lab *lab, struct error *err);
/* Release 0.1.0 left routed links room for overlay's header only. Give them room for split's. */
int links_widen(const struct lab *lab, struct error *err);

#endif
