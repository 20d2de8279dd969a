/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * The generic netlink family of srmcast.ko. Its numbers never change: append only.
 *
 * All state belongs to the network namespace of the socket, and outlives the socket. Every
 * command needs CAP_NET_ADMIN in the initial user namespace. A request is applied whole or not at
 * all, and a refusal has an extended ACK that says why. Attributes in [brackets] may be left out;
 * those with a star may be repeated.
 *
 * Hooks. The module takes the IPv4 and IPv6 multicast that leaves by a hooked device, but for
 * IGMP, MLD, neighbour discovery and frames of a VLAN. A packet is of the hook's tenant, or
 * with the tag SRM_PRIORITY_TENANT (wire.h) of the tenant in its mark.
 *
 *   HOOK_SET    IFINDEX [TENANT] [NOTIFY_RATE] [GATED] [OVERSIZE]
 *               Hook an Ethernet device, or change its hook. The hook goes when the device is
 *               removed or leaves the namespace. With GATED, the listener promises to SETTLE
 *               every NO_PLAN, and packets that waited for an earlier one wait no more. With
 *               OVERSIZE, a copy may exceed its device's MTU: a filter there cuts it up.
 *               The loopback device can be hooked too: only its tagged packets are taken, as
 *               they come in again.
 *   HOOK_DEL    IFINDEX
 *               Succeeds if there is no such hook.
 *   HOOK_GET    A dump, of IFINDEX TENANT NOTIFY_RATE [GATED] [OVERSIZE].
 *
 * Plans. A packet is sent once for each copy in the plan of its tenant and destination.
 *
 *   PLAN_SET    [COOKIE] (GROUP COPY*)*
 *               Add or replace plans. A COPY belongs to the GROUP before it; they lie side by side
 *               because a nest ends at 64 KiB. Each packet follows one whole plan, the old or the
 *               new. Of two plans for one group, the later stays. A large request needs a send
 *               buffer of its size (SO_SNDBUFFORCE).
 *   PLAN_DEL    GROUP*
 *               Succeeds where there is no such plan.
 *   PLAN_FLUSH  [COOKIE]
 *               Remove every plan, or all but those that were set with COOKIE.
 *   PLAN_GET    A dump, of GROUP COOKIE COPIES FIRST_COPY COPY*. A large plan takes several
 *               messages in a row, which all describe the same version of it. A group that has a
 *               plan throughout the dump appears exactly once, whatever else changes.
 *
 * Counters. They start at 0 when the module is loaded.
 *
 *   STATS_GET   Answered by PLANS PACKETS SENT UNREPORTED DROP*.
 *   TRAFFIC_GET GROUP
 *               Answered by PACKETS BYTES, sent to the group since it last had no plan.
 *
 * Notifications, to the multicast group SRMCAST_MCGRP_NO_PLAN. Joining it needs CAP_NET_ADMIN.
 *
 *   NO_PLAN     IFINDEX GROUP PRIORITY TIME [GATED] PACKET
 *               A packet was dropped because its group has no plan. PACKET is the whole Ethernet
 *               frame with its checksums finished, one message for each segment of a GSO packet,
 *               so a listener can set a plan and then send it again through IFINDEX. With GATED
 *               the group has a plan, and the packet comes to keep its place in line (gate.h).
 *   SETTLE      GROUP PACKETS
 *               A request: this many of the group's reported packets were dropped, or sent again
 *               with SRM_PRIORITY_RESENT. A module without this command has no GATED,
 *               OVERSIZE, PRIORITY or TIME, and knows no tag but SRM_PRIORITY_TENANT itself.
 */
#ifndef SRMCAST_NETLINK_H
#define SRMCAST_NETLINK_H

#define SRMCAST_GENL_NAME "srmcast"
#define SRMCAST_GENL_VERSION 1
#define SRMCAST_MCGRP_NO_PLAN "no-plan"

#define SRMCAST_COPIES_MAX 4096	     /* in a plan */
#define SRMCAST_PLANS_MAX (1U << 22) /* in a namespace */
#define SRMCAST_NOTIFY_RATE_DEFAULT 1000
#define SRMCAST_NOTIFY_RATE_MAX 30000

