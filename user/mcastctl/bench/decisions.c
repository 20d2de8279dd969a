// SPDX-License-Identifier: GPL-2.0
/* What a decision costs, by scheme, by the size of the switches and by the size of the group. */
#include "mcastctl/bench/bench.h"
#include "mcastctl/bench/common.h"
#include "mcastctl/bench/network.h"
#include "mcastctl/bench/stopwatch.h"
#include "api/report.h"

struct options {
	struct list ports, members;
	struct encoding encoding;
};

static const struct keyword keywords[] = {
	{ "ports", "K,...", "of a fat-tree's switches (4,48,104)", keyword_list,
	  offsetof(struct options, ports), 4, SRM_PORTS_MAX },
	{ "members", "N,...", "at random hosts; at most all (1,10,100,1000,10000)", keyword_list,
	  offsetof(struct options, members), 1, TOPO_NODES_MAX },
	{},
};

static struct hosts draw_members(const struct topo *topo, u32 count)
{
	struct hosts members = { 0, xcalloc(count, sizeof(u32)) };
	u64 random = count;

	for (u32 host = SENDER + 1; host < topo->hosts; host++) {
		if (random_below(&random, topo->hosts - host) < count - members.count)
			members.id[members.count++] = host;
	}
	return members;
}

static void report(json_t *row, const struct decisions *decisions)
{
	const struct decision *worst = decisions->decision, *longest = worst;
	u64 sum = 0, drawn = 0;

	for (u32 i = 0; i < decisions->count; i++) {
		const struct decision *one = &decisions->decision[i];

		sum += one->drawn ? one->ns : 0;
		drawn += one->drawn;
		if (one->ns > worst->ns)
			worst = one;
		if (one->length > longest->length ||
		    (one->length == longest->length && one->ns > longest->ns))
			longest = one;
	}
	report_number(row, "timed", decisions->count);
	report_real(row, "mean_ns", (double)sum / (double)drawn);
	report_number(row, "longest_bytes", longest->length);
	report_number(row, "longest_ns", longest->ns);
	report_number(row, "worst_ns", worst->ns);
	report_number(row, "worst_bytes", worst->length);
	report_number(row, "worst_branches", worst->branches);
}

static int time_group(struct stopwatch *stopwatch, const struct topo *topo,
		      const struct encoding *encoding, u32 count, json_t *rows, struct error *err)
{
	struct hosts members = draw_members(topo, count);
	struct decisions decisions;
	int result = stopwatch_time(stopwatch, &(struct plan_request){ SENDER, &members, encoding },
				    &decisions, err);

	hosts_free(&members);
	if (result)
		return -1;
	/* Where ordinary routing carries the copies, no switch decides. */
	if (decisions.count) {
		json_t *row = json_pack("{ss si si}", "scheme", scheme_name(decisions.scheme),
					"ports", topo_degree(topo, topo->hosts), "members", count);

		report(row, &decisions);
		json_array_append_new(rows, row);
	}
	free(decisions.decision);
	return 0;
}

static int time_scheme(struct stopwatch *stopwatch, const struct topo *topo,
		       const struct options *options, u32 scheme, json_t *rows, struct error *err)
{
	struct encoding encoding = options->encoding;
	bool timed_all = false;

	encoding.scheme = scheme;
	for (u32 i = 0; i < options->members.count; i++) {
		u32 count = MIN(options->members.value[i], topo->hosts - 1);
		bool all = count == topo->hosts - 1;

		if (!(all && timed_all) && time_group(stopwatch, topo, &encoding, count, rows, err))
			return -1;
		timed_all |= all;
	}
	return 0;
}

static int time_fabric(const struct options *options, u32 ports, json_t *rows, struct error *err)
{
	struct topo *topo = fat_tree(ports, err);
	struct stopwatch *stopwatch = topo ? stopwatch_new(topo, err) : NULL;
	u32 chosen = options->encoding.scheme;
	int result = stopwatch ? 0 : -1;

	for (u32 scheme = 0; !result && scheme < SRM_SCHEME_COUNT; scheme++) {
		if (chosen == SCHEME_AUTO ? scheme_supports(scheme, topo) : scheme == chosen)
			result = time_scheme(stopwatch, topo, options, scheme, rows, err);
	}
	if (stopwatch)
		stopwatch_free(stopwatch);
	if (topo)
		topo_free(topo);
	return result;
}

static int run(struct args *args, json_t *rows, struct error *err)
{
	struct options options = { { 3, { 4, 48, 104 } },
				   { 5, { 1, 10, 100, 1000, 10000 } },
				   encoding_default };
	struct keyword_set sets[] = { { keywords, &options },
				      { encoding_keywords, &options.encoding } };

	if (keywords_parse(args, sets, ARRAY_SIZE(sets), err) ||
	    check_even("ports", &options.ports, err) || require_root(err))
		return -1;
	for (u32 i = 0; i < options.ports.count; i++) {
		if (time_fabric(&options, options.ports.value[i], rows, err))
			return -1;
	}
	return 0;
}

const struct benchmark decisions_benchmark = {
	"decisions", "nanoseconds for each, in the kernel; takes ENCODING too", keywords, run
};
