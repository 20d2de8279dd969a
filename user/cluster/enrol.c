// SPDX-License-Identifier: GPL-2.0
/* Machines' records: adding one, keeping it true, and removing it. */
#include <arpa/inet.h>

#include "api/endpoint_json.h"
#include "cluster/cluster.h"

static struct key key_of(const char *name)
{
	return key_format("host/%s", name);
}

static char *copy(const char *text)
{
	return text ? xasprintf("%s", text) : NULL;
}

/* Free it with machine_clear(). */
static struct machine describe(const struct machine_config *config, const struct devices *devices)
{
	struct machine self = { .name = (char *)config->name,
				.id = NO_NODE,
				.is_host = config->dev,
				.upgraded = true,
				.relays = config->relay,
				.direct = config->direct,
				.zone = copy(config->zone),
				.rack = copy(config->rack),
				.mtu = config->dev ? config->mtu : 0,
				.link_mtu = ~0U,
				.degree = config->degree,
				.ports = devices->ports,
				.port = xcalloc(devices->ports, sizeof(*self.port)) };

	inet_pton(AF_INET, config->address, &self.address);
	for (u32 i = 0; i < devices->ports; i++) {
		const struct link *link = &devices->port[i];
		const u8 *mac = link->mac;

		memcpy(self.port[i].name, link->name, IFNAMSIZ);
		snprintf(self.port[i].mac, sizeof(self.port[i].mac),
			 "%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1], mac[2], mac[3], mac[4],
			 mac[5]);
		self.link_mtu = MIN(self.link_mtu, link->mtu);
	}
	return self;
}

static bool fits(const struct machine *sender, const struct machine *carrier)
{
	return (u64)sender->mtu + SRM_OUTER_LEN + HEADER_ROOM_MIN <= carrier->link_mtu;
}

static int check_beside(const struct machine *self, const struct machine *other, struct error *err)
{
	bool same_address = self->address.s_addr == other->address.s_addr;

	if (same_address || strcasecmp(self->name, other->name) == 0)
		return fail(
			err,
			"%s is enrolled with the address %s; give another %s, or run host del name %s",
			other->name, inet_ntoa(other->address), same_address ? "address" : "name",
			other->name);
	if (!fits(self, other))
		return fail(err, "mtu %u is too large for the link of %s; give at most %u",
			    self->mtu, other->name,
			    other->link_mtu - SRM_OUTER_LEN - HEADER_ROOM_MIN);
	if (!fits(other, self))
		return fail(err,
			    "this link is too small for the packets of %s; raise its MTU to %u",
			    other->name, other->mtu + SRM_OUTER_LEN + HEADER_ROOM_MIN);
	return 0;
}

static const struct machine **taken_ids(const struct roster *roster)
{
	return xmemdup(roster->by_id, sizeof(roster->by_id));
}

/* One with the same name and address is this machine, set up afresh. */
int enrol_describe(struct cluster *cluster, const struct machine_config *config,
		   const struct devices *devices, json_t *change, struct error *err)
{
	const struct roster *roster = &cluster->roster;
	const struct machine *old = cluster_self(cluster), **taken = taken_ids(roster);
	struct machine self = describe(config, devices);
	int result = 0;

	if (!old && roster->count >= CLUSTER_MACHINES_MAX)
		result = fail(err, "a cluster has at most %d machines; remove one with host del",
			      CLUSTER_MACHINES_MAX);
	for (u32 i = 0; !result && i < roster->count; i++) {
		if (roster->machine[i] != old)
			result = check_beside(&self, roster->machine[i], err);
	}
	self.id = old && old->id != NO_NODE ? old->id : roster_choose_id(&self, taken);
	if (!result)
		change_set(change, key_of(self.name).text, machine_encode(&self));
	machine_clear(&self);
	free(taken);
	return result;
}

static void give_ids(struct cluster *cluster, json_t *change)
{
	const struct machine **taken = taken_ids(&cluster->roster);

	if (cluster->legacy)
		upgrade_choose_ids(cluster, taken);
	for (u32 i = 0; i < cluster->roster.count; i++) {
		const struct machine *machine = cluster->roster.machine[i];
		json_t *record;
		u32 id;

		if (machine->id != NO_NODE)
			continue;
		for (id = 0; id < SRM_MACHINE_IDS && taken[id] != machine;)
			id++;
		id = id < SRM_MACHINE_IDS ? id : roster_choose_id(machine, taken);
		record = change_get(cluster, NULL, key_of(machine->name).text);
		report_number(record, "id", id);
		change_set(change, key_of(machine->name).text, record);
	}
	free(taken);
}

/* Others trust its pages of joins, and let it relay, from the moment that it says it is upgraded. */
static bool has_taken_over(const struct cluster *cluster)
{
	if (cluster->config.ports && cluster->phase == PHASE_FILLING)
		return !cluster->forwards_by;
	return cluster->phase == PHASE_FORWARDING && joins_are_published(cluster);
}

void enrol_maintain(struct cluster *cluster, json_t *change)
{
	const struct machine *old = cluster_self(cluster);
	json_t *stored, *wanted;
	struct machine self;

	give_ids(cluster, change);
	if (json_object_size(change) || (!old->upgraded && !has_taken_over(cluster)))
		return;
	self = describe(&cluster->config, &cluster->devices);
	self.id = old->id;
	self.leaving = old->leaving;
	stored = machine_encode(old);
	wanted = machine_encode(&self);
	if (!json_equal(stored, wanted))
		change_set(change, key_of(self.name).text, json_incref(wanted));
	json_decref(wanted);
	json_decref(stored);
	machine_clear(&self);
}

static void strike(json_t *list, const char *name)
{
	for (size_t i = json_array_size(list); i--;) {
		if (strcmp(json_string_value(json_array_get(list, i)) ?: "", name) == 0)
			json_array_remove(list, i);
	}
}

struct removal {
	struct cluster *cluster;
	json_t *change;
	const struct machine *machine;
	u32 host;
};

/* A group with no source would let every member send, so it keeps the name of its last. */
static void remove_from_group(void *data, struct group *group)
{
	const struct removal *removal = data;
	json_t *record, *sources;
	struct key key;

	if (group->learned || (!hosts_has(&group->members, removal->host) &&
			       !hosts_has(&group->sources, removal->host)))
		return;
	key = key_format("group/%s", group_name(&group->id).text);
	record = change_get(removal->cluster, removal->change, key.text);
	sources = json_object_get(record, "sources");
	strike(json_object_get(record, "members"), removal->machine->name);
	if (json_array_size(sources) > 1)
		strike(sources, removal->machine->name);
	change_set(removal->change, key.text, record);
}

void enrol_remove(struct cluster *cluster, json_t *change, const struct machine *machine)
{
	struct removal removal = { cluster, change, machine, cluster_node(cluster, machine) };

	change_set(change, key_of(machine->name).text, NULL);
	for_each_item(endpoint, machine->endpoint, machine->endpoints) {
		char *key = endpoint_key(endpoint);

		change_set(change, key_format("endpoint/%s/%s", machine->name, key).text, NULL);
		free(key);
	}
	core_each_group(&cluster->daemon.core, remove_from_group, &removal);
}
