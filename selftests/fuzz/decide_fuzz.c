// SPDX-License-Identifier: GPL-2.0
/* Every scheme's decision: any header, at any node of several fabrics, with any entry. */
#include "fuzz.h"

#define srm_entry given_entry /* in place of the walk's */
#include "decide/decide.h"
#include "decide/split.h"
#include "scheme/describe.h"

/* The scheme's bytes follow. */
struct input {
	u8 fabric;
	u8 node;
	u8 in_port;
	u8 scheme;
	u8 hop_limit;
	u8 has_entry;
	u16 entropy;
	struct srm_ports entry;
};

static const char *const topologies[] = {
	"fat-tree k 4",
	"clos pods 3 leaves 2 hosts 5 spines 3 cores 6",
	"leaf-spine spines 3 leaves 2 hosts 125",
	"leaf-spine spines 1 leaves 70 hosts 1",
	"bcube n 3 k 2",
	"jellyfish switches 12 ports 7 hosts 3",
};

static struct fabric *fabrics[ARRAY_SIZE(topologies)];
static struct input input;

const struct srm_ports *given_entry(const struct srm_packet *packet UNUSED,
				    const struct srm_node *node UNUSED, __u32 kind UNUSED,
				    __u32 id UNUSED)
{
	return input.has_entry & 1 ? &input.entry : NULL;
}

int LLVMFuzzerInitialize(int *argc UNUSED, char ***argv UNUSED)
{
	for (size_t i = 0; i < ARRAY_SIZE(topologies); i++)
		fabrics[i] = fuzz_fabric(topologies[i]);
	return 0;
}

static int decide(struct srm_packet *packet, const struct srm_node *node, const u8 *header,
		  size_t length, u8 stale)
{
	memset(packet, stale, sizeof(*packet));
	memcpy(packet->bytes, header, length);
	packet->length = length;
	packet->in_port = input.in_port % node->ports;
	packet->entropy = input.entropy;
	packet->scheme = input.scheme % (SRM_SCHEME_COUNT + 1);
	packet->hop_limit = input.hop_limit % (node->hop_max + 2);
	return srm_decide(packet, node);
}

static void check_branches(const struct srm_packet *packet, const struct srm_node *node)
{
	struct srm_ports used = {};

	check(packet->branches);
	srm_ports_add(&used, packet->in_port);
	for (u32 i = 0; i < packet->branches; i++) {
		const struct srm_branch *branch = &packet->branch[i];

		check(branch->port < node->ports + node->is_host);
		check(!srm_ports_has(&used, branch->port));
		check(branch->offset + branch->length <= packet->length);
		srm_ports_add(&used, branch->port);
	}
}

static int split(struct srm_packet *packet, const u8 *header, size_t length, u8 stale)
{
	memset(packet, stale, sizeof(*packet));
	memcpy(packet->bytes, header, length);
	packet->length = length;
	packet->hop_limit = input.hop_limit;
	return srm_decide_split(packet);
}

/* The copies' receivers and shares are the host's own share, cut up. */
static void check_split(const u8 *header, size_t length)
{
	static struct srm_packet first, second;
	int reason = split(&first, header, length, 0);
	struct srm_split_code code;
	struct srm_share own;
	u32 named = 0;

	check(reason == split(&second, header, length, 0xff));
	check(first.branches == second.branches);
	check(!memcmp(first.share, second.share, first.branches * sizeof(*first.share)));
	if (!first.branches)
		return;
	srm_split_read_prefix(header, &own, &code);
	check(reason == SRM_FORWARD && input.hop_limit && first.branches <= code.degree);
	for (u32 i = 0; i < first.branches; i++) {
		const struct srm_share *share = &first.share[i];
		struct srm_share read;

		named += 1 + share->count;
		check(share->cursor > (i ? share[-1].cursor : own.cursor));
		check(share->cursor <= 8 * (length - SRM_SPLIT_PREFIX));
		srm_split_narrow(second.bytes, share);
		srm_split_read_prefix(second.bytes, &read, &code);
		read.to = share->to;
		check(!memcmp(&read, share, sizeof(read)));
	}
	check(named == own.count);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct srm_packet first, second;
	const struct fabric *fabric;
	const struct srm_node *node;
	int reason;

	if (size < sizeof(input) || size > sizeof(input) + SRM_HEADER_MAX)
		return 0;
	memcpy(&input, data, sizeof(input));
	data += sizeof(input);
	size -= sizeof(input);
	check(srm_relay_id(input.scheme, input.hop_limit, data, size) <= SRM_TREE_ID_MAX);
	if (input.scheme % (SRM_SCHEME_COUNT + 1) == SRM_SCHEME_SPLIT)
		check_split(data, size);

	fabric = fabrics[input.fabric % ARRAY_SIZE(fabrics)];
	node = fabric->node[fabric->topo->nodes - 1 - input.node % fabric->topo->nodes];
	if (!node)
		return 0;
	/* What an earlier packet left behind must not count. */
	reason = decide(&first, node, data, size, 0);
	check(reason == decide(&second, node, data, size, 0xff));
	check(reason < SRM_DROP_COUNT);
	free(header_describe(fabric,
			     &(struct arrived_header){ node->id, first.in_port, first.scheme,
						       first.hop_limit, size, data }));
	if (reason != SRM_FORWARD)
		return 0;
	check_branches(&first, node);
	check(first.branches == second.branches);
	for (u32 i = 0; i < first.branches; i++)
		check(!memcmp(&first.branch[i], &second.branch[i],
			      offsetof(struct srm_branch, pad)));
	return 0;
}
