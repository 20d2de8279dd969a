// SPDX-License-Identifier: GPL-2.0
/* Telling daemons of the facts: a lab's at once, and machines through a store. */
#include "fake.h"

#include "core/transaction.h"
#include "topo/roster.h"

struct fake_daemon *fake_daemon_of(const struct fake *fake, u32 host)
{
	return &fake->daemon[fake->config.machines ? host : 0];
}

u32 fake_present(const struct fake *fake, const struct facts *facts)
{
	return facts->roster ?: HOST(fake->cabled.topo->hosts) - 1;
}

u32 fake_node(const struct fake_daemon *daemon, u32 host)
{
	u32 present = fake_present(daemon->fake, &daemon->seen);

	return present & HOST(host) ? (u32)__builtin_popcount(present & (HOST(host) - 1)) : NO_NODE;
}

u32 fake_host(const struct fake_daemon *daemon, u32 node)
{
	return topo_find(daemon->fake->cabled.topo, daemon->rig.topo->name[node]);
}

static struct in_addr address_of(u32 host)
{
	return (struct in_addr){ htonl(0x0a010002 + (host / 2 << 8) + host % 2) };
}

static struct hosts nodes_of(const struct fake_daemon *daemon, u32 mask)
{
	struct hosts nodes = {};

	for_each_host(host, mask & fake_present(daemon->fake, &daemon->seen))
		APPEND(nodes.id, nodes.count, fake_node(daemon, host));
	return nodes;
}

static struct rig routed_rig(const struct fake *fake, u32 roster)
{
	struct roster_host list[FAKE_HOSTS];
	struct rig rig;
	struct error err;
	u32 count = 0;

	for_each_host(host, roster)
		list[count++] =
			(struct roster_host){ fake->cabled.topo->name[host], address_of(host) };
	rig.topo = topo_from_roster(list, count, &err);
	rig.fabric = fabric_new(rig.topo, NULL, &err);
	rig.tables = tables_new(rig.topo, 0);
	rig.planner = planner_new(rig.fabric, rig.tables);
	return rig;
}

/* The old one is the caller's to free. */
void fake_set_fabric(struct fake_daemon *daemon, u32 roster)
{
	const struct fake *fake = daemon->fake;

	daemon->rig = roster ? routed_rig(fake, roster) : rig_new(fake->config.topology, 0);
	assert_true(daemon->rig.topo->nodes <= FAKE_NODES);
	daemon->seen.roster = roster;
	daemon->epoch++;
}

void fake_tell_attachments(struct fake_daemon *daemon)
{
	struct attachment list[2 * FAKE_HOSTS];
	u32 count = 0;

	for_each_host(host, fake_present(daemon->fake, &daemon->seen)) {
		u32 node = fake_node(daemon, host);

		list[count++] =
			(struct attachment){ .host = node,
					     .address = { address_mapped(address_of(host)) } };
		if (daemon->seen.guests & HOST(host))
			list[count++] = (struct attachment){ FAKE_TENANT, node, host % 2 == 0 };
	}
	core_set_attachments(&daemon->core, list, count);
}

static void tell_links(struct fake_daemon *daemon)
{
	const struct topo *topo = daemon->rig.topo;
	bool any = daemon->seen.dead_link && !daemon->seen.roster;

	memset(daemon->dead, 0, sizeof(daemon->dead));
	if (any) {
		const struct topo_port *near = &topo->port[daemon->seen.dead_link - 1];
		const struct topo_port *far = topo_port(topo, near->peer, near->peer_port);

		srm_ports_add(&daemon->dead[near->peer], near->peer_port);
		srm_ports_add(&daemon->dead[far->peer], far->peer_port);
	}
	planner_set_dead(daemon->rig.planner, any ? daemon->dead : NULL);
	core_set_dead(&daemon->core, daemon->dead);
}

/* One that a quota refuses is as if never made. */
static void tell_join(struct fake_daemon *daemon, enum fake_group group, u32 host, struct join join)
{
	struct in6_addr address = address_mapped(address_of(join.source));
	struct source_filter filter = { join.mode == ANYBODY || join.mode == ALL_BUT,
					join.mode >= ONLY, &address };
	u32 node = fake_node(daemon, host);
	bool local = daemon->locals & HOST(host);
	u64 refused = local ? core_refused(&daemon->core, node) : 0;

	daemon->seen.join[group][host] = join;
	if (node != NO_NODE)
		core_set_member(&daemon->core, &daemon->fake->id[group], node, &filter, "a test");
	if (local && core_refused(&daemon->core, node) != refused)
		daemon->seen.join[group][host] = (struct join){ NOBODY };
}

static struct group *definition_of(const struct fake_daemon *daemon, enum fake_group index)
{
	const struct definition *wanted = &daemon->seen.definition[index];
	struct group *group;

	if (!wanted->added && !wanted->kept)
		return NULL;
	group = group_new_learned(&daemon->fake->id[index], encoding_default);
	group->encoding.scheme = wanted->scheme ?: SCHEME_AUTO;
	group->encoding.degree = 2;
	group->learned = group->kept = !wanted->added;
	if (wanted->added) {
		group->members = nodes_of(daemon, wanted->members);
		group->sources = nodes_of(daemon, wanted->sources);
		group->has_sources = wanted->sources;
	}
	return group;
}

