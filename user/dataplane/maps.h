/* SPDX-License-Identifier: GPL-2.0 */
/* Sizing, filling and reading maps. */
#ifndef SRMCAST_DATAPLANE_MAPS_H
#define SRMCAST_DATAPLANE_MAPS_H

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "dataplane/site.h"
#include "srmcast/maps.h"

/* Before loading: size a map that goes by ifindex. */
void index_by_ifindex(struct bpf_map *map, const struct site *site);
/* After loading: give a per-CPU one its element, if it has none. */
int percpu_add(const struct bpf_map *map, u32 ifindex, struct error *err);

/* Give the element to another ifindex, if there is one. */
int percpu_move(const struct bpf_map *map, u32 from, u32 to, struct error *err);

int map_set(const struct bpf_map *map, const void *key, const void *value, struct error *err);

/* Sum an element of a per-CPU array whose values are all u64. */
int percpu_sum(const struct bpf_map *map, u32 index, void *sum, struct error *err);

struct srm_group_key group_key(const struct site *site, u32 host, const struct group_id *group);
struct group_id key_group(const struct srm_group_key *key);

#endif
