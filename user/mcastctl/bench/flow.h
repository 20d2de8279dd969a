/* SPDX-License-Identifier: GPL-2.0 */
/* One sender's numbered datagrams to the members of a block of groups, and what became of them. */
#ifndef SRMCAST_MCASTCTL_BENCH_FLOW_H
#define SRMCAST_MCASTCTL_BENCH_FLOW_H

#include <sys/socket.h>

#include "mcastctl/bench/contender.h"

#define BATCH 32
#define PAYLOAD_MIN 8 /* its number */
#define PAYLOAD_MAX 1472
#define RECEIVERS_MAX 127

struct flow_config {
	const struct contender *contender;
	u32 receivers;
	u32 groups;
	bool sockets; /* otherwise nobody joins, and the receivers' interfaces count */
};

struct batch {
	struct mmsghdr message[BATCH];
	struct iovec vector[BATCH];
	struct sockaddr_in to[BATCH];
	u8 bytes[BATCH * (PAYLOAD_MAX + 1)];
};

struct receiver {
	int socket;
	u64 next;    /* the number that is due */
	u64 missing; /* bit i: number next - 1 - i was skipped, and may yet come */
};

struct flow {
	struct flow_config config;
	struct network *network;
	struct block block;
	u32 payload;
	bool train; /* a batch is one UDP_SEGMENT buffer */

	/* The sending thread's. */
	int sender;
	u64 sent;
	struct batch out;

	/* The receiving thread's. */
	struct batch in;
	struct receiver receiver[RECEIVERS_MAX];
	u32 patience_ms;
	bool thorough; /* compare every byte, and not just the number and the length */
	u64 received;
	u64 reordered; /* of those received */
	u64 wrong;     /* repeated or damaged */
	struct {
		u64 number, due;
		u32 length;
	} first_wrong;
};

/* The k of the smallest fat-tree for this many receivers, and the hosts, spread evenly over it. */
u32 flow_k(u32 receivers);
struct hosts flow_members(const struct topo *topo, u32 receivers);

struct flow *flow_open(struct networks *networks, const struct flow_config *config,
		       struct error *err);
void flow_close(struct flow *flow);

int flow_set_payload(struct flow *flow, u32 payload, bool train, struct error *err);

/* Send at most BATCH datagrams; a train is always that long. */
int flow_send(struct flow *flow, u32 count, struct error *err);
/* Read a receiver's datagrams up to number @end, or give them up. Returns false if it gave up. */
bool flow_read(struct flow *flow, u32 index, u64 end);
/* The same, for every receiver. */
bool flow_read_all(struct flow *flow, u64 end);

#endif
