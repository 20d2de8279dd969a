/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the store holds: facts, and no plans. Each value is a JSON object with "version": 1, and one
 * of another version is passed over. GROUP is TENANT/ADDRESS.
 *
 * Written by commands, one at a time, as each changes "config" and is guarded by it:
 *   config                           generation: which of the following count
 *   config/GEN/host/NAME             id, protocol, role, address, zone, rack, mtu, link_mtu, ports,
 *                                    degree, relay, direct, leaving
 *   config/GEN/group/GROUP           members, sources, encoding; or learned, and the encoding alone
 *   config/GEN/endpoint/NAME/KIND/X  slot, tenant, broadcast, address, address6
 *
 * Written by the machine NAME:
 *   alive/NAME                       leased; token, silent: those that it watches and cannot hear
 *   cabling/NAME                     ports: what LLDP shows on each; down; view: the one it forwards by
 *   joins/NAME/PAGE                  groups: each GROUP, or [GROUP, "include" or "exclude", SOURCE...]
 *   tree/NAME/ID                     by node id, switches: their ports; relays: their targets' ids
 *   probe/..., echo/...              see probe/prober.h
 *
 * Daemons of protocol 1 had a leader that planned: see upgrade.c.
 */
#ifndef SRMCAST_CLUSTER_RECORDS_H
#define SRMCAST_CLUSTER_RECORDS_H

#include "api/report.h"
#include "cluster/kv.h"
#include "cluster/view.h"
#include "core/group.h"

#define RECORD_VERSION 1
#define KEY_SIZE 256 /* a key that does not fit is none of ours, and is passed over */

struct key {
	char text[KEY_SIZE];
};

PRINTF_LIKE(1) struct key key_format(const char *format, ...);
/* What follows @prefix, or NULL. */
const char *key_after(const char *key, const char *prefix);

/* A value for the store, to be freed. @record is let go of. */
char *record_format(json_t *record);
/* NULL if @value is, or if it cannot be read, which is logged. */
json_t *record_parse(const char *key, const char *value);
json_t *record_load(const struct kv *kv, const char *key);

/* GROUP. Parsing stops at a second slash. */
struct key group_name(const struct group_id *id);
bool group_name_parse(const char *name, struct group_id *id);

/* A definition. @whole tells whether it holds all of the record: the view may lack some names. */
struct group *group_decode(const struct view *view, const struct group_id *id, const json_t *record,
			   bool *whole);
json_t *group_encode(const struct view *view, const struct group *group);

#endif
