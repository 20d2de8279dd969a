// SPDX-License-Identifier: GPL-2.0
#include "cluster/cluster.h"
#include "scheme/split.h"

#define BROADCAST_BYTES 36 /* IP, EtherIP and Ethernet headers */

static bool has_dataplane(const struct cluster *cluster)
{
	return cluster->phase == PHASE_FILLING || cluster->phase == PHASE_FORWARDING;
}

/* Those that go come first, as another may have taken an address over. */
static void set_peers(struct cluster *cluster)
{
	struct dataplane *dataplane = cluster->daemon.dataplane;
	struct error err;

	for (u32 i = 0; i < 2 * SRM_MACHINE_IDS; i++) {
		u32 id = i % SRM_MACHINE_IDS;
		const struct machine *machine = cluster->roster.by_id[id];
		struct in_addr wanted =
			machine && machine->is_host ? machine->address : (struct in_addr){};

		if (dataplane_peer(dataplane, id).s_addr != wanted.s_addr &&
		    dataplane_set_peer(dataplane, id, i == id ? (struct in_addr){} : wanted, &err))
			core_trouble(&cluster->daemon.core, NULL, &err);
	}
}

/* Keep the old one if they are the same, so that plans made in it stay good. */
static struct view *fresher(struct view *old, struct view *new)
{
	if (!old || !new || old->hash != new->hash)
		return new;
	view_free(new);
	return old;
}

/*
 * Headers mean something only to switches that have the same view, and only its links can carry
 * them. Returns its dead links, or NULL if the IP network must serve instead.
 */
static struct srm_ports *check_cabled(const struct cluster *cluster, const struct view *view)
{
	if (!view || cluster->legacy)
		return NULL;
	for (u32 node = view->topo->hosts; node < view->topo->nodes; node++) {
		if (roster_find(&cluster->roster, view->topo->name[node])->view != view->hash)
			return NULL;
	}
	return view_dead_links(view, &cluster->roster);
}

static void tell_kernel(struct cluster *cluster, const struct view *view)
{
	struct error err;

	if (dataplane_set_fabric(cluster->daemon.dataplane, view->fabric,
				 topo_find(view->topo, cluster->config.name), &err))
		core_trouble(&cluster->daemon.core, NULL, &err);
}

static bool has_self(const struct cluster *cluster, const struct view *view)
{
	u32 node = view ? topo_find(view->topo, cluster->config.name) : NO_NODE;

	return node != NO_NODE && cluster_self(cluster) &&
	       topo_is_host(view->topo, node) == !!cluster->config.dev &&
	       topo_degree(view->topo, node) == cluster->devices.ports;
}

struct departure {
	struct cluster *cluster;
	struct hosts hosts;
};

static void recall_record(void *data, struct group *group)
{
	const struct departure *gone = data;
	struct cluster *cluster = gone->cluster;
	struct key key = key_format("group/%s", group_name(&group->id).text);
	bool named = false;

	for_each_item(host, gone->hosts.id, gone->hosts.count)
		named |= hosts_has(&group->members, *host) || hosts_has(&group->sources, *host);
	if (named && !group->learned)
		kv_recall_value(cluster->kv, cluster_config_key(cluster, key.text).text,
				record_format(group_encode(cluster->view, group)));
}

/* The core is about to forget some hosts, whose names the records of groups may still have. */
static void recall_records(struct cluster *cluster, const struct view *next)
{
	struct departure gone = { cluster };

	for (u32 host = 0; host < cluster->view->machines.hosts; host++) {
		if (topo_find(next->topo, cluster->view->topo->name[host]) >= next->machines.hosts)
			APPEND(gone.hosts.id, gone.hosts.count, host);
	}
	cluster->partial |= !!gone.hosts.count;
	if (gone.hosts.count)
		core_each_group(&cluster->daemon.core, recall_record, &gone);
	hosts_free(&gone.hosts);
}

static void use(struct cluster *cluster, struct view *view)
{
	bool plans = has_dataplane(cluster) && cluster->config.dev;

	recall_records(cluster, view);
	cluster->view = view;
	if (plans)
		tell_kernel(cluster, view);
	core_set_fabric(&cluster->daemon.core, view->fabric,
			plans ? topo_find(view->topo, cluster->config.name) : NO_NODE);
}

