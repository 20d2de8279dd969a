// SPDX-License-Identifier: GPL-2.0
/* The command `host`. */
#include "cluster/cluster.h"

struct machine *host_find(const struct cluster *cluster, const char *name, struct error *err)
{
	for (u32 i = 0; i < cluster->roster.count; i++) {
		if (strcasecmp(cluster->roster.machine[i]->name, name) == 0)
			return cluster->roster.machine[i];
	}
	error_set(err, 1, 0, "there is no machine \"%.64s\"; see host show", name);
	return NULL;
}

/* It still gets its copies, while the others take over what it relays. */
static int drain(struct cluster *cluster, struct error *err)
{
	struct key key = key_format("host/%s", cluster->config.name);
	struct draft_change *draft = draft_open(cluster, err);
	json_t *record;

	if (!draft || !cluster_self(cluster) || !cluster->config.dev)
		return draft ? 0 : -1;
	record = change_get(cluster, NULL, key.text);
	json_object_set_new(record, "leaving", json_true());
	change_set(draft->change, key.text, record);
	draft_concern_all(draft);
	draft->drains = true;
	return 0;
}

static int remove_self(struct cluster *cluster, bool force, struct error *err)
{
	struct draft_change *draft = force ? draft_force(cluster) : draft_open(cluster, err);

	if (!draft)
		return -1;
	if (!force && cluster_self(cluster))
		enrol_remove(cluster, draft->change, cluster_self(cluster));
	draft->removes = true;
	return 0;
}

static int remove_other(struct cluster *cluster, const char *name, struct error *err)
{
	struct draft_change *draft = draft_open(cluster, err);
	const struct machine *machine = draft ? host_find(cluster, name, err) : NULL;

	if (!machine)
		return -1;
	if (machine->liveness == UP)
		return fail(err, "%s is up; run host del there, with no name", machine->name);
	enrol_remove(cluster, draft->change, machine);
	return 0;
}

static int describe(struct cluster *cluster, struct draft_change *draft, struct error *err)
{
	struct devices devices;
	int result = devices_check(draft->config, &devices, err) ?:
			     enrol_describe(cluster, draft->config, &devices, draft->change, err);

	free(devices.port);
	return result;
}

static int set(struct cluster *cluster, struct args *args, struct error *err)
{
	struct draft_change *draft = draft_open(cluster, err);
	const struct machine *self = cluster_self(cluster);

	if (!draft)
		return -1;
	if (!self)
		return fail(err,
			    "%s has been removed from the store; run host del, and host add again",
			    cluster->config.name);
	if (!self->upgraded)
		return fail(err, "%s is still being upgraded; try again", self->name);
	draft->config = machine_config_change(&cluster->config, args, err);
	draft_concern_all(draft);
	return draft->config ? describe(cluster, draft, err) : -1;
}

int host_adopt(struct cluster *cluster, struct machine_config *config, struct error *err)
{
	enum machine_change change = machine_config_compare(&cluster->config, config);
	struct api *api = cluster->daemon.api;
	int result = machine_config_save(api->fabric, config, err);

	if (!result && change == MACHINE_LIVE) {
		json_decref(cluster->config.words);
		cluster->config = *config;
		config->words = NULL;
	} else if (!result) {
		api->restarts = true;
		loop_stop(api->loop);
		if (change == MACHINE_REBUILD)
			result = kernel_remove(cluster, true, err);
	}
	machine_config_free(config);
	return result;
}

int host_run(struct call *call, struct args *args, struct error *err)
{
	const char *name;
	bool force;

	if (args_take(args, "drain"))
		return args_end(args, err) ?: drain(call->context, err);
	if (args_take(args, "set"))
		return set(call->context, args, err);
	if (!args_take(args, "del")) {
		args_take(args, "show");
		return args_end(args, err) ?:
					     call_return(call, report_machines(call->context, err));
	}
	name = args_take(args, "name") ? args_next(args) ?: "" : NULL;
	force = !name && args_take(args, "force");
	if (args_end(args, err))
		return -1;
	return name ? remove_other(call->context, name, err) :
		      remove_self(call->context, force, err);
}
