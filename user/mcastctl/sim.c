// SPDX-License-Identifier: GPL-2.0
#include <sched.h>
#include <unistd.h>

#include "mcastctl/ctl.h"
#include "sim/report.h"
#include "sim/sim.h"

#define SCHEMES_MAX 32
#define BAR_WIDTH 40

enum format {
	FORMAT_TABLE,
	FORMAT_CSV
};

struct options {
	struct sim sim;
	const char *schemes;
	u32 report;
	u32 format;
};

#define FIELD(name) offsetof(struct options, name)

static const struct keyword keywords[] = {
	{ "scheme", "NAME,NAME,...", "schemes and baselines to compare (auto)", keyword_text,
	  FIELD(schemes) },
	{ "packet-size", "BYTES", "without the scheme's bytes (1500)", keyword_u32,
	  FIELD(sim.packet_size), 1, 65535 },
	{ "table-size", "N", "entries that a switch holds (10000)", keyword_u32,
	  FIELD(sim.table_size), 0, TABLE_SIZE_MAX },
	{ "threads", "N", "only the speed depends on it (one for each CPU)", keyword_u32,
	  FIELD(sim.threads), 1, SIM_THREADS_MAX },
	{ "report", REPORT_NAMES, "what to print (summary)", keyword_choice, FIELD(report) },
	{ "format", "table|csv", "how to print it, without -j (table)", keyword_choice,
	  FIELD(format) },
	{},
};

static void help(FILE *out)
{
	fputs("Usage: mcastctl sim TOPOLOGY WORKLOAD [OPTIONS] [ENCODING]\n\n"
	      "Plan many groups and walk a packet of each. This needs no root and no lab.\n\n"
	      "WORKLOAD:\n",
	      out);
	keywords_help(out, workload_keywords);
	fputs("\nOPTIONS:\n", out);
	keywords_help(out, keywords);
	keywords_help(out, underlay_keywords);
	fputs("\nENCODING:\n", out);
	keywords_help(out, encoding_keywords);
	fputs("\nBaselines:\n", out);
	for (const struct baseline *baseline = baselines; baseline->name; baseline++)
		fprintf(out, "  %-26s%s\n", baseline->name, baseline->help);
	fputs("\nTOPOLOGY:\n", out);
	topo_help(out);
}

static u32 usable_cpus(void)
{
	cpu_set_t set;

	return sched_getaffinity(0, sizeof(set), &set) ? 1 : MIN(CPU_COUNT(&set), SIM_THREADS_MAX);
}

static void show_progress(const struct sim *sim, u32 done)
{
	u32 groups = sim->workload->groups, filled = (u64)done * BAR_WIDTH / groups;
	char bar[BAR_WIDTH + 1] = "";

	if (done == groups)
		fputs("\r\033[K", stderr);
	else
		fprintf(stderr, "\r%s [%-*s] %u/%u", sim_name(sim), BAR_WIDTH,
			(char *)memset(bar, '#', filled), done, groups);
}

/* Check them all before any runs. Returns their number. */
static int list_sims(const struct options *options, struct sim sims[SCHEMES_MAX], struct error *err)
{
	char *names = xasprintf("%s", options->schemes);
	int count = 0, ret = 0;

	for (char *rest = names; rest && !ret; count++) {
		if (count == SCHEMES_MAX) {
			ret = fail_usage(err, "scheme lists over %d names; give fewer",
					 SCHEMES_MAX);
			break;
		}
		sims[count] = options->sim;
		ret = sim_select(&sims[count], strsep(&rest, ","), err) ?:
			      sim_check(&sims[count], err);
		if (!ret && options->report == REPORT_OVERLAY)
			ret = overlay_check(&sims[count], err);
	}
	free(names);
	return ret ?: count;
}

static void add_rows(json_t *rows, const struct sim *sim, enum report report)
{
	struct overlay_metrics overlay;
	struct metrics metrics;

	if (report == REPORT_OVERLAY) {
		overlay_run(sim, &overlay);
		sim_report_overlay(rows, sim_name(sim), &overlay);
	} else {
		sim_run(sim, &metrics);
		sim_report_add(rows, report, sim_name(sim), &metrics);
	}
}

static int compare(const struct options *options, bool json, json_t **result, struct error *err)
{
	struct sim sims[SCHEMES_MAX];
	int count = list_sims(options, sims, err);
	json_t *rows;

	if (count < 0)
		return -1;
	rows = json_array();
	for (int i = 0; i < count; i++)
		add_rows(rows, &sims[i], options->report);
	if (options->format == FORMAT_CSV)
		sim_report_csv(stdout, rows);
	else if ((options->report == REPORT_SUMMARY || options->report == REPORT_OVERLAY) && !json)
		*result = sim_report_side_by_side(rows);
	else
		*result = json_incref(rows);
	json_decref(rows);
	return 0;
}

static int simulate(struct topo *topo, struct args *args, bool json, json_t **result,
		    struct error *err)
{
	struct workload_spec spec = workload_default;
	struct options options = {
		.sim = {
			.encoding = encoding_default,
			.table_size = TABLE_SIZE_DEFAULT,
			.packet_size = PLAN_PACKET_BYTES,
			.threads = usable_cpus(),
			.progress = isatty(STDERR_FILENO) ? show_progress : NULL,
		},
		.schemes = "auto",
	};
	/* The first set with a keyword gets it, so scheme is ours. */
	struct keyword_set sets[] = {
		{ workload_keywords, &spec },
		{ keywords, &options },
		{ underlay_keywords, topo },
		{ encoding_keywords, &options.sim.encoding },
	};
	struct workload *workload;
	struct fabric *fabric;
	int ret;

	if (keywords_parse(args, sets, ARRAY_SIZE(sets), err))
		return -1;
	if (json && options.format == FORMAT_CSV)
		return fail_usage(err, "-j and format csv ask for different output; keep one");
	options.sim.workload = workload = workload_new(topo, &sets[0], err);
	if (!workload)
		return -1;
	options.sim.fabric = fabric = fabric_new(topo, NULL, err);
	ret = fabric ? compare(&options, json, result, err) : -1;
	fabric_free(fabric);
	workload_free(workload);
	return ret;
}

static int run(const struct session *session, struct args *args, json_t **result, struct error *err)
{
	struct topo *topo = topo_parse(args, err);
	int ret = topo ? simulate(topo, args, session->json, result, err) : -1;

	topo_free(topo);
	return ret;
}

const struct object sim_object = { "sim", "what many groups would cost, with no lab", help, run };
