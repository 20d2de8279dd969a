/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The BPF maps' keys and values.
 *
 * A starting daemon loads its own programs and maps, and takes over only those of its
 * predecessor's maps that hold what the store does not: counters, and entries that packets in
 * flight still need. It also reads who listens. It knows these maps by name and
 * size. The names end in the version of the layout, so a change to one must change the name.
 */
#ifndef SRMCAST_MAPS_H
#define SRMCAST_MAPS_H

#include <linux/bpf.h>

#include "srmcast/drop.h"
#include "srmcast/gate.h"
#include "srmcast/node.h"

#define SRM_DROP_SLOTS 24 /* room for new reasons in the same layout */

_Static_assert(SRM_DROP_COUNT <= SRM_DROP_SLOTS, "the counters need a new version");

/* A host's group: the key of its memberships and of its plans. */
struct srm_group_key {
	__u32 host;
	__u32 tenant;
	__be32 address[4]; /* IPv4 as ::ffff:a.b.c.d */
};

#define SRM_ENDPOINTS_MAX 256
#define SRM_MACHINE_IDS 2048 /* the id of a real machine is below this */

/*
 * A group's members among SRM_MEMBER_HOSTS hosts, under the number of the first. A lab's hosts
 * share one CPU cache, which an element for each would overflow many times over. It is updated in
 * place, under the lock: a program may still be reading an element that is replaced.
 */
#define SRM_MEMBER_HOSTS 16

struct srm_members {
	struct bpf_spin_lock lock;
	__u16 own;    /* a bit for each host: its own applications listen */
	__u16 shared; /* some of its endpoints do: see struct srm_listeners */
	struct {
		__u64 packets;
		__u64 bytes;
	} received[SRM_MEMBER_HOSTS];
};

/*
 * By a host's group: the slots of the endpoints that listen. Under the address :: are all of the
 * tenant's. It is updated in place, as the members are.
 */
struct srm_listeners {
	struct bpf_spin_lock lock;
	__u32 pad;
	__u64 slots[SRM_ENDPOINTS_MAX / 64];
};

/* Fixed when the programs are loaded, so that the verifier removes what a lab does not need. */
struct srm_site {
	__u32 machine; /* not a lab: the one node here is 0 in every map */
};

/* By host * SRM_ENDPOINTS_MAX + slot for what it gets, and by ifindex for what it sends. */
struct srm_endpoint {
	__u32 tenant;
	__u32 ifindex; /* of the host's end of its link */
	__u32 bridge;  /* that the link is a port of, or 0 */
	__u16 slot;
	__u8 broadcast;
	__u8 passes; /* its bridge goes on carrying its multicast to the other ports */
} __attribute__((aligned(8)));

#define SRM_LOOPBACK_IFINDEX 1

/* The one element of a host's own map. */
struct srm_host {
	__u32 key;	      /* what stands for it in the other maps */
	__u32 app_ifindex;    /* of its own applications' device; the uplink's if that is direct */
	__u32 entry_ifindex;  /* the way to the inserter */
	__u32 uplink_ifindex; /* its counters take what endpoints lose */
	__u8 uplink_mac[6];
	__u16 pad;
};

/* With the uplink as the applications' device: whether these groups stay with its LAN. */
struct srm_prefix_key {
	__u32 length;
	__be32 address[4];
};

/* Values of tc_index, by which a packet that passes our programs twice is known again. */
#define SRM_INDEX_TRAIN 0x5354	/* on its way through the loopback device, to be cut up */
#define SRM_INDEX_REPORT 0x5352 /* a copy of an IGMP or MLD report, for the querier */
#define SRM_INDEX_WRAP 0x5357	/* a broadcast's clone, to be wrapped */

/* In the map of entries. */
struct srm_relay {
	__be32 to;
	__u32 ifindex;
	__u8 mac[6]; /* all zero: the kernel routes it */
	__u16 last;
};

_Static_assert(sizeof(struct srm_relay) == sizeof(struct srm_ports), "they share a map");

/* How a host's own applications get a frame that has come in by one of its ports. */
enum srm_delivery {
	SRM_DELIVER_STACKED,  /* their device is a macvlan on the port, with its address */
	SRM_DELIVER_DIRECT,   /* the port is their device */
	SRM_DELIVER_REDIRECT, /* to app_ifindex */
};

/* By ifindex. */
struct srm_port {
	__u32 node;
	__u16 port;
	__u8 mac[6];
	__u32 app_ifindex; /* hosts: their own applications' device */
	__be32 address;	   /* hosts: where routed copies come to */
	__u32 delivery;	   /* hosts: enum srm_delivery */

	/* XDP bypasses the qdisc that shapes a link, and polices it with these. */
	__u64 ps_per_byte; /* 0: unlimited */
	__u64 busy_until;
};

