/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The XDP datapath. The frame gets a note in front, and goes to its one output or is broadcast to a
 * devmap that has them all; the devmap's program then drops or trims each copy.
 *
 * No frame may take a plain redirect: the kernel queues a poll's frames by device, and runs on all
 * of them the devmap program, or none, that came with the first.
 */
#ifndef SRMCAST_BPF_XDP_H
#define SRMCAST_BPF_XDP_H

#include "checksum.h"
#include "trace.h"

#define POLICE_BURST_NS 50000000ULL

struct devmap {
	__uint(type, BPF_MAP_TYPE_DEVMAP);
	__uint(max_entries, 1);
	__uint(key_size, sizeof(__u32));
	__uint(value_size, sizeof(struct bpf_devmap_val));
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
	__uint(max_entries, 1);
	__type(key, __u32);
	__array(values, struct devmap);
} srm_fanouts SEC(".maps");

struct note {
	struct srm_ports ports;
	__u32 decision; /* work->decisions, which tells a copy whether it need decide again */
	__u16 in_port;
	bool traced;
	bool ready; /* the frame is what every port gets, and no port needs more than counting */
};

static __always_inline int xdp_trim(struct xdp_md *ctx, struct work *work,
				    const struct srm_branch *branch)
{
	__u32 offset = branch->offset, length = branch->length;
	void *eth = frame_at(ctx, 0, SRM_FRAME_LEN);
	__u64 saved[2];

	if (!eth)
		return SRM_DROP_TRUNCATED;
	if (length == work->length) {
		set_hop(eth + SRM_ETH_LEN, work);
		return SRM_FORWARD;
	}
	copy_short(saved, eth);
	if (bpf_xdp_adjust_head(ctx, work->length - length))
		return SRM_DROP_NO_ROOM;
	eth = frame_at(ctx, 0, SRM_FRAME_LEN);
	if (!eth)
		return SRM_DROP_TRUNCATED;
	copy_short(eth, saved);
	copy_outer(eth + SRM_ETH_LEN, &work->outer);
	set_length(eth + SRM_ETH_LEN, work, length);
	if (length && offset + length != work->length &&
	    bpf_xdp_store_bytes(ctx, SRM_FRAME_LEN, (void *)srm_bytes(&work->packet, offset),
				copy_size(length)))
		return SRM_DROP_NO_ROOM;
	return SRM_FORWARD;
}

/* CPUs that race here let a frame too many through, which is harmless. */
static __always_inline int police(struct srm_port *port, __u32 len)
{
	__u64 now, busy;

	if (!port->ps_per_byte)
		return SRM_FORWARD;
	now = bpf_ktime_get_ns();
	busy = port->busy_until > now ? port->busy_until : now;
	if (busy - now > POLICE_BURST_NS)
		return SRM_DROP_RATE;
	port->busy_until = busy + len * port->ps_per_byte / 1000;
	return SRM_FORWARD;
}

static __always_inline bool is_dead(const struct srm_switch *sw, __u32 port)
{
	return unlikely(sw->dead.word[0] | sw->dead.word[1]) && srm_ports_has(&sw->dead, port);
}

struct xdp_scan {
	struct work *work;
	const struct srm_switch *sw;
	__u32 port;
};

/* Here, because a devmap runs no program for a device that is down. */
static long count_if_dead(__u32 index, struct xdp_scan *scan)
{
	const struct srm_branch *branch = branch_at(scan->work, index);

	if (is_dead(scan->sw, branch->port))
		branch_done(scan->work, scan->sw, branch->port, branch->length, SRM_DROP_LINK_DOWN);
	return 0;
}

/* Stops at the first branch whose bytes are not those of branch 0. */
static long compare_branch(__u32 index, struct xdp_scan *scan)
{
	const struct srm_branch *branch = branch_at(scan->work, index);
	const struct srm_branch *first = scan->work->packet.branch;

	if (branch->length != first->length || (first->length && branch->offset != first->offset))
		return 1;
	scan->work->cursor = index;
	return 0;
}

