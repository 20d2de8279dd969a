// SPDX-License-Identifier: GPL-2.0
/* How long `lab up` takes. */
#include "mcastctl/bench/bench.h"
#include "mcastctl/bench/common.h"
#include "mcastctl/bench/own_lab.h"
#include "util/clock.h"

struct options {
	struct list k;
	u32 rounds;
};

static const struct keyword keywords[] = {
	{ "k", "K,...", "of the fat-trees (4,8)", keyword_list, offsetof(struct options, k), 2,
	  16 },
	{ "rounds", "N", "for each, with each datapath (3)", keyword_u32,
	  offsetof(struct options, rounds), 1, 100 },
	{},
};

static int time_once(const struct topo *topo, const struct lab_config *config, struct samples *ms,
		     struct error *err)
{
	u64 began = clock_ns();
	struct own_lab lab;

	if (own_lab_up(&lab, topo, config, err))
		return -1;
	samples_add(ms, (double)(clock_ns() - began) / 1e6);
	return own_lab_down(&lab, err);
}

static int time_lab(u32 k, u32 datapath, u32 rounds, json_t *rows, struct error *err)
{
	struct lab_config config = lab_config_default;
	struct topo *topo = fat_tree(k, err);
	struct samples ms = {};
	int result = 0;

	if (!topo)
		return -1;
	config.dataplane.datapath = datapath;
	while (!result && ms.count < rounds)
		result = time_once(topo, &config, &ms, err);
	if (!result) {
		json_t *row = json_pack("{si ss si}", "k", k, "datapath", datapath_name(datapath),
					"namespaces", topo->nodes);

		report_real(row, "up_ms", samples_median(&ms));
		report_real(row, "spread_pct", samples_spread(&ms));
		json_array_append_new(rows, row);
	}
	free(ms.value);
	topo_free(topo);
	return result;
}

static int run(struct args *args, json_t *rows, struct error *err)
{
	struct options options = { { 2, { 4, 8 } }, 3 };

	if (keywords_parse(args, &(struct keyword_set){ keywords, &options }, 1, err) ||
	    check_even("k", &options.k, err) || require_root(err))
		return -1;
	for (u32 i = 0; i < options.k.count; i++) {
		if (time_lab(options.k.value[i], DATAPATH_TC, options.rounds, rows, err) ||
		    time_lab(options.k.value[i], DATAPATH_XDP, options.rounds, rows, err))
			return -1;
	}
	return 0;
}

const struct benchmark labs_benchmark = { "labs", "the time that lab up takes", keywords, run };
