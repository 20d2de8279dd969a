// SPDX-License-Identifier: GPL-2.0
/*
 * The encoder of nested; decide/nested.h has the format. A copy carries a span of the tree's
 * preorder: the members in it, and the nodes that lead to them.
 */
#include "scheme/nested.h"

#include "decide/nested.h"

/* What a node must say. */
struct outputs {
	struct srm_ports ports;
	u32 count, highest;
	u32 children;
	u32 bytes;	       /* of the children's parts */
	u32 shortest, longest; /* of them, the last left out */
};

/* The first child of the node at @index that is not wholly before @span. */
static u32 first_child(const struct nesting *nesting, u32 index, struct span span)
{
	u32 child = index + 1, end = index + nesting->node[index].size;

	while (child < end && child + nesting->node[child].size <= span.from)
		child += nesting->node[child].size;
	return child;
}

#define for_each_output(child, nesting, index, span)                          \
	for (u32 child = first_child(nesting, index, span),                   \
		 end = MIN((index) + (nesting)->node[index].size, (span).to); \
	     (child) < end; (child) += (nesting)->node[child].size)

static bool forwards(const struct nesting *nesting, u32 index)
{
	return topo_forwards(nesting->encoder->topo, nesting->node[index].node);
}

/* The port by which a forwarding member takes the packet itself, or NO_NODE. */
static u32 own_port(const struct nesting *nesting, u32 index, struct span span)
{
	if (!nesting->node[index].member || index < span.from)
		return NO_NODE;
	return topo_degree(nesting->encoder->topo, nesting->node[index].node);
}

static void add_port(struct outputs *outputs, u32 port)
{
	srm_ports_add(&outputs->ports, port);
	outputs->count++;
	outputs->highest = port;
}

static struct outputs outputs_of(const struct nesting *nesting, u32 index, struct span span)
{
	struct outputs outputs = { .shortest = ~0U };
	u32 own = own_port(nesting, index, span), last = 0;

	for_each_output(child, nesting, index, span) {
		add_port(&outputs, nesting->node[child].port);
		if (!forwards(nesting, child))
			continue;
		if (outputs.children++) {
			outputs.shortest = MIN(outputs.shortest, last);
			outputs.longest = MAX(outputs.longest, last);
		}
		last = nested_form(nesting, child, span).length;
		outputs.bytes += last;
	}
	if (own != NO_NODE)
		add_port(&outputs, own);
	return outputs;
}

/* Whether @ports, which are direct, are all that an empty part would be sent to. */
static bool is_every_direct_port(const struct nesting *nesting, u32 index, struct srm_ports ports)
{
	const struct encoder *encoder = nesting->encoder;
	const struct tree_node *at = &nesting->node[index];
	const struct srm_ports *direct = &encoder->fabric->node[at->node]->direct;

	if (at->depth == 1)
		srm_ports_add(&ports,
			      topo_port(encoder->topo, nesting->node[0].node, at->port)->peer_port);
	return !(direct->word[0] & ~ports.word[0]) && !(direct->word[1] & ~ports.word[1]);
}

static enum srm_nested_width width_for(const struct outputs *outputs)
{
	if (outputs->children < 2 || (outputs->shortest == outputs->longest &&
				      outputs->longest == outputs->bytes / outputs->children))
		return SRM_NESTED_EQUAL;
	if (outputs->longest < 1 << 2)
		return SRM_NESTED_2_BITS;
	return outputs->longest < 1 << 4 ? SRM_NESTED_4_BITS : SRM_NESTED_WIDE;
}

static struct form fan_for(const struct outputs *outputs)
{
	u32 bitmap = outputs->highest / 8 + 1, size = MIN(bitmap, outputs->count);
	u32 lengths = outputs->children ? outputs->children - 1 : 0, bits;
	struct form form = {
		.length = 1 + size + outputs->bytes,
		.head = SRM_NESTED_FAN | (size == bitmap ? SRM_NESTED_BITMAP : 0) |
			width_for(outputs) << SRM_NESTED_WIDTH_SHIFT | (size - 1),
		.children = outputs->children,
	};

	/* Wide lengths grow with the part, and the part with them. */
	do {
		bits = srm_nested_bits(form.head, form.length);
		form.length = 1 + size + DIV_ROUND_UP(lengths * bits, 8) + outputs->bytes;
	} while (srm_nested_bits(form.head, form.length) != bits);
	return form;
}

static struct form choose_form(const struct nesting *nesting, u32 index, struct span span)
{
	struct outputs outputs = outputs_of(nesting, index, span);

	if (!outputs.children && is_every_direct_port(nesting, index, outputs.ports))
		return (struct form){};
	if (outputs.children < 2 && outputs.count <= outputs.highest / 8 + 2)
		return (struct form){ outputs.count + outputs.bytes, 0, outputs.children };
	return fan_for(&outputs);
}

