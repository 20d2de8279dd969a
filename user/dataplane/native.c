// SPDX-License-Identifier: GPL-2.0
/* Which groups a host that uses its uplink directly leaves to its LAN. */
#include "dataplane/internal.h"

#define MAPPED_BITS 96 /* before an IPv4 address */
#define IPV6_FLAGS 16  /* the values of the four bits before a group's scope */

struct rule {
	struct srm_prefix_key key;
	u8 native;
};

static struct rule make_rule(const struct prefix *prefix, bool native)
{
	struct rule rule = { .key.length = prefix->length, .native = native };

	if (prefix->family == AF_INET) {
		rule.key.length += MAPPED_BITS;
		rule.key.address[2] = htonl(0xffff);
		rule.key.address[3] = prefix->address.s6_addr32[0];
	} else {
		memcpy(rule.key.address, &prefix->address, sizeof(rule.key.address));
	}
	return rule;
}

static bool has_key(const struct rule *rule, u32 count, const struct srm_prefix_key *key)
{
	for (u32 i = 0; i < count; i++) {
		if (memcmp(&rule[i].key, key, sizeof(*key)) == 0)
			return true;
	}
	return false;
}

/* The operator's rules, and then the link-local groups that none of them names exactly. */
static u32 list_rules(const struct group_rules *rules, struct rule *rule)
{
	u32 count = 0;

	for (; count < rules->count; count++)
		rule[count] = make_rule(&rules->rule[count].prefix, rules->rule[count].native);
	for (u32 flags = 0; flags <= IPV6_FLAGS; flags++) {
		struct prefix ipv6 = { .address.s6_addr = { 0xff, flags << 4 | 2 },
				       .family = AF_INET6,
				       .length = 16 };
		struct prefix ipv4 = { .address.s6_addr = { 224 },
				       .family = AF_INET,
				       .length = 24 };

		rule[count] = make_rule(flags < IPV6_FLAGS ? &ipv6 : &ipv4, true);
		count += !has_key(rule, count, &rule[count].key);
	}
	return count;
}

int dataplane_set_rules(struct dataplane *dataplane, const struct group_rules *rules,
			struct error *err)
{
	const struct bpf_map *map = dataplane->skeleton->maps.srm_native;
	struct rule rule[GROUP_RULES_MAX + IPV6_FLAGS + 1];
	struct srm_prefix_key key, kept, *previous = NULL;
	u32 count = list_rules(rules, rule);

	_Static_assert(2 * ARRAY_SIZE(rule) <= NATIVE_MAP_SIZE, "old and new rules are in at once");
	for (u32 i = 0; i < count; i++) {
		if (map_set(map, &rule[i].key, &rule[i].native, err))
			return -1;
	}
	while (!bpf_map_get_next_key(bpf_map__fd(map), previous, &key)) {
		if (has_key(rule, count, &key) || bpf_map_delete_elem(bpf_map__fd(map), &key)) {
			kept = key;
			previous = &kept;
		}
	}
	return 0;
}

bool dataplane_carries(const struct dataplane *dataplane, const struct group_id *group)
{
	struct srm_prefix_key key = { .length = 8 * sizeof(key.address) };
	u8 native = false;

	memcpy(key.address, &group->address, sizeof(key.address));
	bpf_map_lookup_elem(bpf_map__fd(dataplane->skeleton->maps.srm_native), &key, &native);
	return !native;
}
