/* SPDX-License-Identifier: GPL-2.0 */
/* The TC datapath. What is not ours goes on to the next filter untouched. */
#ifndef SRMCAST_BPF_TC_H
#define SRMCAST_BPF_TC_H

#include "path.h"
#include "receive.h"

struct visit {
	struct __sk_buff *skb;
	struct work *work;
	const struct srm_port *port;
	struct srm_port_counters *counters;
	const struct srm_switch *sw;
};

/* The verdict on a frame that ends within the outer headers. */
static __noinline int tc_check_stub(struct __sk_buff *skb, const struct srm_port *port)
{
	__u64 len = skb->len - SRM_ETH_LEN;
	struct srm_outer outer = {};

	srm_opaque(len);
	if (len < SRM_IP_LEN || len > SRM_OUTER_LEN ||
	    bpf_skb_load_bytes(skb, SRM_ETH_LEN, &outer, len))
		return NOT_OURS;
	return check_outer(&outer, len, port) ?: SRM_DROP_TRUNCATED;
}

/* Functions of their own, so that no packet pays for their stack. */
static __noinline void tc_hear_icmp(struct __sk_buff *skb)
{
	path_hear_icmp(skb);
}

static __noinline int tc_take_message(struct __sk_buff *skb)
{
	return path_take_message(skb);
}

/* The outer headers of a sound frame of ours. For any other, sets what is to become of it. */
static __always_inline struct srm_outer *tc_arrive(struct visit *visit, int *action)
{
	struct __sk_buff *skb = visit->skb;
	struct srm_outer *outer;
	int reason;

	*action = TC_ACT_UNSPEC;
	if (unlikely(skb->protocol != bpf_htons(ETH_P_IP) || is_in_vlan(skb)))
		return NULL;
	outer = skb_at(skb, SRM_ETH_LEN, SRM_OUTER_LEN);
	if (site.machine && outer && unlikely(outer->ip_protocol == IPPROTO_ICMP) &&
	    outer->ip_dest != bpf_htonl(SRM_FABRIC_ADDR)) {
		tc_hear_icmp(skb);
		return NULL;
	}
	if (outer && is_plainly_foreign(outer))
		return NULL;
	visit->port = lookup(&srm_ports, skb->ifindex);
	visit->counters = lookup(&srm_counters_1, skb->ifindex);
	if (unlikely(!visit->port || !visit->counters))
		return NULL;

	reason = unlikely(!outer) ? tc_check_stub(skb, visit->port) :
				    check_outer(outer, skb->len - SRM_ETH_LEN, visit->port);
	if (reason == NOT_OURS)
		return NULL;
	if (site.machine && unlikely(reason == SRM_DROP_VERSION) && outer &&
	    is_path_message(outer)) {
		*action = tc_take_message(skb);
		return NULL;
	}
	count_received(visit->counters, 1, skb->len);
	*action = TC_ACT_SHOT;
	if (unlikely(reason != SRM_FORWARD)) {
		count_drop(visit->counters, reason, 1);
		return NULL;
	}
	return outer;
}

static __always_inline bool tc_start_work(struct visit *visit, const struct srm_outer *outer)
{
	struct work *work = lookup(&srm_work, 0);

	if (unlikely(!work))
		return false;
	visit->work = work;
	start_work(work, outer, visit->port->port);
	trace_arrival(bpf_skb_load_bytes, visit->skb, work, visit->port->node);
	return true;
}

/* A UDP_SEGMENT train stays whole between a lab's switches. Its first frame is counted already. */
static __noinline void tc_count_train(struct __sk_buff *skb, struct work *work,
				      struct srm_port_counters *counters)
{
	__u32 size = skb->gso_size, headers = sizeof(struct udphdr), more;
	__u8 first;

	if (bpf_skb_load_bytes(skb, SRM_FRAME_LEN + work->length, &first, 1))
		return;
	headers += first >> 4 == 4 ? (first & 15) * 4 : sizeof(struct ipv6hdr);
	more = work->inner_len > headers ? (work->inner_len - headers - 1) / size : 0;
	work->frames += more;
	work->inner_bytes += more * headers;
	count_received(counters, more, more * (SRM_FRAME_LEN + work->length + headers));
}

/* A real NIC may have summed the frame, and only the helpers keep that sum true. */
static __always_inline struct srm_outer *tc_writable_outer(struct __sk_buff *skb)
{
	return site.machine ? NULL : frame_at(skb, SRM_ETH_LEN, SRM_OUTER_LEN);
}

static __always_inline bool tc_write_outer(struct __sk_buff *skb, struct work *work, __u32 length)
{
	struct srm_outer *outer = tc_writable_outer(skb);

	if (!outer) {
		set_length(&work->outer, work, length);
		return !bpf_skb_store_bytes(skb, SRM_ETH_LEN, &work->outer, SRM_OUTER_LEN,
					    BPF_F_RECOMPUTE_CSUM);
	}
	copy_outer(outer, &work->outer);
	set_length(outer, work, length);
	return true;
}