/* Only the nodes above an end of the span differ from their whole forms. */
struct form nested_form(const struct nesting *nesting, u32 index, struct span span)
{
	if (span.from <= index && index + nesting->node[index].size <= span.to)
		return nesting->whole[index];
	return choose_form(nesting, index, span);
}

static struct nesting measure(struct encoder *encoder, const struct tree *tree)
{
	struct nesting nesting = { encoder, tree->node,
				   encoder_scratch(encoder, tree->count, sizeof(struct form)) };
	struct span all = { 1, tree->count };

	for (u32 i = tree->count - 1; i; i--)
		nesting.whole[i] =
			forwards(&nesting, i) ? choose_form(&nesting, i, all) : (struct form){};
	return nesting;
}

static u32 write_part(const struct nesting *nesting, u32 index, struct span span, u8 *part);

static void write_list(const struct nesting *nesting, u32 index, struct span span, u8 *part)
{
	u32 own = own_port(nesting, index, span), onward = 0;

	if (own != NO_NODE)
		*part++ = own;
	for_each_output(child, nesting, index, span) {
		if (forwards(nesting, child))
			onward = child;
		else
			*part++ = nesting->node[child].port;
	}
	if (onward) {
		*part++ = nesting->node[onward].port;
		write_part(nesting, onward, span, part);
	}
}

static void write_fan_port(u8 *fan, u32 position, u32 port)
{
	if (fan[0] & SRM_NESTED_BITMAP)
		fan[1 + port / 8] |= 1 << port % 8;
	else
		fan[1 + position] = port;
}

static void write_bits(u8 *bytes, u32 at, u32 bits, u32 value)
{
	for (; bits--; at++)
		bytes[at / 8] |= (value >> bits & 1) << (7 - at % 8);
}

static void write_fan(const struct nesting *nesting, u32 index, struct span span, struct form form,
		      u8 *fan)
{
	u32 bits = srm_nested_bits(form.head, form.length), own = own_port(nesting, index, span);
	u32 ports = 0, children = 0;
	u8 *lengths = fan + 2 + (form.head & SRM_NESTED_SIZE_MASK);
	u8 *part = lengths + (form.children ? DIV_ROUND_UP((form.children - 1) * bits, 8) : 0);

	fan[0] = form.head;
	for_each_output(child, nesting, index, span) {
		u32 length;

		write_fan_port(fan, ports++, nesting->node[child].port);
		if (!forwards(nesting, child))
			continue;
		length = write_part(nesting, child, span, part);
		part += length;
		if (++children < form.children)
			write_bits(lengths, (children - 1) * bits, bits, length);
	}
	if (own != NO_NODE)
		write_fan_port(fan, ports, own);
}

/* Into zeroed bytes. Returns their number. */
static u32 write_part(const struct nesting *nesting, u32 index, struct span span, u8 *part)
{
	struct form form = nested_form(nesting, index, span);

	if (form.head)
		write_fan(nesting, index, span, form, part);
	else if (form.length)
		write_list(nesting, index, span, part);
	return form.length;
}

void nested_add_copy(const struct nesting *nesting, u32 top, struct span span)
{
	struct tree_node first_link[] = {
		{ .size = 2 }, { .size = 1, .port = nesting->node[top].port, .depth = 1 }
	};
	u32 length = nested_form(nesting, top, span).length, depth = 1;
	u8 header[SRM_HEADER_MAX];

	memset(header, 0, length);
	write_part(nesting, top, span, header);
	for (u32 i = span.from; i < span.to; i++)
		depth = MAX(depth, nesting->node[i].depth);
	encoder_add_copy(nesting->encoder, &(struct tree){ 2, first_link }, header, length)
		->hop_limit = depth - 1;
}

static bool nested_encode(struct encoder *encoder, const struct tree *tree)
{
	struct nesting nesting = measure(encoder, tree);

	for (u32 top = 1; top < tree->count; top += tree->node[top].size) {
		if (nesting.whole[top].length <= encoder->encoding->header_budget)
			nested_add_copy(&nesting, top,
					(struct span){ top, top + tree->node[top].size });
		else
			nested_split(&nesting, top);
	}
	return true;
}

static u64 nested_least_overhead(struct encoder *encoder, const struct tree *tree,
				 u64 enough UNUSED)
{
	struct nesting nesting = measure(encoder, tree);
	u64 bytes = 0;

	for (u32 i = 1; i < tree->count; i++)
		bytes += MIN(nesting.whole[i].length, encoder->encoding->header_budget);
	return bytes;
}

const struct scheme scheme_nested = {
	.name = "nested",
	.encode = nested_encode,
	.least_overhead = nested_least_overhead,
};