bool topology_update(struct cluster *cluster)
{
	struct view *old_routed = cluster->routed, *old_cabled = cluster->cabled, *view;
	struct view *routed = fresher(old_routed, view_routed(&cluster->roster));
	struct srm_ports *dead;
	bool changed;

	/* A host that the store has dropped goes on as it was: its plans need it in the view. */
	if (!routed ||
	    (has_dataplane(cluster) && cluster->config.dev && !has_self(cluster, routed))) {
		if (routed != old_routed)
			view_free(routed);
		return false;
	}
	cluster->routed = routed;
	cluster->cabled = fresher(old_cabled, view_cabled(&cluster->roster, !cluster->legacy));
	if (has_dataplane(cluster))
		set_peers(cluster);
	if (has_dataplane(cluster) && cluster->config.ports && cluster->cabled != old_cabled &&
	    has_self(cluster, cluster->cabled)) {
		tell_kernel(cluster, cluster->cabled);
		cluster->forwards_by = cluster->cabled->hash;
		lldp_publish(cluster);
	}

	dead = check_cabled(cluster, cluster->cabled);
	view = dead ? cluster->cabled : routed;
	changed = view != cluster->view;
	if (changed)
		use(cluster, view);
	core_set_dead(&cluster->daemon.core, dead);
	free(dead);
	if (old_routed != cluster->routed)
		view_free(old_routed);
	if (old_cabled != cluster->cabled)
		view_free(old_cabled);
	return changed;
}

static const struct machine *machine_at(const struct cluster *cluster, u32 node)
{
	return roster_find(&cluster->roster, cluster->view->topo->name[node]);
}

/* A host that seems dead may only have lost its daemon, so it still gets its copy. */
static bool is_leaf(const struct machine *machine)
{
	return !machine || machine->liveness != UP || !machine->relays || machine->leaving ||
	       !machine->upgraded;
}

void topology_set_leaves(struct cluster *cluster)
{
	struct hosts leaves = {};

	for (u32 host = 0; host < cluster->view->machines.hosts; host++) {
		if (is_leaf(machine_at(cluster, host)))
			APPEND(leaves.id, leaves.count, host);
	}
	core_set_leaves(&cluster->daemon.core, &leaves);
	hosts_free(&leaves);
}

void topology_review_leaves(struct cluster *cluster, const struct hosts *ids)
{
	struct hosts leaves = hosts_copy(&cluster->daemon.core.leaves);

	for_each_item(id, ids->id, ids->count) {
		const struct machine *machine = cluster->roster.by_id[*id];
		u32 host = cluster_node(cluster, machine);

		if (host < cluster->view->machines.hosts)
			hosts_set(&leaves, host, is_leaf(machine));
	}
	core_set_leaves(&cluster->daemon.core, &leaves);
	hosts_free(&leaves);
}

void topology_set_attachments(struct cluster *cluster)
{
	struct attachment *list = NULL;
	u32 count = 0;

	for (u32 host = 0; host < cluster->view->machines.hosts; host++) {
		const struct machine *machine = machine_at(cluster, host);

		if (!machine)
			continue;
		APPEND(list, count,
		       (struct attachment){ .host = host,
					    .address = { address_mapped(machine->address) } });
		for_each_item(endpoint, machine->endpoint, machine->endpoints)
			APPEND(list, count, attachment_of_endpoint(host, endpoint));
	}
	core_set_attachments(&cluster->daemon.core, list, count);
	free(list);
}

void topology_constrain(void *data, const struct group_id *group, struct plan_request *request,
			struct encoding *encoding)
{
	const struct cluster *cluster = data;
	const struct machine *source = machine_at(cluster, request->source);
	u32 room = cluster->view->header_room;
	struct error err;

	if (group_is_implied(group, true) && !group_is_implied(group, false))
		room -= MIN(room, BROADCAST_BYTES);
	encoding->header_budget = MIN(encoding->header_budget, MAX(room, 1));
	if (source && source->degree && encoding->degree == encoding_default.degree)
		encoding->degree = source->degree;
	/*
	 * The switches that a scheme needs may have left since it was chosen. And while old sources
	 * send, their tree ids are in use.
	 */
	if (planner_check(cluster->view->topo, encoding, &err) ||
	    (cluster->legacy && encoding->scheme == SRM_SCHEME_OVERLAY))
		encoding->scheme = SCHEME_AUTO;
	if (encoding->scheme != SCHEME_AUTO)
		return;
	/* Nothing that the user has not asked for waits for another machine. */
	request->stateless = true;
	if (cluster->view->topo->routed && encoding->header_budget < SPLIT_BUDGET_USEFUL)
		encoding->scheme = SRM_SCHEME_SPLIT;
}
