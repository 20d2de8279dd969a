// SPDX-License-Identifier: GPL-2.0
/* Who receives: hosts' memberships, and the endpoints of a real machine. */
#include <errno.h>
#include <unistd.h>

#include "dataplane/internal.h"
#include "util/netns.h"

/* The element that has a host's membership, all zero if there is none. */
struct membership {
	int map;
	struct srm_group_key key;
	struct srm_members value;
	u32 place; /* the host's */
};

static int read_membership(struct dataplane *dataplane, const struct group_id *group, u32 host,
			   struct membership *membership, struct error *err)
{
	*membership = (struct membership){ bpf_map__fd(dataplane->skeleton->maps.srm_members_1),
					   group_key(dataplane->site, host, group) };
	membership->place = membership->key.host % SRM_MEMBER_HOSTS;
	membership->key.host -= membership->place;
	if (site_has(dataplane->site, host) &&
	    bpf_map_lookup_elem(membership->map, &membership->key, &membership->value) &&
	    errno != ENOENT)
		return fail_errno(err, errno, "cannot read a membership");
	return 0;
}

int dataplane_set_listener(struct dataplane *dataplane, const struct group_id *group, u32 host,
			   u32 slot, bool member, struct error *err)
{
	struct membership membership;
	struct srm_members *value = &membership.value;
	u64 any = 0;
	u32 bit;

	if (read_membership(dataplane, group, host, &membership, err))
		return -1;
	bit = membership.place + slot; /* one of the two is 0 */
	if (!site_has(dataplane->site, host) ||
	    (value->listeners[bit / 64] >> bit % 64 & 1) == member)
		return 0;
	value->listeners[bit / 64] ^= 1ULL << bit % 64;
	if (!dataplane->site->machine)
		memset(&value->received[membership.place], 0, sizeof(value->received[0]));
	for (size_t i = 0; i < ARRAY_SIZE(value->listeners); i++)
		any |= value->listeners[i];

	if (any ? bpf_map_update_elem(membership.map, &membership.key, value, BPF_F_LOCK) :
		  bpf_map_delete_elem(membership.map, &membership.key))
		return fail_errno(err, errno, "cannot change a membership");
	return 0;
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

static const struct site_node *this_machine(const struct dataplane *dataplane)
{
	return &dataplane->site->node[site_first(dataplane->site)];
}

void dataplane_recall_listeners(struct dataplane *dataplane, listener_handler_t take, void *data)
{
	const struct site *site = dataplane->site;
	int map = find_map(dataplane->skeleton->maps.srm_members_1, this_machine(dataplane)->netns,
			   site_port(site, site_first(site), 0)->ifindex, BPF_TC_INGRESS);
	struct srm_group_key key, *previous = NULL;
	struct srm_members value;

	if (map < 0)
		return;
	for (; !bpf_map_get_next_key(map, previous, &key); previous = &key) {
		struct group_id group = { key.tenant };

		if (bpf_map_lookup_elem(map, &key, &value))
			continue;
		memcpy(&group.address, key.address, sizeof(group.address));
		for (u32 slot = 0; slot < SRM_ENDPOINTS_MAX; slot++) {
			if (value.listeners[slot / 64] >> slot % 64 & 1)
				take(data, &group, slot);
		}
	}
	close(map);
}

static int describe(struct dataplane *dataplane, u32 slot, struct error *err)
{
	const struct srm_endpoint *endpoint = &dataplane->endpoint[slot];
	struct srm_port port = { .port = slot };

	return map_set(dataplane->skeleton->maps.srm_endpoints, &slot, endpoint, err) ?:
		       map_set(dataplane->skeleton->maps.srm_ports, &endpoint->from, &port, err);
}

static int attach(struct dataplane *dataplane, u32 slot, struct error *err)
{
	int result;

	if (netns_enter(this_machine(dataplane)->netns, err))
		return -1;
	result = attach_tc(dataplane->endpoint[slot].from, BPF_TC_INGRESS,
			   dataplane->skeleton->progs.srm_from_endpoint, err);
	netns_leave();
	return result;
}

int endpoints_init(struct dataplane *dataplane, struct error *err)
{
	const struct site_node *node = this_machine(dataplane);

	if (!dataplane->site->machine || !node->app_ifindex)
		return 0;
	if (node->app_ifindex == node->hook_ifindex)
		return fail(err, "a machine's hook must be the far end of its applications' veth");

	/* Not delivered through the hook, where the inserter would take it for a new packet. */
	dataplane->endpoint[0] = (struct srm_endpoint){ .from = node->hook_ifindex,
							.ifindex = node->app_ifindex,
							.flags = BPF_F_INGRESS };
	return describe(dataplane, 0, err);
}

int endpoints_attach(struct dataplane *dataplane, struct error *err)
{
	for (u32 slot = 0; slot < SRM_ENDPOINTS_MAX; slot++) {
		if (dataplane->endpoint[slot].from && attach(dataplane, slot, err))
			return -1;
	}
	return 0;
}

int dataplane_add_endpoint(struct dataplane *dataplane, const struct endpoint_config *endpoint,
			   struct error *err)
{
	u32 slot = endpoint->slot;
	struct error ignored;

	if (!dataplane->endpoint[0].from)
		return fail(err, "only a real host has endpoints; enrol this one with host add");
	if (!slot || slot >= SRM_ENDPOINTS_MAX)
		return fail(err, "a host has at most %d endpoints; delete one",
			    SRM_ENDPOINTS_MAX - 1);
	if (dataplane->endpoint[slot].from != endpoint->ifindex &&
	    dataplane_remove_endpoint(dataplane, slot, err))
		return -1;
	dataplane->endpoint[slot] = (struct srm_endpoint){ .tenant = endpoint->tenant,
							   .from = endpoint->ifindex,
							   .ifindex = endpoint->ifindex,
							   .broadcast = endpoint->broadcast };
	if (describe(dataplane, slot, err) ||
	    (dataplane->started && attach(dataplane, slot, err))) {
		dataplane_remove_endpoint(dataplane, slot, &ignored);
		return -1;
	}
	return 0;
}

int dataplane_remove_endpoint(struct dataplane *dataplane, u32 slot, struct error *err)
{
	struct srm_endpoint *endpoint = &dataplane->endpoint[slot];

	if (!endpoint->from)
		return 0;
	if (netns_enter(this_machine(dataplane)->netns, err))
		return -1;
	detach_tc(endpoint->from, BPF_TC_INGRESS);
	netns_leave();
	bpf_map_delete_elem(bpf_map__fd(dataplane->skeleton->maps.srm_ports), &endpoint->from);
	endpoint->from = 0;
	return map_set(dataplane->skeleton->maps.srm_endpoints, &slot, endpoint, err);
}
