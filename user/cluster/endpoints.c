// SPDX-License-Identifier: GPL-2.0
/* This machine's endpoints, and what their sockets have joined. Slot 0 is the machine's own. */
#include <fcntl.h>
#include <unistd.h>

#include "cluster/cluster.h"
#include "api/endpoint_json.h"
#include "api/events.h"

#define DEV_PREFIX "dev/"
#define NETNS_PREFIX "netns/"
#define TENANT_GROUPS_MAX 32768

static struct quota quota = { "has joined", TENANT_GROUPS_MAX };

static struct ifname devices_endpoint_name(u32 slot)
{
	struct ifname name;

	snprintf(name.text, sizeof(name.text), MACHINE_APP_IFNAME "e%u", slot % SRM_ENDPOINTS_MAX);
	return name;
}

static int open_netns(const char *name, struct error *err)
{
	char *path = xasprintf("/run/netns/%s", name);
	int fd = strchr(name, '/') ? -1 : open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);

	free(path);
	if (fd < 0)
		return fail(err, "there is no namespace %s; name one with ip netns add or attach",
			    name);
	return fd;
}

static int devices_check_netns(const char *name, struct error *err)
{
	int netns = open_netns(name, err), result = 0;
	struct link link;

	if (netns < 0)
		return -1;
	if (link_find(netns, "lo", &link, err))
		result = fail(err, "%s is no network namespace; delete it with ip netns del", name);
	else if (!link_find(netns, MACHINE_APP_IFNAME, &link, err))
		result = fail(err, "namespace %s has " MACHINE_APP_IFNAME " already; name another",
			      name);
	close(netns);
	return result;
}

static int devices_check_endpoint(const struct devices *devices, const char *ifname, u32 mtu,
				  struct error *err)
{
	struct link link;

	if (link_find(devices->netns, ifname, &link, err))
		return -1;
	if (!link.is_ethernet || link.ifindex == devices->port->ifindex ||
	    strncmp(ifname, MACHINE_APP_IFNAME, strlen(MACHINE_APP_IFNAME)) == 0)
		return fail(err,
			    "%s cannot be an endpoint; name the host's end of a veth, or a tap",
			    ifname);
	if (link.mtu > mtu)
		return fail(err, "the MTU of %s is %u; lower it to %u, at both ends of the link",
			    ifname, link.mtu, mtu);
	return 0;
}

static int devices_add_endpoint(u32 slot, const char *name, u32 mtu, const json_t *record,
				struct error *err)
{
	struct ifname ifname = devices_endpoint_name(slot);
	int netns = open_netns(name, err), result;
	struct error ignored;

	if (netns < 0)
		return -1;
	result = link_add_pair(ifname.text, netns, mtu, err) ||
		 link_serve_applications(netns, text_at(record, "address"),
					 text_at(record, "address6"), err);
	if (result)
		devices_delete(ifname.text, &ignored);
	close(netns);
	return -result;
}

int endpoints_remove(struct error *err)
{
	for (u32 slot = 1; slot < SRM_ENDPOINTS_MAX; slot++) {
		if (devices_delete(devices_endpoint_name(slot).text, err))
			return -1;
	}
	return 0;
}

const char *endpoint_of(const char *key, const char *host)
{
	size_t length = strlen(host);

	return strncmp(key, host, length) == 0 && key[length] == '/' ? key + length + 1 : NULL;
}

u32 endpoints_decode(json_t *table, const char *host, struct endpoint **list)
{
	struct endpoint endpoint;
	const char *key;
	json_t *record;
	u32 count = 0;

	*list = NULL;
	json_object_foreach(table, key, record) {
		if (endpoint_of(key, host) &&
		    endpoint_decode(endpoint_of(key, host), record, &endpoint))
			APPEND(*list, count, endpoint);
	}
	return count;
}

static const char *after(const char *name, const char *prefix)
{
	return strncmp(name, prefix, strlen(prefix)) == 0 ? name + strlen(prefix) : NULL;
}

static json_t *describe(const struct slot *endpoint)
{
	return json_pack("{ss ss*}", "node", endpoint->cluster->config.name, "endpoint",
			 endpoint->name);
}

void endpoints_set_joined(struct channel *channel, u32 slot, bool joined)
{
	if (slots_has(&channel->joined, slot) == joined)
		return;
	quota_count(&quota, channel->id.tenant, -slots_any(&channel->joined));
	slots_set(&channel->joined, slot, joined);
	quota_count(&quota, channel->id.tenant, slots_any(&channel->joined));
}

