// SPDX-License-Identifier: GPL-2.0
/* Throughput, CPU and latency, for every combination of the options. */
#include <strings.h>

#include "mcastctl/bench/bench.h"
#include "mcastctl/bench/heat.h"

#define TRAIN 0 /* among the payloads */
#define TRAIN_PAYLOAD 1400
#define GROUPS_MAX 131072

enum count {
	COUNT_AUTO,
	COUNT_SOCKETS,
	COUNT_INTERFACES
};

struct options {
	const char *contenders;
	struct list payloads, receivers, groups, cores;
	u32 count;
	u32 rounds;
	u32 round_ms;
};

static int parse_payload(const struct keyword *keyword, const char *text, void *field,
			 struct error *err)
{
	if (strcasecmp(text, "train") == 0)
		*(u32 *)field = TRAIN;
	else if (keyword_u32(keyword, text, field, err))
		return fail_usage(err,
				  "a payload cannot be \"%.64s\"; give %d to %d bytes, or train",
				  text, PAYLOAD_MIN, PAYLOAD_MAX);
	return 0;
}

static int parse_payloads(const struct keyword *keyword, const char *text, void *field,
			  struct error *err)
{
	return list_parse(keyword, text, field, parse_payload, err);
}

#define FIELD(name) offsetof(struct options, name)

static const struct keyword keywords[] = {
	{ "contenders", "NAME,...", "see below (bridge,auto)", keyword_text, FIELD(contenders) },
	{ "payloads", "BYTES,...", "train is 32 of 1400 by UDP_SEGMENT (18,1400)", parse_payloads,
	  FIELD(payloads), PAYLOAD_MIN, PAYLOAD_MAX },
	{ "receivers", "N,...", "up to 15 take k=4, and up to 127 k=8 (15)", keyword_list,
	  FIELD(receivers), 1, RECEIVERS_MAX },
	{ "groups", "N,...", "sent to in turn (1)", keyword_list, FIELD(groups), 1, GROUPS_MAX },
	{ "cores", "N,...", "with 2, receivers have a core to themselves (1)", keyword_list,
	  FIELD(cores), 1, CORES_MAX },
	{ "count", "sockets|interfaces", "where copies are counted (sockets, for one group)",
	  keyword_choice, FIELD(count), COUNT_SOCKETS },
	{ "rounds", "N", "for each contender (40)", keyword_u32, FIELD(rounds), 1, 10000 },
	{ "round-ms", "N", "the length of one (10)", keyword_u32, FIELD(round_ms), 1, 1000 },
	{},
};

static int enter(struct heat *heat, const struct options *options, struct networks *networks,
		 const struct contenders *contenders, u32 receivers, struct error *err)
{
	for (u32 i = 0; i < contenders->count * options->groups.count; i++) {
		struct flow_config config = { &contenders->contender[i / options->groups.count],
					      receivers,
					      options->groups.value[i % options->groups.count],
					      options->count == COUNT_SOCKETS };
		struct flow *flow;

		/* It has no receivers' interfaces. */
		if (config.contender->carrier->one_host && !config.sockets)
			continue;
		flow = flow_open(networks, &config, err);
		if (!flow)
			return fail_within(err, "%s", config.contender->name);
		APPEND(heat->entrant, heat->entrants,
		       (struct entrant){ flow, xcalloc(options->rounds, sizeof(struct round)) });
	}
	return 0;
}

static int run_heat(const struct options *options, struct networks *networks,
		    const struct contenders *contenders, u32 receivers, json_t *rows,
		    struct error *err)
{
	struct heat heat = { options->rounds, options->round_ms };
	int result = enter(&heat, options, networks, contenders, receivers, err);

	if (!result && !heat.entrants)
		result = fail_usage(
			err, "loopback has no interfaces to count at; add another contender");
	for (u32 c = 0; !result && c < options->cores.count; c++) {
		result = cores_choose(&heat.cores, options->cores.value[c], err);
		for (u32 p = 0; !result && p < options->payloads.count; p++) {
			u32 payload = options->payloads.value[p];

			result = heat_run(&heat, payload ?: TRAIN_PAYLOAD, payload == TRAIN, rows,
					  err);
		}
	}
	for (u32 i = 0; i < heat.entrants; i++) {
		flow_close(heat.entrant[i].flow);
		free(heat.entrant[i].round);
		free(heat.entrant[i].latency.value);
	}
	free(heat.entrant);
	return result;
}

static bool has_between(const struct list *list, u32 least, u32 most)
{
	for (u32 i = 0; i < list->count; i++) {
		if (list->value[i] >= least && list->value[i] <= most)
			return true;
	}
	return false;
}

static int settle_count(struct options *options, struct error *err)
{
	bool many = has_between(&options->groups, 2, GROUPS_MAX);

	if (options->count == COUNT_AUTO)
		options->count = many ? COUNT_INTERFACES : COUNT_SOCKETS;
	if (options->count == COUNT_SOCKETS && many)
		return fail_usage(err, "sockets count one group only; use count interfaces");
	if (options->count == COUNT_INTERFACES &&
	    (has_between(&options->payloads, TRAIN, TRAIN) || has_between(&options->cores, 2, 2)))
		return fail_usage(
			err,
			"trains and a second core need sockets; run them apart, with one group");
	return 0;
}

static u64 sum(const struct list *list)
{
	u64 total = 0;

	for (u32 i = 0; i < list->count; i++)
		total += list->value[i];
	return total;
}

static int run(struct args *args, json_t *rows, struct error *err)
{
	struct options options = { .contenders = "bridge,auto",
				   .payloads = { 2, { 18, 1400 } },
				   .receivers = { 1, { 15 } },
				   .groups = { 1, { 1 } },
				   .cores = { 1, { 1 } },
				   .rounds = 40,
				   .round_ms = 10 };
	struct networks networks = {};
	struct contenders contenders;
	int result = 0;

	if (keywords_parse(args, &(struct keyword_set){ keywords, &options }, 1, err) ||
	    contenders_parse(options.contenders, &contenders, err) || settle_count(&options, err) ||
	    require_root(err))
		return -1;
	networks.memberships =
		contenders_per_lab(&contenders) * sum(&options.groups) * sum(&options.receivers);
	for (u32 i = 0; !result && i < options.receivers.count; i++)
		result = run_heat(&options, &networks, &contenders, options.receivers.value[i],
				  rows, err);
	networks_free(&networks);
	return result;
}

const struct benchmark traffic_benchmark = { "traffic", "throughput, CPU and latency", keywords,
					     run };