/* A suffix of what the frame holds is in place already. */
static __noinline int tc_rewrite(struct __sk_buff *skb, struct work *work, __u32 offset,
				 __u32 length)
{
	bool in_place = length <= work->length && offset + length == work->offset + work->length;

	if (length != work->length) {
		if (resize(skb, length - work->length, BPF_F_ADJ_ROOM_FIXED_GSO))
			return SRM_DROP_NO_ROOM;
		work->length = length;
		work->written = false;
	}
	work->offset = SRM_HEADER_MAX; /* nothing is in place, should a store fail */

	if (!work->written && !tc_write_outer(skb, work, length))
		return SRM_DROP_NO_ROOM;
	work->written = true;
	if (length && !in_place &&
	    bpf_skb_store_bytes(skb, SRM_FRAME_LEN, srm_bytes(&work->packet, offset),
				copy_size(length), BPF_F_RECOMPUTE_CSUM))
		return SRM_DROP_NO_ROOM;
	work->offset = offset;
	return SRM_FORWARD;
}

/* Make the frame hold the branch's bytes, which it mostly does. */
static __always_inline int tc_prepare(struct __sk_buff *skb, struct work *work,
				      const struct srm_branch *branch)
{
	if (work->written && branch->length == work->length &&
	    (!branch->length || branch->offset == work->offset))
		return SRM_FORWARD;
	return tc_rewrite(skb, work, branch->offset, branch->length);
}

/* A copy that fails costs the others nothing. */
static long tc_send_clone(__u32 index, struct visit *visit)
{
	const struct srm_branch *branch = branch_at(visit->work, index);
	struct __sk_buff *skb = visit->skb;
	int reason;

	if (branch->port == visit->sw->node.ports)
		return 0;
	reason = tc_prepare(skb, visit->work, branch);
	if (reason == SRM_FORWARD &&
	    bpf_clone_redirect(skb, port_ifindex(visit->sw, branch->port), 0))
		reason = SRM_DROP_SEND;
	branch_done(visit->work, visit->sw, branch->port, branch->length, reason);
	return 0;
}

static __always_inline int tc_send_original(struct visit *visit, __u32 index)
{
	const struct srm_branch *branch = branch_at(visit->work, index);
	int reason = tc_prepare(visit->skb, visit->work, branch);

	branch_done(visit->work, visit->sw, branch->port, branch->length, reason);
	if (reason != SRM_FORWARD)
		return TC_ACT_SHOT;
	return bpf_redirect(port_ifindex(visit->sw, branch->port), 0);
}

/* At ingress of a switch's ports, and of a host that has several. */
SEC("tc")
int srm_forward(struct __sk_buff *skb)
{
	struct visit visit = { .skb = skb };
	struct srm_packet *packet;
	struct srm_outer *outer;
	int action, reason;
	bool local;

	outer = tc_arrive(&visit, &action);
	if (!outer || !tc_start_work(&visit, outer))
		return action;
	visit.sw = lookup(&srm_switches, visit.port->node);
	if (!visit.sw)
		return TC_ACT_SHOT;
	packet = &visit.work->packet;
	if (unlikely(skb->gso_size))
		tc_count_train(skb, visit.work, visit.counters);

	/* If routing brought it here, it is for this host. */
	if (visit.work->outer.ip_dest == bpf_htonl(SRM_FABRIC_ADDR)) {
		reason = decide(bpf_skb_load_bytes, skb, visit.work, &visit.sw->node);
		if (reason != SRM_FORWARD) {
			frame_dropped(visit.work, visit.counters, reason);
			return TC_ACT_SHOT;
		}

		outer = tc_writable_outer(skb);
		if (outer) {
			set_hop(outer, visit.work);
			visit.work->written = true;
		}

		/* The frame itself serves last: for this host, or else as the last copy. */
		local = visit.sw->node.is_host &&
			srm_ports_has(&packet->taken, visit.sw->node.ports);
		if (site.machine)
			skb->priority = SRM_PRIORITY_TENANT;
		bpf_loop(packet->branches - !local, tc_send_clone, &visit, 0);
		if (!local)
			return tc_send_original(&visit, packet->branches - 1);
	}
	return deliver(skb, visit.work, visit.port, visit.counters);
}

/* At ingress of a host's only port. */
SEC("tc")
int srm_receive(struct __sk_buff *skb)
{
	struct visit visit = { .skb = skb };
	const struct srm_outer *outer;
	int action, reason;

	outer = tc_arrive(&visit, &action);
	if (!outer)
		return action;
	if (unlikely(trace_token || srm_scheme_relays(outer->scheme)))
		return tc_start_work(&visit, outer) ?
			       deliver(skb, visit.work, visit.port, visit.counters) :
			       action;

	/* With nothing to report and nothing to relay, the frame is all that is needed. */
	reason = hand_over(skb, srm_outer_tenant(outer), bpf_ntohs(outer->length),
			   inner_length(outer), visit.port, &action);
	if (reason == SRM_FORWARD)
		visit.counters->delivered++;
	else
		count_drop(visit.counters, reason, 1);
	return action;
}

/*
 * At ingress of a macvlan, which has just called the frame unicast. UDP finds a socket early, and
 * with it a route that need not be allocated for this packet, only for a frame that is multicast.
 */
SEC("tc")
int srm_retype(struct __sk_buff *skb)
{
	const struct iphdr *ip = frame_at(skb, SRM_ETH_LEN, sizeof(*ip));

	if (ip && skb->protocol == bpf_htons(ETH_P_IP) && IN_MULTICAST(bpf_ntohl(ip->daddr)))
		bpf_skb_change_type(skb, PACKET_MULTICAST);
	return TC_ACT_UNSPEC;
}

#endif
