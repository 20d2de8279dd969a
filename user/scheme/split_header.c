// SPDX-License-Identifier: GPL-2.0
/* From a tree to the header that names it. */
#include "decide/split.h"
#include "scheme/overlay.h"
#include "scheme/split.h"

/* A member as the list has it. */
struct item {
	u32 step;
	u16 run; /* the members after it, up to the next mark */
	u8 mark; /* 0: none */
};

struct list {
	struct srm_split_code code;
	struct item *item; /* the root's has only a run */
	u32 count;
	u32 height;
};

u32 split_room(const struct encoder *encoder)
{
	u32 bytes = MIN(encoder->encoding->header_budget, SRM_SPLIT_BYTES_MAX) & ~1U;

	return bytes > SRM_SPLIT_PREFIX ? 8 * (bytes - SRM_SPLIT_PREFIX) : 0;
}

static u32 number_zeros(u32 number, u32 order, u32 flat)
{
	u32 range = number >> order;

	return range <= flat ? range : flat + 31 - __builtin_clz(range - flat + 1);
}

static u32 number_bits(u32 number, u32 order, u32 flat)
{
	u32 zeros = number_zeros(number, order, flat);

	return zeros + 1 + order + zeros - MIN(zeros, flat);
}

u32 split_mark_bits(u32 hop_limit, u32 run)
{
	return number_bits(hop_limit - 1, 0, 0) + number_bits(run, SRM_SPLIT_RUN_ORDER, 0);
}

static u32 deepest(const struct split_member *member, u32 count)
{
	u32 level = 0;

	for (u32 i = 0; i < count; i++)
		level = MAX(level, member[i].level);
	return level;
}

void split_trade(struct split_member *member, u32 count)
{
	u32 last = deepest(member, count);

	for (u32 i = 1; i < count; i++) {
		struct split_member relay = member[i - 1], child = member[i];

		if (child.level != last || relay.level == last)
			continue;
		member[i - 1] = (struct split_member){ child.host, child.id, relay.level };
		member[i] = (struct split_member){ relay.host, relay.id, child.level };
	}
}

/* Steps back get about the share of the numbers that they have of the steps. */
static u32 choose_skew(const struct split_member *member, u32 count)
{
	u32 back = 0, skew = 1;

	for (u32 i = 1; i < count; i++)
		back += member[i].id < member[i - 1].id;
	while (skew < SRM_SPLIT_SKEW_MAX && (3 * back << skew) < 2 * count)
		skew++;
	return skew;
}

static u32 step_number(u32 from, u32 to, u32 skew)
{
	u32 ones = (1 << skew) - 1, distance;

	if (to < from)
		return (from - to - 1) << skew | ones;
	distance = to - from - 1;
	return distance < ones ? distance : distance + distance / ones;
}

static u32 step_bits(const struct list *list, u32 order, u32 flat)
{
	u32 bits = 0;

	for (u32 i = 1; i < list->count; i++)
		bits += number_bits(list->item[i].step, order, flat);
	return bits;
}

/* Returns the bits that the steps take. */
static u32 list_steps(struct encoder *encoder, struct list *list, const struct split_member *member,
		      u32 count)
{
	u32 least = ~0U;

	*list = (struct list){
		.code = { .degree = encoder->encoding->degree, .skew = choose_skew(member, count) },
		.item = encoder_scratch(encoder, count, sizeof(*list->item)),
		.count = count,
		.height = deepest(member, count) - member->level,
	};
	list->item[0] = (struct item){};
	for (u32 i = 1; i < count; i++) {
		list->item[i] = (struct item){ step_number(member[i - 1].id, member[i].id,
							   list->code.skew) };
	}
	/* An order that does not pay may lie just before one that does. */
	for (u32 order = 0; order <= MIN(list->code.order + 2, SRM_SPLIT_ORDER_MAX); order++) {
		for (u32 flat = 0; flat <= SRM_SPLIT_FLAT; flat += SRM_SPLIT_FLAT) {
			u32 bits = step_bits(list, order, flat);

			if (bits < least) {
				least = bits;
				list->code.order = order;
				list->code.flat = flat;
			}
		}
	}
	return least;
}

void split_measure(struct encoder *encoder, const struct split_member *member, u32 count, u32 *bits)
{
	struct list list;

	list_steps(encoder, &list, member, count);
	bits[0] = bits[1] = 0;
	for (u32 i = 1; i < count; i++)
		bits[i + 1] =
			bits[i] + number_bits(list.item[i].step, list.code.order, list.code.flat);
}

/* Mark each member whose elder sibling's share is not full. Returns the bits that marks take. */
static u32 list_marks(struct list *list, const struct split_member *member)
{
	u32 elder[OVERLAY_LEVELS], reach[OVERLAY_LEVELS], bits = 0, run = 0;

	for (u32 hops = 0; hops < list->height; hops++)
		reach[hops] = srm_split_reach(list->code.degree, hops);
	for (u32 i = 1; i < list->count; i++) {
		u32 hops = list->height - (member[i].level - member->level);

		if (member[i].level <= member[i - 1].level && i - elder[hops] - 1 < reach[hops])
			list->item[i].mark = hops;
		elder[hops] = i;
	}
	for (u32 i = list->count; i--;) {
		struct item *item = &list->item[i];

		item->run = run++;
		if (!item->mark)
			continue;
		bits += split_mark_bits(item->mark, item->run);
		run = 0;
	}
	return bits;
}

static void put_number(u8 *bytes, u32 *cursor, u32 number, u32 order, u32 flat)
{
	u32 zeros = number_zeros(number, order, flat), width;
	u32 place = number - srm_split_range(zeros, order, flat, &width);
	u64 word = (2ULL * place + 1) << zeros << *cursor % 8;

	for (u8 *byte = bytes + *cursor / 8; word; word >>= 8)
		*byte++ |= word;
	*cursor += zeros + 1 + width;
}

static void put_list(const struct list *list, u8 *bytes)
{
	u32 cursor = 0;

	for (const struct item *item = list->item + 1; item < list->item + list->count; item++) {
		if (item->mark) {
			put_number(bytes, &cursor, item->mark - 1, 0, 0);
			put_number(bytes, &cursor, item->run, SRM_SPLIT_RUN_ORDER, 0);
		}
		put_number(bytes, &cursor, item->step, list->code.order, list->code.flat);
	}
}

bool split_add_copy(struct encoder *encoder, const struct split_member *tree, u32 count)
{
	struct split_member *member;
	struct plan_copy *copy;
	struct list list;
	u32 bits;

	/* A member takes a bit at least, so a count that fits the room fits its field. */
	if (count - 1 > split_room(encoder))
		return false;
	member =
		memcpy(encoder_scratch(encoder, count, sizeof(*tree)), tree, count * sizeof(*tree));
	split_trade(member, count);
	bits = list_steps(encoder, &list, member, count);
	bits += list_marks(&list, member);
	if (bits > split_room(encoder))
		return false;

	encoder_add_unicast(encoder, tree->host);
	copy = &encoder->plan->copy[encoder->plan->copies - 1];
	copy->scheme = SRM_SCHEME_SPLIT;
	if (count == 1)
		return true;
	copy->hop_limit = list.height;
	copy->length = SRM_SPLIT_PREFIX + 2 * DIV_ROUND_UP(bits, 16);
	free(copy->header);
	copy->header = xcalloc(copy->length, 1);
	srm_split_write_prefix(
		copy->header,
		&(struct srm_share){ .id = member->id, .count = count - 1, .run = list.item->run },
		&list.code);
	put_list(&list, copy->header + SRM_SPLIT_PREFIX);
	return true;
}
