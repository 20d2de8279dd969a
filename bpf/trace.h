/* SPDX-License-Identifier: GPL-2.0 */
/* The exits of a frame and of its copies: each is counted, and reported if the frame is traced. */
#ifndef SRMCAST_BPF_TRACE_H
#define SRMCAST_BPF_TRACE_H

#include "frame.h"

/* What a traced packet ends in. While it is 0, tracing costs a branch. */
__u64 trace_token;

SRM_RING(srm_trace, 1 << 21);

SRM_GLOBAL int trace_report(struct work *work, __u32 kind, __u32 port, __u32 length, __u32 reason)
{
	__u64 size = sizeof(struct srm_trace_event);

	if (!work)
		return 0;
	work->event.time_ns = bpf_ktime_get_ns();
	work->event.kind = reason == SRM_FORWARD ? kind : SRM_TRACE_DROP;
	work->event.reason = reason;
	work->event.port = port;
	work->event.length = length;
	if (kind == SRM_TRACE_ARRIVE && length)
		size += copy_size(length);
	bpf_ringbuf_output(&srm_trace, &work->event, size, BPF_RB_NO_WAKEUP);
	return 0;
}

/* What every report of this frame repeats. */
static __always_inline void trace_begin(struct work *work, __u32 node)
{
	work->traced = true;
	work->event.node = node;
	work->event.entropy = work->packet.entropy;
	work->event.scheme = work->packet.scheme;
	work->event.hop_limit = work->packet.hop_limit;
}

/* After start_work(). @load is the helper that reads this kind of frame. */
#define trace_arrival(load, context, work, node)                                                  \
	do {                                                                                      \
		__u64 *end = (work)->packet.scratch;                                              \
                                                                                                  \
		if (unlikely(trace_token) &&                                                      \
		    !load(context,                                                                \
			  SRM_FRAME_LEN + (work)->length + (work)->inner_len - sizeof(*end), end, \
			  sizeof(*end)) &&                                                        \
		    *end == trace_token) {                                                        \
			trace_begin(work, node);                                                  \
			load(context, SRM_FRAME_LEN, (work)->event.bytes,                         \
			     copy_size((work)->length ?: 1));                                     \
			trace_report(work, SRM_TRACE_ARRIVE, (work)->packet.in_port,              \
				     (work)->length, SRM_FORWARD);                                \
		}                                                                                 \
	} while (0)

static __always_inline void frame_dropped(struct work *work, struct srm_port_counters *counters,
					  int reason)
{
	count_drop(counters, reason, work->frames);
	if (unlikely(work->traced))
		trace_report(work, SRM_TRACE_DROP, work->packet.in_port, work->length, reason);
}

static __always_inline void frame_delivered(struct work *work, struct srm_port_counters *counters)
{
	counters->delivered++;
	if (unlikely(work->traced))
		trace_report(work, SRM_TRACE_DELIVER, work->packet.in_port, 0, SRM_FORWARD);
}

/* A copy with @length of the scheme's bytes was sent, or dropped for @reason. */
static __always_inline void copy_done(struct work *work, __u32 port, __u32 ifindex, __u32 length,
				      int reason)
{
	count_sent(ifindex, work->frames,
		   work->frames * (SRM_FRAME_LEN + length) + work->inner_bytes, reason);
	if (unlikely(work->traced))
		trace_report(work, SRM_TRACE_SEND, port, length, reason);
}

static __always_inline void branch_done(struct work *work, const struct srm_switch *sw, __u32 port,
					__u32 length, int reason)
{
	if (unlikely(sw->dead.word[0] | sw->dead.word[1]) && srm_ports_has(&sw->dead, port))
		reason = SRM_DROP_LINK_DOWN;
	copy_done(work, port, port_ifindex(sw, port), length, reason);
}

#endif
