/* SPDX-License-Identifier: GPL-2.0 */
/* A device's filter of multicast addresses, in the current namespace. */
#ifndef SRMCAST_NETDEV_MULTICAST_H
#define SRMCAST_NETDEV_MULTICAST_H

#include "netdev/link.h"

/* As `ip maddress` does: it stays when the process ends. */
int multicast_accept(const struct link *link, const u8 mac[ETH_ALEN], bool on, struct error *err);
/* Whether it has been added that way. */
bool multicast_is_accepted(const struct link *link, const u8 mac[ETH_ALEN]);

#endif
