// SPDX-License-Identifier: GPL-2.0
#include "api/endpoint_json.h"

#include "api/protocol.h"
#include "api/report.h"

static json_t *add_settings(json_t *object, const struct endpoint *endpoint)
{
	char address[PREFIX_TEXT_SIZE], address6[PREFIX_TEXT_SIZE];

	json_object_update_new(object,
			       json_pack("{si sb ss* ss*}", "tenant", endpoint->tenant, "broadcast",
					 endpoint->broadcast, "address",
					 prefix_format(&endpoint->address, address), "address6",
					 prefix_format(&endpoint->address6, address6)));
	return object;
}

json_t *endpoint_record(const struct endpoint *endpoint)
{
	return add_settings(json_pack("{si}", "slot", endpoint->slot), endpoint);
}

char *endpoint_key(const struct endpoint *endpoint)
{
	return xasprintf("%s/%s", endpoint_kind_name(endpoint->kind), endpoint->name);
}

static bool decode_prefix(int family, const json_t *value, struct prefix *prefix)
{
	return !value || prefix_parse(family, json_string_value(value) ?: "", prefix);
}

/* One with no tenant must not be taken for tenant 0's. */
bool endpoint_decode(const char *key, const json_t *record, struct endpoint *endpoint)
{
	u64 slot = number_at(record, "slot"), tenant = number_at(record, "tenant");
	char *kind = xasprintf("%s", key), *name = kind;
	bool named;

	*endpoint = (struct endpoint){ .slot = slot,
				       .tenant = tenant,
				       .broadcast = flag_at(record, "broadcast") };
	strsep(&name, "/");
	named = name && endpoint_set_key(endpoint, kind, name);
	free(kind);
	return named && slot && slot < SRM_ENDPOINTS_MAX && tenant <= SRM_TENANT_MAX &&
	       json_is_integer(json_object_get(record, "tenant")) &&
	       decode_prefix(AF_INET, json_object_get(record, "address"), &endpoint->address) &&
	       decode_prefix(AF_INET6, json_object_get(record, "address6"), &endpoint->address6);
}

json_t *endpoint_row(const char *host, const struct endpoint *endpoint,
		     const struct endpoint_state *state)
{
	json_t *row = add_settings(json_pack("{ss ss}", "host", host,
					     endpoint_kind_name(endpoint->kind), endpoint->name),
				   endpoint);

	if (!state)
		return row;
	json_object_set_new(row, "up", json_boolean(state->up));
	if (endpoint->kind == ENDPOINT_BRIDGE)
		report_number(row, "ports", state->ports);
	if (state->error)
		json_object_set_new(row, "error", json_text(state->error));
	return row;
}
