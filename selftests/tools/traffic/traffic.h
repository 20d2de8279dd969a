/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SRMCAST_TRAFFIC_H
#define SRMCAST_TRAFFIC_H

#include <netinet/in.h>
#include <stdbool.h>

#define PAYLOAD_MAX 65527
#define DATAGRAMS_MAX (1 << 22)
#define SIZES_MAX 256
#define EXIT_USAGE 2

enum role {
	ROLE_TO,
	ROLE_MAYBE,
	ROLE_NOT,
};

union address {
	struct sockaddr any;
	struct sockaddr_in v4;
	struct sockaddr_in6 v6;
	struct sockaddr_storage storage;
};

struct flow {
	const char *name;
	const char *source;
	union address group;
	union address from;
	int fd;
	unsigned int answers;
	unsigned int stamps;
};

struct receiver {
	const char *host;
	unsigned int flow;
	enum role role;
	int fd;
	bool warm;
	unsigned int received;
	unsigned char *seen;
};

struct run {
	const char *fabric;
	const char *device;
	unsigned int size[SIZES_MAX], sizes;
	unsigned int count, burst, segments, ttl, port, patience_ms, rate, delay_ms, tos, priority;
	bool ssm, answer, warm_up, stream, ordered, df, no_df, stamps;
	int tos_received; /* what must arrive; negative for the same */

	struct flow *flow;
	struct receiver *receiver;
	unsigned int flows, receivers;
	unsigned int sent; /* by each flow */
};

void options_parse(struct run *run, char **word);
void sockets_open(struct run *run);

#endif
