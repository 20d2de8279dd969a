// SPDX-License-Identifier: GPL-2.0
#include "netdev/offload.h"

#include <errno.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/ioctl.h>

#include <linux/ethtool.h>
#include <linux/sockios.h>

#define FEATURES_MAX 256

static int ethtool(int socket, const char *ifname, void *command, struct error *err)
{
	struct ifreq request = { .ifr_data = command };

	snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", ifname);
	if (ioctl(socket, SIOCETHTOOL, &request) < 0)
		return fail_errno(err, errno, "cannot set the offloads of %s", ifname);
	return 0;
}

/* A feature's bit differs between kernels, but not between devices. */
static const struct ethtool_gstrings *feature_names(int socket, const char *ifname,
						    struct error *err)
{
	static union {
		struct ethtool_gstrings names;
		u8 room[sizeof(struct ethtool_gstrings) + FEATURES_MAX * ETH_GSTRING_LEN];
	} known = { .names = { .cmd = ETHTOOL_GSTRINGS, .string_set = ETH_SS_FEATURES } };

	if (!known.names.len && ethtool(socket, ifname, &known, err))
		return NULL;
	return &known.names;
}

int offloads_set(int socket, const char *ifname, const struct offload *offloads, size_t count,
		 struct error *err)
{
	const struct ethtool_gstrings *names = feature_names(socket, ifname, err);
	struct ethtool_sfeatures *set;
	int result;

	if (!names)
		return -1;
	set = xcalloc(1, sizeof(*set) + FEATURES_MAX / 32 * sizeof(set->features[0]));
	set->cmd = ETHTOOL_SFEATURES;
	set->size = DIV_ROUND_UP(names->len, 32);
	for (u32 bit = 0; bit < names->len; bit++) {
		const char *name = (const char *)names->data + bit * ETH_GSTRING_LEN;

		for (size_t i = 0; i < count; i++) {
			if (strncmp(name, offloads[i].name, ETH_GSTRING_LEN) != 0)
				continue;
			set->features[bit / 32].valid |= 1U << bit % 32;
			set->features[bit / 32].requested |= (u32)offloads[i].on << bit % 32;
		}
	}
	result = ethtool(socket, ifname, set, err);
	free(set);
	return result;
}
