// SPDX-License-Identifier: GPL-2.0
#include "cluster/roster.h"

#include <arpa/inet.h>

#include "api/endpoint_json.h"
#include "api/protocol.h"
#include "api/report.h"

#define ID_BLOCK 32

static int compare_name(const void *machine, const void *name)
{
	return strverscmp((*(struct machine *const *)machine)->name, name);
}

/* FNV-1a. Names that differ only in letter case share a bucket. */
static u32 bucket_of(const char *name)
{
	u32 hash = 2166136261U;

	while (*name)
		hash = (hash ^ (u8)(*name++ | 0x20)) * 16777619U;
	return (hash ^ hash >> 16) % ROSTER_BUCKETS;
}

struct machine *roster_find(const struct roster *roster, const char *name)
{
	struct machine *machine = roster->by_name[bucket_of(name)];

	while (machine && strcmp(machine->name, name) != 0)
		machine = machine->next;
	return machine;
}

struct machine *roster_find_in(const struct roster *roster, const char *key, const char **rest)
{
	size_t length = strcspn(key, "/");
	char name[TOPO_NAME_MAX + 2];

	snprintf(name, sizeof(name), "%.*s", (int)length, key);
	*rest = key + length + !!key[length];
	return roster_find(roster, name);
}

static char *copy_text(const json_t *text)
{
	return json_is_string(text) ? xasprintf("%s", json_string_value(text)) : NULL;
}

static void forget_cabling(struct machine *machine)
{
	for_each_item(port, machine->port, machine->ports) {
		free(port->seen_port);
		free(port->seen_system);
		port->seen_port = port->seen_system = NULL;
	}
}

void machine_clear(struct machine *machine)
{
	forget_cabling(machine);
	free(machine->port);
	free(machine->zone);
	free(machine->rack);
	machine->port = NULL;
	machine->zone = machine->rack = NULL;
	machine->ports = 0;
}

bool machine_decode(struct machine *machine, const json_t *record)
{
	const json_t *id = json_object_get(record, "id"), *ports = json_object_get(record, "ports");

	machine_clear(machine);
	machine->id = json_is_integer(id) && (u64)json_integer_value(id) < SRM_MACHINE_IDS ?
			      json_integer_value(id) :
			      NO_NODE;
	machine->is_host = strcmp(text_at(record, "role"), "host") == 0;
	machine->upgraded = number_at(record, "protocol") >= CLUSTER_PROTOCOL;
	machine->relays = !json_is_false(json_object_get(record, "relay"));
	machine->direct = flag_at(record, "direct");
	machine->leaving = flag_at(record, "leaving");
	machine->zone = copy_text(json_object_get(record, "zone"));
	machine->rack = copy_text(json_object_get(record, "rack"));
	machine->mtu = number_at(record, "mtu");
	machine->link_mtu = number_at(record, "link_mtu");
	machine->degree = number_at(record, "degree");
	if (machine->degree < DEGREE_MIN || machine->degree > SRM_DEGREE_MAX)
		machine->degree = 0;
	machine->ports = MIN(json_array_size(ports), machine->is_host ? 1 : SRM_PORTS_MAX);
	machine->port = xcalloc(machine->ports, sizeof(*machine->port));
	for (u32 i = 0; i < machine->ports; i++) {
		struct machine_port *port = &machine->port[i];

		snprintf(port->name, sizeof(port->name), "%s",
			 text_at(json_array_get(ports, i), "name"));
		snprintf(port->mac, sizeof(port->mac), "%s",
			 text_at(json_array_get(ports, i), "mac"));
	}
	return machine->ports &&
	       inet_pton(AF_INET, text_at(record, "address"), &machine->address) == 1;
}

json_t *machine_encode(const struct machine *machine)
{
	json_t *ports = json_array(), *record;
	char address[INET_ADDRSTRLEN];

	for_each_item(port, machine->port, machine->ports)
		json_array_append_new(ports, json_pack("{so so}", "name", json_text(port->name),
						       "mac", json_text(port->mac)));
	record = json_pack("{si si ss ss ss* ss* si si so}", "id", machine->id, "protocol",
			   machine->upgraded ? CLUSTER_PROTOCOL : 1, "role",
			   machine->is_host ? "host" : "switch", "address",
			   inet_ntop(AF_INET, &machine->address, address, sizeof(address)), "zone",
			   machine->zone, "rack", machine->rack, "mtu", machine->mtu, "link_mtu",
			   machine->link_mtu, "ports", ports);
	if (machine->degree)
		report_number(record, "degree", machine->degree);
	if (!machine->relays)
		json_object_set_new(record, "relay", json_false());
	if (machine->direct)
		json_object_set_new(record, "direct", json_true());
	if (machine->leaving)
		json_object_set_new(record, "leaving", json_true());
	return record;
}

static void machine_free(struct machine *machine)
{
	machine_set_alive(machine, NULL);
	machine_clear(machine);
	free(machine->endpoint);
	free(machine->name);
	free(machine);
}

