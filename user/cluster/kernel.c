// SPDX-License-Identifier: GPL-2.0
/* Taking this machine's kernel over from an earlier daemon, and leaving it again. */
#include "cluster/cluster.h"
#include "probe/hooks.h"

#define SENDER_TIMEOUT_S 60
#define LINK_RATE 10000000000 /* nothing is moved for its load here, so any will do */
#define RETRY_MS 1000
#define SETTLE_MS 3000 /* for the plans that wait for other machines */

static const struct core_backend backend = {
	.install = trees_install,
	.retire = trees_retire,
	.unconfirmed = trees_unconfirmed,
	.announce = joins_announce,
	.is_announced = joins_is_announced,
	.constrain = topology_constrain,
};

static int describe(struct daemon *daemon, u32 node UNUSED, struct node_facts *facts,
		    struct error *err UNUSED)
{
	struct cluster *cluster = container_of(daemon, struct cluster, daemon);
	const struct view *view = cluster->cabled;
	u32 self = view ? topo_find(view->topo, cluster->config.name) : NO_NODE;

	facts->entries = trees_held(cluster);
	for (u32 port = 0; port < cluster->devices.ports; port++) {
		memcpy(facts->port[port].ifname, cluster->devices.port[port].name, IFNAMSIZ);
		if (self != NO_NODE && port < topo_degree(view->topo, self) &&
		    view_is_machine(view, topo_port(view->topo, self, port)->peer))
			facts->port[port].peer =
				view->topo->name[topo_port(view->topo, self, port)->peer];
	}
	return 0;
}

static void worked(struct daemon *daemon)
{
	cluster_wake(container_of(daemon, struct cluster, daemon));
}

static int mend(struct daemon *daemon, mend_handler_t tell, void *context, struct error *err)
{
	struct cluster *cluster = container_of(daemon, struct cluster, daemon);
	int result = machine_mend(cluster->site, &cluster->devices, &cluster->config, tell, context,
				  err);

	lldp_look(cluster);
	return result;
}

int kernel_init(struct cluster *cluster, struct error *err)
{
	static const struct daemon_ops ops = { .describe = describe,
					       .mend = mend,
					       .worked = worked };
	struct daemon *daemon = &cluster->daemon;

	cluster->site = machine_site_new(&cluster->devices, &cluster->config);
	cluster->view = cluster->routed = view_routed(&cluster->roster);
	daemon->ops = &ops;
	daemon->site = cluster->site;
	daemon->core.backend = &backend;
	daemon->core.backend_data = cluster;
	daemon->core.config = (struct core_config){
		.self = NO_NODE,
		.map_size = CLUSTER_MAP_SIZE,
		.table_size = TABLE_SIZE_DEFAULT,
		.learned_scheme = SCHEME_AUTO,
		.sender_timeout_s = SENDER_TIMEOUT_S,
		.link_rate = LINK_RATE,
	};
	return daemon_init(daemon, cluster->view->fabric, err);
}

void kernel_complain(struct cluster *cluster, const struct error *err)
{
	if (!cluster->trouble.status || strcmp(cluster->trouble.text, err->text) != 0)
		log_line("%s; trying again", err->text);
	cluster->trouble = *err;
}

static void put(void *cluster, const char *key, json_t *record)
{
	publish(cluster, key, record, true);
}

static int check_store(void *data, struct error *err)
{
	*err = ((struct cluster *)data)->kv->trouble;
	return err->status ? -1 : 0;
}

static bool is_present(void *cluster, const char *name)
{
	const struct machine *machine = roster_find(&((struct cluster *)cluster)->roster, name);

	return machine && machine->liveness != ABSENT;
}

static int open_dataplane(struct cluster *cluster, struct error *err)
{
	static const struct prober_ops ops = { daemon_probe_fabric, daemon_probe_flow, put,
					       check_store, is_present };
	struct dataplane_config config = machine_dataplane_config(&cluster->config);
	struct daemon *daemon = &cluster->daemon;

	daemon->dataplane = daemon->dataplane ?: dataplane_open(cluster->site, NULL, &config, err);
	if (!daemon->dataplane)
		return -1;
	if (!cluster->prober)
		cluster->prober =
			prober_new(&(struct prober_config){ daemon->api->loop, daemon->dataplane,
							    cluster->site, cluster->config.mtu,
							    &ops, cluster },
				   err);
	return cluster->prober ? 0 : -1;
}

static int start_edge(struct cluster *cluster, struct error *err)
{
	struct edge_config config = { .mtu = cluster->config.mtu };

	return cluster->daemon.edge ? 0 : daemon_start_edge(&cluster->daemon, &config, err);
}

int kernel_open(struct cluster *cluster, struct error *err)
{
	u32 first = cluster_self(cluster)->id << TREE_ID_BITS;

	if (open_dataplane(cluster, err))
		return -1;
	if (cluster->legacy)
		dataplane_keep_inherited(cluster->daemon.dataplane);
	tables_set_range(cluster->daemon.core.tables, first + 1, (1U << TREE_ID_BITS) - 1);
	trees_skip_inherited(cluster);
	cluster->trouble.status = 0;
	cluster->phase = PHASE_FILLING;
	cluster->take_over_at = NEVER;
	return 0;
}

int kernel_fill(struct cluster *cluster, struct error *err)
{
	const struct machine *self = cluster_self(cluster);

	if (start_edge(cluster, err))
		return -1;
	if (cluster->config.dev && self)
		edge_set_endpoints(cluster->daemon.edge, 0, self->endpoint, self->endpoints);
	if (daemon_take_over(&cluster->daemon, err))
		return -1;
	/* The store may lack the last few joins, so the old programs go on until they are reported. */
	cluster->take_over_at = clock_ms() + (cluster->inherits ? EDGE_ANSWERS_MS : 0);
	return 0;
}

static bool is_ready(const struct cluster *cluster)
{
	u64 now = clock_ms();

	if (now < cluster->take_over_at || (cluster->config.ports && !cluster->forwards_by))
		return false;
	return core_is_settled(&cluster->daemon.core) || now > cluster->take_over_at + SETTLE_MS;
}

void kernel_step(struct cluster *cluster)
{
	struct error err;

	if (cluster->phase != PHASE_FILLING || !is_ready(cluster))
		return;
	if (dataplane_start(cluster->daemon.dataplane, &err)) {
		kernel_complain(cluster, &err);
		cluster->take_over_at = clock_ms() + RETRY_MS;
		return;
	}
	cluster->trouble.status = 0;
	cluster->phase = PHASE_FORWARDING;
	trees_drop_inherited(cluster);
	heartbeat_step(cluster);
	lldp_look(cluster);
	lldp_publish(cluster);
}

int kernel_remove(struct cluster *cluster, bool keep_endpoints, struct error *err)
{
	struct daemon *daemon = &cluster->daemon;
	int result = 0;

	cluster->phase = PHASE_GONE;
	loop_timer_set(&daemon->timer, NEVER);
	if (open_dataplane(cluster, err) || start_edge(cluster, err))
		return -1;
	prober_free(cluster->prober);
	cluster->prober = NULL;
	if (keep_endpoints)
		edge_stop(daemon->edge);
	else
		result = edge_remove(daemon->edge, err);
	daemon->edge = NULL;
	if (result || dataplane_detach(daemon->dataplane, err))
		return -1;
	dataplane_close(daemon->dataplane);
	daemon->dataplane = NULL;
	return devices_remove(daemon->api->fabric, &cluster->config, err);
}