static void changed(void *data, const struct in6_addr *group, const struct source_filter *filter,
		    const char *reason)
{
	struct slot *endpoint = data;
	struct group_id id = { endpoint->config.tenant, *group };
	struct channel *channel = channel_find(&endpoint->cluster->model, &id);
	struct slots joined = channel ? channel->joined : (struct slots){};
	bool member = filter_is_member(filter);

	if (slots_has(&joined, endpoint->config.slot) == member ||
	    (!slots_any(&joined) && !quota_admits(&quota, endpoint->cluster, &id)))
		return;
	channel = channel_get(&endpoint->cluster->model, &id);
	endpoints_set_joined(channel, endpoint->config.slot, member);
	channel_queue(&endpoint->cluster->model, channel, AGENT);
	cluster_wake(endpoint->cluster);
	event_emit(endpoint->cluster->api->events, member ? "join" : "leave", &id,
		   describe(endpoint), "%s", reason);
}

static void limited(void *endpoint, const char *reason)
{
	event_emit(((struct slot *)endpoint)->cluster->api->events, "limit", NULL,
		   describe(endpoint), "%s", reason);
}

void endpoints_restore(struct cluster *cluster, const struct channel *channel)
{
	for (u32 slot = 0; slot < SRM_ENDPOINTS_MAX; slot++) {
		if (slots_has(&channel->joined, slot) && cluster->endpoint[slot].listener)
			listener_restore(cluster->endpoint[slot].listener, &channel->id.address,
					 &(struct source_filter){ .exclude = true });
	}
}

static int listen_on(struct slot *endpoint, u32 ifindex, struct error *err)
{
	static const struct listener_ops ops = { changed, .limited = limited };
	struct cluster *cluster = endpoint->cluster;
	struct channel *channel;

	endpoint->listener = listener_start(cluster->api->loop, cluster->devices.netns, ifindex,
					    &querier_config_default, &ops, endpoint, err);
	if (!endpoint->listener)
		return -1;
	endpoint->config.ifindex = ifindex;
	TAILQ_FOREACH(channel, &cluster->model.channels, all) {
		if (channel->id.tenant == endpoint->config.tenant)
			channel_queue(&cluster->model, channel, AGENT);
	}
	listener_ask(endpoint->listener);
	return 0;
}

static bool listens(const struct cluster *cluster, const struct channel *channel, bool is_static,
		    bool is_member, u32 slot)
{
	const struct slot *endpoint = &cluster->endpoint[slot];

	if (!endpoint->listener || endpoint->config.tenant != channel->id.tenant)
		return false;
	if (is_static)
		return is_member;
	return slots_has(&channel->joined, slot) ||
	       (channel->routes && group_is_implied(&channel->id, endpoint->config.broadcast));
}

int endpoints_apply(struct cluster *cluster, struct channel *channel, struct error *err)
{
	const json_t *group = channel_static(&cluster->model, channel);
	bool is_member = list_has(json_object_get(group, "members"), cluster->config.name);

	for (u32 slot = 0; slot < SRM_ENDPOINTS_MAX; slot++) {
		const struct slot *endpoint = &cluster->endpoint[slot];
		bool on = listens(cluster, channel, group, is_member, slot);

		/* With no querier behind it, a membership would never end. */
		if (!endpoint->listener || endpoint->config.tenant != channel->id.tenant)
			endpoints_set_joined(channel, slot, false);
		if (on == slots_has(&channel->listening, slot))
			continue;
		if (dataplane_set_listener(cluster->dataplane, &channel->id, 0, slot, on, err))
			return -1;
		slots_set(&channel->listening, slot, on);
	}
	return 0;
}

/* Its memberships end first: the slot's next endpoint may be another tenant's. */
static int stop(struct slot *endpoint, struct error *err)
{
	struct cluster *cluster = endpoint->cluster;
	struct channel *channel;

	if (!endpoint->config.ifindex)
		return 0;
	if (endpoint->listener)
		listener_stop(endpoint->listener);
	endpoint->listener = NULL;
	TAILQ_FOREACH(channel, &cluster->model.channels, all) {
		if (channel->id.tenant != endpoint->config.tenant)
			continue;
		channel_queue(&cluster->model, channel, AGENT);
		if (endpoints_apply(cluster, channel, err))
			return -1;
	}
	if (dataplane_remove_endpoint(cluster->dataplane, 0, endpoint->config.slot, err))
		return -1;
	endpoint->config.ifindex = 0;
	return 0;
}