static __always_inline bool branches_alike(struct xdp_scan *scan)
{
	bpf_loop(scan->work->packet.branches, compare_branch, scan, 0);
	return scan->work->cursor + 1 == scan->work->packet.branches;
}

static long find_branch(__u32 index, struct xdp_scan *scan)
{
	scan->work->cursor = index;
	return branch_at(scan->work, index)->port == scan->port;
}

static __always_inline bool add_note(struct xdp_md *ctx, const struct work *work, bool ready)
{
	struct note *note;

	if (bpf_xdp_adjust_head(ctx, -(int)sizeof(*note)))
		return false;
	note = frame_at(ctx, 0, sizeof(*note));
	if (!note)
		return false;
	note->ports = work->packet.taken;
	note->decision = work->decisions;
	note->in_port = work->packet.in_port;
	note->traced = work->traced;
	note->ready = ready;
	return true;
}

/* The smallest devmap that has all the @ports. */
static __always_inline void *find_devmap(const struct srm_switch *sw, const struct srm_ports *ports)
{
	__u64 low = ports->word[0] & ~sw->lower.word[0], high = ports->word[1] & ~sw->lower.word[1];
	__u64 up = low | high;
	__u32 fanout = SRM_FANOUT_ALL;

	if (!up)
		fanout = SRM_FANOUT_LOWER;
	else if (!(up & (up - 1)) && !(low && high))
		fanout = SRM_FANOUT_UPLINK + (low ? 0 : 64) + srm_lowest_bit(up);
	return lookup(&srm_fanouts, sw->fanouts + fanout);
}

/* The ports that a decision took, which no longer include that of the arrival. */
static __always_inline const struct srm_ports *outputs(struct srm_packet *packet)
{
	packet->taken.word[packet->in_port >> 6 & 1] &= ~(1ULL << (packet->in_port & 63));
	return &packet->taken;
}

static __always_inline bool needs_tc(struct srm_packet *packet, const struct srm_switch *sw)
{
	const struct srm_ports *ports = outputs(packet);

	return (ports->word[0] & sw->by_tc.word[0]) | (ports->word[1] & sw->by_tc.word[1]);
}

static __always_inline int xdp_send(struct xdp_md *ctx, struct work *work,
				    const struct srm_switch *sw, struct srm_port_counters *counters)
{
	struct xdp_scan scan = { .work = work, .sw = sw };
	struct srm_packet *packet = &work->packet;
	void *devmap;
	bool ready;

	devmap = find_devmap(sw, outputs(packet));
	ready = !(sw->dead.word[0] | sw->dead.word[1] | work->traced) && branches_alike(&scan);
	if (!devmap || (ready && xdp_trim(ctx, work, packet->branch)) ||
	    !add_note(ctx, work, ready)) {
		frame_dropped(work, counters, SRM_DROP_NO_ROOM);
		return XDP_DROP;
	}
	if (unlikely(sw->dead.word[0] | sw->dead.word[1]))
		bpf_loop(packet->branches, count_if_dead, &scan, 0);
	if (packet->branches == 1)
		return bpf_redirect_map(devmap, packet->branch[0].port, XDP_DROP);
	return bpf_redirect_map(devmap, 0, BPF_F_BROADCAST | BPF_F_EXCLUDE_INGRESS);
}

