// SPDX-License-Identifier: GPL-2.0
#include "dataplane/switches.h"

#include <errno.h>

#include "dataplane/attach.h"
#include "dataplane/entries.h"

#define ENTRIES_SPARE 65536
#define ENTRIES_MAX 16000000

int switches_configure_ports(const struct srm_switch_bpf *skeleton, const struct site *site,
			     u32 node, u64 rate, struct error *err)
{
	struct srm_port value = { .node = site_key(site, node),
				  .ps_per_byte = rate ? 8000000000000 / rate : 0 };

	if (topo_is_host(site->topo, node)) {
		value.address = site->node[node].ipv4.s_addr;
		value.app_ifindex = site->node[node].app_ifindex;
		value.delivery = site_delivery(site, node);
	}
	for (; value.port < topo_degree(site->topo, node); value.port++) {
		const struct site_port *port = site_port(site, node, value.port);

		memcpy(value.mac, site->machine ? port->mac : site_port(site, node, 0)->mac,
		       ETH_ALEN);
		if (map_set(skeleton->maps.srm_ports, &port->ifindex, &value, err) ||
		    (site->machine &&
		     percpu_add(skeleton->maps.srm_counters_1, port->ifindex, err)))
			return -1;
	}
	return 0;
}

/* Of a machine's switch, the ports are known before their peers. */
static int configure_switch(const struct srm_switch_bpf *skeleton, const struct site *site,
			    u32 node, const struct fabric *fabric, struct error *err)
{
	struct srm_switch value = { .lower = fanout_lower_ports(site->topo, node),
				    .fanouts = fanout_first(site, node),
				    .node.ports = topo_degree(site->topo, node) };

	if (fabric)
		value.node = *fabric->node[node];
	/* A driver may say that it can send only once it has a program. */
	if (site->machine)
		value.by_tc = (struct srm_ports){ { ~0ULL, ~0ULL } };
	for (u32 port = 0; port < value.node.ports; port++)
		value.ifindex[port] = site_port(site, node, port)->ifindex;
	return map_set(skeleton->maps.srm_switches, &node, &value, err);
}

int switch_read(const struct srm_switch_bpf *skeleton, u32 node, struct srm_switch *value,
		struct error *err)
{
	if (bpf_map_lookup_elem(bpf_map__fd(skeleton->maps.srm_switches), &node, value))
		return fail_errno(err, errno, "cannot read a switch's configuration");
	return 0;
}

static int configure_distances(const struct srm_switch_bpf *skeleton, const struct site *site,
			       struct error *err)
{
	const struct topo *topo = site->topo;
	struct tree_builder *builder = tree_builder_new(topo);
	int result = 0;

	for (u32 source = 0; source < topo->hosts; source++) {
		for (u32 node = 0; !result && node < topo->nodes; node++) {
			struct map_entry entry = { .key = { node, SRM_ENTRY_AWAY, source } };

			if (!site_has(site, node) || !topo_forwards(topo, node))
				continue;
			entry.ports = tree_away_ports(builder, source, node);
			result =
				entry_write(bpf_map__fd(skeleton->maps.srm_entries_1), &entry, err);
		}
	}
	tree_builder_free(builder);
	return result;
}

static int configure(const struct srm_switch_bpf *skeleton, const struct site *site,
		     const struct fabric *fabric, const struct dataplane_config *config,
		     struct error *err)
{
	for (u32 node = 0; node < site->topo->nodes; node++) {
		if (!switches_cover(site, config, node))
			continue;
		if (switches_configure_ports(skeleton, site, node, config->rate, err) ||
		    (topo_forwards(site->topo, node) &&
		     configure_switch(skeleton, site, node, fabric, err)))
			return -1;
	}
	if (switches_use_xdp(config) && fanouts_configure(skeleton, site, NULL, err))
		return -1;
	return config->routed || site->machine ? 0 : configure_distances(skeleton, site, err);
}

/*
 * Twice the tables, as a change holds old and new entries at once, the fixed entries, and relays.
 * On a machine it must not depend on the cluster, or the map could not be taken over.
 */
