// SPDX-License-Identifier: GPL-2.0
/*
 * What is learned takes effect first and reaches the store a moment later, so that a join waits
 * for no disk. A daemon that starts asks the hosts for whatever its predecessor did not write.
 */
#include "lab/backend.h"

#include "lab/adapt.h"
#include "lab/carrier.h"
#include "lab/search.h"
#include "lab/status.h"

#define UNSHAPED_RATE 10000000000 /* what a veth says that it has */

static int install(void *data, const struct plan *plan, struct error *err)
{
	return dataplane_hold_entries(((struct lab_daemon *)data)->daemon.dataplane, plan, err);
}

static void retire(void *data, const struct plan *plan)
{
	dataplane_retire_entries(((struct lab_daemon *)data)->daemon.dataplane, plan);
}

/* A request's endpoints go with the first of its groups that must be on disk. */
static int save(void *data, const struct saved_group *group, size_t count, bool durable,
		struct error *err)
{
	struct lab_daemon *self = data;
	struct lab_endpoints *endpoints = &self->endpoints;
	struct saved_endpoints change = { self->topo->hosts, endpoints->list, endpoints->draft };

	if (!durable || !endpoints->draft || endpoints->draft_is_saved)
		return store_save_groups(self->store, group, count, durable, err);
	endpoints->draft_is_saved = !store_save_all(self->store, group, count, &change, err);
	return endpoints->draft_is_saved ? 0 : -1;
}

static bool is_harmless(void *data, struct job *job, const struct plan *plan)
{
	const struct lab_daemon *self = data;

	return !self->lab.config.autonomy.adapt || search_is_harmless(self->load, job, plan);
}

static const struct core_backend backend = {
	.install = install,
	.retire = retire,
	.save = save,
	.is_harmless = is_harmless,
};

static int describe(struct daemon *daemon, u32 node, struct node_facts *facts, struct error *err)
{
	const struct topo *topo = daemon->site->topo;
	struct node_status status;

	if (status_read(daemon->site, node, NULL, &status, err))
		return -1;
	facts->entries = tables_used(daemon->core.tables, node);
	for (u32 port = 0; port < topo_degree(topo, node); port++) {
		memcpy(facts->port[port].ifname, lab_ifname(port).text, IFNAMSIZ);
		facts->port[port].peer = topo->name[topo_port(topo, node, port)->peer];
		facts->port[port].dropped = status.dropped[port];
	}
	return 0;
}

static int load_lab(struct lab_daemon *self, const char *fabric, struct error *err)
{
	struct lab_config config;
	char *options;
	int result;

	self->store = store_open(fabric, err);
	self->topo = self->store ? store_load_topo(self->store, err) : NULL;
	options = self->topo ? store_load_options(self->store, err) : NULL;
	if (!options)
		return -1;
	result = lab_config_parse(options, &config, err);
	free(options);
	if (result)
		return store_reject(self->store, err);
	self->topo->routed = config.dataplane.routed;
	self->fabric = store_load_fabric(self->store, self->topo, err);
	if (!self->fabric)
		return -1;
	self->endpoints.topo = self->topo;
	self->endpoints.list = store_load_endpoints(self->store, self->topo, err);
	if (!self->endpoints.list)
		return -1;
	lab_init(&self->lab, fabric, self->topo, &config);
	return 0;
}

/* Were a later daemon to pick the module, it would find the BPF inserter still in its way. */
static int settle_inserter(struct lab_daemon *self, struct error *err)
{
	u32 *wanted = &self->lab.config.dataplane.inserter;
	const char *why;
	char *options;
	int result;

	if (*wanted != INSERTER_AUTO ||
	    dataplane_inserter(self->daemon.dataplane, &why) != INSERTER_BPF)
		return 0;
	*wanted = INSERTER_BPF;
	options = lab_config_format(&self->lab.config);
	result = store_save_options(self->store, options, err);
	free(options);
	return result;
}

static void set_attachments(struct lab_daemon *self)
{
	struct attachment *list = NULL;
	u32 count = 0;

	for (u32 host = 0; host < self->topo->hosts; host++) {
		const struct site_node *node = &self->lab.site.node[host];
		const struct endpoint_list *guests = &self->endpoints.list[host];

		for_each_item(endpoint, guests->endpoint, guests->count)
			APPEND(list, count, attachment_of_endpoint(host, endpoint));
		APPEND(list, count,
		       (struct attachment){ .host = host,
					    .address = { address_mapped(node->ipv4), node->ipv6,
							 lab_link_local(node) } });
	}
	core_set_attachments(&self->daemon.core, list, count);
	free(list);
}

