// SPDX-License-Identifier: GPL-2.0
/* The inserter: the kernel module's twin, at TC egress of a host. It knows no scheme. */
#include "classify.h"
#include "miss.h"
#include "stamp.h"

/*
 * The kernel can describe a packet's tunnel header only once, so each copy is made from a clone of
 * the plain packet. The clone passes this hook again, with this tc_index and its cell in cb[0].
 */
#define CLONE_MARK 0x534d

struct chunk {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__uint(key_size, sizeof(__u32));
	__uint(value_size, SRM_CHUNK_SIZE);
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
	__uint(max_entries, SRM_CHUNKS_MAX);
	__type(key, __u32);
	__array(values, struct chunk);
} srm_arena SEC(".maps");

SRM_MAP(srm_plans, BPF_MAP_TYPE_HASH, struct srm_group_key, __u32, BPF_F_NO_PREALLOC);
SRM_MAP(srm_hooks, BPF_MAP_TYPE_ARRAY, __u32, struct srm_hook, 0);
SRM_MAP(srm_inserted_1, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, struct srm_hook_counters, 0);

static __always_inline struct srm_copy *copy_at(__u32 cell)
{
	__u32 index = cell / SRM_CHUNK_CELLS, zero = 0;
	void *chunk = bpf_map_lookup_elem(&srm_arena, &index);

	if (chunk)
		chunk = bpf_map_lookup_elem(chunk, &zero);
	return chunk ? chunk + (__u64)(cell % SRM_CHUNK_CELLS) * SRM_CELL_SIZE : NULL;
}

/* The cell of the plan's first copy, or 0. A lookup that raced with a change is tried again. */
static __always_inline __u32 find_plan(const struct srm_group_key *key)
{
	for (int attempt = 0; attempt < 3; attempt++) {
		const volatile __u32 *value = bpf_map_lookup_elem(&srm_plans, key);
		__u32 cell = value ? *value : 0;
		const struct srm_copy *copy = cell ? copy_at(cell) : NULL;
		const __u64 *a = (const void *)copy, *b = (const void *)key;

		if (copy && a[0] == b[0] && a[1] == b[1] && a[2] == b[2])
			return cell;
	}
	return 0;
}

static __always_inline int encapsulate(struct __sk_buff *skb, const struct srm_copy *copy)
{
	const __u64 tunnel = BPF_F_ADJ_ROOM_ENCAP_L3_IPV4 | BPF_F_ADJ_ROOM_ENCAP_L4_UDP |
			     BPF_F_ADJ_ROOM_FIXED_GSO;
	const __u8 *ip = skb_at(skb, SRM_ETH_LEN, 2);
	__u8 tos = ip ? srm_traffic_class(ip) : 0;
	__u64 length = copy->length;
	struct srm_outer outer;
	long error;

	if (length < SRM_FRAME_LEN || length > SRM_COPY_BYTES_MAX)
		return SRM_DROP_NO_MEMBERS;
	if (!skb->gso_size && skb->len + length - 2 * SRM_ETH_LEN > 0xffff)
		return SRM_DROP_NO_ROOM;

	error = bpf_skb_adjust_room(skb, length - SRM_ETH_LEN, BPF_ADJ_ROOM_MAC, tunnel);
	/* A tunnel's own packet. Unless it is still to be cut up, ours need not be described. */
	if (error == -EALREADY && !skb->gso_size)
		error = bpf_skb_adjust_room(skb, length - SRM_ETH_LEN, BPF_ADJ_ROOM_MAC, 0);
	if (error)
		return SRM_DROP_NO_ROOM;

	outer = *(const struct srm_outer *)(copy->bytes + SRM_ETH_LEN);
	outer.ip_tos = tos;
	srm_outer_seal(&outer, skb->len - SRM_ETH_LEN);
	if (bpf_skb_store_bytes(skb, 0, copy->bytes, bounded_size(length, SRM_CHUNK_PAD), 0) ||
	    bpf_skb_store_bytes(skb, SRM_ETH_LEN, &outer, sizeof(outer), 0))
		return SRM_DROP_NO_ROOM;
	return SRM_FORWARD;
}

