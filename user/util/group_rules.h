/* SPDX-License-Identifier: GPL-2.0 */
/* Which groups are carried, and which stay with a host's LAN. The longest prefix wins. */
#ifndef SRMCAST_UTIL_GROUP_RULES_H
#define SRMCAST_UTIL_GROUP_RULES_H

#include "util/prefix.h"

#define GROUP_RULES_MAX 128

struct group_rules {
	u32 count;
	struct group_rule {
		struct prefix prefix;
		bool native;
	} rule[GROUP_RULES_MAX];
};

/* Each list is PREFIX,... or NULL. An address alone stands for that one group. */
int group_rules_parse(const char *carry, const char *native, struct group_rules *rules,
		      struct error *err);

#endif
