/* SPDX-License-Identifier: GPL-2.0 */
/* The options of `lab up`. */
#ifndef SRMCAST_LAB_CONFIG_H
#define SRMCAST_LAB_CONFIG_H

#include "dataplane/dataplane.h"
#include "util/listen_address.h"

/* What the daemon does of its own accord. */
struct autonomy {
	u32 adapt;
	u32 threshold; /* per cent */
	u32 learned_scheme;
	u32 query_interval; /* seconds */
	u32 sender_timeout; /* seconds */
};

struct lab_config {
	struct dataplane_config dataplane;
	struct autonomy autonomy;
	u32 mtu; /* see lab_app_mtu() */
	struct listen_address metrics;
};

extern const struct lab_config lab_config_default;
extern const struct keyword lab_keywords[];

int lab_config_check(const struct lab_config *config, struct error *err);

/* The two differ by the longest headers that the underlay carries. */
u32 lab_link_mtu(const struct lab_config *config);
u32 lab_app_mtu(const struct lab_config *config);

/* The words that give @config back; to be freed. */
char *lab_config_format(const struct lab_config *config);
int lab_config_parse(const char *text, struct lab_config *config, struct error *err);

#endif
