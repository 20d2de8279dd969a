// SPDX-License-Identifier: GPL-2.0
/*
 * From the nodes' reports to a tree. A copy is known by its entropy and its hop limit, which falls
 * at each step. Inserters and plain routers do not report, so the plan tells what the source sent
 * and whom a routed copy was for.
 */
#include "probe/steps.h"

#include "api/report.h"
#include "decide/overlay.h"
#include "scheme/describe.h"

#define LOST "lost"   /* it was sent, and nobody told of it again */
#define DEPTH_MAX 256 /* no hop limit allows more, whatever another machine reports */

struct tracer {
	const struct fabric *fabric;
	const struct topo *topo;
	struct srm_trace_event *const *event;
	u32 events;
	u32 *first; /* by node: its first event */
	u32 *next;  /* by event: the node's next */
	bool *used; /* by event */
	u64 start_ns;
	const struct trace_site *site;
	const struct plan_copy *copy;
	json_t *steps;
};

/* A copy on its way. */
struct leg {
	u32 from, port;
	u32 to; /* NO_NODE if routing takes it to a host that the plan does not name */
	bool routed;
	u32 length;
	u16 entropy;
	u8 hop_limit;
	u32 depth;
};

void trace_log_add(void *data, const struct srm_trace_event *event)
{
	size_t size = sizeof(*event) + trace_event_bytes(event);
	struct trace_log *log = data;

	APPEND(log->event, log->events, xmemdup(event, size));
}

void trace_log_clear(struct trace_log *log)
{
	while (log->events)
		free(log->event[--log->events]);
	free(log->event);
	log->event = NULL;
}

static bool follow(struct tracer *tracer, const struct leg *leg);

static json_t *add_step(struct tracer *tracer, const struct leg *leg, const char *drop)
{
	const char *const *name = (const char *const *)tracer->topo->name;
	json_t *step =
		json_pack("{si ss? ss so sb si sb sb ss?}", "depth", leg->depth, "node",
			  leg->to == NO_NODE ? NULL : name[leg->to], "from", name[leg->from],
			  "ifname", tracer->site->ifname(tracer->site->data, leg->from, leg->port),
			  "routed", leg->routed, "header_bytes", leg->length, "delivered", false,
			  "extra", false, "drop", drop);

	json_array_append_new(tracer->steps, step);
	return step;
}

static u32 find_arrival(const struct tracer *tracer, const struct leg *leg)
{
	u32 port = topo_port(tracer->topo, leg->from, leg->port)->peer_port;
	u32 i = leg->to == NO_NODE || leg->depth > DEPTH_MAX ? tracer->events :
							       tracer->first[leg->to];

	for (; i < tracer->events; i = tracer->next[i]) {
		const struct srm_trace_event *event = tracer->event[i];

		if (!tracer->used[i] && event->kind == SRM_TRACE_ARRIVE &&
		    event->entropy == leg->entropy && event->hop_limit == leg->hop_limit &&
		    (leg->routed || event->port == port))
			break;
	}
	return i;
}

static struct arrived_header header_of(const struct srm_trace_event *event)
{
	return (struct arrived_header){ event->node,	  event->port,	 event->scheme,
					event->hop_limit, event->length, event->bytes };
}

static void add_header(const struct tracer *tracer, json_t *step,
		       const struct srm_trace_event *event)
{
	struct arrived_header header = header_of(event);
	char *rule = header_describe(tracer->fabric, &header), hex[2 * SRM_HEADER_MAX + 1] = "";

	for (u32 i = 0; i < event->length; i++)
		sprintf(hex + 2 * i, "%02x", event->bytes[i]);
	json_object_update_new(step, json_pack("{si ss ss sf}", "header_bytes", event->length,
					       "header", hex, "rule", rule, "time_us",
					       (double)(event->time_ns - tracer->start_ns) / 1000));
	free(rule);
}

static u32 relay_target(const struct tracer *tracer, const struct srm_trace_event *arrival,
			u32 position)
{
	struct arrived_header header = header_of(arrival);
	const struct plan_copy *copy = tracer->copy;

	if (arrival->scheme == SRM_SCHEME_SPLIT)
		return header_target(tracer->fabric, &header, position);
	for (u32 i = 0; i < copy->relays; i++) {
		if (copy->relay[i].host == arrival->node && !position--)
			return copy->relay[i].to;
	}
	return NO_NODE;
}

static bool is_about_a_copy(const struct srm_trace_event *event, u32 in_port)
{
	return event->kind == SRM_TRACE_SEND ||
	       (event->kind == SRM_TRACE_DROP &&
		(event->port != in_port || event->reason == SRM_DROP_SEND ||
		 (event->reason == SRM_DROP_NO_ENTRY && event->scheme == SRM_SCHEME_SPLIT) ||
		 event->reason == SRM_DROP_LINK_DOWN || event->reason == SRM_DROP_RATE));
}

