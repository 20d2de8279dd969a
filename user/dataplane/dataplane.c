// SPDX-License-Identifier: GPL-2.0
#include "dataplane/internal.h"

#include "dataplane/frame.h"
#include "dataplane/insert.h"
#include "dataplane/kmod.h"
#include "util/loop.h"

#define GRACE_MS 2000
#define QUEUE_MS 50
#define QUEUE_BYTES_MIN (96U << 10) /* the largest datagram, in fragments with headers */
#define QUEUE_BYTES_MAX (1U << 30)

const char *datapath_name(u32 datapath)
{
	return datapath == DATAPATH_XDP ? "xdp" : "tc";
}

const char *inserter_name(u32 inserter)
{
	static const char *const names[] = { "bpf", "kmod", "auto" };

	return names[inserter];
}

u32 dataplane_queue_bytes(const struct dataplane_config *config)
{
	return MIN(MAX(config->rate / 8 * QUEUE_MS / 1000, QUEUE_BYTES_MIN), QUEUE_BYTES_MAX);
}

/* Longer than a packet can be under way, were every queue on its path full. */
static u64 grace_ms(const struct topo *topo, const struct dataplane_config *config)
{
	u64 queue_ms = config->rate ? 8000ULL * dataplane_queue_bytes(config) / config->rate : 0;

	return GRACE_MS + topo->diameter * queue_ms;
}

static struct inserter *open_inserter(struct dataplane *dataplane, struct error *err)
{
	struct dataplane_config *config = &dataplane->config;
	struct error cause;

	if (config->inserter == INSERTER_KMOD && kmod_probe(&cause)) {
		error_set(err, 1, 0, "%s; `inserter bpf` needs no module", cause.text);
		return NULL;
	}
	if (config->inserter == INSERTER_AUTO)
		config->inserter =
			kmod_probe(&dataplane->kmod_passed_over) ? INSERTER_BPF : INSERTER_KMOD;
	if (config->inserter == INSERTER_KMOD)
		return kmod_inserter_open(dataplane->site, err);
	return bpf_inserter_open(dataplane->site, config->map_size, err);
}

struct dataplane *dataplane_open(const struct site *site, const struct fabric *fabric,
				 const struct dataplane_config *config, struct error *err)
{
	struct dataplane *dataplane = xcalloc(1, sizeof(*dataplane));

	dataplane->site = site;
	dataplane->config = *config;
	dataplane->inserter = open_inserter(dataplane, err);
	if (!dataplane->inserter)
		goto err_free;
	dataplane->skeleton = switches_load(site, fabric, config, err);
	if (!dataplane->skeleton)
		goto err_inserter;
	dataplane->attachment =
		(struct attachment){ dataplane->skeleton, site, &dataplane->config };
	dataplane->entries =
		entries_new(bpf_map__fd(dataplane->skeleton->maps.srm_entries_1),
			    grace_ms(site->topo, config), &dataplane->inherited_tree_id);
	dataplane->resending = xcalloc(site->topo->hosts, sizeof(*dataplane->resending));
	placement_note(dataplane);
	if (peers_init(dataplane, err) || hosts_init(dataplane, err)) {
		dataplane_close(dataplane);
		return NULL;
	}
	return dataplane;

err_inserter:
	dataplane->inserter->close(dataplane->inserter);
err_free:
	free(dataplane);
	return NULL;
}

int dataplane_start(struct dataplane *dataplane, struct error *err)
{
	if (ports_attach(&dataplane->attachment, err) ||
	    dataplane->inserter->start(dataplane->inserter, err) || hosts_attach(dataplane, err))
		return -1;
	if (xdp_ports_check(dataplane, err))
		return -1;
	dataplane->started = true;
	/* The earlier daemon's plans were in force until now. */
	entries_postpone(dataplane->entries);
	return 0;
}

int dataplane_detach(struct dataplane *dataplane, struct error *err)
{
	if (hosts_detach(dataplane, err))
		return -1;
	return dataplane->inserter->stop(dataplane->inserter, err) ?:
		       ports_detach(&dataplane->attachment, err);
}

