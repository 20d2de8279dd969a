// SPDX-License-Identifier: GPL-2.0
/* The devmaps that XDP broadcasts to. */
#include <errno.h>
#include <net/if.h>
#include <unistd.h>

#include "dataplane/attach.h"
#include "dataplane/switches.h"
#include "util/netns.h"

#define BATCH_MAX 256

struct srm_ports fanout_lower_ports(const struct topo *topo, u32 node)
{
	struct srm_ports lower = {};

	for (u32 port = 0; port < topo_degree(topo, node); port++) {
		u32 peer = topo_port(topo, node, port)->peer;

		if (topo->shape.family == TOPO_CLOS ? peer < node : topo_is_host(topo, peer))
			srm_ports_add(&lower, port);
	}
	return lower;
}

u32 fanout_first(const struct site *site, u32 node)
{
	return site->machine ? 0 : SRM_FANOUT_UPLINK * node + site->topo->first_port[node];
}

u32 fanouts_needed(const struct site *site)
{
	return site->machine ? SRM_FANOUT_UPLINK + SRM_PORTS_MAX :
			       fanout_first(site, site->topo->nodes);
}

static int devmap_failed(struct error *err)
{
	return fail_errno(err, errno, "cannot make a devmap for XDP; use datapath tc");
}

/* A devmap resolves an ifindex in the current namespace. Returns the map, or -1. */
static int make_devmap(int program, const struct site *site, u32 node,
		       const struct srm_ports *ports, struct error *err)
{
	struct bpf_devmap_val value = { .bpf_prog.fd = program };
	u32 degree = topo_degree(site->topo, node);
	int fd = bpf_map_create(BPF_MAP_TYPE_DEVMAP, "srm_fanout", sizeof(u32), sizeof(value),
				degree, NULL);

	if (fd < 0)
		return devmap_failed(err);
	for (u32 port = 0; port < degree; port++) {
		char name[IF_NAMESIZE];

		value.ifindex = site_port(site, node, port)->ifindex;
		/* A deleted port is a link that stays down. */
		if (srm_ports_has(ports, port) && bpf_map_update_elem(fd, &port, &value, BPF_ANY) &&
		    if_indextoname(value.ifindex, name)) {
			close(fd);
			return devmap_failed(err);
		}
	}
	return fd;
}

/* Stored in batches, as every update to a map of maps waits for an RCU grace period. */
struct batch {
	const struct srm_switch_bpf *skeleton;
	u32 count;
	u32 key[BATCH_MAX];
	int fd[BATCH_MAX];
};

static void empty_batch(struct batch *batch)
{
	while (batch->count)
		close(batch->fd[--batch->count]);
}

static int store_batch(struct batch *batch, struct error *err)
{
	if (batch->count &&
	    bpf_map_update_batch(bpf_map__fd(batch->skeleton->maps.srm_fanouts), batch->key,
				 batch->fd, &(u32){ batch->count }, NULL))
		return devmap_failed(err);
	empty_batch(batch);
	return 0;
}

static int add_devmap(struct batch *batch, const struct site *site, u32 node, u32 fanout,
		      const struct srm_ports *ports, struct error *err)
{
	int fd = make_devmap(bpf_program__fd(batch->skeleton->progs.srm_xdp_copy), site, node,
			     ports, err);

	if (fd < 0)
		return -1;
	batch->key[batch->count] = fanout_first(site, node) + fanout;
	batch->fd[batch->count++] = fd;
	return batch->count == BATCH_MAX ? store_batch(batch, err) : 0;
}

static int add_devmaps(struct batch *batch, const struct site *site, u32 node,
		       struct srm_ports lower, struct error *err)
{
	const struct srm_ports all = { { ~0ULL, ~0ULL } };

	if (add_devmap(batch, site, node, SRM_FANOUT_ALL, &all, err) ||
	    add_devmap(batch, site, node, SRM_FANOUT_LOWER, &lower, err))
		return -1;
	for (u32 port = 0; port < topo_degree(site->topo, node); port++) {
		struct srm_ports ports = lower;

		srm_ports_add(&ports, port);
		if ((site->machine || !srm_ports_has(&lower, port)) &&
		    add_devmap(batch, site, node, SRM_FANOUT_UPLINK + port, &ports, err))
			return -1;
	}
	return 0;
}

int fanouts_configure(const struct srm_switch_bpf *skeleton, const struct site *site,
		      const struct srm_ports *lower, struct error *err)
{
	struct batch batch = { skeleton };
	int result = 0;

	for (u32 node = site->topo->hosts; !result && node < site->topo->nodes; node++) {
		if (!site_has(site, node))
			continue;
		result = netns_enter(site->node[node].netns, err);
		if (!result) {
			result = add_devmaps(&batch, site, node,
					     lower ? *lower : fanout_lower_ports(site->topo, node),
					     err);
			netns_leave();
		}
	}
	result = result ?: store_batch(&batch, err);
	empty_batch(&batch);
	return result;
}