static u32 entries_needed(const struct site *site, const struct dataplane_config *config)
{
	const struct topo *topo = site->topo;
	u64 entries = ENTRIES_SPARE + config->map_size / 2;

	if (site->machine)
		return MIN(entries + 2 * config->table_size, ENTRIES_MAX);
	for (u32 node = 0; node < topo->nodes; node++) {
		if (topo_forwards(topo, node))
			entries += 2 * config->table_size + topo->hosts;
	}
	return MIN(entries, ENTRIES_MAX);
}

static bool any_forwards(const struct site *site, const struct dataplane_config *config)
{
	for (u32 node = 0; node < site->topo->nodes; node++) {
		if (switches_cover(site, config, node) && topo_forwards(site->topo, node))
			return true;
	}
	return false;
}

static void describe_site(struct srm_switch_bpf *skeleton, const struct site *site,
			  const struct dataplane_config *config)
{
	u32 nodes = site->machine ? 1 : site->topo->nodes;

	skeleton->rodata->site.machine = site->machine;
	/* Only srm_forward has the schemes' decoders. */
	bpf_program__set_autoload(skeleton->progs.srm_forward, any_forwards(site, config));
	bpf_program__set_autoload(skeleton->progs.srm_retype, !site->machine);
	bpf_program__set_autoload(skeleton->progs.srm_xdp_forward, switches_use_xdp(config));
	bpf_program__set_autoload(skeleton->progs.srm_xdp_copy, switches_use_xdp(config));
	bpf_program__set_autoload(skeleton->progs.srm_xdp_receive,
				  switches_use_xdp(config) && !site->machine);

	index_by_ifindex(skeleton->maps.srm_ports, site);
	index_by_ifindex(skeleton->maps.srm_counters_1, site);
	bpf_map__set_max_entries(skeleton->maps.srm_switches, nodes);
	bpf_map__set_max_entries(skeleton->maps.srm_fanouts, fanouts_needed(site));
	bpf_map__set_max_entries(skeleton->maps.srm_members_2, config->map_size);
	bpf_map__set_max_entries(skeleton->maps.srm_entries_1, entries_needed(site, config));
	bpf_map__set_max_entries(skeleton->maps.srm_listeners_1,
				 site->machine ? config->map_size : LAB_LISTENERS_MAX);
	bpf_map__set_max_entries(skeleton->maps.srm_endpoints_2,
				 site->machine ? SRM_ENDPOINTS_MAX : LAB_ENDPOINTS_MAX);
	bpf_map__set_max_entries(skeleton->maps.srm_native, NATIVE_MAP_SIZE);
	/* One to spare: a new address comes before the old one goes. */
	bpf_map__set_max_entries(skeleton->maps.srm_peers, site->machine ? SRM_MACHINE_IDS + 1 : 1);
	bpf_map__set_max_entries(skeleton->maps.srm_addresses,
				 site->machine ? SRM_MACHINE_IDS : site->topo->hosts);
}

/* From any port that is still there. */
static void adopt_maps(struct srm_switch_bpf *skeleton, const struct site *site)
{
	for (u32 node = 0; node < site->topo->nodes; node++) {
		u32 ifindex = site_port(site, node, 0)->ifindex;
		int netns = site->node[node].netns;

		if (site_has(site, node) &&
		    adopt_map(skeleton->maps.srm_counters_1, netns, ifindex, BPF_TC_INGRESS)) {
			adopt_map(skeleton->maps.srm_entries_1, netns, ifindex, BPF_TC_INGRESS);
			adopt_map(skeleton->maps.srm_paths_1, netns, ifindex, BPF_TC_INGRESS);
			return;
		}
	}
}

struct srm_switch_bpf *switches_load(const struct site *site, const struct fabric *fabric,
				     const struct dataplane_config *config, struct error *err)
{
	struct srm_switch_bpf *skeleton = srm_switch_bpf__open();

	if (!skeleton)
		out_of_memory();
	describe_site(skeleton, site, config);
	adopt_maps(skeleton, site);
	if (programs_load(skeleton->obj, err) || configure(skeleton, site, fabric, config, err)) {
		srm_switch_bpf__destroy(skeleton);
		return NULL;
	}
	return skeleton;
}