enum srmcast_cmd {
	SRMCAST_CMD_UNSPEC,
	SRMCAST_CMD_HOOK_SET,
	SRMCAST_CMD_HOOK_DEL,
	SRMCAST_CMD_HOOK_GET,
	SRMCAST_CMD_PLAN_SET,
	SRMCAST_CMD_PLAN_DEL,
	SRMCAST_CMD_PLAN_FLUSH,
	SRMCAST_CMD_PLAN_GET,
	SRMCAST_CMD_STATS_GET,
	SRMCAST_CMD_NO_PLAN,
	SRMCAST_CMD_TRAFFIC_GET,
	SRMCAST_CMD_SETTLE,
	__SRMCAST_CMD_MAX
};
#define SRMCAST_CMD_MAX (__SRMCAST_CMD_MAX - 1)

enum srmcast_attr {
	SRMCAST_A_UNSPEC,
	SRMCAST_A_PAD,
	SRMCAST_A_IFINDEX,     /* u32 */
	SRMCAST_A_TENANT,      /* u32: up to SRM_TENANT_MAX; 0 if left out */
	SRMCAST_A_NOTIFY_RATE, /* u32: NO_PLAN messages a second, and in one burst; 0 for none */
	SRMCAST_A_COOKIE,      /* u64: the caller's own; 0 if left out of PLAN_SET */
	SRMCAST_A_GROUP,       /* nest: enum srmcast_group_attr */
	SRMCAST_A_COPY,	       /* nest: enum srmcast_copy_attr */
	SRMCAST_A_COPIES,      /* u32: in the whole plan */
	SRMCAST_A_FIRST_COPY,  /* u32: how many of them came in earlier messages */
	SRMCAST_A_PACKET,      /* binary */
	SRMCAST_A_PLANS,       /* u32: in the namespace */
	SRMCAST_A_PACKETS,     /* u64: that had a plan; in STATS_GET, one with a copy */
	SRMCAST_A_SENT,	       /* u64: copies that a device accepted */
	SRMCAST_A_UNREPORTED,  /* u64: NO_PLAN messages that a listener was due and did not get */
	SRMCAST_A_DROP,	       /* nest: enum srmcast_drop_attr; one for each reason that occurred */
	SRMCAST_A_BYTES,       /* u64: of IP packets, before their headers are inserted */
	SRMCAST_A_GATED,       /* flag */
	SRMCAST_A_PRIORITY,    /* u32: the application's, as srm_untag() gives it */
	SRMCAST_A_OVERSIZE,    /* flag */
	SRMCAST_A_TIME,	       /* u64: when the packet was sent, in ns of the monotonic clock */
	__SRMCAST_A_MAX
};
#define SRMCAST_A_MAX (__SRMCAST_A_MAX - 1)

enum srmcast_group_attr {
	SRMCAST_A_GROUP_UNSPEC,
	SRMCAST_A_GROUP_ADDRESS, /* struct in6_addr; IPv4 as ::ffff:a.b.c.d */
	SRMCAST_A_GROUP_TENANT,	 /* u32: as SRMCAST_A_TENANT */
	__SRMCAST_A_GROUP_MAX
};
#define SRMCAST_A_GROUP_MAX (__SRMCAST_A_GROUP_MAX - 1)

enum srmcast_copy_attr {
	SRMCAST_A_COPY_UNSPEC,
	SRMCAST_A_COPY_IFINDEX, /* u32: the device to send from, looked up for each packet */
	/*
	 * binary: what replaces the packet's Ethernet header. SRM_FRAME_LEN bytes of Ethernet,
	 * IPv4, UDP and base header (wire.h), then up to SRM_HEADER_MAX of the scheme's. The
	 * module fills in the IPv4 and UDP lengths, the packet's DSCP and ECN, and the checksum.
	 */
	SRMCAST_A_COPY_HEADER,
	__SRMCAST_A_COPY_MAX
};
#define SRMCAST_A_COPY_MAX (__SRMCAST_A_COPY_MAX - 1)

enum srmcast_drop_attr {
	SRMCAST_A_DROP_UNSPEC,
	SRMCAST_A_DROP_PAD,
	SRMCAST_A_DROP_REASON, /* u32: enum srm_drop (drop.h) */
	SRMCAST_A_DROP_COUNT,  /* u64 */
	__SRMCAST_A_DROP_MAX
};
#define SRMCAST_A_DROP_MAX (__SRMCAST_A_DROP_MAX - 1)

#endif