int endpoint_check(struct cluster *cluster, const char *name, struct error *err)
{
	if (after(name, NETNS_PREFIX))
		return devices_check_netns(after(name, NETNS_PREFIX), err);
	return devices_check_endpoint(&cluster->devices, after(name, DEV_PREFIX) ?: "",
				      cluster->config.mtu, err);
}

/* A container that is started again has a new device, under the same name. */
static int follow_device(struct slot *endpoint, struct error *err)
{
	struct cluster *cluster = endpoint->cluster;
	const char *netns = after(endpoint->name, NETNS_PREFIX);
	struct ifname own = devices_endpoint_name(endpoint->config.slot);
	const char *ifname = after(endpoint->name, DEV_PREFIX) ?: own.text;
	struct endpoint_config config = endpoint->config;

	config.ifindex = if_nametoindex(ifname);
	if (config.ifindex && config.ifindex == endpoint->config.ifindex && endpoint->listener)
		return 0;
	if (stop(endpoint, err) ||
	    (!(netns && config.ifindex) && endpoint_check(cluster, endpoint->name, err)))
		return -1;
	if (netns && !config.ifindex &&
	    devices_add_endpoint(config.slot, netns, cluster->config.mtu, endpoint->record, err))
		return -1;
	config.ifindex = if_nametoindex(ifname);
	if (dataplane_add_endpoint(cluster->dataplane, &config, err))
		return -1;
	endpoint->config = config;
	return listen_on(endpoint, config.ifindex, err);
}

static int follow_record(struct slot *endpoint, const char *name, json_t *record, struct error *err)
{
	bool same =
		record && json_equal(record, endpoint->record) && strcmp(name, endpoint->name) == 0;

	if (endpoint->record && !same) {
		if (stop(endpoint, err) ||
		    devices_delete(devices_endpoint_name(endpoint->config.slot).text, err))
			return -1;
		json_decref(endpoint->record);
		free(endpoint->name);
		endpoint->record = NULL;
		endpoint->name = NULL;
	}
	if (record && !same) {
		endpoint->record = json_incref(record);
		endpoint->name = xasprintf("%s", name);
		endpoint->config.tenant = number_at(record, "tenant") & SRM_TENANT_MAX;
		endpoint->config.broadcast = flag_at(record, "broadcast");
	}
	return record ? follow_device(endpoint, err) : 0;
}

static int follow_slot(struct slot *endpoint, const char *name, json_t *record, struct error *err)
{
	if (endpoint->config.slot)
		return follow_record(endpoint, name, record, err);
	return endpoint->listener ?
		       0 :
		       listen_on(endpoint, endpoint->cluster->devices.stub_ifindex, err);
}

void endpoints_step(struct cluster *cluster)
{
	const char *name[SRM_ENDPOINTS_MAX] = {}, *key;
	json_t *record[SRM_ENDPOINTS_MAX] = {}, *value;

	if (!cluster->dataplane || !cluster->config.dev)
		return;
	json_object_foreach(model_config(&cluster->model, "endpoint"), key, value) {
		u64 slot = number_at(value, "slot");

		if (endpoint_of(key, cluster->config.name) && slot < SRM_ENDPOINTS_MAX) {
			name[slot] = endpoint_of(key, cluster->config.name);
			record[slot] = value;
		}
	}
	for (u32 slot = 0; slot < SRM_ENDPOINTS_MAX; slot++) {
		struct slot *endpoint = &cluster->endpoint[slot];
		struct error err = {};

		endpoint->cluster = cluster;
		endpoint->config.slot = slot;
		if (!follow_slot(endpoint, name[slot], record[slot], &err))
			err.status = 0;
		else if (!endpoint->trouble.status)
			log_line("endpoint %s: %s", endpoint->name ?: MACHINE_APP_IFNAME, err.text);
		endpoint->trouble = err;
	}
}

int endpoints_refill(struct cluster *cluster, struct error *err)
{
	for (u32 slot = 1; slot < SRM_ENDPOINTS_MAX; slot++) {
		const struct endpoint_config *config = &cluster->endpoint[slot].config;

		if (config->ifindex && dataplane_add_endpoint(cluster->dataplane, config, err))
			return -1;
	}
	return 0;
}
