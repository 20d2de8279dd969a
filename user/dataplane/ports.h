/* SPDX-License-Identifier: GPL-2.0 */
/* Which program goes on which port. */
#ifndef SRMCAST_DATAPLANE_PORTS_H
#define SRMCAST_DATAPLANE_PORTS_H

#include <pthread.h>

#include "dataplane/filter.h"
#include "dataplane/switches.h"

struct attachment {
	const struct srm_switch_bpf *skeleton;
	const struct site *site;
	const struct dataplane_config *config;

	pthread_t promoter;
	bool promoting;
	bool stopping;
};

#define PORT_FILTERS_MAX 2

/* What a node's port needs. */
u32 port_filters(const struct attachment *to, u32 node, u32 ifindex,
		 struct filter filter[PORT_FILTERS_MAX]);
/* NULL if it needs none. */
const struct bpf_program *port_xdp_program(const struct attachment *to, u32 node);

int ports_attach(struct attachment *to, struct error *err);
int ports_detach(struct attachment *to, struct error *err);
/* Leave the programs where they are. Call it before they are freed. */
void ports_release(struct attachment *to);

#endif
