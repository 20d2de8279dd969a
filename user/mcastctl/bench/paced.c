// SPDX-License-Identifier: GPL-2.0
/* A stream at a fixed rate that never waits for its receivers: what is lost, and what it costs. */
#include "mcastctl/bench/audit.h"
#include "mcastctl/bench/bench.h"
#include "mcastctl/bench/round.h"
#include "mcastctl/bench/stopwatch.h"
#include "api/report.h"

struct options {
	const char *contenders;
	u32 mbit;
	u32 payload;
	u32 receivers;
	u32 ms;
};

#define FIELD(name) offsetof(struct options, name)

static const struct keyword keywords[] = {
	{ "contenders", "NAME,...", "see below (bridge,auto)", keyword_text, FIELD(contenders) },
	{ "mbit", "N", "of payload, each second (1000)", keyword_u32, FIELD(mbit), 1, 100000 },
	{ "payload", "BYTES", "of each datagram (1400)", keyword_u32, FIELD(payload), PAYLOAD_MIN,
	  PAYLOAD_MAX },
	{ "receivers", "N", "spread over the fat-tree (3)", keyword_u32, FIELD(receivers), 1,
	  RECEIVERS_MAX },
	{ "ms", "N", "the length of a stream (1000)", keyword_u32, FIELD(ms), 1, 10000 },
	{},
};

static double share_pct(const struct round *round, u64 ns)
{
	return 100.0 * (double)ns / (double)round->wall_ns;
}

/*
 * One core does the work of every switch, and its clock cannot tell them apart. So a switch is
 * charged that core's time by its part of the transmissions, the sender's IP stack included.
 */
static void report_busiest(json_t *row, const struct round *round,
			   const struct decisions *decisions)
{
	u64 most_ns = 0, most_branches = 0;

	for (u32 i = 0; i < decisions->count; i++) {
		u64 ns = 0, branches = 0;

		for (u32 j = 0; j < decisions->count; j++) {
			if (decisions->decision[j].node != decisions->decision[i].node)
				continue;
			ns += decisions->decision[j].ns;
			branches += decisions->decision[j].branches;
		}
		most_ns = MAX(most_ns, ns);
		most_branches = MAX(most_branches, branches);
	}
	report_real(row, "decisions_pct", share_pct(round, most_ns * round->sent));
	report_real(row, "with_copies_pct",
		    share_pct(round, round_cpu_ns(round) * most_branches / decisions->links));
}

/* Planning is repeatable, so this is the plan that the daemon made. */
static int report_switches(json_t *row, const struct round *round, const struct flow *flow,
			   struct error *err)
{
	struct group_id id = { .address.s6_addr32 = { 0, 0, htonl(0xffff),
						      htonl(flow->block.first) } };
	struct stopwatch *stopwatch = stopwatch_new(flow->network->topo, err);
	struct encoding encoding = encoding_default;
	struct plan_request request = { SENDER, &flow->block.members, &encoding,
					group_id_seed(&id, SENDER) };
	struct decisions decisions;
	int result;

	if (!stopwatch)
		return -1;
	encoding.scheme = flow->block.scheme;
	result = stopwatch_time(stopwatch, &request, &decisions, err);
	stopwatch_free(stopwatch);
	if (result)
		return -1;
	if (decisions.count)
		report_busiest(row, round, &decisions);
	free(decisions.decision);
	return 0;
}

static void report_loss(json_t *row, const struct round *round, u32 payload)
{
	report_real(row, "sent_mbit",
		    8e3 * (double)(round->sent * payload) / (double)round->wall_ns);
	report_number(row, "lost", round->lost);
	report_real(row, "loss_pct", 100.0 * (double)round->lost / (double)round->due);
	report_real(row, "total_pct", share_pct(round, round_cpu_ns(round)));
}

static int stream(struct flow *flow, const struct options *options, json_t *row, struct error *err)
{
	struct cores cores;
	struct round round = { &cores, options->ms,
			       DIV_ROUND_UP(options->mbit * 1000000ULL, 8ULL * options->payload) };
	u64 lost; /* the stream will lose as much, and say so */

	if (cores_choose(&cores, flow->config.sockets ? 2 : 1, err) ||
	    audit_rehearse(flow, options->payload, false, &lost, err) ||
	    round_run(&round, flow, err))
		return -1;
	if (flow->config.sockets) {
		report_loss(row, &round, options->payload);
		return 0;
	}
	report_real(row, "network_pct", share_pct(&round, round_cpu_ns(&round)));
	return flow->network->carrier == &carrier_lab ? report_switches(row, &round, flow, err) : 0;
}

/* First to sockets, for the loss; then to none, so that the time is the network's. */
static int measure(struct networks *networks, const struct contender *contender,
		   const struct options *options, json_t *row, struct error *err)
{
	u32 passes = contender->carrier->one_host ? 1 : 2;
	int result = 0;

	for (u32 pass = 0; !result && pass < passes; pass++) {
		struct flow_config config = { contender, options->receivers, 1, pass == 0 };
		struct flow *flow = flow_open(networks, &config, err);

		if (!flow)
			return -1;
		result = stream(flow, options, row, err);
		flow_close(flow);
	}
	return result;
}

static int run(struct args *args, json_t *rows, struct error *err)
{
	struct options options = { "bridge,auto", 1000, 1400, 3, 1000 };
	struct networks networks = {};
	struct contenders contenders;
	struct cores cores;
	int result = 0;

	if (keywords_parse(args, &(struct keyword_set){ keywords, &options }, 1, err) ||
	    contenders_parse(options.contenders, &contenders, err) || require_root(err) ||
	    cores_choose(&cores, 2, err))
		return -1;
	for (u32 i = 0; !result && i < contenders.count; i++) {
		const struct contender *contender = &contenders.contender[i];
		json_t *row = json_pack("{ss si si}", "contender", contender->name, "payload",
					options.payload, "receivers", options.receivers);

		json_array_append_new(rows, row);
		if (measure(&networks, contender, &options, row, err))
			result = fail_within(err, "%s", contender->name);
	}
	networks_free(&networks);
	return result;
}

const struct benchmark paced_benchmark = { "paced", "loss and CPU at a fixed rate, on two cores",
					   keywords, run };
