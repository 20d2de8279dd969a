// SPDX-License-Identifier: GPL-2.0
#include "scheme/describe.h"

#include "decide/decide.h"
#include "decide/split.h"
#include "scheme/split.h"

/* The decision has run, with no entries, and has left its search in the scratch. */
static char *describe_rules_down(const struct srm_packet *packet, const struct srm_node *node,
				 const char *tier)
{
	const struct srm_rules_search *search = (const struct srm_rules_search *)packet->scratch;
	struct srm_rules_section section = srm_rules_section(packet, 0, &node->rules.layer);
	bool has_default = section.flags & SRM_RULES_DEFAULT;

	if (search->found)
		return xasprintf("%s rule %u of %u", tier, search->rule + 1, section.rules);
	if (section.flags & SRM_RULES_ENTRIES)
		return xasprintf("entry for tree %u%s",
				 srm_tree_id(packet, packet->length - SRM_TREE_ID_BYTES),
				 has_default ? ", or else the default rule" : "");
	return xasprintf(has_default ? "default %s rule" : "no %s rule", tier);
}

static char *describe_rules(const struct srm_packet *packet, const struct srm_node *node)
{
	const char *tier = node->rules.tier == SRM_RULES_LEAF ? "leaf" : "spine";
	u32 down = node->rules.layer.ports;

	if (packet->in_port >= down)
		return describe_rules_down(packet, node, tier);
	if (node->rules.tier == SRM_RULES_CORE)
		return xasprintf("core bitmap");
	return xasprintf("upstream %s bitmap%s", tier,
			 srm_rules_load(packet, down) & 1 ? " and an uplink" : "");
}

static char *describe_nested(const struct srm_packet *packet)
{
	if (!packet->length)
		return xasprintf("every direct port");
	if (!(packet->bytes[0] & SRM_NESTED_FAN))
		return xasprintf("list");
	return xasprintf(packet->bytes[0] & SRM_NESTED_BITMAP ? "fan by bitmap" : "fan by list");
}

static char *describe_bloom(const struct topo *topo, const struct srm_packet *packet)
{
	u32 source = 0;

	while (source < topo->hosts && topo_wire_id(topo, source) != srm_tree_id(packet, 0))
		source++;
	return xasprintf("filter of %u bits and %u hashes, away from %s",
			 8 * (packet->length - SRM_BLOOM_PREFIX),
			 packet->bytes[SRM_BLOOM_PREFIX - 1] / SRM_BLOOM_SALTS + 1,
			 topo_is_host(topo, source) ? topo->name[source] : "no host");
}

static char *describe_crt(const struct fabric *fabric, u32 node)
{
	char *key = fabric_key(fabric, node), *text = xasprintf("remainder by key %s", key ?: "0");

	free(key);
	return text;
}

static char *describe_decision(const struct fabric *fabric, const struct srm_node *node,
			       struct srm_packet *packet)
{
	switch (srm_decide(packet, node)) {
	case SRM_DROP_HOP_LIMIT:
		return xasprintf("hop limit %u", packet->hop_limit);
	case SRM_DROP_SCHEME:
		return xasprintf("scheme %u", packet->scheme);
	case SRM_DROP_MALFORMED:
		return xasprintf("malformed");
	}
	switch (packet->scheme) {
	case SRM_SCHEME_RULES:
		return describe_rules(packet, node);
	case SRM_SCHEME_NESTED:
		return describe_nested(packet);
	case SRM_SCHEME_BLOOM:
		return describe_bloom(fabric->topo, packet);
	case SRM_SCHEME_CRT:
		return describe_crt(fabric, node->id);
	case SRM_SCHEME_TABLE:
		return xasprintf("entry for tree %u", srm_tree_id(packet, 0));
	default:
		return xasprintf("%u bytes", packet->length);
	}
}

static struct srm_packet packet_of(const struct arrived_header *header)
{
	struct srm_packet packet = { .length = header->length,
				     .in_port = header->port,
				     .scheme = header->scheme,
				     .hop_limit = header->hop_limit };

	memcpy(packet.bytes, header->bytes, header->length);
	return packet;
}

u32 header_target(const struct fabric *fabric, const struct arrived_header *header, u32 position)
{
	struct srm_packet packet = packet_of(header);

	srm_decide_split(&packet);
	return position < packet.branches ? split_host(fabric, packet.share[position].to) : NO_NODE;
}

/* "shares h2+3 h9" */
static char *describe_split(const struct fabric *fabric, struct srm_packet *packet)
{
	int reason = srm_decide_split(packet);
	char *text = NULL;
	size_t size;
	FILE *out;

	if (reason != SRM_FORWARD)
		return xasprintf(reason == SRM_DROP_HOP_LIMIT ? "hop limit 0" : "malformed");
	out = xmemopen(&text, &size);
	for (u32 i = 0; i < packet->branches; i++) {
		const struct srm_share *share = &packet->share[i];
		u32 host = split_host(fabric, share->to);

		fputs(i ? " " : "shares ", out);
		if (host == NO_NODE)
			fprintf(out, "#%u", share->to);
		else
			fputs(fabric->topo->name[host], out);
		if (share->count)
			fprintf(out, "+%u", share->count);
	}
	xmemclose(out);
	return text;
}

char *header_describe(const struct fabric *fabric, const struct arrived_header *header)
{
	u32 id = srm_relay_id(header->scheme, header->hop_limit, header->bytes, header->length);
	const struct srm_node *node = fabric->node[header->node];
	struct srm_packet packet = packet_of(header);

	if (id)
		return xasprintf("targets of tree %u", id);
	if (header->scheme == SRM_SCHEME_SPLIT)
		return describe_split(fabric, &packet);
	if (!node || header->scheme == SRM_SCHEME_UNICAST || header->scheme == SRM_SCHEME_OVERLAY ||
	    (node->is_host && !header->hop_limit))
		return xasprintf("%s", "");
	return describe_decision(fabric, node, &packet);
}
