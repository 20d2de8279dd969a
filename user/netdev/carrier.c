// SPDX-License-Identifier: GPL-2.0
#include "netdev/carrier.h"

#include <errno.h>

#include "netdev/inventory.h"

static int read_ports(struct carrier *carrier, struct error *err)
{
	struct inventory inventory;

	if (inventory_take(carrier->netns, &inventory, err))
		return -1;
	carrier->up = (struct srm_ports){};
	for (u32 port = 0; port < carrier->ports; port++) {
		const struct link *link =
			inventory_numbered(&inventory, carrier->ifindex(carrier, port));

		if (link && link_has_carrier(link->flags))
			srm_ports_add(&carrier->up, port);
	}
	free(inventory.link);
	return 0;
}

/* A listing fails if links keep changing under it, and each of those changes brings another look. */
void carrier_look(struct carrier *carrier)
{
	struct srm_ports before = carrier->up;
	struct error err;

	if (read_ports(carrier, &err))
		log_line("%s", err.text);
	carrier->seen(carrier, memcmp(&before, &carrier->up, sizeof(before)) != 0);
}

/* The notifications only say that it is time to look, so none that is lost matters. */
static void notified(struct watch *watch)
{
	while (recv(watch->fd, NULL, 0, 0) >= 0 || errno == ENOBUFS)
		;
	carrier_look(container_of(watch, struct carrier, watch));
}

int carrier_start(struct carrier *carrier, struct loop *loop, struct error *err)
{
	carrier->socket = rtnl_socket(carrier->netns, RTMGRP_LINK, err);
	if (!carrier->socket)
		return -1;
	carrier->watch =
		(struct watch){ .fd = mnl_socket_get_fd(carrier->socket), .ready = notified };
	if (!loop_watch(loop, &carrier->watch, EPOLLIN, err) && !read_ports(carrier, err))
		return 0;
	carrier_stop(carrier);
	return -1;
}

void carrier_stop(struct carrier *carrier)
{
	if (carrier->socket)
		mnl_socket_close(carrier->socket);
	carrier->socket = NULL;
}
