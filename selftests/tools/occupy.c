// SPDX-License-Identifier: GPL-2.0
/* occupy FIRST LAST: bind these UDP ports, print "ready", and wait for a signal. */
#include <err.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

int main(int argc, char **argv)
{
	unsigned long first, last;
	struct rlimit files;

	if (argc != 3)
		errx(2, "usage: occupy FIRST LAST");
	first = strtoul(argv[1], NULL, 10);
	last = strtoul(argv[2], NULL, 10);
	getrlimit(RLIMIT_NOFILE, &files);
	files.rlim_cur = files.rlim_max;
	setrlimit(RLIMIT_NOFILE, &files);
	for (unsigned long port = first; port <= last; port++) {
		struct sockaddr_in address = { AF_INET, htons(port) };
		int fd = socket(AF_INET, SOCK_DGRAM, 0);

		if (fd < 0 || bind(fd, (struct sockaddr *)&address, sizeof(address)))
			err(EXIT_FAILURE, "cannot bind port %lu", port);
	}
	puts("ready");
	fflush(stdout);
	pause();
	return EXIT_SUCCESS;
}
