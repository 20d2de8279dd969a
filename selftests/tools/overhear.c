// SPDX-License-Identifier: GPL-2.0
/* overhear SOCKET: print "ready", and then the first datagram. An abstract name starts with @. */
#include <err.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

int main(int argc, char **argv)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	int fd = socket(AF_UNIX, SOCK_DGRAM, 0);
	char text[256] = "";

	if (argc != 2 || strlen(argv[1]) >= sizeof(address.sun_path))
		errx(2, "usage: overhear SOCKET");
	snprintf(address.sun_path, sizeof(address.sun_path), "%s", argv[1]);
	if (argv[1][0] == '@')
		address.sun_path[0] = 0;
	if (fd < 0 || bind(fd, (struct sockaddr *)&address,
			   offsetof(struct sockaddr_un, sun_path) + strlen(argv[1])))
		err(EXIT_FAILURE, "cannot bind to %s", argv[1]);
	puts("ready");
	fflush(stdout);
	if (recv(fd, text, sizeof(text) - 1, 0) < 0)
		err(EXIT_FAILURE, "cannot receive");
	puts(text);
	return EXIT_SUCCESS;
}
