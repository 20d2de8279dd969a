// SPDX-License-Identifier: GPL-2.0
#include "scheme/legs.h"

#include "decide/split.h"
#include "scheme/split.h"

struct tour {
	const struct fabric *fabric;
	const struct plan_copy *copy;
	leg_handler_t take;
	void *data;
	struct srm_packet *packet; /* split: the header of the leg in hand */
};

static struct plan_leg next_leg(const struct plan_leg *leg, u32 to, u32 position)
{
	return (struct plan_leg){
		.from = leg->to,
		.to = to,
		.position = position,
		.level = leg->level + 1,
		.entropy = srm_relay_entropy(leg->entropy, position),
		.hop_limit = leg->hop_limit - 1,
		.header = leg->header,
	};
}

static void follow_relays(const struct tour *tour, struct plan_leg leg)
{
	const struct plan_copy *copy = tour->copy;
	u32 id = srm_relay_id(copy->scheme, leg.hop_limit, copy->header, copy->length), count = 0;
	const struct plan_relay *relay = NULL;

	tour->take(tour->data, &leg);
	if (id == (copy->tree_id ?: PLAN_ID_PENDING))
		relay = plan_copy_relays(copy, leg.to, &count);
	for (u32 i = 0; i < count; i++)
		follow_relays(tour, next_leg(&leg, relay[i].to, i));
}

static void follow_shares(const struct tour *tour, struct plan_leg leg)
{
	struct srm_packet *packet = tour->packet;
	struct srm_share share[SRM_DEGREE_MAX];
	u32 count;

	tour->take(tour->data, &leg);
	packet->hop_limit = leg.hop_limit;
	srm_decide_split(packet);
	count = packet->branches;
	memcpy(share, packet->share, count * sizeof(*share));
	for (u32 i = 0; i < count; i++) {
		u32 to = split_host(tour->fabric, share[i].to);

		srm_split_narrow(packet->bytes, &share[i]);
		if (to != NO_NODE)
			follow_shares(tour, next_leg(&leg, to, i));
	}
}

void copy_legs(const struct fabric *fabric, u32 source, const struct plan_copy *copy, u32 position,
	       leg_handler_t take, void *data)
{
	struct srm_packet packet;
	struct tour tour = { fabric, copy, take, data, &packet };
	struct plan_leg leg = {
		.from = source,
		.to = copy->to,
		.position = position,
		.level = 1,
		.entropy = copy->entropy,
		.hop_limit = copy->hop_limit,
		.header = copy->header,
	};

	if (copy->to == NO_NODE)
		return;
	if (copy->scheme != SRM_SCHEME_SPLIT || !copy->length) {
		follow_relays(&tour, leg);
		return;
	}
	packet.length = copy->length;
	memcpy(packet.bytes, copy->header, copy->length);
	memset(packet.bytes + copy->length, 0, SRM_BYTES_SLACK);
	leg.header = packet.bytes;
	follow_shares(&tour, leg);
}

void plan_legs(const struct fabric *fabric, const struct plan *plan, leg_handler_t take, void *data)
{
	for (u32 i = 0; i < plan->copies; i++)
		copy_legs(fabric, plan->source, &plan->copy[i], i, take, data);
}
