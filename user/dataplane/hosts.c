// SPDX-License-Identifier: GPL-2.0
#include "dataplane/hosts.h"

#include <errno.h>
#include <unistd.h>

#include "dataplane/internal.h"
#include "dataplane/layout.h"
#include "util/netns.h"

/*
 * The module takes a packet before TC sees it, and never one that TC redirects to its hook. Where a
 * lab's host has no device above the hook, it is given the packets at the loopback device instead.
 */
static bool moves_hook(const struct dataplane *dataplane, u32 host)
{
	const struct site_node *node = &dataplane->site->node[host];

	return dataplane->config.inserter == INSERTER_KMOD &&
	       node->hook_ifindex == node->app_ifindex;
}

static u32 entry_ifindex(const struct dataplane *dataplane, u32 host)
{
	const struct site_node *node = &dataplane->site->node[host];

	if (node->entry_ifindex)
		return node->entry_ifindex;
	if (moves_hook(dataplane, host))
		return SRM_LOOPBACK_IFINDEX;
	return dataplane->config.inserter == INSERTER_KMOD ? node->app_ifindex : node->hook_ifindex;
}

u32 host_hook(const struct dataplane *dataplane, u32 host)
{
	if (dataplane->host[host] && moves_hook(dataplane, host))
		return SRM_LOOPBACK_IFINDEX;
	return dataplane->site->node[host].hook_ifindex;
}

/* The far end of the applications' veth, if that is how their packets come; else 0. */
static u32 stub_ifindex(const struct site_node *node)
{
	return node->entry_ifindex && node->hook_ifindex != SRM_LOOPBACK_IFINDEX ?
		       node->hook_ifindex :
		       0;
}

int host_describe(struct dataplane *dataplane, u32 host, struct error *err)
{
	const struct site *site = dataplane->site;
	const struct site_port *uplink = site_port(site, host, 0);
	struct host_programs *programs = dataplane->host[host];
	const struct bpf_map *senders = programs->skeleton->maps.srm_senders;
	struct srm_endpoint *own = &programs->endpoint[0];
	struct srm_host value = { .key = site_key(site, host),
				  .app_ifindex = site->node[host].app_ifindex,
				  .entry_ifindex = entry_ifindex(dataplane, host),
				  .uplink_ifindex = uplink->ifindex };
	u32 zero = 0;

	memcpy(value.uplink_mac, uplink->mac, ETH_ALEN);
	if (map_set(programs->skeleton->maps.srm_host, &zero, &value, err))
		return -1;
	if (own->ifindex == stub_ifindex(&site->node[host]))
		return 0;
	bpf_map_delete_elem(bpf_map__fd(senders), &own->ifindex);
	own->ifindex = stub_ifindex(&site->node[host]);
	return own->ifindex ? map_set(senders, &own->ifindex, own, err) : 0;
}

struct filter host_endpoint_filter(const struct host_programs *programs, u32 ifindex)
{
	return (struct filter){ .ifindex = ifindex,
				.point = BPF_TC_INGRESS,
				.program = programs->skeleton->progs.srm_from_endpoint,
				.place = PLACE_FIRST };
}

/* Its program is NULL if the host has none. */
static struct filter own_filter(const struct dataplane *dataplane, u32 host)
{
	const struct host_programs *programs = dataplane->host[host];

	return (struct filter){ .ifindex = dataplane->site->node[host].app_ifindex,
				.point = BPF_TC_EGRESS,
				.program = programs ? programs->skeleton->progs.srm_from_own : NULL,
				.place = PLACE_BEFORE_INSERTER };
}

/* Each comes before those that send packets to it. */
u32 host_filters(const struct dataplane *dataplane, u32 host,
		 struct filter filter[HOST_FILTERS_MAX])
{
	const struct host_programs *programs = dataplane->host[host];
	const struct site *site = dataplane->site;
	u32 count = 0;

	if (!programs)
		return 0;
	if (site->machine || moves_hook(dataplane, host))
		filter[count++] = (struct filter){ .ifindex = SRM_LOOPBACK_IFINDEX,
						   .point = BPF_TC_INGRESS,
						   .program = programs->skeleton->progs.srm_from_lo,
						   .place = PLACE_FIRST };
	if (site->machine)
		filter[count++] =
			(struct filter){ .ifindex = site_port(site, host, 0)->ifindex,
					 .point = BPF_TC_EGRESS,
					 .program = programs->skeleton->progs.srm_to_uplink,
					 .place = PLACE_FIRST };
	else
		filter[count++] = own_filter(dataplane, host);
	for (u32 slot = 0; slot < SRM_ENDPOINTS_MAX; slot++) {
		if (programs->endpoint[slot].ifindex)
			filter[count++] =
				host_endpoint_filter(programs, programs->endpoint[slot].ifindex);
	}
	return count;
}

/*
 * A device that has moved to another namespace has taken an earlier daemon's program along, out of
 * our reach. Once that daemon's map no longer lists the device, the program lets all pass.
 */
