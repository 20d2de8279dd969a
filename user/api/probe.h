/* SPDX-License-Identifier: GPL-2.0 */
/* Real datagrams from a group's source to its members, for ping and trace. */
#ifndef SRMCAST_API_PROBE_H
#define SRMCAST_API_PROBE_H

#include "api/flow.h"

#define PROBES_MAX 100000

struct probe_request {
	struct flow_name flow;
	bool traced;
	u32 count, interval, size, timeout;
};

/* The words that follow `ping`, or `trace` if @traced. */
int probe_parse(struct args args, bool traced, struct probe_request *request, struct error *err);
void probe_help(FILE *out, bool traced);

/* What tells the probes of one command from all other packets. */
struct probes {
	struct in6_addr group;
	u16 port;
	u64 token; /* the last bytes of each, as they lie in memory; never 0 */
	u32 count;
};

/* A fresh token and port. @tries counts those that were in use; it fails after too many. */
int probes_choose(struct probes *probes, const struct probe_request *request, u32 tries,
		  struct error *err);

/* A socket on the device, in the present namespace, or -1. */
int probe_socket(const struct probes *probes, u32 ifindex, struct error *err);

/* A @source is an in_addr or an in6_addr, as the group is. NULL stands for any. */
int probe_bind_sender(const struct probes *probes, int fd, const void *source, struct error *err);
/* Returns 1 if the port is in use. */
int probe_bind_listener(const struct probes *probes, int fd, struct error *err);
int probe_join(const struct probes *probes, int fd, u32 ifindex, const void *source,
	       struct error *err);

/* Returns 1 if the socket does not block, and is full. */
int probe_send(const struct probes *probes, int fd, u32 sequence, u32 size, struct error *err);

/* What one member has had. Between two machines' clocks, a delay may be negative. */
struct tally {
	u32 received, duplicates;
	double min_us, max_us, sum_us;
	u8 *seen; /* a bit for each probe; to be freed */
};

/* Read one datagram. Returns false if there was none. */
bool tally_receive(struct tally *tally, const struct probes *probes, int fd);

/* A row of ping's result. With no @tally, its numbers are null. */
json_t *tally_report(const struct tally *tally, const struct probes *probes, const char *member);

/* The result of `ping`, which takes @rows. With @steps, it also has those and "unreachable". */
json_t *probes_report(const struct probes *probes, const json_t *flow, json_t *rows, json_t *steps);

#endif
