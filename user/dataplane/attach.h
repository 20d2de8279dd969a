/* SPDX-License-Identifier: GPL-2.0 */
/* Loading programs, putting them on devices, and finding an earlier daemon's maps through them. */
#ifndef SRMCAST_DATAPLANE_ATTACH_H
#define SRMCAST_DATAPLANE_ATTACH_H

#include "dataplane/filter.h"

/* libbpf speaks only while this runs: the verifier's log is worth having, the rest is not. */
int programs_load(struct bpf_object *object, struct error *err);

u32 program_id(const struct bpf_program *program);
/* Returns false if no program has that id. */
bool program_info(u32 id, struct bpf_prog_info *info);
bool program_is_ours(u32 id);

/* These act in the current namespace. Another's XDP program stays; TC then does that port's work. */
int attach_xdp(u32 ifindex, const struct bpf_program *program, struct error *err);
/* Whether the device is there, and has no XDP program at all. */
bool lacks_xdp(u32 ifindex);
/* A device that is gone, or has nothing of ours, is no error. */
void detach_xdp(u32 ifindex);

/* Open the map of this name that our filter there uses. Negative if there is none. */
int find_named_map(const char *name, u32 value_size, int netns, u32 ifindex,
		   enum bpf_tc_attach_point point);
/* The same, for one with the name and the shape of @map. */
int find_map(const struct bpf_map *map, int netns, u32 ifindex, enum bpf_tc_attach_point point);
/* Before loading: take that map over, if there is one. */
bool adopt_map(struct bpf_map *map, int netns, u32 ifindex, enum bpf_tc_attach_point point);

#endif
