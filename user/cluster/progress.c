// SPDX-License-Identifier: GPL-2.0
/*
 * How far each daemon has followed the store, as two revisions. Up to "held", the entries that
 * others ask of it are in its kernel. Up to "settled", its own senders and listeners follow too.
 *
 * Whoever waits asks those machines directly. An answer in the store would be sent to them all.
 */
#include "cluster/cluster.h"

#define ASK_AGAIN_MS 100
#define KNOWN_MS 6000 /* longer than the lease of one that has lost the store */

static void ask(struct cluster *cluster, struct machine *machine, u64 revision)
{
	u64 now = clock_ms();

	if (machine == cluster_self(cluster) ||
	    (revision <= machine->asked_for && now < machine->asked_at + ASK_AGAIN_MS))
		return;
	machine->asked_for = revision;
	machine->asked_at = now;
	heartbeat_ask(cluster, machine, revision);
}

bool progress_has_held(struct cluster *cluster, struct machine *machine, u64 revision)
{
	if (machine->held < revision)
		ask(cluster, machine, revision);
	return machine->held >= revision;
}

bool progress_has_settled(struct cluster *cluster, struct machine *machine, u64 revision)
{
	if (machine->settled < revision)
		ask(cluster, machine, revision);
	return machine->settled >= revision;
}

/* A host drops what comes from one that it does not know yet, so a new one must not relay or send. */
bool progress_is_known(struct cluster *cluster)
{
	bool known = true;

	if (!cluster->enrolled_at)
		return true;
	cluster->known_by = cluster->known_by ?: clock_ms() + KNOWN_MS;
	for (u32 i = 0; i < cluster->roster.count; i++) {
		struct machine *machine = cluster->roster.machine[i];

		if (machine->liveness == UP && machine->upgraded &&
		    machine != cluster_self(cluster))
			known &= progress_has_held(cluster, machine, cluster->enrolled_at);
	}
	if (known || clock_ms() >= cluster->known_by)
		cluster->enrolled_at = cluster->known_by = 0;
	return !cluster->enrolled_at;
}

void progress_asked(struct cluster *cluster, struct machine *machine, u64 revision)
{
	machine->awaits = revision;
	cluster->awaited = true;
	heartbeat_answer(cluster, machine);
}

static bool passes(u64 before, u64 now, u64 revision)
{
	return before < revision && revision <= now;
}

void progress_step(struct cluster *cluster)
{
	struct machine *self = cluster_self(cluster);
	u64 held = cluster->held, settled = cluster->settled;

	/* A switch with no cabling has nothing to follow. */
	if (!self ||
	    (cluster->phase != PHASE_FORWARDING &&
	     !(cluster->phase == PHASE_FILLING && cluster->config.ports && !cluster->forwards_by)))
		return;
	self->held = cluster->held = trees_held_until(cluster);
	if (core_is_settled(&cluster->daemon.core))
		self->settled = cluster->settled = cluster->kv->revision;
	if (!cluster->awaited || (held == cluster->held && settled == cluster->settled))
		return;
	cluster->awaited = false;
	for (u32 i = 0; i < cluster->roster.count; i++) {
		struct machine *machine = cluster->roster.machine[i];

		if (passes(held, cluster->held, machine->awaits) ||
		    passes(settled, cluster->settled, machine->awaits))
			heartbeat_answer(cluster, machine);
		cluster->awaited |= machine->awaits > MIN(cluster->held, cluster->settled);
	}
}