static void set_endpoints(struct lab_daemon *self)
{
	for (u32 host = 0; host < self->topo->hosts; host++)
		edge_set_endpoints(self->daemon.edge, host, self->endpoints.list[host].endpoint,
				   self->endpoints.list[host].count);
}

static int start_core(struct lab_daemon *self, struct error *err)
{
	static const struct daemon_ops ops = { .describe = describe };
	const struct lab_config *config = &self->lab.config;
	struct daemon *daemon = &self->daemon;

	daemon->ops = &ops;
	daemon->site = &self->lab.site;
	daemon->core.backend = &backend;
	daemon->core.backend_data = self;
	daemon->core.config = (struct core_config){
		.self = CORE_ALL_HOSTS,
		.map_size = config->dataplane.map_size,
		.table_size = config->dataplane.table_size,
		.learned_scheme = config->autonomy.learned_scheme,
		.sender_timeout_s = config->autonomy.sender_timeout,
		.link_rate = config->dataplane.rate ?: UNSHAPED_RATE,
		.shares = config->autonomy.adapt,
	};
	if (daemon_init(daemon, self->fabric, err))
		return -1;
	tables_skip_past(daemon->core.tables, dataplane_inherited_tree_id(daemon->dataplane));
	set_attachments(self);
	self->transaction.core = &daemon->core;
	return 0;
}

static int restore(void *data, struct group *group, struct error *err)
{
	struct lab_daemon *self = data;
	int result = transaction_restore(&self->daemon.core, group, err);

	return result == RESTORE_DAMAGED ? store_reject(self->store, err) : result;
}

static int check_learned_scheme(const struct lab_daemon *self, struct error *err)
{
	struct encoding encoding = encoding_default;

	encoding.scheme = self->lab.config.autonomy.learned_scheme;
	return planner_check(self->topo, &encoding, err) ? fail_within(err, "learned-scheme") : 0;
}

/* The store may lack the last few joins, so the old programs go on until the hosts have spoken. */
static int take_over(struct lab_daemon *self, struct error *err)
{
	struct daemon *daemon = &self->daemon;
	struct edge_config config = { .mtu = lab_app_mtu(&self->lab.config),
				      .query_interval_s = self->lab.config.autonomy.query_interval,
				      .fresh = self->lab.fresh };

	if (adapt_start(self, err) ||
	    store_load_groups(self->store, self->topo, restore, self, err) ||
	    daemon_start_edge(daemon, &config, err))
		return -1;
	set_endpoints(self);
	if (carrier_watch(self, err) || daemon_take_over(daemon, err) ||
	    transaction_plan_missing(&daemon->core, err))
		return -1;
	if (!self->lab.fresh)
		loop_run_until(daemon->api->loop, clock_ms() + EDGE_ANSWERS_MS);
	return dataplane_start(daemon->dataplane, err);
}

int lab_daemon_start(struct lab_daemon *self, struct api *api, struct error *err)
{
	struct daemon *daemon = &self->daemon;

	daemon->api = api;
	if (load_lab(self, api->fabric, err) || check_learned_scheme(self, err) ||
	    lab_ensure(&self->lab, err))
		return -1;
	daemon->dataplane =
		dataplane_open(&self->lab.site, self->fabric, &self->lab.config.dataplane, err);
	if (!daemon->dataplane)
		return -1;
	return settle_inserter(self, err) ?: start_core(self, err) ?: take_over(self, err);
}

void lab_daemon_abandon(struct lab_daemon *self)
{
	struct lab_endpoints *endpoints = &self->endpoints;
	struct saved_endpoints back = { self->topo->hosts, endpoints->draft, endpoints->list };
	struct error err;

	transaction_abandon(&self->transaction);
	if (endpoints->draft_is_saved && store_save_all(self->store, NULL, 0, &back, &err))
		core_trouble(&self->daemon.core, NULL, &err);
	lab_endpoints_abandon(endpoints);
}

int lab_daemon_commit(struct lab_daemon *self, struct error *err)
{
	struct lab_endpoints *endpoints = &self->endpoints;

	if ((self->transaction.edits && transaction_commit(&self->transaction, err)) ||
	    (endpoints->draft && !endpoints->draft_is_saved && save(self, NULL, 0, true, err))) {
		lab_daemon_abandon(self);
		return -1;
	}
	if (!endpoints->draft)
		return 0;
	lab_endpoints_adopt(endpoints);
	set_attachments(self);
	set_endpoints(self);
	core_settle(&self->daemon.core);
	return 0;
}

void lab_daemon_stop(struct lab_daemon *self)
{
	core_flush(&self->daemon.core);
	store_close(self->store);
}
