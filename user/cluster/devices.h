/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A real machine's network devices. Its applications use one end of a veth, whose MTU leaves room
 * for our headers on the uplink; the other end is to them what a switch's port would be. With
 * `direct on` they use the uplink, and the loopback device plays that other end's part.
 */
#ifndef SRMCAST_CLUSTER_DEVICES_H
#define SRMCAST_CLUSTER_DEVICES_H

#include "api/machine.h"
#include "dataplane/dataplane.h"

/* The least that a link must have for the scheme's bytes, and for wrapping a broadcast. */
#define HEADER_ROOM_MIN 44

struct devices {
	int netns;
	u32 ports;
	struct link *port; /* a host's uplink, or a switch's ports */
	u32 app_ifindex, stub_ifindex, entry_ifindex;
};

/* For `host add`: check the config against this machine, and fill in its defaults. */
int devices_complete(struct machine_config *config, struct error *err);

/* For `host set`: the same for ports and MTU alone. Free devices->port. */
int devices_check(struct machine_config *config, struct devices *devices, struct error *err);

/* Find the ports, and make what is missing. */
int devices_open(const char *fabric, const struct machine_config *config, struct devices *devices,
		 struct error *err);
/*
 * Compare them with what they should be, put that right, and tell of it. Ifindexes may change. It
 * fails with the first thing that it cannot put right, but does the rest.
 */
int devices_mend(const struct machine_config *config, struct devices *devices,
		 mend_handler_t handler, void *data, struct error *err);
/* Undo that. */
int devices_remove(const char *fabric, const struct machine_config *config, struct error *err);

#endif
