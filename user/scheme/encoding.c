// SPDX-License-Identifier: GPL-2.0
#include "scheme/encoding.h"

#include <strings.h>

#include "decide/overlay.h"

#define RULES_MAX 1000

const struct encoding encoding_default = {
	.scheme = SCHEME_AUTO,
	.clusters = CLUSTERS_AUTO,
	.leaf_rules = 30,
	.spine_rules = 2,
	.rule_switches = 3,
	.redundancy = 0,
	.header_budget = 325,
	.bloom_bytes = 32,
	.degree = 3,
};

int scheme_parse(const char *text, u32 *scheme, struct error *err)
{
	char known[128] = "";
	size_t len = 0;

	for (u32 i = 0; i <= SCHEME_AUTO && len < sizeof(known); i++) {
		if (strcasecmp(text, scheme_name(i)) == 0) {
			*scheme = i;
			return 0;
		}
		len += snprintf(known + len, sizeof(known) - len, "%s%s", i ? ", " : "",
				scheme_name(i));
	}
	return fail_usage(err, "scheme cannot be \"%.64s\"; give one of %s", text, known);
}

int keyword_scheme(const struct keyword *keyword UNUSED, const char *text, void *field,
		   struct error *err)
{
	return scheme_parse(text, field, err);
}

static int parse_clusters(const struct keyword *keyword, const char *text, void *field,
			  struct error *err)
{
	if (strcasecmp(text, "auto") == 0)
		*(u32 *)field = CLUSTERS_AUTO;
	else if (keyword_u32(keyword, text, field, err))
		return fail_usage(
			err,
			"clusters cannot be \"%.64s\"; give auto or a number from %llu to %llu",
			text, keyword->min, keyword->max);
	return 0;
}

#define FIELD(name) offsetof(struct encoding, name)

const struct keyword encoding_keywords[] = {
	{ "scheme", "NAME",
	  "auto (the default), nested, rules, bloom, crt, table, split, overlay or unicast",
	  keyword_scheme, FIELD(scheme) },
	{ "clusters", "K|auto", "rules: copies from the source, each for some pods (auto)",
	  parse_clusters, FIELD(clusters), 1, SRM_PORTS_MAX },
	{ "leaf-rules", "N", "rules: most leaf rules in a header (30)", keyword_u32,
	  FIELD(leaf_rules), 1, RULES_MAX },
	{ "spine-rules", "N", "rules: most spine rules in a header (2)", keyword_u32,
	  FIELD(spine_rules), 1, RULES_MAX },
	{ "rule-switches", "N", "rules: most switches that share a rule (3)", keyword_u32,
	  FIELD(rule_switches), 1, RULES_MAX },
	{ "redundancy", "N", "rules: extra ports that sharing a rule may add (0)", keyword_u32,
	  FIELD(redundancy), 0, 65535 },
	{ "header-budget", "BYTES", "most bytes of the scheme in one copy (325)", keyword_u32,
	  FIELD(header_budget), 1, SRM_HEADER_MAX },
	{ "bloom-bytes", "N", "bloom: the size of the filter (32)", keyword_u32, FIELD(bloom_bytes),
	  1, SRM_HEADER_MAX / 2 },
	{ "bloom-threshold", "N", "bloom: larger groups take switch entries; 0 for none (0)",
	  keyword_u32, FIELD(bloom_threshold), 0, 1 << 20 },
	{ "degree", "D", "split, overlay: most copies that one host sends (3)", keyword_u32,
	  FIELD(degree), DEGREE_MIN, SRM_DEGREE_MAX },
	{}
};

static u32 field_of(const struct encoding *encoding, const struct keyword *keyword)
{
	return *(const u32 *)((const char *)encoding + keyword->offset);
}

void encoding_merge(struct encoding *to, const struct encoding *from, u32 given)
{
	for (const struct keyword *keyword = encoding_keywords; keyword->name; keyword++) {
		if (given >> (keyword - encoding_keywords) & 1)
			*(u32 *)((char *)to + keyword->offset) = field_of(from, keyword);
	}
}

char *encoding_format(const struct encoding *encoding)
{
	char *text = NULL;
	size_t size;
	FILE *out = xmemopen(&text, &size);

	for (const struct keyword *keyword = encoding_keywords; keyword->name; keyword++) {
		u32 value = field_of(encoding, keyword);

		fprintf(out, "%s%s ", keyword == encoding_keywords ? "" : " ", keyword->name);
		if (keyword->parse == keyword_scheme)
			fputs(scheme_name(value), out);
		else if (keyword->parse == parse_clusters && value == CLUSTERS_AUTO)
			fputs("auto", out);
		else
			fprintf(out, "%u", value);
	}
	xmemclose(out);
	return text;
}
