// SPDX-License-Identifier: GPL-2.0
/* Probes in a lab, from sockets that mcastctl opens in the hosts' namespaces. */
#include <poll.h>
#include <unistd.h>

#include "mcastctl/probe.h"
#include "mcastctl/stored_lab.h"
#include "lab/status.h"
#include "util/clock.h"
#include "util/netns.h"

/* Extra copies may still be under way when the last member has its own. */
#define SETTLE_MS 20

struct listener {
	u32 host;
	struct tally tally;
};

struct probing {
	const struct session *session;
	const struct probe_request *request;
	struct lab lab;
	json_t *flow;
	struct probes probes;
	u32 source;
	int sender;
	u32 listeners; /* the members but the source */
	struct listener *listener;
	struct pollfd *socket; /* as the listeners */
};

static const void *source_address(const struct probing *probing)
{
	const struct site_node *node = &probing->lab.site.node[probing->source];

	return IN6_IS_ADDR_V4MAPPED(&probing->probes.group) ? (const void *)&node->ipv4 :
							      &node->ipv6;
}

static int open_socket(const struct probing *probing, u32 host, struct error *err)
{
	const struct site_node *node = &probing->lab.site.node[host];
	int fd;

	if (netns_enter(node->netns, err))
		return -1;
	fd = probe_socket(&probing->probes, node->app_ifindex, err);
	netns_leave();
	return fd;
}

static int open_sender(struct probing *probing, struct error *err)
{
	probing->sender = open_socket(probing, probing->source, err);
	if (probing->sender < 0 ||
	    probe_bind_sender(&probing->probes, probing->sender, source_address(probing), err))
		return fail_within(err, "%s", text_at(probing->flow, "source"));
	return 0;
}

static void close_listeners(struct probing *probing)
{
	for (u32 i = 0; i < probing->listeners; i++) {
		if (probing->socket[i].fd >= 0)
			close(probing->socket[i].fd);
		probing->socket[i].fd = -1;
	}
}

/* Returns 1 if some member has the port in use. */
static int bind_listeners(struct probing *probing, struct error *err)
{
	int result = 0;

	close_listeners(probing);
	for (u32 i = 0; !result && i < probing->listeners; i++) {
		int fd = probing->socket[i].fd =
			open_socket(probing, probing->listener[i].host, err);

		result = fd < 0 ? -1 : probe_bind_listener(&probing->probes, fd, err);
	}
	return result;
}

static int open_listeners(struct probing *probing, struct error *err)
{
	const struct site *site = &probing->lab.site;
	int result = 1;

	for (u32 tries = 0; result > 0; tries++)
		result = probes_choose(&probing->probes, probing->request, tries, err) ?:
				 bind_listeners(probing, err);
	/* Joining for this source alone asks for nothing that a member has not asked for already. */
	for (u32 i = 0; !result && i < probing->listeners; i++) {
		u32 host = probing->listener[i].host;

		if (probe_join(&probing->probes, probing->socket[i].fd,
			       site->node[host].app_ifindex, source_address(probing), err))
			return fail_within(err, "%s", site->topo->name[host]);
	}
	return result;
}

static int list_listeners(struct probing *probing, struct error *err)
{
	json_t *members = json_object_get(probing->flow, "members"), *member;
	const struct topo *topo = probing->lab.site.topo;
	size_t i;

	probing->source = topo_find(topo, text_at(probing->flow, "source"));
	if (!topo_is_host(topo, probing->source))
		return fail(err, "the lab changed meanwhile; try again");
	probing->listener = xcalloc(json_array_size(members), sizeof(*probing->listener));
	probing->socket = xcalloc(json_array_size(members), sizeof(*probing->socket));
	json_array_foreach(members, i, member) {
		u32 host = topo_find(topo, json_string_value(member) ?: "");

		if (host == probing->source || !topo_is_host(topo, host))
			continue;
		probing->socket[probing->listeners] = (struct pollfd){ -1, POLLIN };
		probing->listener[probing->listeners++].host = host;
	}
	return probing->listeners ? 0 : flow_has_no_receiver(probing->flow, err);
}

static bool is_outstanding(const struct probing *probing)
{
	for (u32 i = 0; i < probing->listeners; i++) {
		if (probing->listener[i].tally.received < probing->probes.count)
			return true;
	}
	return false;
}

