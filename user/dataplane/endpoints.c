// SPDX-License-Identifier: GPL-2.0
/* The slots of a host's containers and VMs. */
#include <errno.h>

#include "dataplane/internal.h"
#include "util/netns.h"

static u32 slot_key(const struct dataplane *dataplane, u32 host, u32 slot)
{
	return site_key(dataplane->site, host) * SRM_ENDPOINTS_MAX + slot;
}

static int describe(struct dataplane *dataplane, u32 host, const struct srm_endpoint *endpoint,
		    struct error *err)
{
	u32 key = slot_key(dataplane, host, endpoint->slot);

	if (map_set(dataplane->skeleton->maps.srm_endpoints_2, &key, endpoint, err)) {
		if (errno == E2BIG)
			return fail(err, "a lab has at most %d endpoints; delete one",
				    LAB_ENDPOINTS_MAX);
		return -1;
	}
	if (members_set_tenant(dataplane, host, endpoint, true, err))
		return -1;
	return map_set(dataplane->host[host]->skeleton->maps.srm_senders, &endpoint->ifindex,
		       endpoint, err);
}

static int attach(struct dataplane *dataplane, u32 host, u32 ifindex, struct error *err)
{
	struct filter filter = host_endpoint_filter(dataplane->host[host], ifindex);
	int result;

	if (netns_enter(dataplane->site->node[host].netns, err))
		return -1;
	result = filter_attach(&filter, err);
	netns_leave();
	return result;
}

int dataplane_add_endpoint(struct dataplane *dataplane, const struct endpoint_config *config,
			   struct error *err)
{
	struct srm_endpoint wanted = { .tenant = config->tenant,
				       .ifindex = config->ifindex,
				       .bridge = config->bridge,
				       .slot = config->slot,
				       .broadcast = config->broadcast,
				       .passes = config->passes };
	u32 host = config->host, slot = config->slot;
	struct srm_endpoint *endpoint;
	struct error ignored;

	if (!topo_is_host(dataplane->site->topo, host) || !site_has(dataplane->site, host))
		return fail(err, "only a host has endpoints; name one");
	if (!slot || slot >= SRM_ENDPOINTS_MAX)
		return fail(err, "a host has at most %d endpoints; delete one",
			    SRM_ENDPOINTS_MAX - 1);
	if (!host_programs(dataplane, host, err))
		return -1;
	endpoint = &dataplane->host[host]->endpoint[slot];
	if (memcmp(endpoint, &wanted, sizeof(wanted)) == 0)
		return 0;
	if ((endpoint->ifindex != wanted.ifindex || endpoint->tenant != wanted.tenant) &&
	    dataplane_remove_endpoint(dataplane, host, slot, err))
		return -1;
	*endpoint = wanted;
	if (describe(dataplane, host, endpoint, err) ||
	    (dataplane->started && attach(dataplane, host, wanted.ifindex, err))) {
		dataplane_remove_endpoint(dataplane, host, slot, &ignored);
		return -1;
	}
	return 0;
}

int dataplane_remove_endpoint(struct dataplane *dataplane, u32 host, u32 slot, struct error *err)
{
	struct host_programs *programs =
		topo_is_host(dataplane->site->topo, host) ? dataplane->host[host] : NULL;
	u32 key = slot_key(dataplane, host, slot);
	struct srm_endpoint gone;

	if (!programs || !slot || !programs->endpoint[slot].ifindex)
		return 0;
	gone = programs->endpoint[slot];
	if (members_set_tenant(dataplane, host, &gone, false, err))
		return -1;
	bpf_map_delete_elem(bpf_map__fd(programs->skeleton->maps.srm_senders), &gone.ifindex);
	bpf_map_delete_elem(bpf_map__fd(dataplane->skeleton->maps.srm_endpoints_2), &key);
	programs->endpoint[slot] = (struct srm_endpoint){};
	dataplane_release_device(dataplane, host, gone.ifindex);
	return 0;
}

void dataplane_release_device(struct dataplane *dataplane, u32 host, u32 ifindex)
{
	const struct site_node *node = &dataplane->site->node[host];

	if (!topo_is_host(dataplane->site->topo, host) || ifindex == node->hook_ifindex)
		return;
	for (u32 slot = 1; dataplane->host[host] && slot < SRM_ENDPOINTS_MAX; slot++) {
		if (dataplane->host[host]->endpoint[slot].ifindex == ifindex)
			return;
	}
	endpoint_program_detach(node->netns, ifindex);
}

void endpoint_program_detach(int netns, u32 ifindex)
{
	struct filter filter = { .ifindex = ifindex, .point = BPF_TC_INGRESS };
	struct bpf_prog_info info = {};
	struct error ignored;

	if (netns_enter(netns, &ignored))
		return;
	/* The kernel keeps only the start of a name. */
	if (program_info(filter_program_id(&filter), &info) &&
	    strncmp(info.name, "srm_from_endpoint", sizeof(info.name) - 1) == 0)
		filter_detach(&filter);
	netns_leave();
}
