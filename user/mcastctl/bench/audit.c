// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/bench/audit.h"

#include <poll.h>
#include <sched.h>

#include "mcastctl/bench/common.h"
#include "mcastctl/bench/netconf.h"
#include "util/clock.h"

#define PATIENCE_MS 1000
#define PROBE_MS 20
#define READY_MS 20000

/* An interface counts IGMP and MLD queries too. A fault would repeat for a whole batch. */
#define QUERIES_MAX (BATCH / 4)

/* The sender's own count is of no interest, and sockets count better than a member's device. */
static bool is_watched(const struct flow *flow, u32 host)
{
	return host != SENDER && !flow->network->carrier->one_host &&
	       !(flow->config.sockets && hosts_has(&flow->block.members, host));
}

static int read_counter(const struct flow *flow, u32 host, u64 *packets, struct error *err)
{
	const struct site_node *node = network_host(flow->network, host);
	struct rtnl rtnl;
	int result;

	if (rtnl_open(&rtnl, node->netns, err))
		return -1;
	result = netconf_received(&rtnl, node->app_ifindex, packets, err);
	rtnl_close(&rtnl);
	return result;
}

int audit_begin(const struct flow *flow, struct audit *audit, struct error *err)
{
	*audit = (struct audit){ flow->sent };
	for (u32 host = 0; host < flow->network->topo->hosts; host++) {
		if (is_watched(flow, host) && read_counter(flow, host, &audit->packets[host], err))
			return -1;
	}
	return 0;
}

static int audit_host(struct flow *flow, const struct audit *audit, u32 host, u64 deadline,
		      struct error *err)
{
	u64 due = hosts_has(&flow->block.members, host) ? flow->sent - audit->sent : 0, packets;

	for (;; poll(NULL, 0, 1)) {
		if (read_counter(flow, host, &packets, err))
			return -1;
		packets -= audit->packets[host];
		if (packets >= due || clock_ms() > deadline)
			break;
	}
	if (packets > due + QUERIES_MAX)
		return fail(err, "%s got %llu packets where %llu were due; please report this",
			    flow->network->topo->name[host], packets, due);
	flow->received += MIN(packets, due);
	return 0;
}

int audit_end(struct flow *flow, const struct audit *audit, struct error *err)
{
	u64 deadline = clock_ms() + flow->patience_ms;

	for (u32 host = 0; host < flow->network->topo->hosts; host++) {
		if (is_watched(flow, host) && audit_host(flow, audit, host, deadline, err))
			return -1;
	}
	if (flow->wrong)
		return fail(
			err,
			"%llu datagrams came twice or damaged, first number %llu of %u B where %llu of %u B was due; please report this",
			flow->wrong, flow->first_wrong.number, flow->first_wrong.length,
			flow->first_wrong.due, flow->payload);
	return 0;
}

/* Send at least @count datagrams, or until some are lost, in batches of @size. */
static int try_sending(struct flow *flow, u32 count, u32 size, u64 *lost, struct error *err)
{
	u64 received = flow->received;
	struct audit audit;

	if (interrupts_check(err) || audit_begin(flow, &audit, err))
		return -1;
	do {
		if (flow_send(flow, size, err))
			return -1;
	} while (flow_read_all(flow, flow->sent) && flow->sent - audit.sent < count);
	/* What an earlier probe gave up on may have come late. */
	if (!flow->thorough)
		flow->wrong = 0;
	if (audit_end(flow, &audit, err))
		return -1;
	*lost = (flow->sent - audit.sent) * flow->config.receivers - (flow->received - received);
	return 0;
}

int audit_probe(struct flow *flow, u64 *lost, struct error *err)
{
	return try_sending(flow, 1, 1, lost, err);
}

static int await_delivery(struct flow *flow, struct error *err)
{
	u64 deadline = clock_ms() + READY_MS, lost;

	flow->patience_ms = PROBE_MS;
	if (flow_set_payload(flow, PAYLOAD_MIN, false, err))
		return -1;
	while (!audit_probe(flow, &lost, err)) {
		if (!lost)
			return 0;
		if (clock_ms() > deadline)
			return fail(
				err,
				"a lone datagram does not reach every member; please report this");
	}
	return -1;
}

static int rehearse(struct flow *flow, u32 payload, bool train, u64 *lost, struct error *err)
{
	int result;

	if ((!flow->sent && await_delivery(flow, err)) ||
	    flow_set_payload(flow, payload, train, err))
		return -1;
	flow->patience_ms = PATIENCE_MS;
	flow->thorough = true;
	result = try_sending(flow, flow->block.count, BATCH, lost, err);
	flow->thorough = false;
	return result;
}

/* A sender that moves to another CPU overtakes what is still in the first one's queues. */
int audit_rehearse(struct flow *flow, u32 payload, bool train, u64 *lost, struct error *err)
{
	cpu_set_t allowed;
	int result;

	sched_getaffinity(0, sizeof(allowed), &allowed);
	pin_thread(sched_getcpu());
	result = rehearse(flow, payload, train, lost, err);
	sched_setaffinity(0, sizeof(allowed), &allowed);
	return result ? fail_within(err, "before timing") : 0;
}
