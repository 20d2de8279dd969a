// SPDX-License-Identifier: GPL-2.0
#include "mcastctl/bench/bench.h"

#include "mcastctl/bench/common.h"
#include "mcastctl/ctl.h"

/* The first is the default. */
static const struct benchmark *const benchmarks[] = {
	&traffic_benchmark,
	&paced_benchmark,
	&decisions_benchmark,
	&labs_benchmark,
};

static void help(FILE *out)
{
	fputs("Usage: mcastctl bench [VERB] [OPTION VALUE]...\n"
	      "It builds labs of its own, and removes them.\n",
	      out);
	for (size_t i = 0; i < ARRAY_SIZE(benchmarks); i++) {
		fprintf(out, "\n%s: %s%s\n", benchmarks[i]->name, benchmarks[i]->summary,
			i ? "" : " (the default)");
		keywords_help(out, benchmarks[i]->keywords);
	}
	fputs("\nContenders:\n"
	      "  SCHEME, SCHEME/tc, SCHEME/xdp   a lab, with the default datapath or that one\n"
	      "  tc, xdp                         every scheme on that datapath\n"
	      "  bridge                          Linux bridges with static MDB entries\n"
	      "  vxlan                           the kernel's head-end replication, over routers\n"
	      "  loopback                        no network: every socket is the sender's neighbour\n"
	      "  all\n",
	      out);
}

static const struct benchmark *take_verb(struct args *args)
{
	for (size_t i = 0; i < ARRAY_SIZE(benchmarks); i++) {
		if (args_take(args, benchmarks[i]->name))
			return benchmarks[i];
	}
	return benchmarks[0];
}

static int run(const struct session *session UNUSED, struct args *args, json_t **result,
	       struct error *err)
{
	json_t *rows = json_array();
	sigset_t before;
	int outcome;

	interrupts_hold(&before);
	outcome = take_verb(args)->run(args, rows, err);
	sigprocmask(SIG_SETMASK, &before, NULL);
	if (outcome)
		json_decref(rows);
	else
		*result = rows;
	return outcome;
}

const struct object bench_object = { "bench", "speed, beside the kernel's bridge and VXLAN", help,
				     run };
