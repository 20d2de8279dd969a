// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/bench/heat.h"

#include "mcastctl/bench/audit.h"
#include "api/report.h"

static double copies_per_s(const struct round *round)
{
	return 1e9 * (double)round->copies / (double)round->wall_ns;
}

static double copies_per_cpu_s(const struct round *round)
{
	return 1e9 * (double)round->copies / (double)round_cpu_ns(round);
}

struct summary {
	double median, spread;
};

/* Of a figure, or with @base of its ratio to that entrant's in the same round. */
static struct summary summarize(const struct heat *heat, const struct entrant *entrant,
				const struct entrant *base, double (*figure)(const struct round *))
{
	struct samples samples = {};
	struct summary summary;

	for (u32 i = 0; i < heat->rounds; i++)
		samples_add(&samples,
			    figure(&entrant->round[i]) / (base ? figure(&base->round[i]) : 1));
	summary = (struct summary){ samples_median(&samples), samples_spread(&samples) };
	free(samples.value);
	return summary;
}

static void report_ratios(const struct heat *heat, const struct entrant *entrant, json_t *row)
{
	const struct flow_config *own = &entrant->flow->config;

	for (const struct entrant *base = heat->entrant; base < heat->entrant + heat->entrants;
	     base++) {
		const struct flow_config *other = &base->flow->config;
		struct summary ratio;

		if (base->lost)
			continue;
		ratio = summarize(heat, entrant, base, copies_per_s);
		if (other->groups == own->groups && other->contender->carrier == &carrier_bridge) {
			report_real(row, "over_bridge", ratio.median);
			report_real(row, "over_bridge_cpu",
				    summarize(heat, entrant, base, copies_per_cpu_s).median);
		}
		if (other->groups == own->groups && other->contender->carrier == &carrier_vxlan)
			report_real(row, "over_vxlan", ratio.median);
		if (other->groups == 1 && own->groups > 1 && other->contender == own->contender)
			report_real(row, "over_one_group", ratio.median);
	}
}

static void report_figures(const struct heat *heat, struct entrant *entrant, json_t *row)
{
	struct summary rate = summarize(heat, entrant, NULL, copies_per_s);
	const struct flow *flow = entrant->flow;
	u64 lost = 0, softirqd_ns = 0, cpu_ns = 0;

	for (u32 i = 0; i < heat->rounds; i++) {
		lost += entrant->round[i].lost;
		softirqd_ns += entrant->round[i].softirqd_ns;
		cpu_ns += round_cpu_ns(&entrant->round[i]);
	}
	report_number(row, "copies_per_s", (u64)rate.median);
	report_real(row, "spread_pct", rate.spread);
	report_real(row, "gbit_per_s", rate.median * flow->payload * 8 / 1e9);
	report_number(row, "lost", lost);
	report_number(row, "reordered", flow->reordered);
	report_real(row, "cpu_ns", 1e9 / summarize(heat, entrant, NULL, copies_per_cpu_s).median);
	report_real(row, "softirqd_pct", 100.0 * (double)softirqd_ns / (double)cpu_ns);
	report_ratios(heat, entrant, row);
	if (entrant->latency.count) {
		report_real(row, "p50_us", samples_median(&entrant->latency) / 1000);
		report_real(row, "p99_us", samples_quantile(&entrant->latency, 0.99) / 1000);
	}
}

static json_t *report(const struct heat *heat, struct entrant *entrant)
{
	const struct flow *flow = entrant->flow;
	json_t *row = json_pack("{ss si sb si si si}", "contender", flow->config.contender->name,
				"payload", flow->payload, "train", flow->train, "receivers",
				flow->config.receivers, "groups", flow->config.groups, "cores",
				heat->cores.count);

	if (entrant->lost)
		report_number(row, "lost", entrant->lost);
	else
		report_figures(heat, entrant, row);
	return row;
}

static int blame(const struct flow *flow, struct error *err)
{
	return fail_within(err, "%s", flow->config.contender->name);
}

/* Further rounds would time the waiting. If a lone datagram still arrives, a queue overflowed. */
static int withdraw(struct entrant *entrant, const struct round *round, struct error *err)
{
	u64 missing;

	entrant->lost = round->lost;
	if (audit_probe(entrant->flow, &missing, err))
		return -1;
	if (!missing)
		return 0;
	return fail(err, "%llu of %llu copies were lost, and so is a lone one; please report this",
		    round->lost, round->due);
}

static int run_round(struct heat *heat, struct entrant *entrant, u32 index, struct error *err)
{
	struct round *round = &entrant->round[index];
	struct flow *flow = entrant->flow;

	if (entrant->lost)
		return 0;
	*round = (struct round){ &heat->cores, heat->round_ms };
	if (flow->config.sockets && !flow->train && heat->cores.count == 1)
		round->latency = &entrant->latency;
	if (round_run(round, flow, err) ||
	    (round->lost >= round->due / flow->config.receivers && withdraw(entrant, round, err)))
		return blame(flow, err);
	return 0;
}

int heat_run(struct heat *heat, u32 payload, bool train, json_t *rows, struct error *err)
{
	for (u32 i = 0; i < heat->entrants; i++) {
		struct entrant *entrant = &heat->entrant[i];

		entrant->latency.count = 0;
		entrant->flow->reordered = 0;
		if (audit_rehearse(entrant->flow, payload, train, &entrant->lost, err))
			return blame(entrant->flow, err);
	}
	for (u32 round = 0; round < heat->rounds; round++) {
		for (u32 i = 0; i < heat->entrants; i++) {
			if (run_round(heat, &heat->entrant[(round + i) % heat->entrants], round,
				      err))
				return -1;
		}
	}
	for (u32 i = 0; i < heat->entrants; i++)
		json_array_append_new(rows, report(heat, &heat->entrant[i]));
	return 0;
}