SEC("xdp.frags")
int srm_xdp_forward(struct xdp_md *ctx)
{
	const struct ethhdr *eth = frame_at(ctx, 0, SRM_FRAME_LEN);
	const struct srm_outer *outer = (void *)eth + SRM_ETH_LEN;
	struct srm_port_counters *counters;
	const struct srm_switch *sw;
	const struct srm_port *port;
	struct work *work;
	bool sound;
	int reason;
	__u64 len;

	/* TC judges a frame that is too short to judge here. */
	if (!eth || eth->h_proto != bpf_htons(ETH_P_IP))
		return XDP_PASS;
	len = bpf_xdp_get_buff_len(ctx);
	work = lookup(&srm_work, 0);
	port = lookup(&srm_ports, ctx->ingress_ifindex);
	counters = lookup(&srm_counters_1, ctx->ingress_ifindex);
	if (!work || !port || !counters)
		return XDP_PASS;
	reason = check_outer(outer, len - SRM_ETH_LEN, port);
	if (reason == NOT_OURS)
		return XDP_PASS;

	start_work(work, outer, port->port);

	/* The kernel clones only the first buffer of a frame that has several. */
	if (reason == SRM_FORWARD &&
	    (len != FIELD(ctx, data_end) - FIELD(ctx, data) || checksum_unfinished(ctx, work))) {
		counters->to_tc++;
		return XDP_PASS;
	}

	sw = lookup(&srm_switches, port->node);
	if (!sw)
		return XDP_DROP;
	sound = reason == SRM_FORWARD;
	if (sound)
		reason = decide(bpf_xdp_load_bytes, ctx, work, &sw->node);
	if (site.machine && reason == SRM_FORWARD && needs_tc(&work->packet, sw)) {
		counters->to_tc++;
		return XDP_PASS;
	}

	count_received(counters, 1, len);
	if (sound)
		trace_arrival(bpf_xdp_load_bytes, ctx, work, port->node);
	if (reason == SRM_FORWARD)
		return xdp_send(ctx, work, sw, counters);
	frame_dropped(work, counters, reason);
	return XDP_DROP;
}

/* Trim a copy for its port, and count it. Returns whether it is to be sent. */
static __noinline bool xdp_finish(struct xdp_md *ctx, struct srm_port *out)
{
	const struct note *note = frame_at(ctx, 0, sizeof(*note) + SRM_FRAME_LEN);
	const struct srm_switch *sw = lookup(&srm_switches, out->node);
	struct xdp_scan scan = { .work = lookup(&srm_work, 0), .port = out->port };
	const struct srm_branch *branch;
	struct work *work = scan.work;
	bool decided;
	int reason;

	if (!note || !sw || !work)
		return false;
	start_work(work, (void *)(note + 1) + SRM_ETH_LEN, note->in_port);
	if (unlikely(note->traced))
		trace_begin(work, out->node);
	decided = note->decision == work->decisions;
	if (bpf_xdp_adjust_head(ctx, sizeof(*note)) ||
	    (!decided && decide(bpf_xdp_load_bytes, ctx, work, &sw->node) != SRM_FORWARD)) {
		branch_done(work, sw, out->port, 0, SRM_DROP_SEND);
		return false;
	}
	bpf_loop(work->packet.branches, find_branch, &scan, 0);
	branch = branch_at(work, work->cursor);
	reason = xdp_trim(ctx, work, branch) ?:
			 police(out, SRM_FRAME_LEN + branch->length + work->inner_len);
	if (!is_dead(sw, out->port))
		branch_done(work, sw, out->port, branch->length, reason);
	return reason == SRM_FORWARD;
}

/* Runs on each copy. Linux 6.1 does not tell it the arrival port: the note does. */
SEC("xdp.frags/devmap")
int srm_xdp_copy(struct xdp_md *ctx)
{
	const struct note *note = frame_at(ctx, 0, sizeof(*note) + SRM_FRAME_LEN);
	__u32 ifindex = ctx->egress_ifindex, len;
	struct srm_port *out = lookup(&srm_ports, ifindex);
	const struct srm_outer *outer;
	int reason;

	if (!out || !note || !srm_ports_has(&note->ports, out->port))
		return XDP_DROP;
	if (!note->ready)
		return xdp_finish(ctx, out) ? XDP_PASS : XDP_DROP;
	outer = (void *)(note + 1) + SRM_ETH_LEN;
	len = SRM_ETH_LEN + bpf_ntohs(outer->ip_len);
	reason = bpf_xdp_adjust_head(ctx, sizeof(*note)) ? SRM_DROP_SEND : police(out, len);
	count_sent(ifindex, 1, len, reason);
	return reason == SRM_FORWARD ? XDP_PASS : XDP_DROP;
}

#endif
