// SPDX-License-Identifier: GPL-2.0
/* Packets that found no plan, from either inserter, and their second try. */
#include <errno.h>
#include <linux/if_packet.h>
#include <sys/socket.h>
#include <unistd.h>

#include "dataplane/internal.h"
#include "util/netns.h"

#define RESEND_BUFFER (8 << 20)

int dataplane_miss_fd(const struct dataplane *dataplane)
{
	return dataplane->inserter->miss_fd;
}

void dataplane_read_misses(struct dataplane *dataplane, miss_handler_t take, void *data)
{
	dataplane->inserter->read_misses(dataplane->inserter, take, data);
}

static int set_option(int socket, int name, u32 value)
{
	return setsockopt(socket, SOL_SOCKET, name, &value, sizeof(value));
}

static int open_socket(const struct site_node *node, struct resending *resending, struct error *err)
{
	if (netns_enter(node->netns, err))
		return -1;
	resending->socket = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	resending->open = resending->socket >= 0;
	if (!resending->open)
		error_set(err, 1, errno, "cannot open a packet socket");
	netns_leave();
	if (!resending->open)
		return -1;
	set_option(resending->socket, SO_SNDBUFFORCE, RESEND_BUFFER);
	return 0;
}

/* Most packets have the tag of the one before. */
static int set_tag(struct resending *resending, u32 priority, u32 mark)
{
	if (priority == resending->priority && mark == resending->mark)
		return 0;
	resending->priority = 0;
	if (set_option(resending->socket, SO_PRIORITY, priority) ||
	    set_option(resending->socket, SO_MARK, mark))
		return -1;
	resending->priority = priority;
	resending->mark = mark;
	return 0;
}

int dataplane_resend(struct dataplane *dataplane, const struct miss *miss, struct error *err)
{
	const struct site_node *node = &dataplane->site->node[miss->host];
	struct resending *resending = &dataplane->resending[miss->host];
	struct sockaddr_ll hook = { .sll_family = AF_PACKET, .sll_ifindex = node->hook_ifindex };
	u32 priority = SRM_PRIORITY_TENANT;

	if (dataplane->inserter->settle)
		priority = srm_tag(miss->priority) | SRM_PRIORITY_RESENT;
	if (!resending->open && open_socket(node, resending, err))
		return -1;
	memcpy(&hook.sll_protocol, miss->frame + 2 * ETH_ALEN, sizeof(hook.sll_protocol));
	if (set_tag(resending, priority, miss->group.tenant) ||
	    sendto(resending->socket, miss->frame, miss->length, 0, (struct sockaddr *)&hook,
		   sizeof(hook)) < 0)
		return fail_errno(err, errno, "cannot send a held packet");
	resending->packets++;
	return 0;
}

void dataplane_settle(struct dataplane *dataplane, const struct group_id *group, u32 host,
		      u32 misses)
{
	if (dataplane->inserter->settle)
		dataplane->inserter->settle(dataplane->inserter, host, group, misses);
}

void dataplane_recall_senders(struct dataplane *dataplane, sender_handler_t take, void *data)
{
	dataplane->inserter->recall(dataplane->inserter, take, data);
}

void misses_close(struct dataplane *dataplane)
{
	for (u32 host = 0; host < dataplane->site->topo->hosts; host++) {
		if (dataplane->resending[host].open)
			close(dataplane->resending[host].socket);
	}
	free(dataplane->resending);
}
