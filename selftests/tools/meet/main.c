// SPDX-License-Identifier: GPL-2.0
/* Hosts that join a group with ordinary sockets, and how soon they hear of each other. */
#include <arpa/inet.h>
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/param.h>
#include <time.h>
#include <unistd.h>

#include "meet.h"

#define PORT 4998
#define GROUPS_PER_SOCKET 20
#define HOLD_S 900
#define COPY_MS 0.005

static const char usage[] =
	"Usage: meet FABRIC SECONDS GROUP VERB N [M], for the hosts h1 to hN, waiting at most SECONDS\n"
	"  announce N M  in M rounds, each with the next group, all join and at once send once;\n"
	"                of each pair, one must hear the other\n"
	"  all N         all join and send until all hear all; prints the milliseconds\n"
	"  first N M     hN joins while h1 sends every M us; prints the milliseconds until it hears\n"
	"  hold N M      hN joins M groups, prints \"ready\" and stays";

static unsigned int number(const char *text, unsigned int max)
{
	unsigned long value = strtoul(text ?: "", NULL, 10);

	if (!value || value > max)
		errx(2, "%s", usage);
	return value;
}

static void next_group(struct meeting *meeting)
{
	meeting->group.sin_addr.s_addr = htonl(ntohl(meeting->group.sin_addr.s_addr) + 1);
}

static void open_all(struct meeting *meeting)
{
	for (unsigned int host = 0; host < meeting->hosts; host++)
		meeting_open(meeting, host);
}

static unsigned int count_strangers(const struct meeting *meeting)
{
	unsigned int pairs = 0;

	for (unsigned int a = 0; a < meeting->hosts; a++) {
		for (unsigned int b = 0; b < a; b++)
			pairs += !meeting->heard[a][b] && !meeting->heard[b][a];
	}
	return pairs;
}

/* Hosts start together, or apart by about as long as a report or a write to the store takes. */
static void announce(struct meeting *meeting, unsigned int rounds)
{
	static const unsigned int gaps_us[] = { 0, 300, 0, 2000, 0, 6000, 0, 20000 };

	for (unsigned int round = 0; round < rounds; round++) {
		unsigned int gap = gaps_us[round % (sizeof(gaps_us) / sizeof(gaps_us[0]))];
		double deadline;

		open_all(meeting);
		for (unsigned int i = 0; i < meeting->hosts; i++) {
			unsigned int host = (round + i) % meeting->hosts;

			socket_join(meeting->fd[host], meeting->group.sin_addr);
			meeting_send(meeting, host);
			if (gap)
				usleep(gap);
		}
		deadline = clock_ms(CLOCK_MONOTONIC) + meeting->patience_ms;
		while (count_strangers(meeting)) {
			if (clock_ms(CLOCK_MONOTONIC) > deadline)
				errx(1,
				     "in round %u, %u us apart, %u pairs heard nothing of each other",
				     round + 1, gap, count_strangers(meeting));
			meeting_read(meeting, 100);
		}
		meeting_close(meeting);
		next_group(meeting);
	}
}

static unsigned int count_unheard(const struct meeting *meeting)
{
	unsigned int senders = 0;

	for (unsigned int host = 0; host < meeting->hosts; host++)
		senders += meeting->hearers[host] < meeting->hosts - 1;
	return senders;
}

/*
 * The copies are made on this process's time, and the daemons need the processors. So a sender
 * that all have heard stops, and rounds are spaced to take at most a third of one processor.
 * Copies of held packets are made on the daemons' time instead, so that is allowed for in advance.
 */
static void all(struct meeting *meeting)
{
	double start, next = 0, now;

	open_all(meeting);
	start = clock_ms(CLOCK_MONOTONIC);
	for (unsigned int host = 0; host < meeting->hosts; host++)
		socket_join(meeting->fd[host], meeting->group.sin_addr);
	while (now = clock_ms(CLOCK_MONOTONIC), count_unheard(meeting)) {
		double cpu = clock_ms(CLOCK_PROCESS_CPUTIME_ID);
		unsigned int copies = count_unheard(meeting) * meeting->hosts;

		if (now > start + meeting->patience_ms)
			errx(1, "%u senders have not reached all", count_unheard(meeting));
		if (now >= next) {
			for (unsigned int host = 0; host < meeting->hosts; host++) {
				if (meeting->hearers[host] < meeting->hosts - 1)
					meeting_send(meeting, host);
			}
			next = now + 10 +
			       3 * MAX(clock_ms(CLOCK_PROCESS_CPUTIME_ID) - cpu, copies * COPY_MS);
		}
		usleep(2000);
		meeting_read(meeting, 0);
	}
	printf("%.1f\n", now - start);
}

static void first(struct meeting *meeting, unsigned int interval_us)
{
	unsigned int joiner = meeting->hosts - 1;
	double start;

	meeting_open(meeting, 0);
	meeting_open(meeting, joiner);
	start = clock_ms(CLOCK_MONOTONIC);
	socket_join(meeting->fd[joiner], meeting->group.sin_addr);
	while (!meeting->heard[joiner][0]) {
		if (clock_ms(CLOCK_MONOTONIC) > start + meeting->patience_ms)
			errx(1, "h%u got nothing", joiner + 1);
		usleep(interval_us);
		meeting_send(meeting, 0);
		meeting_read(meeting, 0);
	}
	printf("%.1f\n", clock_ms(CLOCK_MONOTONIC) - start);
}

static void hold(struct meeting *meeting, unsigned int groups)
{
	int fd = -1;

	for (unsigned int i = 0; i < groups; i++) {
		if (i % GROUPS_PER_SOCKET == 0)
			fd = host_socket(meeting, meeting->hosts - 1);
		socket_join(fd, meeting->group.sin_addr);
		next_group(meeting);
	}
	dprintf(STDOUT_FILENO, "ready\n");
	sleep(HOLD_S);
}

int main(int argc, char **argv)
{
	static struct meeting meeting;

	if (argc < 6 || !inet_aton(argv[3], &meeting.group.sin_addr))
		errx(2, "%s", usage);
	meeting.fabric = argv[1];
	meeting.patience_ms = 1000.0 * number(argv[2], 3600);
	meeting.group.sin_family = AF_INET;
	meeting.group.sin_port = htons(PORT);
	meeting.hosts = number(argv[5], HOSTS_MAX);
	meeting.epoll = epoll_create1(0);
	if (strcmp(argv[4], "announce") == 0)
		announce(&meeting, number(argv[6], 10000));
	else if (strcmp(argv[4], "all") == 0)
		all(&meeting);
	else if (strcmp(argv[4], "first") == 0)
		first(&meeting, number(argv[6], 100000));
	else if (strcmp(argv[4], "hold") == 0)
		hold(&meeting, number(argv[6], 16000));
	else
		errx(2, "%s", usage);
	return 0;
}
