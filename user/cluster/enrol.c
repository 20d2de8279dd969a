// SPDX-License-Identifier: GPL-2.0
/* Adding a machine to the configuration, and removing one. */
#include "cluster/cluster.h"
#include "api/protocol.h"

static json_t *describe(const struct cluster *cluster)
{
	const struct machine_config *config = &cluster->config;
	json_t *ports = json_array();
	u32 link_mtu = ~0U;

	for (u32 i = 0; i < cluster->devices.ports; i++) {
		const struct link *link = &cluster->devices.port[i];
		const u8 *mac = link->mac;

		json_array_append_new(
			ports, json_pack("{so so}", "name", json_text(link->name), "mac",
					 json_sprintf("%02x:%02x:%02x:%02x:%02x:%02x", mac[0],
						      mac[1], mac[2], mac[3], mac[4], mac[5])));
		link_mtu = MIN(link_mtu, link->mtu);
	}
	return json_pack("{ss ss ss* ss* si si so}", "role", config->dev ? "host" : "switch",
			 "address", config->address, "zone", config->zone, "rack", config->rack,
			 "mtu", config->dev ? config->mtu : 0, "link_mtu", link_mtu, "ports",
			 ports);
}

static bool fits(const json_t *sender, const json_t *carrier)
{
	return number_at(sender, "mtu") + SRM_OUTER_LEN + HEADER_ROOM_MIN <=
	       number_at(carrier, "link_mtu");
}

static int check_beside(const char *name, const json_t *self, const char *other_name,
			const json_t *other, struct error *err)
{
	const char *address = text_at(other, "address");
	bool same_address = strcmp(address, text_at(self, "address")) == 0;

	/* The same machine, set up afresh. */
	if (same_address && strcmp(name, other_name) == 0)
		return 0;
	if (same_address || strcasecmp(name, other_name) == 0)
		return fail(
			err,
			"%s is enrolled with the address %s; give another %s, or run host del name %s",
			other_name, address, same_address ? "address" : "name", other_name);
	if (!fits(self, other))
		return fail(err, "mtu %llu is too large for the link of %s; give at most %llu",
			    number_at(self, "mtu"), other_name,
			    number_at(other, "link_mtu") - SRM_OUTER_LEN - HEADER_ROOM_MIN);
	if (!fits(other, self))
		return fail(err,
			    "this link is too small for the packets of %s; raise its MTU to %llu",
			    other_name, number_at(other, "mtu") + SRM_OUTER_LEN + HEADER_ROOM_MIN);
	return 0;
}

json_t *enrol_change(struct cluster *cluster, struct error *err)
{
	json_t *hosts = model_config(&cluster->model, "host"), *self = describe(cluster), *other;
	const char *name;
	int result = 0;

	if (json_object_size(hosts) >= CLUSTER_MACHINES_MAX &&
	    !json_object_get(hosts, cluster->config.name))
		result = fail(err, "a cluster has at most %d machines; remove one with host del",
			      CLUSTER_MACHINES_MAX);
	json_object_foreach(hosts, name, other)
		result = result ?: check_beside(cluster->config.name, self, name, other, err);
	if (!result)
		return json_pack("{s{so}}", "host", cluster->config.name, self);
	json_decref(self);
	return NULL;
}

static void strike(json_t *list, const char *name)
{
	for (size_t i = json_array_size(list); i--;) {
		if (strcmp(json_string_value(json_array_get(list, i)) ?: "", name) == 0)
			json_array_remove(list, i);
	}
}

void enrol_remove(const struct model *model, json_t *change, const char *name)
{
	const char *key;
	json_t *record;

	change_set(change, "host", name, NULL);
	json_object_foreach(model_config(model, "endpoint"), key, record) {
		if (endpoint_of(key, name))
			change_set(change, "endpoint", key, NULL);
	}
	json_object_foreach(model_config(model, "group"), key, record) {
		json_t *new = json_deep_copy(record), *sources = json_object_get(new, "sources");

		strike(json_object_get(new, "members"), name);
		/* A group with no source would let every member send. */
		if (json_array_size(sources) > 1)
			strike(sources, name);
		if (json_equal(new, record))
			json_decref(new);
		else
			change_set(change, "group", key, new);
	}
}
