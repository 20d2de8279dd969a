/* SPDX-License-Identifier: GPL-2.0 */
/*
 * XDP at a lab host's only port: it strips what is plainly for its own applications alone, and leaves
 * all else to TC. A veth takes redirected frames only with an XDP program or with GRO, and this
 * costs less.
 */
#ifndef SRMCAST_BPF_XDP_RECEIVE_H
#define SRMCAST_BPF_XDP_RECEIVE_H

#include "receive.h"

SEC("xdp.frags")
int srm_xdp_receive(struct xdp_md *ctx)
{
	const struct ethhdr *eth = frame_at(ctx, 0, SRM_FRAME_LEN);
	const struct srm_outer *outer = (void *)eth + SRM_ETH_LEN;
	__u32 ifindex = ctx->ingress_ifindex, len, excess;
	struct srm_port_counters *counters = lookup(&srm_counters_1, ifindex);
	const struct srm_port *port = lookup(&srm_ports, ifindex);
	struct audience audience;
	struct srm_group_key key;
	struct ethhdr *plain;
	__u64 offset;
	int version;

	if (!eth || !port || !counters || eth->h_proto != bpf_htons(ETH_P_IP) || trace_token)
		return XDP_PASS;
	len = FIELD(ctx, data_end) - FIELD(ctx, data);
	if (check_outer(outer, len - SRM_ETH_LEN, port) != SRM_FORWARD ||
	    ecn_is_marked(outer->ip_tos) || srm_scheme_relays(outer->scheme))
		return XDP_PASS;

	key.host = port->node;
	key.tenant = srm_outer_tenant(outer);
	offset = inner_offset(bpf_ntohs(outer->length));
	version = read_destination_at(FIELD(ctx, data), FIELD(ctx, data_end), offset, &key);
	/* TC would take a packet to the fabric's own group for another of ours. */
	if (!version || key.address[3] == bpf_htonl(SRM_FABRIC_ADDR))
		return XDP_PASS;
	find_audience(&key, false, &audience);
	excess = offset - SRM_ETH_LEN;
	plain = frame_at(ctx, offset - SRM_ETH_LEN, sizeof(*plain));
	if (!audience.own || audience.others || !plain)
		return XDP_PASS;

	count_received(counters, 1, len);
	counters->delivered++;
	if (audience.members)
		count_member(audience.members, port->node, inner_length(outer));
	copy_mac(plain->h_source, eth->h_source);
	copy_mac(plain->h_dest, port->mac);
	plain->h_proto = bpf_htons(version == 4 ? ETH_P_IP : ETH_P_IPV6);
	return bpf_xdp_adjust_head(ctx, excess) ? XDP_ABORTED : XDP_PASS;
}

#endif
