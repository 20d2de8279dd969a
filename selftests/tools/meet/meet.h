/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SRMCAST_MEET_H
#define SRMCAST_MEET_H

#include <netinet/in.h>
#include <stdbool.h>

#define HOSTS_MAX 256

/* One socket on each of the hosts h1 to hN, numbered from 0, and who has heard whom. */
struct meeting {
	const char *fabric;
	struct sockaddr_in group;
	unsigned int hosts;
	double patience_ms;
	int epoll;
	int fd[HOSTS_MAX];
	bool heard[HOSTS_MAX][HOSTS_MAX]; /* by receiver, and then by sender */
	unsigned int hearers[HOSTS_MAX];  /* of each sender, but for itself */
};

double clock_ms(clockid_t clock);

/* A socket of @host that the meeting does not know of. */
int host_socket(const struct meeting *meeting, unsigned int host);
void socket_join(int fd, struct in_addr group);

void meeting_open(struct meeting *meeting, unsigned int host);
/* Close every socket, and forget what was heard. */
void meeting_close(struct meeting *meeting);
void meeting_send(const struct meeting *meeting, unsigned int host);
/* Read what has come, or else wait up to @timeout_ms for something. */
void meeting_read(struct meeting *meeting, int timeout_ms);

#endif
