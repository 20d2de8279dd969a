// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

#include "meet.h"

#define BUFFER_BYTES (4 << 20)

double clock_ms(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

int host_socket(const struct meeting *meeting, unsigned int host)
{
	char path[256];
	int netns, fd;

	snprintf(path, sizeof(path), "/run/netns/%s-h%u", meeting->fabric, host + 1);
	netns = open(path, O_RDONLY);
	if (netns < 0 || setns(netns, CLONE_NEWNET))
		err(2, "cannot enter %s", path);
	close(netns);
	fd = socket(AF_INET, SOCK_DGRAM, 0);
	if (fd < 0)
		err(1, "cannot make a socket in %s", path);
	return fd;
}

void socket_join(int fd, struct in_addr group)
{
	struct ip_mreqn request = { .imr_multiaddr = group };

	if (setsockopt(fd, SOL_IP, IP_ADD_MEMBERSHIP, &request, sizeof(request)))
		err(1, "cannot join");
}

void meeting_open(struct meeting *meeting, unsigned int host)
{
	struct epoll_event event = { .events = EPOLLIN, .data.u32 = host };
	int fd = host_socket(meeting, host);

	if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &(int){ BUFFER_BYTES }, sizeof(int)) ||
	    bind(fd, (struct sockaddr *)&meeting->group, sizeof(meeting->group)) ||
	    epoll_ctl(meeting->epoll, EPOLL_CTL_ADD, fd, &event))
		err(1, "h%u cannot listen", host + 1);
	meeting->fd[host] = fd;
}

void meeting_close(struct meeting *meeting)
{
	for (unsigned int host = 0; host < meeting->hosts; host++)
		close(meeting->fd[host]);
	memset(meeting->heard, 0, sizeof(meeting->heard));
	memset(meeting->hearers, 0, sizeof(meeting->hearers));
}

void meeting_send(const struct meeting *meeting, unsigned int host)
{
	if (sendto(meeting->fd[host], &host, sizeof(host), 0,
		   (const struct sockaddr *)&meeting->group, sizeof(meeting->group)) < 0)
		err(1, "h%u cannot send", host + 1);
}

void meeting_read(struct meeting *meeting, int timeout_ms)
{
	struct epoll_event event[HOSTS_MAX];
	int count = epoll_wait(meeting->epoll, event, HOSTS_MAX, timeout_ms);

	for (int i = 0; i < count; i++) {
		unsigned int host = event[i].data.u32, from;

		while (recv(meeting->fd[host], &from, sizeof(from), MSG_DONTWAIT) == sizeof(from)) {
			if (from >= HOSTS_MAX || from == host || meeting->heard[host][from])
				continue;
			meeting->heard[host][from] = true;
			meeting->hearers[from]++;
		}
	}
}
