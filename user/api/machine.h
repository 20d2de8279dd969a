/* SPDX-License-Identifier: GPL-2.0 */
/* The grammar of `host add`, and the file in which a machine keeps its words. */
#ifndef SRMCAST_API_MACHINE_H
#define SRMCAST_API_MACHINE_H

#include <jansson.h>

#include "netdev/link.h"
#include "util/keyword.h"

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
	u32 relay;
	u32 degree;    /* or 0 */
	json_t *words; /* that it points into, if they are its own */
};

extern const struct keyword machine_keywords[];

/* Parse a name that becomes part of keys and paths. The keyword's max, if any, is a length. */
int keyword_key_name(const struct keyword *keyword, const char *text, void *field,
		     struct error *err);

/* The config points into the words. */
int machine_config_parse(struct args *args, struct machine_config *config, struct error *err);
int machine_config_save(const char *fabric, const struct machine_config *config, struct error *err);
int machine_config_load(const char *fabric, struct machine_config *config, struct error *err);

/* `host set`: a new config, with these options changed. The value "default" takes one away. */
struct machine_config *machine_config_change(const struct machine_config *old, struct args *args,
					     struct error *err);
void machine_config_free(struct machine_config *config);

/* What it takes for a daemon to go from one config to another. */
enum machine_change {
	MACHINE_LIVE,
	MACHINE_RESTART,
	MACHINE_REBUILD /* a restart, with our programs and devices made anew */
};

enum machine_change machine_config_compare(const struct machine_config *a,
					   const struct machine_config *b);

/* The names of the uplink or of the ports, as an array. */
json_t *machine_ports(const struct machine_config *config);

#endif
