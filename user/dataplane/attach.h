/* SPDX-License-Identifier: GPL-2.0 */
/* Loading programs and putting them on devices, beside whatever others have put there. */
#ifndef SRMCAST_DATAPLANE_ATTACH_H
#define SRMCAST_DATAPLANE_ATTACH_H

#include "dataplane/maps.h"

/* libbpf speaks only while this runs: the verifier's log is worth having, the rest is not. */
int programs_load(struct bpf_object *object, struct error *err);

/* These act in the current namespace. Our earlier program is replaced in one step. */
int attach_tc(u32 ifindex, enum bpf_tc_attach_point point, const struct bpf_program *program,
	      struct error *err);
/* Move an ingress filter to tcx, with no gap. Returns false if the kernel has none. */
bool promote_tc(u32 ifindex, const struct bpf_program *program);
/* Another's XDP program stays; TC then does that port's work. */
int attach_xdp(u32 ifindex, const struct bpf_program *program, struct error *err);

/* A device that is gone, or has nothing of ours, is no error. */
void detach_tc(u32 ifindex, enum bpf_tc_attach_point point);
void detach_xdp(u32 ifindex);

/* Open the map of this name and shape that our filter there uses. Negative if there is none. */
int find_map(const struct bpf_map *map, int netns, u32 ifindex, enum bpf_tc_attach_point point);
/* Before loading: take that map over, if there is one. */
bool adopt_map(struct bpf_map *map, int netns, u32 ifindex, enum bpf_tc_attach_point point);

#endif
