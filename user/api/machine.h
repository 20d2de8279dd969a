/* SPDX-License-Identifier: GPL-2.0 */
/* The grammar of `host add`, and the file in which a machine keeps its words. */
#ifndef SRMCAST_API_MACHINE_H
#define SRMCAST_API_MACHINE_H

#include <jansson.h>

#include "netdev/link.h"
#include "util/keyword.h"

/* What applications use: on the machine, and in a namespace that is made an endpoint. */

/* Text that was not given is NULL. */
struct machine_config {
	const char *dev;   /* of a host */
	const char *ports; /* of a switch */
	const char *name, *address, *zone, *rack;
	const char *etcd, *ca, *cert, *key;
	const char *lldp_socket;
	u32 mtu; /* the applications' */
	u32 inserter;
	u32 datapath; /* of a switch */
	u32 direct;   /* applications use dev itself */
	const char *carry, *native;
};

extern const struct keyword machine_keywords[];

/* Parse a name that becomes part of keys and paths. The keyword's max, if any, is a length. */
int keyword_key_name(const struct keyword *keyword, const char *text, void *field,
		     struct error *err);

/* The config points into the words. */
int machine_config_parse(struct args *args, struct machine_config *config, struct error *err);
int machine_config_save(const char *fabric, const struct machine_config *config, struct error *err);
int machine_config_load(const char *fabric, struct machine_config *config, struct error *err);

/* The names of the uplink or of the ports, as an array. */
json_t *machine_ports(const struct machine_config *config);

#endif
