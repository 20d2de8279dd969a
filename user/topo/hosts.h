/* SPDX-License-Identifier: GPL-2.0 */
/* Sets of hosts. */
#ifndef SRMCAST_TOPO_HOSTS_H
#define SRMCAST_TOPO_HOSTS_H

#include "topo/topo.h"

struct hosts {
	u32 count;
	u32 *id; /* ascending, each once */
};

/* Read HOSTS: "h4,h14,h20-h29" or "all". */
int hosts_parse(const struct topo *topo, const char *text, struct hosts *hosts, struct error *err);
/* Append one item of such a list to @hosts, in no order; hosts_sort() makes them a set again. */
int hosts_append(const struct topo *topo, char *item, struct hosts *hosts, struct error *err);
void hosts_sort(struct hosts *hosts);
bool hosts_has(const struct hosts *hosts, u32 host);
bool hosts_equal(const struct hosts *a, const struct hosts *b);
/* Add or remove one. Returns whether that changed the set. */
bool hosts_set(struct hosts *hosts, u32 host, bool member);
struct hosts hosts_copy(const struct hosts *hosts);
struct hosts hosts_union(const struct hosts *a, const struct hosts *b);
struct hosts hosts_without(const struct hosts *a, const struct hosts *b);
void hosts_free(struct hosts *hosts);

#endif
