/* SPDX-License-Identifier: GPL-2.0 */
/* A lab's namespaces, named as `ip netns` expects and marked as the fabric's own. */
#ifndef SRMCAST_LAB_NAMESPACES_H
#define SRMCAST_LAB_NAMESPACES_H

#include "util/base.h"

/* These return a descriptor, or -1. */
int namespace_create(const char *fabric, const char *node, struct error *err);
int namespace_open(const char *fabric, const char *node, struct error *err);

/* Remove all that the fabric made, however far it got, and none that only has such a name. */
int namespaces_remove(const char *fabric, struct error *err);

/* Move this process into a namespace, with a /sys that shows its devices. */
int namespace_join(int netns, struct error *err);

#endif
