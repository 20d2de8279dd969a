/* SPDX-License-Identifier: GPL-2.0 */
/* The programs at ingress of every port, and the maps that describe the fabric to them. */
#ifndef SRMCAST_DATAPLANE_SWITCHES_H
#define SRMCAST_DATAPLANE_SWITCHES_H

#include "dataplane/dataplane.h"
#include "switch.skel.h"

#define LAB_LISTENERS_MAX 65536
#define NATIVE_MAP_SIZE 512

/* Loaded and configured, but not attached. */
struct srm_switch_bpf *switches_load(const struct site *site, const struct fabric *fabric,
				     const struct dataplane_config *config, struct error *err);

int switches_configure_ports(const struct srm_switch_bpf *skeleton, const struct site *site,
			     u32 node, u64 rate, struct error *err);
int switch_read(const struct srm_switch_bpf *skeleton, u32 node, struct srm_switch *value,
		struct error *err);

/* Whether the node gets our programs. */
static inline bool switches_cover(const struct site *site, const struct dataplane_config *config,
				  u32 node)
{
	return site_has(site, node) && (topo_is_host(site->topo, node) || !config->routed);
}

static inline bool switches_use_xdp(const struct dataplane_config *config)
{
	return config->datapath == DATAPATH_XDP && !config->routed;
}

/* The ports that lead toward hosts, where most replication goes. */
struct srm_ports fanout_lower_ports(const struct topo *topo, u32 node);
/* Of the map of devmaps: where a switch's start, and the size. */
u32 fanout_first(const struct site *site, u32 node);
u32 fanouts_needed(const struct site *site);
/* Give every switch here its devmaps. On a real machine, @lower overrides the site's. */
int fanouts_configure(const struct srm_switch_bpf *skeleton, const struct site *site,
		      const struct srm_ports *lower, struct error *err);

#endif