/* The sender hears nothing of a drop, as on a LAN where nobody listens. */
static __always_inline int drop(struct __sk_buff *skb, struct srm_hook_counters *counters,
				int reason)
{
	counters->drops[reason]++;
	return wants_stamp(skb) ? stamp_and_drop(skb) : TC_ACT_STOLEN;
}

static __always_inline int send_copy(struct __sk_buff *skb, struct srm_hook_counters *counters,
				     __u32 cell)
{
	const struct srm_copy *copy = copy_at(cell);
	int reason = copy ? encapsulate(skb, copy) : SRM_DROP_NO_PLAN;

	skb->tc_index = 0;
	if (reason != SRM_FORWARD)
		return drop(skb, counters, reason);
	return copy->ifindex == skb->ifindex ? TC_ACT_UNSPEC : bpf_redirect(copy->ifindex, 0);
}

struct cloning {
	struct __sk_buff *skb;
	struct srm_hook_counters *counters;
};

/* Clone for the copy in cb[0] and step to the next, until cb[0] is the last. */
static long clone_next(__u32 index __attribute__((unused)), struct cloning *cloning)
{
	struct __sk_buff *skb = cloning->skb;
	const struct srm_copy *copy = copy_at(skb->cb[0]);

	if (!copy || !copy->next)
		return 1;
	if (bpf_clone_redirect(skb, skb->ifindex, 0))
		cloning->counters->drops[SRM_DROP_SEND]++;
	skb->cb[0] = copy->next;
	return 0;
}

SEC("tc")
int srm_insert(struct __sk_buff *skb)
{
	struct srm_group_key key __attribute__((aligned(8)));
	struct cloning cloning = { .skb = skb };
	struct srm_copy *first;
	struct srm_hook *hook;
	__u32 ifindex = skb->ifindex;
	__u32 cell;

	/* The loopback device has traffic of its own. */
	if (ifindex == SRM_LOOPBACK_IFINDEX &&
	    (!srm_is_tagged(skb->priority) || skb->tc_index == SRM_INDEX_TRAIN))
		return TC_ACT_UNSPEC;
	cloning.counters = bpf_map_lookup_elem(&srm_inserted_1, &ifindex);
	hook = bpf_map_lookup_elem(&srm_hooks, &ifindex);
	if (!cloning.counters || !hook)
		return TC_ACT_UNSPEC;
	if (skb->tc_index == CLONE_MARK)
		return send_copy(skb, cloning.counters, skb->cb[0]);

	if (!is_group_traffic(skb, &key))
		return TC_ACT_UNSPEC;
	key.host = hook->host;
	key.tenant = srm_is_tagged(skb->priority) ? FIELD(skb, mark) : hook->tenant;
	cell = find_plan(&key);
	first = cell ? copy_at(cell) : NULL;
	if (!first) {
		report_miss(skb, hook, &key, false);
		return drop(skb, cloning.counters, SRM_DROP_NO_PLAN);
	}
	if (unlikely(first->gated_until) && wait_at_gate(skb, hook, &key, first))
		return drop(skb, cloning.counters, SRM_DROP_NO_PLAN);

	__sync_fetch_and_add(&first->packets, 1);
	__sync_fetch_and_add(&first->sent_bytes, skb->len - SRM_ETH_LEN);
	cloning.counters->packets += !!first->length;
	if (first->next) {
		skb->tc_index = CLONE_MARK;
		skb->cb[0] = cell;
		bpf_loop(SRM_COPIES_MAX, clone_next, &cloning, 0);
		cell = skb->cb[0];
	}
	if (unlikely(wants_stamp(skb))) {
		skb->tc_index = CLONE_MARK;
		skb->cb[0] = cell;
		if (bpf_clone_redirect(skb, skb->ifindex, 0))
			cloning.counters->drops[SRM_DROP_SEND]++;
		return stamp_and_drop(skb);
	}
	return send_copy(skb, cloning.counters, cell);
}

char LICENSE[] SEC("license") = "GPL";
