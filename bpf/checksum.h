/* SPDX-License-Identifier: GPL-2.0 */
/* Whether XDP may redirect a frame without spoiling its checksum. */
#ifndef SRMCAST_BPF_CHECKSUM_H
#define SRMCAST_BPF_CHECKSUM_H

#include "frame.h"

static __always_inline __u32 sum_words(const void *data, __u32 size)
{
	const __u16 *word = data;
	__u32 sum = 0;

	for (__u32 i = 0; i < size / 2; i++)
		sum += word[i];
	return sum;
}

/* In the packet's scratch. */
struct summing {
	__u32 offset;
	__u32 left;
	__u32 sum;
} __attribute__((may_alias));

struct summing_step {
	struct xdp_md *ctx;
	struct srm_packet *packet;
};

#define SUM_STEP 64

static long sum_step(__u32 index __attribute__((unused)), struct summing_step *step)
{
	struct summing *state = (struct summing *)step->packet->scratch;
	__u64 size = bounded_size(state->left < SUM_STEP ? state->left : SUM_STEP, SUM_STEP);
	__u64 *piece = step->packet->scratch + 2;

	__builtin_memset(piece, 0, SUM_STEP);
	if (!state->left || bpf_xdp_load_bytes(step->ctx, state->offset, piece, size))
		return 1;
	state->sum += sum_words(piece, SUM_STEP);
	state->offset += size;
	state->left -= size;
	return 0;
}

/*
 * A veth hands over a packet whose checksum was left to the device, and a redirect forgets that
 * it was. Such a packet shows by a UDP checksum that covers the pseudo-header alone. One finished
 * checksum in 65,536 looks the same, and is told apart so that its packet keeps its place in line.
 */
static __always_inline bool checksum_unfinished(struct xdp_md *ctx, struct work *work)
{
	struct summing *state = (struct summing *)work->packet.scratch;
	__u64 offset = inner_offset(bpf_ntohs(work->outer.length));
	const struct iphdr *v4 = frame_at(ctx, offset, sizeof(*v4));
	const struct udphdr *udp;
	__u32 sum;

	if (!v4)
		return false;
	if (v4->version == 4) {
		if (v4->protocol != IPPROTO_UDP || v4->frag_off & bpf_htons(IP_FRAGMENT_BITS))
			return false;
		sum = sum_words(&v4->saddr, 2 * sizeof(v4->saddr));
		offset += v4->ihl * 4;
	} else {
		const struct ipv6hdr *v6 = frame_at(ctx, offset, sizeof(*v6));

		if (!v6 || v6->nexthdr != IPPROTO_UDP)
			return false;
		sum = sum_words(&v6->saddr, 2 * sizeof(v6->saddr));
		offset += sizeof(*v6);
	}
	udp = frame_at(ctx, offset, sizeof(*udp));
	if (!udp)
		return false;
	sum += udp->len + bpf_htons(IPPROTO_UDP);
	if (udp->check != srm_fold(sum))
		return false;

	*state = (struct summing){ offset, bpf_ntohs(udp->len), sum };
	bpf_loop(0x10000 / SUM_STEP, sum_step, &(struct summing_step){ ctx, &work->packet }, 0);
	return srm_fold(state->sum) != 0xffff;
}

#endif
