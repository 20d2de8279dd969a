// SPDX-License-Identifier: GPL-2.0
/*
 * Who is up. The machines that hold a lease form a ring, in which each is watched by the next few.
 * It takes most of them to call one silent, so a machine that is cut off itself blames nobody.
 */
#include "cluster/cluster.h"

/* IGMP's own patience with a member. A daemon that is back by then has lost nothing. */
#define MEMBERSHIP_MS 260000

const char *liveness_name(enum liveness liveness)
{
	static const char *const names[] = { "absent", "silent", "up" };

	return names[liveness];
}

/* Shuffled, as machines with like names tend to share a rack and to fail together. */
struct seat {
	u64 hash;
	struct machine *machine;
};

struct ring {
	u32 count;
	u32 watchers; /* of each */
	struct seat *seat;
};

static u64 hash_name(const char *name)
{
	u64 hash = 0;

	while (*name)
		hash = hash_add(hash, *name++);
	return hash;
}

static int compare_seats(const void *first, const void *second)
{
	const struct seat *a = first, *b = second;

	return compare_u64(&a->hash, &b->hash) ?: strcmp(a->machine->name, b->machine->name);
}

void liveness_seat(struct cluster *cluster)
{
	const struct roster *roster = &cluster->roster;

	cluster->seat = xreallocarray(cluster->seat, roster->count, sizeof(*cluster->seat));
	for (u32 i = 0; i < roster->count; i++)
		cluster->seat[i] =
			(struct seat){ hash_name(roster->machine[i]->name), roster->machine[i] };
	qsort(cluster->seat, roster->count, sizeof(*cluster->seat), compare_seats);
}

static struct ring make_ring(const struct cluster *cluster)
{
	struct ring ring = { .seat = xcalloc(cluster->roster.count, sizeof(*ring.seat)) };

	for_each_item(seat, cluster->seat, cluster->roster.count) {
		if (seat->machine->leased)
			ring.seat[ring.count++] = *seat;
	}
	ring.watchers = ring.count ? MIN(ring.count - 1, HEARTBEAT_WATCHERS) : 0;
	return ring;
}

static enum liveness judge(const struct ring *ring, u32 at)
{
	u32 votes = 0;

	for (u32 i = 1; i <= ring->watchers; i++) {
		const struct machine *watcher = ring->seat[(at + i) % ring->count].machine;
		bool deaf = false;

		for (u32 k = 0; k < HEARTBEAT_WATCHERS && watcher->cannot_hear[k]; k++)
			deaf |= strcmp(watcher->cannot_hear[k], ring->seat[at].machine->name) == 0;
		votes += deaf;
	}
	return 2 * votes > ring->watchers ? SILENT : UP;
}

static void assign_heartbeats(struct cluster *cluster, const struct ring *ring)
{
	const struct machine *watchers[HEARTBEAT_WATCHERS], *watched[HEARTBEAT_WATCHERS];
	const struct machine *self = cluster_self(cluster);
	u32 count = 0;

	for (u32 at = 0; at < ring->count; at++) {
		for (; ring->seat[at].machine == self && count < ring->watchers; count++) {
			watchers[count] = ring->seat[(at + count + 1) % ring->count].machine;
			watched[count] =
				ring->seat[(at + ring->count - count - 1) % ring->count].machine;
		}
	}
	heartbeat_assign(cluster, watchers, watched, count);
}

static void note(struct cluster *cluster, struct machine *machine, enum liveness liveness,
		 struct hosts *changed)
{
	static const char *const reasons[] = { "it holds no lease", "its heartbeats have stopped",
					       "it holds a lease and is heard" };
	bool known = machine->since;

	if (known && machine->liveness == liveness)
		return;
	machine->liveness = liveness;
	machine->since = clock_ms();
	if (machine->id != NO_NODE)
		APPEND(changed->id, changed->count, machine->id);
	event_emit(cluster->daemon.api->events, "host", NULL,
		   json_pack("{ss ss}", "node", machine->name, "state", liveness_name(liveness)),
		   "%s", reasons[liveness]);
	if (known)
		log_line("%s is %s: %s", machine->name, liveness_name(liveness), reasons[liveness]);
	if (machine->expired) {
		machine->expired = false;
		members_reload(cluster, machine);
	}
}

/* It only tidies the store, so two that both think they lead do no harm. */
static void choose_leader(struct cluster *cluster)
{
	u32 id = 0;

	for (; id < SRM_MACHINE_IDS; id++) {
		const struct machine *machine = cluster->roster.by_id[id];

		if (machine && machine->liveness == UP && machine->upgraded)
			break;
	}
	id = id < SRM_MACHINE_IDS ? id : NO_NODE;
	if (id == cluster->leader)
		return;
	cluster->leader = id;
	cluster->tidy_due = true;
	if (id != NO_NODE)
		event_emit(cluster->daemon.api->events, "leader", NULL,
			   json_pack("{ss}", "node", cluster->roster.by_id[id]->name),
			   "of the machines that are up, it has the lowest id");
}

void liveness_update(struct cluster *cluster, struct hosts *changed)
{
	struct ring ring = make_ring(cluster);

	for (u32 at = 0; at < ring.count; at++)
		note(cluster, ring.seat[at].machine, judge(&ring, at), changed);
	for (u32 i = 0; i < cluster->roster.count; i++) {
		if (!cluster->roster.machine[i]->leased)
			note(cluster, cluster->roster.machine[i], ABSENT, changed);
	}
	assign_heartbeats(cluster, &ring);
	choose_leader(cluster);
	free(ring.seat);
}

void liveness_expire(struct cluster *cluster)
{
	for (u32 i = 0; !cluster->kv->trouble.status && i < cluster->roster.count; i++) {
		struct machine *machine = cluster->roster.machine[i];

		if (machine->liveness != ABSENT || machine->expired ||
		    clock_ms() < machine->since + MEMBERSHIP_MS || machine == cluster_self(cluster))
			continue;
		machine->expired = true;
		members_reload(cluster, machine);
	}
	core_settle(&cluster->daemon.core);
}