/* Until clock_ms() is @deadline; if @hurry, only until no probe is outstanding. */
static void receive(struct probing *probing, u64 deadline, bool hurry)
{
	for (;;) {
		u64 now = clock_ms();
		bool waits = now < deadline && (!hurry || is_outstanding(probing));

		if (poll(probing->socket, probing->listeners, waits ? deadline - now : 0) <= 0 &&
		    !waits)
			return;
		for (u32 i = 0; i < probing->listeners; i++) {
			if (probing->socket[i].revents)
				tally_receive(&probing->listener[i].tally, &probing->probes,
					      probing->socket[i].fd);
		}
	}
}

static int send_all(struct probing *probing, struct error *err)
{
	const struct probe_request *request = probing->request;
	u64 start = clock_ms();

	for (u32 i = 0; i < request->count; i++) {
		receive(probing, start + (u64)i * request->interval, false);
		if (probe_send(&probing->probes, probing->sender, i, request->size, err) < 0)
			return fail_within(err, "%s", text_at(probing->flow, "source"));
	}
	receive(probing, clock_ms() + request->timeout, true);
	return 0;
}

static bool has_missed(const struct probing *probing, u32 host)
{
	for (u32 i = 0; i < probing->listeners; i++) {
		if (probing->listener[i].host == host)
			return !probing->listener[i].tally.received;
	}
	return false;
}

static void blame_host(const struct site *site, u32 host, json_t *step)
{
	struct node_status status;
	struct error ignored;

	if (!status_read(site, host, NULL, &status, &ignored) && !status.app_enabled)
		json_object_update_new(step, json_pack("{ss ss ss}", "drop",
						       drop_name(SRM_DROP_LINK_DOWN), "drop_node",
						       site->topo->name[host], "drop_ifname",
						       LAB_APP_IFNAME));
}

/* No program sees the probe between a socket and the fabric, where only a device tells anything. */
static void blame_hosts(const struct probing *probing, json_t *steps)
{
	const struct site *site = &probing->lab.site;
	json_t *step;
	size_t i;

	json_array_foreach(steps, i, step) {
		u32 node = topo_find(site->topo, text_at(step, "node"));

		if (number_at(step, "depth") == 1 && !flag_at(step, "arrived"))
			blame_host(site, probing->source, step);
		else if (flag_at(step, "delivered") && has_missed(probing, node))
			blame_host(site, node, step);
	}
}

static int send_traced(struct probing *probing, json_t **steps, struct error *err)
{
	char token[24];
	char *start[] = { "start", token };
	char *stop[] = { "stop", token, (char *)text_at(probing->flow, "group"), "source",
			 (char *)text_at(probing->flow, "source") };
	const struct session *session = probing->session;
	struct error later;
	int outcome;

	snprintf(token, sizeof(token), "%llu", probing->probes.token);
	if (command_send(session, "trace", &(struct args){ ARRAY_SIZE(start), start }, steps, err))
		return -1;
	outcome = send_all(probing, err);
	receive(probing, clock_ms() + SETTLE_MS, false);
	if (command_send(session, "trace", &(struct args){ ARRAY_SIZE(stop), stop }, steps,
			 outcome ? &later : err))
		return -1;
	blame_hosts(probing, *steps);
	return outcome;
}

static json_t *report(const struct probing *probing, json_t *steps)
{
	char *const *name = probing->lab.site.topo->name;
	json_t *rows = json_array();

	for_each_item(listener, probing->listener, probing->listeners)
		json_array_append_new(rows, tally_report(&listener->tally, &probing->probes,
							 name[listener->host]));
	return probes_report(&probing->probes, probing->flow, rows, steps);
}

json_t *probe_lab(const struct session *session, const struct probe_request *request,
		  struct error *err)
{
	struct probing probing = { session, request, .sender = -1 };
	json_t *steps = NULL, *result = NULL;

	if (stored_lab_open(session->fabric, &probing.lab, err))
		return NULL;
	if (!flow_ask(session, &request->flow, &probing.flow, err) &&
	    !lab_open(&probing.lab, err) && !list_listeners(&probing, err) &&
	    !open_listeners(&probing, err) && !open_sender(&probing, err) &&
	    !(request->traced ? send_traced(&probing, &steps, err) : send_all(&probing, err)))
		result = report(&probing, steps);

	json_decref(steps);
	close_listeners(&probing);
	if (probing.sender >= 0)
		close(probing.sender);
	for_each_item(listener, probing.listener, probing.listeners)
		free(listener->tally.seen);
	free(probing.listener);
	free(probing.socket);
	json_decref(probing.flow);
	stored_lab_close(&probing.lab);
	return result;
}
