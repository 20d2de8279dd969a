// SPDX-License-Identifier: GPL-2.0
/*
 * Keys are noted as they change, and read together once the mirror is whole again: machines first,
 * as all else names them.
 */
#include "cluster/cluster.h"
#include "probe/prober.h"

struct note {
	char *key; /* of the configuration: KIND/NAME, after a slash */
	char *before;
};

struct backlog {
	bool generation; /* may be another */
	size_t count;
	struct note *note;
};

/* What the keys of one batch have changed. */
struct findings {
	bool machines, liveness, endpoints, own_endpoints;
	struct hosts judged; /* the ids of those whose liveness is another */
	u32 reloads;
	char **reload; /* machines whose joins are to be read again */
};

void follow_start(struct cluster *cluster)
{
	cluster->backlog = xcalloc(1, sizeof(*cluster->backlog));
	cluster->generation = xasprintf("0");
}

void follow_note(struct cluster *cluster, const char *key, const char *before)
{
	struct backlog *backlog = cluster->backlog;
	const char *rest = key_after(key, "config/");
	bool joins = key_after(key, "joins/") || key_after(key, "use/");

	if (strlen(key) >= KEY_SIZE || cluster->phase == PHASE_GONE)
		return;
	backlog->generation |= strcmp(key, "config") == 0;
	/* One of another generation counts when that takes over, or when it has been replaced. */
	if (rest && (!strchr(rest, '/') || (!key_after(key, cluster_config_key(cluster, "").text) &&
					    kv_get(cluster->kv, key))))
		return;
	APPEND(backlog->note, backlog->count,
	       (struct note){ xasprintf("%s", rest ? strchr(rest, '/') : key),
			      joins && before ? xasprintf("%s", before) : NULL });
}

static void note_item(void *cluster, const struct kv_item *item)
{
	follow_note(cluster, item->key, NULL);
}

static void follow_generation(struct cluster *cluster)
{
	json_t *record = record_load(cluster->kv, "config");
	const char *generation =
		*text_at(record, "generation") ? text_at(record, "generation") : "0";

	if (strcmp(generation, cluster->generation) != 0) {
		kv_each(cluster->kv, cluster_config_key(cluster, "").text, note_item, cluster);
		free(cluster->generation);
		cluster->generation = xasprintf("%.64s", generation);
		kv_each(cluster->kv, cluster_config_key(cluster, "").text, note_item, cluster);
	}
	json_decref(record);
}

static void follow_state(struct cluster *cluster, struct machine *machine, const char *kind,
			 void (*set)(struct machine *, const json_t *))
{
	json_t *record;

	if (!machine)
		return;
	record = record_load(cluster->kv, key_format("%s/%s", kind, machine->name).text);
	set(machine, record);
	json_decref(record);
}

static void follow_machine(struct cluster *cluster, const char *key, const char *name,
			   struct findings *found)
{
	json_t *record = record_load(cluster->kv, cluster_config_key(cluster, key).text);
	const struct machine *old = roster_find(&cluster->roster, name);
	bool counted = old && old->id != NO_NODE, upgraded = old && old->upgraded;
	struct machine *machine = roster_update(&cluster->roster, name, record);

	json_decref(record);
	follow_state(cluster, machine, "alive", machine_set_alive);
	follow_state(cluster, machine, "cabling", machine_set_cabling);
	if (machine && (!counted || upgraded != machine->upgraded))
		APPEND(found->reload, found->reloads, xasprintf("%s", name));
	found->machines = found->liveness = true;
	cluster->tidy_due = true;
}

static void follow_endpoint(struct cluster *cluster, const char *key, const char *name,
			    struct findings *found)
{
	struct machine *machine = roster_find_in(&cluster->roster, name, &name);
	json_t *record;

	if (!machine)
		return;
	record = record_load(cluster->kv, cluster_config_key(cluster, key).text);
	machine_set_endpoint(machine, name, record);
	json_decref(record);
	found->endpoints = true;
	found->own_endpoints |= machine == cluster_self(cluster);
}

static void follow_roster(struct cluster *cluster, struct findings *found)
{
	const struct backlog *backlog = cluster->backlog;
	const char *name;

	for_each_item(note, backlog->note, backlog->count) {
		if ((name = key_after(note->key, "/host/")))
			follow_machine(cluster, note->key + 1, name, found);
	}
	for_each_item(note, backlog->note, backlog->count) {
		if ((name = key_after(note->key, "/endpoint/"))) {
			follow_endpoint(cluster, note->key + 1, name, found);
		} else if ((name = key_after(note->key, "alive/"))) {
			follow_state(cluster, roster_find(&cluster->roster, name), "alive",
				     machine_set_alive);
			found->liveness = true;
		} else if ((name = key_after(note->key, "cabling/"))) {
			follow_state(cluster, roster_find(&cluster->roster, name), "cabling",
				     machine_set_cabling);
			found->machines = true;
		}
	}
}

static void count_group(struct cluster *cluster, const struct group *group, int change)
{
	cluster->added_groups += group && !group->learned ? change : 0;
	cluster->kept_groups += group && group->kept ? change : 0;
}

