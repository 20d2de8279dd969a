// SPDX-License-Identifier: GPL-2.0
/*
 * Who is up. The machines that hold a lease form a ring, in which each is watched by the next few.
 * It takes most of them to call one silent, so a machine that is cut off itself blames nobody.
 */
#include "cluster/cluster.h"
#include "api/events.h"

/* By name: [LIVENESS, SINCE]. */
static json_t *states;

const char *liveness_name(enum liveness liveness)
{
	static const char *const names[] = { "absent", "silent", "up" };

	return names[liveness];
}

enum liveness liveness_of(const char *name)
{
	return json_integer_value(json_array_get(json_object_get(states, name), 0));
}

u64 liveness_absent_ms(const char *name)
{
	const json_t *since = json_array_get(json_object_get(states, name), 1);

	return since && liveness_of(name) == ABSENT ? clock_ms() - json_integer_value(since) : 0;
}

static u64 hash_name(const char *name)
{
	u64 hash = 0;

	while (*name)
		hash = hash_add(hash, *name++);
	return hash;
}

/* Shuffled, as machines with like names tend to share a rack and to fail together. */
static int compare_in_ring(const void *first, const void *second)
{
	const char *a = *(char *const *)first, *b = *(char *const *)second;

	return compare_u64(&(u64){ hash_name(a) }, &(u64){ hash_name(b) }) ?: strcmp(a, b);
}

struct ring {
	u32 count;
	u32 watchers; /* of each */
	const char **name;
};

static struct ring make_ring(const struct model *model)
{
	struct ring ring = {};
	const char *name;
	json_t *record;

	json_object_foreach(model_config(model, "host"), name, record) {
		if (model_record(model, "alive", name))
			APPEND(ring.name, ring.count, name);
	}
	if (ring.count) {
		qsort(ring.name, ring.count, sizeof(*ring.name), compare_in_ring);
		ring.watchers = MIN(ring.count - 1, HEARTBEAT_WATCHERS);
	}
	return ring;
}

static enum liveness judge(const struct model *model, const struct ring *ring, u32 at)
{
	u32 votes = 0;

	for (u32 i = 1; i <= ring->watchers; i++) {
		json_t *watcher = model_record(model, "alive", ring->name[(at + i) % ring->count]);

		votes += list_has(json_object_get(watcher, "silent"), ring->name[at]);
	}
	return 2 * votes > ring->watchers ? SILENT : UP;
}

static void assign_heartbeats(const struct ring *ring, const char *self)
{
	json_t *watchers = json_array(), *wards = json_array();

	for (u32 at = 0; at < ring->count; at++) {
		for (u32 i = 1; strcmp(ring->name[at], self) == 0 && i <= ring->watchers; i++) {
			json_array_append_new(watchers,
					      json_string(ring->name[(at + i) % ring->count]));
			json_array_append_new(
				wards,
				json_string(ring->name[(at + ring->count - i) % ring->count]));
		}
	}
	heartbeat_assign(watchers, wards);
}

static bool note(struct cluster *cluster, json_t *into, const char *name, enum liveness liveness)
{
	static const char *const reasons[] = { "it holds no lease", "its heartbeats have stopped",
					       "it holds a lease and is heard" };
	json_t *old = json_object_get(states, name);

	if (old && liveness_of(name) == liveness) {
		json_object_set(into, name, old);
		return false;
	}
	json_object_set_new(into, name, json_pack("[iI]", liveness, (json_int_t)clock_ms()));
	event_emit(cluster->api->events, "host", NULL,
		   json_pack("{ss ss}", "node", name, "state", liveness_name(liveness)), "%s",
		   reasons[liveness]);
	if (old)
		log_line("%s is %s: %s", name, liveness_name(liveness), reasons[liveness]);
	return true;
}

bool liveness_step(struct cluster *cluster)
{
	const struct model *model = &cluster->model;
	struct ring ring = make_ring(model);
	json_t *new = json_object(), *record;
	bool changed = false;
	const char *name;

	for (u32 at = 0; at < ring.count; at++)
		changed |= note(cluster, new, ring.name[at], judge(model, &ring, at));
	json_object_foreach(model_config(model, "host"), name, record) {
		if (!json_object_get(new, name))
			changed |= note(cluster, new, name, ABSENT);
	}
	assign_heartbeats(&ring, cluster->config.name);
	free(ring.name);
	json_decref(states);
	states = new;
	return changed;
}
