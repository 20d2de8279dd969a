// SPDX-License-Identifier: GPL-2.0
#include "probe/loss.h"

#include <arpa/inet.h>

#include "api/report.h"
#include "lab/lab.h"
#include "lab/status.h"
#include "srmcast/wire.h"

#define NO_ROUTE "no_route"

struct loss {
	u32 node;
	u32 port; /* that dropped something meanwhile; NO_NODE if the node has no route */
};

int loss_watch_start(struct loss_watch *watch, const struct site *site, struct error *err)
{
	const struct topo *topo = site->topo;

	*watch = (struct loss_watch){ site, xcalloc(topo->first_port[topo->nodes], sizeof(u64)) };
	for (u32 node = 0; node < topo->nodes; node++) {
		struct node_status status;

		if (status_read(site, node, NULL, &status, err)) {
			loss_watch_end(watch);
			return -1;
		}
		memcpy(&watch->dropped[topo->first_port[node]], status.dropped,
		       topo_degree(topo, node) * sizeof(u64));
	}
	return 0;
}

void loss_watch_end(struct loss_watch *watch)
{
	free(watch->dropped);
	watch->dropped = NULL;
}

static bool has_dropped(const struct loss_watch *watch, u32 node, u32 port)
{
	u64 before = watch->dropped[watch->site->topo->first_port[node] + port];
	struct node_status status;
	struct error ignored;

	return !status_read(watch->site, node, NULL, &status, &ignored) &&
	       status.dropped[port] > before;
}

static int read_ifindex(const struct nlmsghdr *message, void *ifindex)
{
	const struct nlattr *device = rtnl_attribute(message, sizeof(struct rtmsg), RTA_OIF);

	*(u32 *)ifindex = device ? mnl_attr_get_u32(device) : 0;
	return MNL_CB_OK;
}

/* The port, or NO_NODE, for the copy that comes over @in. False if the router cannot be asked. */
static bool ask_route(const struct site *site, const struct topo_port *in,
		      const struct lost_copy *copy, u32 *port)
{
	struct rtmsg header = { .rtm_family = AF_INET, .rtm_dst_len = 32, .rtm_src_len = 32 };
	struct nlmsghdr *message;
	struct error ignored;
	struct rtnl rtnl;
	u32 ifindex = 0;

	if (rtnl_open(&rtnl, site->node[in->peer].netns, &ignored))
		return false;
	/* All that goes into the hash among equal paths. */
	message = rtnl_begin(&rtnl, RTM_GETROUTE, 0, &header, sizeof(header));
	mnl_attr_put_u32(message, RTA_IIF, site_port(site, in->peer, in->peer_port)->ifindex);
	mnl_attr_put_u32(message, RTA_SRC, site->node[copy->from].ipv4.s_addr);
	mnl_attr_put_u32(message, RTA_DST, site->node[copy->to].ipv4.s_addr);
	mnl_attr_put_u8(message, RTA_IP_PROTO, IPPROTO_UDP);
	mnl_attr_put_u16(message, RTA_SPORT, htons(copy->entropy));
	mnl_attr_put_u16(message, RTA_DPORT, htons(SRM_UDP_PORT));
	rtnl_send(&rtnl, read_ifindex, &ifindex, "look a route up", &ignored);
	rtnl_close(&rtnl);

	*port = NO_NODE;
	for (u32 i = 0; i < topo_degree(site->topo, in->peer); i++) {
		if (site_port(site, in->peer, i)->ifindex == ifindex)
			*port = i;
	}
	return true;
}

static bool find_loss(const struct loss_watch *watch, const struct lost_copy *copy,
		      struct loss *loss)
{
	const struct topo *topo = watch->site->topo;

	*loss = (struct loss){ copy->from, copy->port };
	for (u32 ttl = SRM_ROUTED_TTL; ttl; ttl--) {
		const struct topo_port *link;

		if (loss->port == NO_NODE || has_dropped(watch, loss->node, loss->port))
			return true;
		link = topo_port(topo, loss->node, loss->port);
		if (link->peer == copy->to || !ask_route(watch->site, link, copy, &loss->port))
			return false;
		loss->node = link->peer;
	}
	return false;
}

void loss_blame_port(const struct loss_watch *watch, const struct lost_copy *copy, json_t *step)
{
	struct loss loss;
	bool at_port;

	if (!find_loss(watch, copy, &loss))
		return;
	at_port = loss.port != NO_NODE;
	json_object_update_new(step,
			       json_pack("{ss ss ss?}", "drop",
					 at_port ? drop_name(SRM_DROP_SEND) : NO_ROUTE, "drop_node",
					 watch->site->topo->name[loss.node], "drop_ifname",
					 at_port ? lab_ifname(loss.port).text : NULL));
}

void loss_blame_host(const struct loss_watch *watch, u32 host, json_t *step)
{
	struct node_status status;
	struct error ignored;

	if (!status_read(watch->site, host, NULL, &status, &ignored) && !status.app_enabled)
		json_object_update_new(step, json_pack("{ss ss ss}", "drop",
						       drop_name(SRM_DROP_LINK_DOWN), "drop_node",
						       watch->site->topo->name[host], "drop_ifname",
						       LAB_APP_IFNAME));
}
