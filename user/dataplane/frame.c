// SPDX-License-Identifier: GPL-2.0
#include "dataplane/frame.h"

#include <netinet/ip.h>

void frame_next_hop(const struct site *site, u32 node, u32 port, u8 mac[ETH_ALEN])
{
	const struct topo_port *link = topo_port(site->topo, node, port);

	if (site->machine)
		memset(mac, 0, ETH_ALEN);
	else
		memcpy(mac, site_port(site, link->peer, link->peer_port)->mac, ETH_ALEN);
}

struct inserter_copy frame_copy(const struct site *site, u32 source, u32 tenant,
				const struct plan_copy *copy, struct in_addr to)
{
	const struct site_port *port = site_port(site, source, copy->port);
	struct ethhdr eth = { .h_dest = SRM_FABRIC_MAC, .h_proto = htons(ETH_P_IP) };
	struct srm_outer outer = {
		.ip_version_ihl = 0x45,
		.ip_frag = htons(IP_DF),
		.ip_ttl = 1,
		.ip_protocol = IPPROTO_UDP,
		.ip_source = site->node[source].ipv4.s_addr,
		.ip_dest = htonl(SRM_FABRIC_ADDR),
		.udp_source = htons(copy->entropy),
		.udp_dest = htons(SRM_UDP_PORT),
		.version_flags = SRM_WIRE_VERSION << 4,
		.scheme = copy->scheme,
		.length = htons(copy->length),
		.hop_limit = copy->hop_limit,
		.tenant = { tenant >> 16, tenant >> 8, tenant },
	};
	struct inserter_copy framed = { port->ifindex, SRM_FRAME_LEN + copy->length };

	memcpy(eth.h_source, port->mac, ETH_ALEN);
	if (copy->to != NO_NODE) {
		frame_next_hop(site, source, copy->port, eth.h_dest);
		outer.ip_ttl = SRM_ROUTED_TTL;
		outer.ip_dest = to.s_addr;
	}

	framed.bytes = xcalloc(framed.length, 1);
	memcpy(framed.bytes, &eth, SRM_ETH_LEN);
	memcpy(framed.bytes + SRM_ETH_LEN, &outer, SRM_OUTER_LEN);
	if (copy->length)
		memcpy(framed.bytes + SRM_FRAME_LEN, copy->header, copy->length);
	return framed;
}
