/* SPDX-License-Identifier: GPL-2.0 */
/* What a forwarding node knows: its own configuration and its entries. */
#ifndef SRMCAST_NODE_H
#define SRMCAST_NODE_H

#include "srmcast/wire.h"

#define SRM_PORTS_MAX 128

/* A set of ports. At a host that forwards, the port after its last one is the host itself. */
struct srm_ports {
	__u64 word[SRM_PORTS_MAX / 64];
};

SRM_INLINE int srm_ports_has(const struct srm_ports *set, __u32 port)
{
	return (port < 64 ? set->word[0] : set->word[1]) >> (port & 63) & 1;
}

SRM_INLINE void srm_ports_add(struct srm_ports *set, __u32 port)
{
	set->word[port >> 6 & 1] |= 1ULL << (port & 63);
}

/* rules: the size of a layer's fields, in bits. */
struct srm_rules_layer {
	__u8 ports; /* downward: a bitmap */
	__u8 width; /* a name */
};

struct srm_rules_node {
	__u64 ones; /* the lowest bit of each name that a word holds */
	__u16 id;   /* its number in its layer */
	__u8 tier;  /* enum srm_rules_tier */
	__u8 pods;
	struct srm_rules_layer layer;
	__u16 stride; /* the bits of those names */
};

#define SRM_CRT_LIMB_BITS 28
#define SRM_CRT_LIMBS 5
#define SRM_CRT_DIGITS (SRM_CRT_LIMBS + 2) /* of a sum that is not yet reduced */
#define SRM_CRT_BLOCK_WORDS 8

/* Limbs run from the lowest. The modulus is the key, shifted up to fill them. */
struct srm_crt_node {
	__u32 shift;
	__u32 divisor;			 /* the top limb of the modulus, plus 1 */
	__u32 complement[SRM_CRT_LIMBS]; /* what the modulus lacks of 2^140 */
	__u32 key[SRM_CRT_LIMBS];

	/* Modulo the modulus: what 1 is worth in each word of a block, and in the sum before it. */
	__u32 word_weight[SRM_CRT_BLOCK_WORDS][SRM_CRT_LIMBS];
	__u32 sum_weight[SRM_CRT_DIGITS][SRM_CRT_LIMBS];
};

struct srm_node {
	__u32 id;
	__u16 ports;
	__u8 is_host;
	__u8 hop_max; /* no honest packet arrives with a greater hop limit */
	/* Nothing beyond these forwards: they lead to hosts with one port, or to the node itself. */
	struct srm_ports direct;

	/* One member for each scheme that needs one, filled by its configure(). */
	struct srm_rules_node rules;
	struct srm_crt_node crt;
	struct {
		__u32 runs;
		__u32 run[SRM_PORTS_MAX]; /* in order of port: the first element << 8 | the ports */
	} bloom;
};

enum srm_entry_kind {
	SRM_ENTRY_TREE,	 /* by tree id; made by plans and counted against table-size */
	SRM_ENTRY_AWAY,	 /* by source host: the ports that lead further from it; fixed */
	SRM_ENTRY_RELAY, /* plus a position, by tree id: a struct srm_relay; made by plans */
};

#define SRM_TREE_ID_BYTES 3
#define SRM_TREE_ID_MAX 0xffffff /* 0 is no tree */

struct srm_entry_key {
	__u32 node;
	__u32 kind;
	__u32 id;
};

#endif