/* By ifindex, per CPU. */
struct srm_port_counters {
	__u64 rx_packets;
	__u64 rx_bytes;
	__u64 tx_packets;
	__u64 tx_bytes;
	__u64 delivered; /* to this host's applications */
	__u64 to_tc;	 /* frames that XDP could not safely copy */
	__u64 drops[SRM_DROP_SLOTS];
};

/* By node, for those that forward. */
struct srm_switch {
	struct srm_ports dead;	/* links known to be down; only picks the counter */
	struct srm_ports by_tc; /* of a real switch: those that XDP cannot send by */
	struct srm_ports lower; /* the ports that are in every devmap */
	__u32 fanouts;		/* the index of its first devmap */
	__u32 pad;
	__u32 ifindex[SRM_PORTS_MAX];
	struct srm_node node;
};

/* A switch's devmaps, in order. A broadcast copies the frame for every port in one. */
enum srm_fanout {
	SRM_FANOUT_ALL,
	SRM_FANOUT_LOWER,
	SRM_FANOUT_UPLINK, /* plus a port that is not a lower one: those and it */
};

enum srm_trace_kind {
	SRM_TRACE_ARRIVE,
	SRM_TRACE_SEND,
	SRM_TRACE_DELIVER,
	SRM_TRACE_DROP
};

struct srm_trace_event {
	__u64 time_ns;
	__u32 node; /* 0 on a real machine */
	__u16 port; /* that it arrived by; for a copy, sent or dropped, the one that it is for */
	__u8 kind;
	__u8 reason; /* of a drop */
	/* An arrival has the packet's own; the others repeat its entropy and hop limit. */
	__u16 entropy;
	__u8 scheme;
	__u8 hop_limit;
	__u16 length; /* of the scheme's bytes that arrived, or were sent */
	__u16 pad;
	__u8 bytes[]; /* an arrival's */
};

/* Offsets in the kernel's struct sk_buff, skb_shared_info and sock; all 0 if they are unknown. */
struct srm_skb_layout {
	__u32 head;
	__u32 end;
	__u32 tx_flags;
	__u32 tsflags;
	__u32 tsflags_size;
};

/* By the ifindex that the inserter hooks. */
struct srm_hook {
	__u32 host;
	__u32 tenant;
	__u64 misses_until; /* the time up to which its allowance of misses is spent */
};

#define SRM_MISSES_PER_SECOND 10000

/* A packet that found no plan, or must wait behind one that did, in the ring to the daemon. */
struct srm_miss {
	struct srm_group_key key;
	__u32 length;
	__u16 gso_size;
	__u16 planned;
	__u32 priority;
	__u32 pad;
	__u64 time_ns;
	__u8 frame[];
};

/*
 * The inserter counts each miss in one of these, and the daemon takes it off once it has sent or
 * dropped the packet. Senders that share a count only wait for each other.
 */
#define SRM_WAITING_BITS 14

SRM_INLINE __u32 srm_waiting_index(const struct srm_group_key *key)
{
	const __u32 golden = 0x9e3779b1;
	__u32 hash = (key->host * golden ^ key->tenant) * golden;

	for (int i = 0; i < 4; i++)
		hash = (hash ^ hash >> 16 ^ (SRM_FORCE __u32)key->address[i]) * golden;
	return (hash ^ hash >> 16) * golden >> (32 - SRM_WAITING_BITS);
}

/* By that ifindex, per CPU. */
struct srm_hook_counters {
	__u64 packets;
	__u64 drops[SRM_DROP_SLOTS];
};

/*
 * A hash map may reuse a replaced element while a program reads it, so the inserter's map holds
 * just a cell number. The copies lie in an arena of array maps, and are reused only
 * after an RCU grace period. A copy names its plan's key, which exposes a cell number that was
 * read from a reused element.
 */
#define SRM_CELL_SIZE 64
#define SRM_CHUNK_CELLS 65536
#define SRM_CHUNKS_MAX 1024
#define SRM_COPIES_MAX 4096
#define SRM_COPY_BYTES_MAX (SRM_FRAME_LEN + SRM_HEADER_MAX)

struct srm_copy {
	struct srm_group_key key;
	__u64 packets; /* these three change, in a plan's first copy; all else is fixed */
	__u64 sent_bytes;
	__u32 gated_until; /* in ms of the monotonic clock; 0 once that is over */
	__u32 next;	   /* the cell of the plan's next copy; 0 ends it */
	__u32 ifindex;
	__u16 length; /* 0 in the one record of a plan with no copies */
	__u8 bytes[]; /* the outer IP header is aligned */
};

/* The end is padded, so that the verifier sees any copy in any cell fit. */
#define SRM_CHUNK_PAD 4096
#define SRM_CHUNK_SIZE (SRM_CHUNK_CELLS * SRM_CELL_SIZE + SRM_CHUNK_PAD)

#endif