/* A topology does not tell names apart by letter case. */
static bool clashes(const struct roster *roster, const struct machine *machine)
{
	const struct machine *other = roster->by_name[bucket_of(machine->name)];

	while (other && (other == machine || strcasecmp(other->name, machine->name) != 0))
		other = other->next;
	return other;
}

struct machine *roster_update(struct roster *roster, const char *name, const json_t *record)
{
	struct machine *machine = roster_find(roster, name);
	struct machine **link = &roster->by_name[bucket_of(name)];
	u32 at = lower_bound(name, roster->machine, roster->count, sizeof(struct machine *),
			     compare_name);

	if (!machine) {
		if (!record || !topo_name_is_valid(name) || *name == '_')
			return NULL;
		machine = xmemdup(&(struct machine){ xasprintf("%s", name), .id = NO_NODE },
				  sizeof(*machine));
		roster->machine =
			xreallocarray(roster->machine, roster->count + 1, sizeof(struct machine *));
		memmove(roster->machine + at + 1, roster->machine + at,
			(roster->count++ - at) * sizeof(struct machine *));
		roster->machine[at] = machine;
		machine->next = *link;
		*link = machine;
	}
	if (machine->id != NO_NODE)
		roster->by_id[machine->id] = NULL;
	if (!record || !machine_decode(machine, record) || clashes(roster, machine)) {
		memmove(roster->machine + at, roster->machine + at + 1,
			(--roster->count - at) * sizeof(struct machine *));
		while (*link != machine)
			link = &(*link)->next;
		*link = machine->next;
		machine_free(machine);
		return NULL;
	}
	/* Of two records with one id, the later is given another. */
	if (machine->id != NO_NODE && roster->by_id[machine->id])
		machine->id = NO_NODE;
	if (machine->id != NO_NODE)
		roster->by_id[machine->id] = machine;
	return machine;
}

void roster_free(struct roster *roster)
{
	for (u32 i = 0; i < roster->count; i++)
		machine_free(roster->machine[i]);
	free(roster->machine);
	*roster = (struct roster){};
}

static bool share_zone(const struct machine *a, const struct machine *b)
{
	if (a->zone || b->zone)
		return a->zone && b->zone && strcmp(a->zone, b->zone) == 0;
	return ntohl(a->address.s_addr) >> 16 == ntohl(b->address.s_addr) >> 16;
}

/*
 * Ids go out in blocks by zone, which keeps a header's bitmap of members short. Within a block
 * they go upward, so that one which has just been given up is the last to be used again.
 */
u32 roster_choose_id(const struct machine *machine, const struct machine **taken)
{
	u32 best = NO_NODE, best_score = 0;

	for (u32 block = 0; block < SRM_MACHINE_IDS; block += ID_BLOCK) {
		u32 next = block, hole = NO_NODE, score;

		for (u32 id = block; id < block + ID_BLOCK; id++) {
			if (taken[id])
				next = id + 1;
			else if (hole == NO_NODE)
				hole = id;
		}
		if (hole == NO_NODE)
			continue;
		if (next == block + ID_BLOCK)
			score = 1;
		else if (next == block)
			score = 3;
		else
			score = share_zone(machine, taken[next - 1]) ? 4 : 2;
		if (score > best_score) {
			best = score == 1 ? hole : next;
			best_score = score;
		}
	}
	if (best != NO_NODE)
		taken[best] = machine;
	return best;
}

void machine_set_alive(struct machine *machine, const json_t *record)
{
	machine->leased = record;
	snprintf(machine->token, sizeof(machine->token), "%s", text_at(record, "token"));
	for (u32 i = 0; i < HEARTBEAT_WATCHERS; i++) {
		free(machine->cannot_hear[i]);
		machine->cannot_hear[i] =
			copy_text(json_array_get(json_object_get(record, "silent"), i));
	}
}

void machine_set_cabling(struct machine *machine, const json_t *record)
{
	forget_cabling(machine);
	machine->view = number_at(record, "view");
	for_each_item(port, machine->port, machine->ports) {
		const json_t *sight = json_object_get(json_object_get(record, "ports"), port->name);

		port->lost = flag_at(sight, "lost");
		port->down = list_has(json_object_get(record, "down"), port->name);
		if (!sight)
			continue;
		port->seen_port = xasprintf("%s", text_at(sight, "port"));
		port->seen_system = xasprintf("%s", text_at(sight, "system"));
	}
}

void machine_set_endpoint(struct machine *machine, const char *key, const json_t *record)
{
	struct endpoint endpoint;

	for (u32 i = machine->endpoints; i--;) {
		char *old = endpoint_key(&machine->endpoint[i]);

		if (strcmp(old, key) == 0)
			machine->endpoint[i] = machine->endpoint[--machine->endpoints];
		free(old);
	}
	if (!record || !endpoint_decode(key, record, &endpoint))
		return;
	machine->endpoint =
		xreallocarray(machine->endpoint, machine->endpoints + 1, sizeof(endpoint));
	machine->endpoint[machine->endpoints++] = endpoint;
}
