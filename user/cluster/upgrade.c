// SPDX-License-Identifier: GPL-2.0
/*
 * Living beside daemons of protocol 1, whose leader plans for all. Their keys:
 *
 *   use/GROUP/NAME   slots: the machine's endpoints that have joined; sends
 *   plan/, view/, ack/, election/, planner
 *
 * They take a record of a higher version for a deletion, and confirm any plan without reading it.
 * So an upgraded daemon adds only fields and prefixes, and leaves their keys alone, its own too:
 * old sources then go on sending to it. It confirms nothing, so they keep the plans that they
 * have, and it keeps the entries that those need. In its own plans old machines are leaves, and
 * their `use` records count as joins. When the last is upgraded, all that goes.
 */
#include "cluster/cluster.h"

void upgrade_update(struct cluster *cluster)
{
	bool legacy = false;

	for (u32 i = 0; i < cluster->roster.count; i++)
		legacy |= !cluster->roster.machine[i]->upgraded;
	if (legacy == cluster->legacy)
		return;
	cluster->legacy = legacy;
	if (cluster->phase == PHASE_READING)
		return;
	log_line(legacy ? "some machine runs an earlier release" : "every machine is upgraded");
	if (!legacy && cluster->daemon.dataplane)
		dataplane_release_inherited(cluster->daemon.dataplane);
	core_replan(&cluster->daemon.core);
}

/* Old sources' Bloom filters and keys are made of the numbers that nodes have in their view. */
void upgrade_choose_ids(const struct cluster *cluster, const struct machine **taken)
{
	json_t *planner = NULL, *view = NULL, *node;
	size_t id;

	for (u32 i = 0; !planner && i < cluster->roster.count; i++) {
		if (cluster->roster.machine[i]->id == NO_NODE)
			planner = record_load(cluster->kv, "planner");
	}
	if (planner)
		view = record_load(cluster->kv,
				   key_format("view/%llu", number_at(planner, "view")).text);
	json_array_foreach(json_object_get(view, "nodes"), id, node) {
		const struct machine *machine =
			roster_find(&cluster->roster, text_at(node, "name"));

		if (machine && machine->id == NO_NODE && id < SRM_MACHINE_IDS && !taken[id])
			taken[id] = machine;
	}
	json_decref(view);
	json_decref(planner);
}

bool upgrade_is_old_key(const char *key)
{
	static const char *const prefixes[] = { "use/", "plan/", "view/", "ack/", "election/" };

	for (size_t i = 0; i < ARRAY_SIZE(prefixes); i++) {
		if (key_after(key, prefixes[i]))
			return true;
	}
	return strcmp(key, "planner") == 0;
}