static bool follow_copy(struct tracer *tracer, const struct leg *before,
			const struct srm_trace_event *arrival, const struct srm_trace_event *event,
			u32 position)
{
	struct leg leg = { .from = event->node,
			   .port = event->port,
			   .to = topo_port(tracer->topo, event->node, event->port)->peer,
			   .routed = before->routed,
			   .length = event->length,
			   .entropy = event->entropy,
			   .hop_limit = event->hop_limit - 1,
			   .depth = before->depth + 1 };

	if (leg.routed) {
		leg.to = relay_target(tracer, arrival, position);
		leg.entropy = srm_relay_entropy(event->entropy, position);
	}
	if (event->kind == SRM_TRACE_SEND)
		return follow(tracer, &leg);
	json_object_set_new(add_step(tracer, &leg, drop_name(event->reason)), "arrived",
			    json_false());
	return true;
}

static void explain_loss(const struct trace_site *site, const struct leg *leg, json_t *step)
{
	struct lost_copy copy = { leg->from, leg->port, leg->to, leg->entropy };

	if (leg->to != NO_NODE)
		site->explain(site->data, &copy, step);
}

/* The ends that a shared rule or a false positive comes to. */
static bool is_by_design(u32 reason)
{
	return reason == SRM_DROP_NOT_MEMBER || reason == SRM_DROP_NO_RULE ||
	       reason == SRM_DROP_NO_PORT;
}

/* Returns false if the copy was needed by nobody. */
static bool follow(struct tracer *tracer, const struct leg *leg)
{
	u32 index = find_arrival(tracer, leg), position = 0;
	json_t *step = add_step(tracer, leg, index < tracer->events ? NULL : LOST), *ports;
	const struct srm_trace_event *arrival;
	bool needed = false, silent = true;

	json_object_set_new(step, "arrived", json_boolean(index < tracer->events));
	if (index == tracer->events) {
		explain_loss(tracer->site, leg, step);
		return !flag_at(step, "extra");
	}
	arrival = tracer->event[index];
	tracer->used[index] = true;
	add_header(tracer, step, arrival);
	json_object_set_new(step, "ports", ports = json_array());

	for (u32 i = tracer->next[index]; i < tracer->events; i = tracer->next[i]) {
		const struct srm_trace_event *event = tracer->event[i];

		if (event->entropy != leg->entropy || event->hop_limit != leg->hop_limit)
			continue;
		if (event->kind == SRM_TRACE_ARRIVE)
			break;
		silent = false;
		if (is_about_a_copy(event, arrival->port)) {
			json_array_append_new(ports, json_integer(event->port));
			needed |= follow_copy(tracer, leg, arrival, event, position++);
		} else if (event->kind == SRM_TRACE_DELIVER) {
			json_object_set_new(step, "delivered", json_true());
			needed = true;
		} else {
			json_object_set_new(step, "drop", json_string(drop_name(event->reason)));
			needed |= !is_by_design(event->reason);
		}
	}
	/* XDP reports a copy from its devmap, which a device that refuses XDP never lets run. */
	if (silent) {
		json_object_set_new(step, "drop", json_string(LOST));
		return true;
	}
	json_object_set_new(step, "extra", json_boolean(!needed));
	return needed;
}

static void follow_plan(struct tracer *tracer, const struct plan *plan)
{
	for (u32 i = 0; i < plan->copies; i++) {
		const struct plan_copy *copy = tracer->copy = &plan->copy[i];
		u32 peer = topo_port(tracer->topo, plan->source, copy->port)->peer;

		follow(tracer, &(struct leg){ .from = plan->source,
					      .port = copy->port,
					      .to = copy->to == NO_NODE ? peer : copy->to,
					      .routed = copy->to != NO_NODE,
					      .length = copy->length,
					      .entropy = copy->entropy,
					      .hop_limit = copy->hop_limit,
					      .depth = 1 });
	}
}

static void index_events(struct tracer *tracer)
{
	const struct topo *topo = tracer->topo;

	for (u32 node = 0; node < topo->nodes; node++)
		tracer->first[node] = tracer->events;
	for (u32 i = tracer->events; i--;) {
		const struct srm_trace_event *event = tracer->event[i];

		if (event->node >= topo->nodes || event->port >= topo_degree(topo, event->node))
			continue;
		tracer->next[i] = tracer->first[event->node];
		tracer->first[event->node] = i;
		tracer->start_ns = MIN(tracer->start_ns, event->time_ns);
	}
}

json_t *trace_steps(const struct fabric *fabric, const struct plan *plan,
		    const struct trace_log *log, const struct trace_site *site)
{
	struct tracer tracer = { .fabric = fabric,
				 .topo = fabric->topo,
				 .event = log->event,
				 .events = log->events,
				 .first = xcalloc(fabric->topo->nodes, sizeof(u32)),
				 .next = xcalloc(log->events, sizeof(u32)),
				 .used = xcalloc(log->events, sizeof(bool)),
				 .start_ns = ~0ULL,
				 .site = site,
				 .steps = json_array() };

	index_events(&tracer);
	follow_plan(&tracer, plan);
	free(tracer.used);
	free(tracer.next);
	free(tracer.first);
	return tracer.steps;
}
