/* SPDX-License-Identifier: GPL-2.0 */
/* What a real machine's dataplane is opened with. None of it depends on the cluster. */
#ifndef SRMCAST_CLUSTER_SITE_H
#define SRMCAST_CLUSTER_SITE_H

#include "cluster/devices.h"

/* Groups that a machine's kernel can receive, and as many that it can send to. */
#define CLUSTER_MAP_SIZE 262144

/* The machine is node 0, whether host or switch. Its ports lead to node 1, which is all the rest. */
struct site *machine_site_new(const struct devices *devices, const struct machine_config *config);
void machine_site_free(struct site *site);
/* devices_mend(), and the site follows. Call dataplane_mend() next, also after a failure. */
int machine_mend(struct site *site, struct devices *devices, const struct machine_config *config,
		 mend_handler_t handler, void *data, struct error *err);

struct dataplane_config machine_dataplane_config(const struct machine_config *config);

#endif
