// SPDX-License-Identifier: GPL-2.0
#include "lab/config.h"

#include <strings.h>

#include "decide/split.h"
#include "scheme/encoding.h"

#define IPV6_MTU_MIN 1280
#define ROUTED_OVERHEAD (SRM_OUTER_LEN + SRM_TREE_ID_BYTES)

const struct lab_config lab_config_default = {
	.dataplane = {
		.datapath = DATAPATH_TC,
		.inserter = INSERTER_AUTO,
		.table_size = TABLE_SIZE_DEFAULT,
		.map_size = 2000000,
	},
	.autonomy = {
		.adapt = true,
		.threshold = 70,
		.learned_scheme = SCHEME_AUTO,
		.query_interval = 125,
		.sender_timeout = 60,
	},
	.mtu = 1500,
};

/* Bits a second, written as tc takes them. */
static int keyword_rate(const struct keyword *keyword, const char *text, void *field,
			struct error *err)
{
	static const char *const units[] = { "bit", "kbit", "mbit", "gbit", "tbit" };
	size_t digits = strspn(text, "0123456789.");
	char *unit;
	double rate = strtod(text, &unit);

	for (size_t i = 0; unit == text + digits && i < ARRAY_SIZE(units); i++, rate *= 1000) {
		if (strcasecmp(unit, units[i]) == 0 && rate >= (double)keyword->min &&
		    rate <= (double)keyword->max) {
			*(u64 *)field = (u64)rate;
			return 0;
		}
	}
	return fail_usage(err, "rate cannot be \"%.64s\"; give 64kbit to 1tbit, such as 100mbit",
			  text);
}

static int keyword_underlay(const struct keyword *keyword, const char *text, void *field,
			    struct error *err)
{
	u32 choice;

	if (keyword_choice(keyword, text, &choice, err))
		return -1;
	*(bool *)field = choice;
	return 0;
}

#define FIELD(name) offsetof(struct lab_config, name)

const struct keyword lab_keywords[] = {
	{ "datapath", "tc|xdp", "what switches forward with (tc)", keyword_choice,
	  FIELD(dataplane.datapath) },
	{ "inserter", "bpf|kmod|auto", "what hosts insert headers with (auto: kmod where it loads)",
	  keyword_choice, FIELD(dataplane.inserter) },
	{ "underlay", "fabric|ip", "ip: the switches are plain IP routers (fabric)",
	  keyword_underlay, FIELD(dataplane.routed) },
	{ "rate", "RATE", "shape every link, such as 1gbit (no limit)", keyword_rate,
	  FIELD(dataplane.rate), 64000, 1000000000000 },
	{ "mtu", "N", "the applications' MTU, less 39 with underlay ip (1500)", keyword_u32,
	  FIELD(mtu), IPV6_MTU_MIN, 16000 },
	{ "table-size", "N", "entries a switch may hold (10000)", keyword_u32,
	  FIELD(dataplane.table_size), 0, TABLE_SIZE_MAX },
	{ "map-size", "N", "memberships, and plans, that the fabric holds (2000000)", keyword_u32,
	  FIELD(dataplane.map_size), 1, 16000000 },
	{ "adapt", "off|on", "join lazily, share trees and relieve links and tables (on)",
	  keyword_choice, FIELD(autonomy.adapt) },
	{ "threshold", "PERCENT", "the load of a link or the fill of a table that is too much (70)",
	  keyword_u32, FIELD(autonomy.threshold), 1, 100 },
	{ "learned-scheme", "NAME", "the scheme that learned groups start with (auto)",
	  keyword_scheme, FIELD(autonomy.learned_scheme) },
	{ "query-interval", "SECONDS", "between IGMP and MLD queries (125)", keyword_u32,
	  FIELD(autonomy.query_interval), 1, 31744 },
	{ "sender-timeout", "SECONDS",
	  "how long an idle sender keeps its plan in a learned group (60)", keyword_u32,
	  FIELD(autonomy.sender_timeout), 1, 86400 },
	{ "metrics", "[ADDRESS:]PORT",
	  "serve Prometheus metrics; a port alone is on loopback (off)", keyword_listen_address,
	  FIELD(metrics) },
	{},
};

u32 lab_link_mtu(const struct lab_config *config)
{
	return lab_app_mtu(config) + SRM_OUTER_LEN +
	       (config->dataplane.routed ? SRM_SPLIT_BYTES_MAX : SRM_HEADER_MAX);
}

u32 lab_app_mtu(const struct lab_config *config)
{
	return config->mtu - (config->dataplane.routed ? ROUTED_OVERHEAD : 0);
}

int lab_config_check(const struct lab_config *config, struct error *err)
{
	if (lab_app_mtu(config) < IPV6_MTU_MIN)
		return fail_usage(
			err, "mtu %u leaves applications less than IPv6 needs; give at least %d",
			config->mtu, IPV6_MTU_MIN + ROUTED_OVERHEAD);
	return 0;
}

char *lab_config_format(const struct lab_config *config)
{
	const struct dataplane_config *dataplane = &config->dataplane;
	const struct autonomy *autonomy = &config->autonomy;
	char rate[40] = "";

	if (dataplane->rate)
		snprintf(rate, sizeof(rate), " rate %llubit", dataplane->rate);
	return xasprintf(
		"datapath %s inserter %s underlay %s mtu %u table-size %u map-size %u%s"
		" adapt %s threshold %u learned-scheme %s query-interval %u sender-timeout %u%s%s",
		datapath_name(dataplane->datapath), inserter_name(dataplane->inserter),
		dataplane->routed ? "ip" : "fabric", config->mtu, dataplane->table_size,
		dataplane->map_size, rate, autonomy->adapt ? "on" : "off", autonomy->threshold,
		scheme_name(autonomy->learned_scheme), autonomy->query_interval,
		autonomy->sender_timeout, config->metrics.text[0] ? " metrics " : "",
		config->metrics.text);
}

int lab_config_parse(const char *text, struct lab_config *config, struct error *err)
{
	struct keyword_set set = { lab_keywords, config };

	*config = lab_config_default;
	return keywords_parse_text(text, &set, err);
}
