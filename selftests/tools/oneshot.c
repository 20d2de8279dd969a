// SPDX-License-Identifier: GPL-2.0
/*
 * A one-shot query over IPv4, whose ends both name their interface by its address OWN.
 *
 *   oneshot answer OWN GROUP   Join, and answer each query by the interface that it came in by.
 *   oneshot ask OWN ADDRESS    Ask a group or a broadcast address, and wait a moment for an answer.
 */
#include <arpa/inet.h>
#include <err.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>

#define PORT 5300
#define PATIENCE_MS 500

static void must(int failed, const char *what)
{
	if (failed)
		err(EXIT_FAILURE, "cannot %s", what);
}

static void answer(int fd, struct in_addr own, struct in_addr group)
{
	struct sockaddr_in address = { .sin_family = AF_INET, .sin_port = htons(PORT) };
	struct ip_mreq join = { .imr_multiaddr = group, .imr_interface = own };

	must(bind(fd, (struct sockaddr *)&address, sizeof(address)), "bind");
	must(setsockopt(fd, SOL_IP, IP_ADD_MEMBERSHIP, &join, sizeof(join)), "join");
	must(setsockopt(fd, SOL_IP, IP_PKTINFO, &(int){ 1 }, sizeof(int)), "ask for IP_PKTINFO");
	for (;;) {
		_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(struct in_pktinfo))];
		char byte;
		struct iovec payload = { &byte, 1 };
		struct msghdr message = { .msg_name = &address,
					  .msg_namelen = sizeof(address),
					  .msg_iov = &payload,
					  .msg_iovlen = 1,
					  .msg_control = control,
					  .msg_controllen = sizeof(control) };

		must(recvmsg(fd, &message, 0) < 0, "receive");
		must(sendmsg(fd, &message, 0) < 0, "answer");
	}
}

static int ask(int fd, struct in_addr own, struct in_addr to)
{
	struct sockaddr_in address = { .sin_family = AF_INET, .sin_addr = own };

	must(bind(fd, (struct sockaddr *)&address, sizeof(address)), "bind");
	must(setsockopt(fd, SOL_IP, IP_MULTICAST_IF, &own, sizeof(own)), "name the interface");
	must(setsockopt(fd, SOL_SOCKET, SO_BROADCAST, &(int){ 1 }, sizeof(int)),
	     "allow broadcasts");
	address.sin_addr = to;
	address.sin_port = htons(PORT);
	must(sendto(fd, "?", 1, 0, (struct sockaddr *)&address, sizeof(address)) < 0, "ask");
	if (poll(&(struct pollfd){ .fd = fd, .events = POLLIN }, 1, PATIENCE_MS) != 1)
		errx(EXIT_FAILURE, "no answer came");
	return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
	int fd = socket(AF_INET, SOCK_DGRAM, 0);
	struct in_addr own, other;

	if (argc != 4 || !inet_aton(argv[2], &own) || !inet_aton(argv[3], &other))
		errx(2, "Usage: oneshot answer|ask OWN ADDRESS");
	must(fd < 0, "make a socket");
	if (strcmp(argv[1], "answer") == 0)
		answer(fd, own, other);
	return ask(fd, own, other);
}