void dataplane_close(struct dataplane *dataplane)
{
	ports_release(&dataplane->attachment);
	hosts_close(dataplane);
	misses_close(dataplane);
	ring_buffer__free(dataplane->trace);
	entries_free(dataplane->entries);
	free(dataplane->peer);
	free(dataplane->wire_id);
	srm_switch_bpf__destroy(dataplane->skeleton);
	dataplane->inserter->close(dataplane->inserter);
	free(dataplane);
}

u32 dataplane_inserter(const struct dataplane *dataplane, const char **why)
{
	bool passed_over =
		dataplane->config.inserter == INSERTER_BPF && dataplane->kmod_passed_over.status;

	*why = passed_over ? dataplane->kmod_passed_over.text : NULL;
	return dataplane->config.inserter;
}

int dataplane_set_plan(struct dataplane *dataplane, const struct group_id *group,
		       const struct plan *plan, struct error *err)
{
	u32 source = node_here(dataplane, plan->source);
	struct inserter_copy *copy;
	int result;

	if (plan->copies > SRM_COPIES_MAX)
		return fail(err, "a source sends at most %d copies, not %u; raise header-budget",
			    SRM_COPIES_MAX, plan->copies);
	if (source == NO_NODE)
		return fail(err, "the plan is another machine's");
	for_each_item(one, plan->copy, plan->copies) {
		if (one->to != NO_NODE && !node_address(dataplane, one->to).s_addr)
			return fail(err, "the plan names a host whose address is not known yet");
	}
	copy = xcalloc(plan->copies, sizeof(*copy));
	for (u32 i = 0; i < plan->copies; i++)
		copy[i] = frame_copy(dataplane->site, source, group->tenant, &plan->copy[i],
				     node_address(dataplane, plan->copy[i].to));
	result = dataplane->inserter->set(
		dataplane->inserter, &(struct inserter_plan){ source, *group, plan->copies, copy },
		err);
	for (u32 i = 0; i < plan->copies; i++)
		free(copy[i].bytes);
	free(copy);
	return result;
}

int dataplane_remove_plan(struct dataplane *dataplane, const struct group_id *group, u32 source,
			  struct error *err)
{
	return dataplane->inserter->remove(dataplane->inserter, source, group, err);
}

int dataplane_set_links(struct dataplane *dataplane, u32 node, const struct srm_ports *up,
			struct error *err)
{
	struct srm_switch value;

	if (switch_read(dataplane->skeleton, node, &value, err))
		return -1;
	/* Only ports that exist: the programs take a slower way unless the set is empty. */
	value.dead = (struct srm_ports){};
	for (u32 port = 0; port < value.node.ports; port++) {
		if (!srm_ports_has(up, port))
			srm_ports_add(&value.dead, port);
	}
	return map_set(dataplane->skeleton->maps.srm_switches, &node, &value, err);
}

void dataplane_collect(struct dataplane *dataplane)
{
	struct error err;

	if (dataplane->started && xdp_ports_check(dataplane, &err))
		log_line("%s", err.text);
	entries_collect(dataplane->entries);
	if (dataplane->inserter->collect)
		dataplane->inserter->collect(dataplane->inserter);
}

int dataplane_port_stats(struct dataplane *dataplane, u32 node, u32 port,
			 struct srm_port_counters *counters, struct error *err)
{
	return percpu_sum(dataplane->skeleton->maps.srm_counters_1,
			  site_port(dataplane->site, node, port)->ifindex, counters, err);
}

int dataplane_host_stats(struct dataplane *dataplane, u32 host, struct inserter_stats *stats,
			 struct error *err)
{
	u64 *missed = &stats->drops[SRM_DROP_NO_PLAN];

	if (dataplane->inserter->stats(dataplane->inserter, host, stats, err))
		return -1;
	/* What was sent again was held, not lost. */
	*missed -= MIN(*missed, dataplane->resending[host].packets);
	return 0;
}

int dataplane_plan_traffic(struct dataplane *dataplane, const struct group_id *group, u32 source,
			   struct traffic *traffic, struct error *err)
{
	return dataplane->inserter->traffic(dataplane->inserter, source, group, traffic, err);
}