/* The mirror forgets a record that the core has all of. Others are read again for each new view. */
static void follow_group(struct cluster *cluster, const char *name)
{
	struct key key = cluster_config_key(cluster, key_format("group/%s", name).text);
	const struct kv_item *item = kv_get(cluster->kv, key.text);
	struct core *core = &cluster->daemon.core;
	struct group *definition = NULL;
	struct group_id id;
	bool whole = false;
	json_t *record;

	if ((item && !item->value) || !group_name_parse(name, &id) ||
	    strcmp(name, group_name(&id).text) != 0)
		return;
	record = record_load(cluster->kv, key.text);
	if (record)
		definition = group_decode(cluster->view, &id, record, &whole);
	json_decref(record);
	if (whole)
		kv_forget_value(cluster->kv, key.text);
	cluster->partial |= item && !whole;
	count_group(cluster, core_group(core, &id), -1);
	count_group(cluster, definition, 1);
	core_define(core, &id, definition);
}

static void note_if_partial(void *cluster, const struct kv_item *item)
{
	if (item->value)
		note_item(cluster, item);
}

static void follow_probe(struct cluster *cluster, const char *key)
{
	json_t *record;

	if (!cluster->prober)
		return;
	record = record_load(cluster->kv, key);
	prober_record(cluster->prober, key, record);
	json_decref(record);
}

static void follow_rest(struct cluster *cluster)
{
	const struct backlog *backlog = cluster->backlog;

	for_each_item(note, backlog->note, backlog->count) {
		if (key_after(note->key, "/group/"))
			follow_group(cluster, key_after(note->key, "/group/"));
		else if (note->before)
			members_leave(cluster, note->key, note->before);
	}
	for_each_item(note, backlog->note, backlog->count) {
		if (key_after(note->key, "joins/") || key_after(note->key, "use/"))
			members_join(cluster, note->key);
		else if (key_after(note->key, "tree/"))
			trees_follow(cluster, note->key);
		else if (key_after(note->key, "probe/") || key_after(note->key, "echo/"))
			follow_probe(cluster, note->key);
		if (upgrade_is_old_key(note->key) && kv_get(cluster->kv, note->key))
			cluster->tidy_due = true;
	}
}

static bool has_all_ids(const struct roster *roster)
{
	for (u32 i = 0; i < roster->count; i++) {
		if (roster->machine[i]->id == NO_NODE)
			return false;
	}
	return true;
}

/* Leave PHASE_READING, if that is possible. All that was passed over until now is noted again. */
static bool begin(struct cluster *cluster)
{
	struct error err;

	if (cluster->enrolling)
		return false;
	if (!cluster_self(cluster)) {
		cluster->phase = PHASE_REMOVED;
	} else if (!has_all_ids(&cluster->roster)) {
		return false;
	} else if (kernel_open(cluster, &err)) {
		kernel_complain(cluster, &err);
		return false;
	}
	return true;
}

static void clear_notes(struct backlog *backlog)
{
	for_each_item(note, backlog->note, backlog->count) {
		free(note->key);
		free(note->before);
	}
	free(backlog->note);
	*backlog = (struct backlog){};
}

static void apply(struct cluster *cluster, const struct findings *found, bool first)
{
	const struct machine *self = cluster_self(cluster);
	struct daemon *daemon = &cluster->daemon;
	bool renumbered = (first || found->machines) && topology_update(cluster);
	struct error err;

	if (first || found->machines)
		topology_set_leaves(cluster);
	else if (found->judged.count)
		topology_review_leaves(cluster, &found->judged);
	if (first || found->machines || found->endpoints)
		topology_set_attachments(cluster);
	if (first) {
		clear_notes(cluster->backlog);
		kv_each(cluster->kv, "", note_item, cluster);
	} else if (renumbered && cluster->partial) {
		cluster->partial = false;
		kv_each(cluster->kv, cluster_config_key(cluster, "group/").text, note_if_partial,
			cluster);
	}
	follow_rest(cluster);
	for (u32 i = 0; !first && i < found->reloads; i++)
		members_reload(cluster, roster_find(&cluster->roster, found->reload[i]));
	if (found->own_endpoints && self && daemon->edge && cluster->config.dev)
		edge_set_endpoints(daemon->edge, 0, self->endpoint, self->endpoints);
	core_settle(&daemon->core);
	if (first && cluster->phase == PHASE_FILLING && kernel_fill(cluster, &err))
		kernel_complain(cluster, &err);
}

void follow_store(struct cluster *cluster)
{
	bool first = cluster->phase == PHASE_READING;
	struct findings found = {};

	if (cluster->phase == PHASE_GONE)
		return;
	if (cluster->backlog->generation)
		follow_generation(cluster);
	follow_roster(cluster, &found);
	if (found.machines) {
		upgrade_update(cluster);
		liveness_seat(cluster);
		cluster->kv->machines = cluster->roster.count;
	}
	if (found.liveness)
		liveness_update(cluster, &found.judged);
	if (!first || begin(cluster))
		apply(cluster, &found, first);
	for (u32 i = 0; i < found.reloads; i++)
		free(found.reload[i]);
	free(found.reload);
	hosts_free(&found.judged);
	clear_notes(cluster->backlog);
}
