/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One node of a topology in a nameless namespace, with the programs that the dataplane attaches to
 * it. Its ports are veths whose far ends are listened to.
 */
#ifndef SRMCAST_SUPPORT_TESTBED_H
#define SRMCAST_SUPPORT_TESTBED_H

#include "../unit/unit.h"
#include "dataplane/dataplane.h"
#include "frames.h"

#define TC_PRIORITY 0x534d /* of our filters */

/* A host has this many links for endpoints. They count as ports, numbered from `ports` + 1. */
#define TESTBED_ENDPOINTS 3

enum hook {
	HOOK_TC_INGRESS,
	HOOK_TC_EGRESS,
	HOOK_XDP,
};

struct testbed {
	char *spec;
	struct topo *topo;
	struct fabric *fabric;
	struct site site;
	struct dataplane *dataplane;
	u32 node;
	u32 ports;
	int socket;
};

/* What one run of a program did. */
struct outcome {
	int verdict;
	struct frame frame; /* as the program left it */
	struct srm_port_counters port[SRM_PORTS_MAX];
	struct inserter_stats inserter;
};

struct topo *testbed_topo(const char *topology);

/* The last one is kept, so that cases on the same node share it. */
struct testbed *testbed_get(const char *topology, const char *node);

/* Open and start a new dataplane, as a new daemon would. Close the last one first. */
void testbed_start(struct testbed *testbed);

/* Make a host a member of the groups of UDP_IPV4 and UDP_IPV6, with the entries of @copy. */
void testbed_join_and_relay(struct testbed *testbed, struct plan_copy *copy);

/* Of the node's end of a port. */
u32 testbed_ifindex(u32 port);

/* Take a port down for good, and tell the dataplane. */
void testbed_cut(struct testbed *testbed, u32 port);

/* Those that the programs have been told are down. */
struct srm_ports testbed_dead_ports(const struct testbed *testbed);

/* Through BPF_PROG_TEST_RUN, which sends a program's @clones but does not act on its verdict. */
void testbed_run(struct testbed *testbed, enum hook hook, u32 port, const struct frame *frame,
		 u32 clones, struct outcome *outcome);

/* Have the frame really arrive, and wait for @copies of it. @outcome gets only the counters. */
void testbed_send(struct testbed *testbed, u32 port, const struct frame *frame, u32 copies,
		  struct outcome *outcome);

/* The next frame that has left by a port: returns the port, or -1. */
int testbed_take(struct frame *frame);

void counters_check(const struct srm_port_counters *actual,
		    const struct srm_port_counters *expected, u32 port);

#endif
