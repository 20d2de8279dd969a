/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A topology made of namespaces and veths.
 *
 * Port N of a node is the veth portN, whose MTU has room for our headers. A host's applications
 * use eth0, with the MTU of a plain LAN. Where the host has one port, eth0 is a macvlan on it,
 * which takes a received packet over with no queue between; otherwise it is a veth of its own.
 */
#ifndef SRMCAST_LAB_H
#define SRMCAST_LAB_H

#include "lab/config.h"
#include "netdev/link.h"

#define LAB_NODES_MAX 2048
#define LAB_LINKS_MAX 16384
#define LAB_APP_IFNAME "eth0"
#define LAB_STUB_IFNAME "stub0" /* the other end, where that is a veth */

struct lab {
	const char *fabric;
	struct lab_config config;
	struct site site;
	bool fresh; /* this process built it */
};

struct ifname lab_ifname(u32 port);

/* The address that a host sends from to groups of link-local scope. */
struct in6_addr lab_link_local(const struct site_node *host);

/* Whether a lab of this topology is within the limits. */
int lab_check(const struct topo *topo, struct error *err);

/* Work out every ifindex and address. The kernel is not touched. */
void lab_init(struct lab *lab, const char *fabric, const struct topo *topo,
	      const struct lab_config *config);
void lab_close(struct lab *lab);

/* Open the namespaces of a lab that is there. */
int lab_open(struct lab *lab, struct error *err);

/* Open the lab, or build it afresh if it is not all there. */
int lab_ensure(struct lab *lab, struct error *err);

#endif