static void disown_devices(const struct dataplane *dataplane, u32 host, const struct filter *filter,
			   u32 count)
{
	int netns = dataplane->site->node[host].netns, old = -1;
	u32 ifindex[SRM_ENDPOINTS_MAX], listed = 0;
	const struct bpf_map *senders;
	struct srm_endpoint ours;

	if (!count)
		return;
	senders = dataplane->host[host]->skeleton->maps.srm_senders;
	for (u32 i = 0; old < 0 && i < count; i++)
		old = find_map(senders, netns, filter[i].ifindex, filter[i].point);
	if (old < 0)
		return;
	while (listed < ARRAY_SIZE(ifindex) &&
	       !bpf_map_get_next_key(old, listed ? &ifindex[listed - 1] : NULL, &ifindex[listed]))
		listed++;
	for (u32 i = 0; i < listed; i++) {
		if (bpf_map_lookup_elem(bpf_map__fd(senders), &ifindex[i], &ours))
			bpf_map_delete_elem(old, &ifindex[i]);
	}
	close(old);
}

static int attach_host(struct dataplane *dataplane, u32 host, struct error *err)
{
	const struct site_node *node = &dataplane->site->node[host];
	struct inserter *inserter = dataplane->inserter;
	bool moved = host_hook(dataplane, host) != node->hook_ifindex;
	struct filter filter[HOST_FILTERS_MAX];
	u32 count = host_filters(dataplane, host, filter);
	int result = 0;

	disown_devices(dataplane, host, filter, count);
	if ((moved && inserter->hook(inserter, host, SRM_LOOPBACK_IFINDEX, true, err)) ||
	    netns_enter(node->netns, err))
		return -1;
	for (u32 i = 0; !result && i < count; i++)
		result = filter_attach(&filter[i], err);
	/* An earlier daemon's would go on serving the endpoints that it knew. */
	if (!count) {
		filter[0] = own_filter(dataplane, host);
		filter_detach(&filter[0]);
	}
	netns_leave();
	if (!result && moved)
		result = inserter->hook(inserter, host, node->hook_ifindex, false, err);
	return result;
}

static void free_programs(struct dataplane *dataplane, u32 host)
{
	if (dataplane->host[host])
		srm_edge_bpf__destroy(dataplane->host[host]->skeleton);
	free(dataplane->host[host]);
	dataplane->host[host] = NULL;
}

static int load(struct dataplane *dataplane, struct srm_edge_bpf *skeleton, struct error *err)
{
	bool machine = dataplane->site->machine;
	struct bpf_map *map;

	bpf_object__for_each_map(map, skeleton->obj) {
		const struct bpf_map *shared =
			bpf_object__find_map_by_name(dataplane->skeleton->obj, bpf_map__name(map));

		if (shared && !bpf_map__is_internal(map) &&
		    bpf_map__reuse_fd(map, bpf_map__fd(shared)))
			return fail_errno(err, errno, "cannot share the map %s",
					  bpf_map__name(map));
	}
	skeleton->rodata->skb_layout = skb_layout_read();
	bpf_map__set_max_entries(skeleton->maps.srm_senders, SRM_ENDPOINTS_MAX);
	bpf_program__set_autoload(skeleton->progs.srm_to_uplink, machine);
	bpf_program__set_autoload(skeleton->progs.srm_from_own, !machine);
	return programs_load(skeleton->obj, err);
}

struct host_programs *host_programs(struct dataplane *dataplane, u32 host, struct error *err)
{
	struct host_programs *programs = dataplane->host[host];

	if (programs)
		return programs;
	programs = xcalloc(1, sizeof(*programs));
	programs->skeleton = srm_edge_bpf__open();
	if (!programs->skeleton)
		out_of_memory();
	dataplane->host[host] = programs;
	if (load(dataplane, programs->skeleton, err) || host_describe(dataplane, host, err) ||
	    (dataplane->started && attach_host(dataplane, host, err))) {
		free_programs(dataplane, host);
		return NULL;
	}
	return programs;
}

int hosts_init(struct dataplane *dataplane, struct error *err)
{
	const struct site *site = dataplane->site;
	struct group_rules rules;

	dataplane->host = xcalloc(site->topo->hosts, sizeof(struct host_programs *));
	if (!site->machine || !site->topo->hosts)
		return 0;
	if (!host_programs(dataplane, 0, err))
		return -1;
	if (site_delivery(site, 0) != SRM_DELIVER_DIRECT)
		return 0;
	if (group_rules_parse(dataplane->config.carry, dataplane->config.native, &rules, err))
		return -1;
	return dataplane_set_rules(dataplane, &rules, err);
}

int hosts_attach(struct dataplane *dataplane, struct error *err)
{
	for (u32 host = 0; host < dataplane->site->topo->hosts; host++) {
		if (site_has(dataplane->site, host) && attach_host(dataplane, host, err))
			return -1;
	}
	return 0;
}

int hosts_detach(struct dataplane *dataplane, struct error *err)
{
	for (u32 host = 0; host < dataplane->site->topo->hosts; host++) {
		struct filter filter[HOST_FILTERS_MAX];
		u32 count = host_filters(dataplane, host, filter);

		if (!count)
			continue;
		if (netns_enter(dataplane->site->node[host].netns, err))
			return -1;
		while (count--)
			filter_detach(&filter[count]);
		netns_leave();
	}
	return 0;
}

void hosts_close(struct dataplane *dataplane)
{
	for (u32 host = 0; dataplane->host && host < dataplane->site->topo->hosts; host++)
		free_programs(dataplane, host);
	free(dataplane->host);
}
