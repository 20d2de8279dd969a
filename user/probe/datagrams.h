/* SPDX-License-Identifier: GPL-2.0 */
/* Real datagrams from a group's source to its members. */
#ifndef SRMCAST_PROBE_DATAGRAMS_H
#define SRMCAST_PROBE_DATAGRAMS_H

#include "dataplane/site.h"
#include "probe/request.h"

/* What tells the probes of one command from all other packets. */
struct probes {
	struct group_id group;
	struct in6_addr from; /* written as the group is; all zero if it is not known */
	u16 port;
	u64 token; /* the last bytes of each, as they lie in memory; never 0 */
	u32 count;
};

static inline bool probes_are_ipv4(const struct probes *probes)
{
	return IN6_IS_ADDR_V4MAPPED(&probes->group.address);
}

/* A fresh token and port. @tries counts those that were in use; it fails after too many. */
int probes_choose(struct probes *probes, const struct probe_request *request, u32 tries,
		  struct error *err);

/* Returns a socket, or -1, and sets where the probes come from. */
int probes_open_sender(struct probes *probes, const struct site_node *host, struct error *err);
/* Returns 1 if the socket is full. */
int probes_send(const struct probes *probes, int fd, u32 sequence, u32 size, u32 mtu,
		struct error *err);

/* What one member has had. Between two machines' clocks, a delay may be negative. */
struct tally {
	u32 received, duplicates;
	double min_us, max_us, sum_us;
};

struct receiver {
	int fd; /* -1 while it is closed */
	struct tally tally;
	u8 *seen;		   /* a bit for each probe */
	struct assembly *assembly; /* if it watches an endpoint */
};

/*
 * Listen as the host's own applications do, or watch the link to the endpoint with this ifindex.
 * Returns 1 if the port is in use. Close it whatever the outcome.
 */
int receiver_open(struct receiver *receiver, const struct probes *probes,
		  const struct site_node *host, u32 endpoint, struct error *err);
/* Read one packet. Returns false if there was none. */
bool receiver_read(struct receiver *receiver, const struct probes *probes);
void receiver_close(struct receiver *receiver);

#endif
