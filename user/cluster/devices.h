/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A real machine's network devices. Its applications use one end of a veth, whose MTU leaves room
 * for our headers on the uplink; the other end is to them what a switch's port would be.
 */
#ifndef SRMCAST_CLUSTER_DEVICES_H
#define SRMCAST_CLUSTER_DEVICES_H

#include "api/machine.h"
#include "lab/lab.h"

/* The least that a link must have for the scheme's bytes, and for wrapping a broadcast. */
#define HEADER_ROOM_MIN 44

struct link {
	char name[IFNAMSIZ];
	u32 ifindex;
	u32 mtu;
	u8 mac[ETH_ALEN];
	bool is_ethernet, is_veth;
};

struct devices {
	int netns;
	u32 ports;
	struct link *port; /* a host's uplink, or a switch's ports */
	u32 app_ifindex, stub_ifindex, entry_ifindex;
};

/* For `host add`: check the config against this machine, and fill in its defaults. */
int devices_complete(struct machine_config *config, struct error *err);

/* Find the ports, and make what is missing. */
int devices_open(const char *fabric, const struct machine_config *config, struct devices *devices,
		 struct error *err);
/* Undo that, and remove the endpoints' veths. */
int devices_remove(const char *fabric, const struct machine_config *config, struct error *err);

/* The host's end of the veth to a namespace. */
struct ifname devices_endpoint_name(u32 slot);
int devices_check_netns(const char *name, struct error *err);
int devices_check_endpoint(const struct devices *devices, const char *ifname, u32 mtu,
			   struct error *err);
/* @record may have an address and an address6. */
int devices_add_endpoint(u32 slot, const char *netns, u32 mtu, const json_t *record,
			 struct error *err);
/* One that is not there is no error. */
int devices_delete(const char *ifname, struct error *err);

#endif