#define DIFFER(a, b) (memcmp(&(a), &(b), sizeof(a)) != 0)

static bool is_durable(const struct fake *fake)
{
	return !fake->config.machines && !fake->config.slow;
}

static void follow_fabric(struct fake_daemon *daemon, u32 roster)
{
	struct rig old = daemon->rig;

	fake_disturb(daemon->fake);
	fake_set_fabric(daemon, roster);
	core_set_fabric(&daemon->core, daemon->rig.fabric,
			fake_node(daemon, daemon - daemon->fake->daemon));
	rig_free(&old);
}

/* A machine that the facts leave out goes on in the fabric that it had. */
void fake_follow(struct fake_daemon *daemon, const struct facts *facts)
{
	struct facts *seen = &daemon->seen;
	struct fake *fake = daemon->fake;
	bool moves = facts->roster != seen->roster && fake_present(fake, facts) & daemon->locals;
	struct hosts leaves;

	if (moves)
		follow_fabric(daemon, facts->roster);
	seen->leaves = facts->leaves;
	seen->guests = facts->guests;
	seen->dead_link = facts->dead_link;
	tell_links(daemon);
	leaves = nodes_of(daemon, seen->leaves);
	core_set_leaves(&daemon->core, &leaves);
	hosts_free(&leaves);
	fake_tell_attachments(daemon);
	for_each_group(group) {
		if (!is_durable(fake) &&
		    (moves || DIFFER(seen->definition[group], facts->definition[group]))) {
			/* Packets that are held for one kind of group are not for another. */
			if (seen->definition[group].added || facts->definition[group].added)
				fake_disturb(fake);
			seen->definition[group] = facts->definition[group];
			core_define(&daemon->core, &fake->id[group], definition_of(daemon, group));
		}
		for_each_host(host, ~daemon->locals) {
			if (moves || DIFFER(seen->join[group][host], facts->join[group][host]))
				tell_join(daemon, group, host, facts->join[group][host]);
		}
	}
	core_settle(&daemon->core);
}

static bool commit(struct fake *fake)
{
	struct fake_daemon *daemon = fake->daemon;
	struct transaction transaction = { &daemon->core };
	struct facts before = daemon->seen;
	struct error err;
	int result;

	for_each_group(group) {
		struct edit *edit;

		if (!DIFFER(before.definition[group], fake->facts.definition[group]))
			continue;
		daemon->seen.definition[group] = fake->facts.definition[group];
		edit = transaction_edit(&transaction, &fake->id[group]);
		group_free(edit->definition);
		edit->definition = definition_of(daemon, group);
		edit->afresh =
			before.definition[group].scheme != fake->facts.definition[group].scheme;
		for_each_host(host, ~0U)
			fake->sender[group][host].held_at = 0;
	}
	fake->committing = true;
	result = transaction.edits ? transaction_commit(&transaction, &err) : 0;
	fake->committing = false;
	if (result) {
		daemon->seen = before;
		memcpy(fake->facts.definition, before.definition, sizeof(before.definition));
	}
	return !result;
}

static u64 after_delay(struct fake *fake)
{
	return fake_now(fake) + 1 + random_below(&fake->random, fake->config.store_ms + 1);
}

/* The joins in the store are those that their machines have written. */
static struct facts *add_revision(struct fake *fake)
{
	struct facts last = fake->revisions ? fake->history[fake->revisions - 1] : fake->facts;

	APPEND(fake->history, fake->revisions, last);
	for_each_item(daemon, fake->daemon, fake->daemons) {
		if (daemon->read_at == NEVER)
			daemon->read_at = after_delay(fake);
	}
	return &fake->history[fake->revisions - 1];
}

bool fake_publish(struct fake *fake)
{
	if (fake->config.machines) {
		memcpy(add_revision(fake), &fake->facts, offsetof(struct facts, join));
		return true;
	}
	if (fake->facts.dead_link != fake->daemon->seen.dead_link)
		fake_disturb(fake);
	fake_follow(fake->daemon, &fake->facts);
	return !is_durable(fake) || commit(fake);
}

void fake_join(struct fake *fake, enum fake_group group, u32 host, struct join join)
{
	struct fake_daemon *daemon = fake_daemon_of(fake, host);

	tell_join(daemon, group, host, join);
	fake->facts.join[group][host] = daemon->seen.join[group][host];
}

/* A reader sees the revisions in order, and may get several at once. */
void fake_serve_store(struct fake_daemon *daemon)
{
	struct fake *fake = daemon->fake;
	u32 host = daemon - fake->daemon;

	if (daemon->write_at <= fake_now(fake)) {
		struct facts *stored = add_revision(fake);

		daemon->write_at = NEVER;
		for_each_group(group) {
			if (daemon->announced[group] != ~0U)
				continue;
			stored->join[group][host] = daemon->seen.join[group][host];
			daemon->announced[group] = fake->revisions;
		}
	}
	if (daemon->read_at > fake_now(fake))
		return;
	daemon->revision += 1 + random_below(&fake->random, fake->revisions - daemon->revision);
	daemon->read_at = daemon->revision < fake->revisions ? after_delay(fake) : NEVER;
	fake_follow(daemon, &fake->history[daemon->revision - 1]);
	core_announced(&daemon->core);
}
