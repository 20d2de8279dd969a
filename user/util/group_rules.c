// SPDX-License-Identifier: GPL-2.0
#include "util/group_rules.h"

#include <stdio.h>

static bool read_prefix(const char *text, struct prefix *prefix)
{
	int family = strchr(text, ':') ? AF_INET6 : AF_INET;
	char *whole;
	bool valid;

	if (strchr(text, '/'))
		return prefix_parse(family, text, prefix);
	whole = xasprintf("%s/%d", text, family == AF_INET ? 32 : 128);
	valid = prefix_parse(family, whole, prefix);
	free(whole);
	return valid;
}

static bool is_multicast(const struct prefix *prefix)
{
	if (prefix->family == AF_INET)
		return prefix->length >= 4 && prefix->address.s6_addr[0] >> 4 == 0xe;
	return prefix->length >= 8 && prefix->address.s6_addr[0] == 0xff;
}

static bool has_bits_past_length(const struct prefix *prefix)
{
	for (u32 bit = prefix->length; bit < 8 * sizeof(prefix->address); bit++) {
		if (prefix->address.s6_addr[bit / 8] & 0x80 >> bit % 8)
			return true;
	}
	return false;
}

static int add_rule(struct group_rules *rules, const char *text, bool native, struct error *err)
{
	struct group_rule rule = { .native = native };

	if (!read_prefix(text, &rule.prefix) || !is_multicast(&rule.prefix))
		return fail_usage(err,
				  "\"%.64s\" is no prefix of groups; give one such as 239.1.0.0/16",
				  text);
	if (has_bits_past_length(&rule.prefix))
		return fail_usage(err, "%s has bits set past its length; clear them", text);
	for (u32 i = 0; i < rules->count; i++) {
		if (prefix_equal(&rules->rule[i].prefix, &rule.prefix))
			return fail_usage(err, "%s is given twice in carry and native; keep one",
					  text);
	}
	if (rules->count == GROUP_RULES_MAX)
		return fail_usage(err, "carry and native take at most %d prefixes; merge some",
				  GROUP_RULES_MAX);
	rules->rule[rules->count++] = rule;
	return 0;
}

static int add_list(struct group_rules *rules, const char *list, bool native, struct error *err)
{
	char *copy = list ? xasprintf("%s", list) : NULL, *rest = copy;
	int result = 0;

	while (!result && rest)
		result = add_rule(rules, strsep(&rest, ","), native, err);
	free(copy);
	return result;
}

int group_rules_parse(const char *carry, const char *native, struct group_rules *rules,
		      struct error *err)
{
	rules->count = 0;
	if (add_list(rules, carry, false, err))
		return -1;
	return add_list(rules, native, true, err);
}
