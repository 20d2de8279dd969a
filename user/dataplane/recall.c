// SPDX-License-Identifier: GPL-2.0
/* Reading the listeners out of an earlier daemon's maps, in either version of their layout. */
#include <unistd.h>

#include "dataplane/internal.h"

struct members_1 {
	u64 lock;
	u64 listeners[SRM_ENDPOINTS_MAX / 64]; /* a lab's hosts, or a real machine's slots */
	u64 received[2 * SRM_MEMBER_HOSTS];
};

/* By slot. */
struct endpoint_1 {
	u32 tenant;
	u32 from;
	u32 rest[3];
};

struct recall {
	const struct site *site;
	listener_handler_t take;
	void *data;
	u32 node;      /* whose first port has the earlier program */
	int endpoints; /* its map of them */
};

static int open_earlier(const struct recall *recall, const char *name, u32 value_size)
{
	return find_named_map(name, value_size, recall->site->node[recall->node].netns,
			      site_port(recall->site, recall->node, 0)->ifindex, BPF_TC_INGRESS);
}

static void hand_over(const struct recall *recall, const struct srm_group_key *key, u32 place,
		      u32 ifindex)
{
	u32 host = key->host + place;
	struct group_id group = { .tenant = key->tenant };

	memcpy(&group.address, key->address, sizeof(group.address));
	if (host < recall->site->topo->hosts && !IN6_IS_ADDR_UNSPECIFIED(&group.address))
		recall->take(recall->data, host, &group, ifindex);
}

static bool has_bit(const __u64 *words, u32 bit)
{
	return words[bit / 64] >> bit % 64 & 1;
}

static void take_members(const struct recall *recall, const struct srm_group_key *key,
			 const void *value)
{
	for (u32 place = 0; place < SRM_MEMBER_HOSTS; place++) {
		if (((const struct srm_members *)value)->own >> place & 1)
			hand_over(recall, key, place, 0);
	}
}

static void take_listeners(const struct recall *recall, const struct srm_group_key *key,
			   const void *value)
{
	for (u32 slot = 1; slot < SRM_ENDPOINTS_MAX; slot++) {
		u32 index = key->host * SRM_ENDPOINTS_MAX + slot;
		struct srm_endpoint endpoint;

		if (has_bit(((const struct srm_listeners *)value)->slots, slot) &&
		    !bpf_map_lookup_elem(recall->endpoints, &index, &endpoint) &&
		    endpoint.tenant == key->tenant)
			hand_over(recall, key, 0, endpoint.ifindex);
	}
}

static void take_members_1(const struct recall *recall, const struct srm_group_key *key,
			   const void *value)
{
	for (u32 bit = 0; bit < SRM_ENDPOINTS_MAX; bit++) {
		struct endpoint_1 endpoint;

		if (!(((const struct members_1 *)value)->listeners[bit / 64] >> bit % 64 & 1))
			continue;
		if (!recall->site->machine || !bit) {
			if (!key->tenant)
				hand_over(recall, key, bit, 0);
		} else if (!bpf_map_lookup_elem(recall->endpoints, &bit, &endpoint) &&
			   endpoint.from && endpoint.tenant == key->tenant) {
			hand_over(recall, key, 0, endpoint.from);
		}
	}
}

static const struct layout {
	const char *name;
	u32 size;
	const char *endpoints; /* the map that its slots are in, if it has any */
	u32 endpoint_size;
	void (*take)(const struct recall *recall, const struct srm_group_key *key,
		     const void *value);
} layouts[] = {
	{ .name = "srm_members_2", .size = sizeof(struct srm_members), .take = take_members },
	{ "srm_listeners_1", sizeof(struct srm_listeners), "srm_endpoints_2",
	  sizeof(struct srm_endpoint), take_listeners },
	{ "srm_members_1", sizeof(struct members_1), "srm_endpoints", sizeof(struct endpoint_1),
	  take_members_1 },
};

/* Returns whether there was such a map. */
static bool read_map(struct recall *recall, const struct layout *layout)
{
	int map = open_earlier(recall, layout->name, layout->size);
	struct srm_group_key key, *previous = NULL;
	void *value;

	if (map < 0)
		return false;
	recall->endpoints = -1;
	if (layout->endpoints)
		recall->endpoints = open_earlier(recall, layout->endpoints, layout->endpoint_size);
	value = xcalloc(1, layout->size);
	for (; !bpf_map_get_next_key(map, previous, &key); previous = &key) {
		if (!bpf_map_lookup_elem(map, &key, value))
			layout->take(recall, &key, value);
	}
	free(value);
	if (recall->endpoints >= 0)
		close(recall->endpoints);
	close(map);
	return true;
}

void dataplane_recall_listeners(struct dataplane *dataplane, listener_handler_t take, void *data)
{
	struct recall recall = { .site = dataplane->site, .take = take, .data = data };
	bool found = false;

	/* All hosts share the maps, so any whose port is still there will do. */
	for (; !found && recall.node < recall.site->topo->hosts; recall.node++) {
		for (size_t i = 0; site_has(recall.site, recall.node) && i < ARRAY_SIZE(layouts);
		     i++)
			found |= read_map(&recall, &layouts[i]);
	}
}
