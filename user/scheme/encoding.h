/* SPDX-License-Identifier: GPL-2.0 */
/* ENCODING: what the user asks of the planner. */
#ifndef SRMCAST_SCHEME_ENCODING_H
#define SRMCAST_SCHEME_ENCODING_H

#include "srmcast/wire.h"
#include "util/keyword.h"

#define SCHEME_AUTO SRM_SCHEME_COUNT
#define CLUSTERS_AUTO 0
#define DEGREE_MIN 2
#define TABLE_SIZE_DEFAULT 10000
#define TABLE_SIZE_MAX 1000000

/* Every field is a u32 with a row in encoding_keywords. */
struct encoding {
	u32 scheme; /* enum srm_scheme or SCHEME_AUTO */
	u32 clusters;
	u32 leaf_rules;
	u32 spine_rules;
	u32 rule_switches;
	u32 redundancy;
	u32 header_budget;
	u32 bloom_bytes;
	u32 bloom_threshold;
	u32 degree;
};

extern const struct encoding encoding_default;
extern const struct keyword encoding_keywords[];

/* Overwrite the fields of @to that a keyword_set with these @given bits read into @from. */
void encoding_merge(struct encoding *to, const struct encoding *from, u32 given);

/* The words that give @encoding back when parsed over any other; to be freed. */
char *encoding_format(const struct encoding *encoding);

const char *scheme_name(u32 scheme);
/* The scheme of this name, or SCHEME_AUTO. */
int scheme_parse(const char *text, u32 *scheme, struct error *err);
/* The same, as the parser of a keyword. */
int keyword_scheme(const struct keyword *keyword, const char *text, void *field, struct error *err);

struct topo;
bool scheme_supports(u32 scheme, const struct topo *topo);

#endif
