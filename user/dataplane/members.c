// SPDX-License-Identifier: GPL-2.0
/* Who listens to which group: hosts' own applications, and the slots of their endpoints. */
#include <errno.h>

#include "dataplane/internal.h"

/* The element that has a host's membership, all zero if there is none. */
struct membership {
	const struct bpf_map *map;
	struct srm_group_key key;
	struct srm_members value;
	u32 place; /* the host's */
};

static int read_element(const struct bpf_map *map, const struct srm_group_key *key, void *value,
			struct error *err)
{
	if (bpf_map_lookup_elem(bpf_map__fd(map), key, value) && errno != ENOENT)
		return fail_errno(err, errno, "cannot read a membership");
	return 0;
}

/* With no @value, the element goes. */
static int write_element(const struct bpf_map *map, const struct srm_group_key *key,
			 const void *value, struct error *err)
{
	if (!(value ? bpf_map_update_elem(bpf_map__fd(map), key, value, BPF_F_LOCK) :
		      bpf_map_delete_elem(bpf_map__fd(map), key)))
		return 0;
	if (errno == E2BIG)
		return fail(err, "the kernel's map holds at most %u memberships; leave some groups",
			    bpf_map__max_entries(map));
	return fail_errno(err, errno, "cannot change a membership");
}

static int read_membership(struct dataplane *dataplane, const struct group_id *group, u32 host,
			   struct membership *membership, struct error *err)
{
	*membership = (struct membership){ .map = dataplane->skeleton->maps.srm_members_2,
					   .key = group_key(dataplane->site, host, group) };
	membership->place = membership->key.host % SRM_MEMBER_HOSTS;
	membership->key.host -= membership->place;
	if (!site_has(dataplane->site, host))
		return 0;
	return read_element(membership->map, &membership->key, &membership->value, err);
}

/* Say whether the host's @own applications listen, or else whether any of its endpoints does. */
static int set_membership(struct dataplane *dataplane, const struct group_id *group, u32 host,
			  bool own, bool member, struct error *err)
{
	struct membership membership;
	struct srm_members *value = &membership.value;
	u16 *hosts = own ? &value->own : &value->shared;

	if (read_membership(dataplane, group, host, &membership, err))
		return -1;
	if ((*hosts >> membership.place & 1) == member)
		return 0;
	*hosts ^= 1U << membership.place;
	if (!((value->own | value->shared) >> membership.place & 1))
		memset(&value->received[membership.place], 0, sizeof(value->received[0]));
	return write_element(membership.map, &membership.key,
			     value->own | value->shared ? value : NULL, err);
}

/* Returns whether any slot is left in the set, or -1. */
static int set_slot(struct dataplane *dataplane, const struct group_id *group, u32 host, u32 slot,
		    bool member, struct error *err)
{
	const struct bpf_map *map = dataplane->skeleton->maps.srm_listeners_1;
	struct srm_group_key key = group_key(dataplane->site, host, group);
	struct srm_listeners value = {};
	bool changed, any = false;

	if (read_element(map, &key, &value, err))
		return -1;
	changed = (value.slots[slot / 64] >> slot % 64 & 1) != member;
	value.slots[slot / 64] ^= (u64)changed << slot % 64;
	for (size_t i = 0; i < ARRAY_SIZE(value.slots); i++)
		any |= value.slots[i] != 0;
	if (changed && write_element(map, &key, any ? &value : NULL, err))
		return -1;
	return any;
}

int members_set_tenant(struct dataplane *dataplane, u32 host, const struct srm_endpoint *endpoint,
		       bool member, struct error *err)
{
	struct group_id everyone = { .tenant = endpoint->tenant };

	return set_slot(dataplane, &everyone, host, endpoint->slot, member, err) < 0 ? -1 : 0;
}

int dataplane_set_listener(struct dataplane *dataplane, const struct group_id *group, u32 host,
			   u32 slot, bool member, struct error *err)
{
	struct error ignored;
	int any;

	if (!site_has(dataplane->site, host))
		return 0;
	/* A host's own applications are in tenant 0, whatever other groups the host is in. */
	if (!slot)
		return group->tenant ? 0 :
				       set_membership(dataplane, group, host, true, member, err);
	any = set_slot(dataplane, group, host, slot, member, err);
	if (any < 0)
		return -1;
	if (!set_membership(dataplane, group, host, false, any, err))
		return 0;
	set_slot(dataplane, group, host, slot, !member, &ignored);
	return -1;
}

int dataplane_set_member(struct dataplane *dataplane, const struct group_id *group, u32 host,
			 bool member, struct error *err)
{
	return dataplane_set_listener(dataplane, group, host, 0, member, err);
}

int dataplane_member_traffic(struct dataplane *dataplane, const struct group_id *group, u32 host,
			     struct traffic *traffic, struct error *err)
{
	struct membership membership;

	if (read_membership(dataplane, group, host, &membership, err))
		return -1;
	traffic->packets = membership.value.received[membership.place].packets;
	traffic->bytes = membership.value.received[membership.place].bytes;
	return 0;
}

u32 dataplane_listening_endpoint(struct dataplane *dataplane, const struct group_id *group,
				 u32 host)
{
	struct srm_group_key key = group_key(dataplane->site, host, group);
	bool automatic = srm_group_is_automatic(key.address);
	struct srm_listeners listeners = {};
	struct membership membership;
	struct error ignored;

	if (read_membership(dataplane, group, host, &membership, &ignored) ||
	    (automatic ? !group->tenant : membership.value.own >> membership.place & 1))
		return 0;
	if (automatic)
		memset(key.address, 0, sizeof(key.address));
	read_element(dataplane->skeleton->maps.srm_listeners_1, &key, &listeners, &ignored);
	for (u32 slot = 1; slot < SRM_ENDPOINTS_MAX; slot++) {
		u32 index = key.host * SRM_ENDPOINTS_MAX + slot;
		struct srm_endpoint endpoint;

		if (listeners.slots[slot / 64] >> slot % 64 & 1 &&
		    !bpf_map_lookup_elem(bpf_map__fd(dataplane->skeleton->maps.srm_endpoints_2),
					 &index, &endpoint))
			return endpoint.ifindex;
	}
	return 0;
}
