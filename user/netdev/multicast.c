// SPDX-License-Identifier: GPL-2.0
#include "netdev/multicast.h"

#include <errno.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

int multicast_accept(const struct link *link, const u8 mac[ETH_ALEN], bool on, struct error *err)
{
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0), result = 0;
	struct ifreq request = { .ifr_hwaddr.sa_family = AF_UNSPEC };

	memcpy(request.ifr_name, link->name, IFNAMSIZ);
	memcpy(request.ifr_hwaddr.sa_data, mac, ETH_ALEN);
	/* A device that has no filter says EINVAL. */
	if (fd < 0 || (ioctl(fd, on ? SIOCADDMULTI : SIOCDELMULTI, &request) && errno != EINVAL))
		result = fail_errno(err, errno, "cannot change the multicast filter of %s",
				    link->name);
	if (fd >= 0)
		close(fd);
	return result;
}

/* A line has the ifindex, the name, the users, 1 if it was added by hand, and the address. */
bool multicast_is_accepted(const struct link *link, const u8 mac[ETH_ALEN])
{
	FILE *file = fopen("/proc/thread-self/net/dev_mcast", "re");
	char line[128], wanted[32];
	bool found = false;

	snprintf(wanted, sizeof(wanted), " 1     %02x%02x%02x%02x%02x%02x\n", mac[0], mac[1],
		 mac[2], mac[3], mac[4], mac[5]);
	while (file && !found && fgets(line, sizeof(line), file))
		found = strtoul(line, NULL, 10) == link->ifindex && strstr(line, wanted);
	if (file)
		fclose(file);
	return found;
}
