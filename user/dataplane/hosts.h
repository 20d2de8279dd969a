/* SPDX-License-Identifier: GPL-2.0 */
/* The programs for what leaves a host's applications and endpoints: bpf/edge.bpf.c. */
#ifndef SRMCAST_DATAPLANE_HOSTS_H
#define SRMCAST_DATAPLANE_HOSTS_H

#include "dataplane/attach.h"
#include "dataplane/dataplane.h"
#include "edge.skel.h"

/* A real host has these from the start, and a lab's host from its first endpoint on. */
struct host_programs {
	struct srm_edge_bpf *skeleton;
	/* The ifindex of a free slot is 0. Slot 0 has one if the site's host has a stub. */
	struct srm_endpoint endpoint[SRM_ENDPOINTS_MAX];
};

#define HOST_FILTERS_MAX (SRM_ENDPOINTS_MAX + 3)

int hosts_init(struct dataplane *dataplane, struct error *err);
int hosts_attach(struct dataplane *dataplane, struct error *err);
int hosts_detach(struct dataplane *dataplane, struct error *err);
void hosts_close(struct dataplane *dataplane);

/* A host's programs, loaded if need be, and attached if the dataplane has started. */
struct host_programs *host_programs(struct dataplane *dataplane, u32 host, struct error *err);
/* Where the inserter is. */
u32 host_hook(const struct dataplane *dataplane, u32 host);
/* Tell them of the host's devices, as the site has them now. */
int host_describe(struct dataplane *dataplane, u32 host, struct error *err);

/* What should be on the host's devices, besides the inserter and what is at ingress of its ports. */
u32 host_filters(const struct dataplane *dataplane, u32 host,
		 struct filter filter[HOST_FILTERS_MAX]);
struct filter host_endpoint_filter(const struct host_programs *programs, u32 ifindex);

#endif
