/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How long a packet the path to another machine takes. It is taken to be a plain LAN's until a
 * router says that it is less, or the other machine answers a longer probe. No daemon takes part,
 * and a path that drops long packets without a word loses only probes.
 */
#ifndef SRMCAST_BPF_PATH_H
#define SRMCAST_BPF_PATH_H

#include "frame.h"

#define PATH_MTU_MIN 576
#define PATH_MTU_USUAL 1500
#define PATHS_MAX 4096
#define PROBE_INTERVAL_NS 1000000000ULL
#define ANSWER_LIFE_NS 10000000000ULL

/* Tells a probe in an ICMP error, which may quote no more than its UDP header. */
#define PROBE_IP_ID 0xffff

#define ICMP_UNREACHABLE 3
#define ICMP_TOO_BIG 4

struct path {
	__u64 mtu;
	__u64 answered_at;
	__u64 probed_at; /* 0 if that probe was answered */
};

struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, PATHS_MAX);
	__type(key, __be32);
	__type(value, struct path);
} srm_paths_1 SEC(".maps");

static __always_inline struct path *path_add(__be32 to)
{
	bpf_map_update_elem(&srm_paths_1, &to, &(struct path){ .mtu = PATH_MTU_USUAL },
			    BPF_NOEXIST);
	return lookup(&srm_paths_1, to);
}

static __always_inline __u32 path_mtu(const struct path *path)
{
	if (!path ||
	    (path->mtu > PATH_MTU_USUAL && bpf_ktime_get_ns() - path->answered_at > ANSWER_LIFE_NS))
		return PATH_MTU_USUAL;
	return path->mtu;
}

/* Whether a probe may go now. It is then taken as sent. */
static __always_inline bool path_wants_probe(__be32 to)
{
	struct path *path = lookup(&srm_paths_1, to) ?: path_add(to);
	__u64 now = bpf_ktime_get_ns();

	if (!path || (path->probed_at && now - path->probed_at < PROBE_INTERVAL_NS))
		return false;
	path->probed_at = now;
	return true;
}

#define RESIZE_STEP 0xfff /* the helper's most */
#define RESIZE_STEPS 5

/*
 * Give a frame @length bytes after its Ethernet header, all to be written anew. It changes at the
 * front, as the kernel refuses to change the end of a tunnel's packet.
 */
SRM_GLOBAL int resize_frame(struct __sk_buff *skb, __u32 length)
{
	for (int i = 0; i < RESIZE_STEPS; i++) {
		__s64 step = (__s64)length + SRM_ETH_LEN - skb->len;

		if (!step)
			return 0;
		if (step > RESIZE_STEP)
			step = RESIZE_STEP;
		if (step < -RESIZE_STEP)
			step = -RESIZE_STEP;
		if (bpf_skb_adjust_room(skb, step, BPF_ADJ_ROOM_MAC, 0))
			break;
	}
	return -1;
}

/* Make the frame a message of @length bytes that speaks of @mtu, with the addresses in @outer. */
static __always_inline bool write_message(struct __sk_buff *skb, struct srm_outer *outer, __u8 kind,
					  __u32 mtu, __u32 length)
{
	outer->ip_tos &= ~SRM_ECN_MASK;
	outer->ip_id = PROBE_IP_ID;
	outer->ip_ttl = SRM_ROUTED_TTL;
	outer->version_flags = 0;
	outer->scheme = kind;
	outer->length = bpf_htons(mtu);
	srm_outer_seal(outer, length);
	return !resize_frame(skb, length) &&
	       !bpf_skb_store_bytes(skb, SRM_ETH_LEN, outer, sizeof(*outer), 0);
}

static __always_inline bool is_path_message(const struct srm_outer *outer)
{
	return !outer->version_flags && outer->ip_dest != bpf_htonl(SRM_FABRIC_ADDR) &&
	       (outer->scheme == SRM_PATH_PROBE || outer->scheme == SRM_PATH_ANSWER);
}

/* A path message has come from an enrolled machine. Returns what is to become of the frame. */
static __always_inline int path_take_message(struct __sk_buff *skb)
{
	const __u8 unknown[ETH_ALEN] = {};
	struct srm_outer outer;
	struct path *path;
	__be32 peer;

	if (bpf_skb_load_bytes(skb, SRM_ETH_LEN, &outer, sizeof(outer)))
		return TC_ACT_SHOT;
	peer = outer.ip_source;
	if (outer.scheme == SRM_PATH_ANSWER) {
		path = lookup(&srm_paths_1, peer);
		if (path && bpf_ntohs(outer.length) > path_mtu(path)) {
			path->answered_at = bpf_ktime_get_ns();
			path->mtu = bpf_ntohs(outer.length);
			path->probed_at = 0;
		}
		return TC_ACT_SHOT;
	}

	outer.ip_source = outer.ip_dest;
	outer.ip_dest = peer;
	if (!write_message(skb, &outer, SRM_PATH_ANSWER, bpf_ntohs(outer.ip_len), SRM_OUTER_LEN) ||
	    bpf_skb_store_bytes(skb, 0, unknown, sizeof(unknown), 0))
		return TC_ACT_SHOT;
	skb->priority = SRM_PRIORITY_TENANT;
	return bpf_redirect(skb->ifindex, 0);
}

struct too_big {
	struct iphdr ip;
	__u8 type, code;
	__u16 check, unused;
	__be16 mtu;
	struct iphdr quoted;
	struct udphdr udp;
};

/* An ICMP message has come. If it says that a copy was too long, learn from it. */
static __always_inline void path_hear_icmp(struct __sk_buff *skb)
{
	struct srm_port_counters *counters = lookup(&srm_counters_1, skb->ifindex);
	const struct srm_port *port = lookup(&srm_ports, skb->ifindex);
	struct too_big icmp;
	struct path *path;
	__u32 mtu;

	if (!port || !counters || bpf_skb_load_bytes(skb, SRM_ETH_LEN, &icmp, sizeof(icmp)) ||
	    icmp.ip.ihl != 5 || icmp.ip.frag_off & bpf_htons(IP_OFFSET_BITS) ||
	    icmp.type != ICMP_UNREACHABLE || icmp.code != ICMP_TOO_BIG || icmp.quoted.ihl != 5 ||
	    icmp.quoted.protocol != IPPROTO_UDP || icmp.udp.dest != bpf_htons(SRM_UDP_PORT) ||
	    icmp.quoted.saddr != port->address || !lookup(&srm_peers, icmp.quoted.daddr))
		return;
	if (icmp.quoted.id != PROBE_IP_ID)
		count_drop(counters, SRM_DROP_TOO_BIG, 1);
	mtu = bpf_ntohs(icmp.mtu);
	if (mtu < PATH_MTU_MIN)
		mtu = PATH_MTU_MIN;
	path = path_add(icmp.quoted.daddr);
	if (path && mtu < path_mtu(path))
		path->mtu = mtu;
}

#endif
