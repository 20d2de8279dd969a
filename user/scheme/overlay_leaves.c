// SPDX-License-Identifier: GPL-2.0
/* Moving the hosts that must not relay to levels where they need not. */
#include "scheme/overlay.h"

struct census {
	struct overlay_host *host;
	u32 count;
	u32 hosts[OVERLAY_LEVELS];
	u32 room[OVERLAY_LEVELS]; /* the copies that the level can send */
};

static void move(struct census *census, struct overlay_host *host, u32 level)
{
	census->hosts[host->level]--;
	census->room[host->level] -= host->degree;
	host->level = level;
	census->hosts[level]++;
	census->room[level] += host->degree;
}

/* The nearest relay below @leaf, in this scope. Hosts are in order of pod and rack. */
static struct overlay_host *find_relay(const struct census *census, const struct overlay_host *leaf,
				       enum overlay_scope scope)
{
	u32 near = leaf - census->host;
	bool inside = true;

	for (u32 distance = 1; inside; distance++) {
		inside = false;
		for (u32 side = 0; side < 2; side++) {
			u32 i = side ? near - distance : near + distance;

			if (i >= census->count ||
			    census->host[i].scope[scope] != leaf->scope[scope])
				continue;
			if (census->host[i].degree && census->host[i].level > leaf->level)
				return &census->host[i];
			inside = true;
		}
	}
	return NULL;
}

static bool is_short(const struct census *census, u32 level)
{
	return census->room[level] < census->hosts[level + 1];
}

/* A trade within a rack costs nothing. Others are made only while the level lacks relays. */
static void trade(struct census *census, u32 level, enum overlay_scope scope)
{
	for_each_item(leaf, census->host, census->count) {
		struct overlay_host *relay;

		if (leaf->degree || leaf->level != level)
			continue;
		if (scope != SCOPE_RACK && !is_short(census, level))
			return;
		relay = find_relay(census, leaf, scope);
		if (relay) {
			move(census, leaf, relay->level);
			move(census, relay, level);
		} else if (scope == SCOPE_ALL) {
			return;
		}
	}
}

/* No relay is left below @level. Those whom it cannot serve go to any with room, or to the source. */
static void lift(struct census *census, u32 level)
{
	for_each_item(leaf, census->host, census->count) {
		u32 above = level;

		if (leaf->level != level + 1 || !is_short(census, level))
			continue;
		while (above && census->room[above] <= census->hosts[above + 1])
			above--;
		move(census, leaf, above + 1);
	}
}

void overlay_demote(struct overlay_host *host, u32 count, u32 depth)
{
	struct census census = { host, count };

	for (u32 i = 0; i < count; i++) {
		census.hosts[host[i].level]++;
		census.room[host[i].level] += host[i].degree;
	}
	for (u32 level = 1; level < depth; level++) {
		for (enum overlay_scope scope = 0; scope < SCOPE_COUNT; scope++)
			trade(&census, level, scope);
		lift(&census, level);
	}
}
