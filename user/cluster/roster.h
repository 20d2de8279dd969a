/* SPDX-License-Identifier: GPL-2.0 */
/* The enrolled machines, as their records have them. */
#ifndef SRMCAST_CLUSTER_ROSTER_H
#define SRMCAST_CLUSTER_ROSTER_H

#include <jansson.h>
#include <net/if.h>

#include "edge/endpoint.h"
#include "srmcast/maps.h"

#define CLUSTER_MACHINES_MAX 1024
#define CLUSTER_PROTOCOL 2
#define HEARTBEAT_WATCHERS 3
#define TOKEN_SIZE 16
#define ROSTER_BUCKETS 1024

enum liveness {
	ABSENT, /* it holds no lease */
	SILENT, /* most of those who watch it do not hear it */
	UP
};

struct machine_port {
	char name[IFNAMSIZ];
	char mac[sizeof("00:00:00:00:00:00")];

	/* Of a switch: what LLDP shows there, or last showed. */
	char *seen_port, *seen_system;
	bool lost;
	bool down; /* it has no carrier */
};

struct machine {
	char *name;	      /* first: it is the key */
	struct machine *next; /* in its bucket */
	u32 id; /* on the wire; NO_NODE until a daemon of this protocol has given it one */
	bool is_host, upgraded, relays, direct, leaving;
	struct in_addr address;
	char *zone, *rack; /* or NULL */
	u32 mtu, link_mtu;
	u32 degree; /* or 0 */
	u32 ports;
	struct machine_port *port;
	u64 view; /* the hash of the one that a switch forwards by */
	u32 endpoints;
	struct endpoint *endpoint;

	bool leased;
	char token[TOKEN_SIZE + 1];
	char *cannot_hear[HEARTBEAT_WATCHERS];
	enum liveness liveness;
	u64 since;    /* it has been so; 0 until it is first judged */
	bool expired; /* absent for so long that its joins no longer count */

	/* Revisions of the store; see progress.c. */
	u64 held, settled, asked_for, asked_at, awaits;
};

struct roster {
	u32 count;
	struct machine **machine; /* in order of name, with numbers by their value */
	struct machine *by_id[SRM_MACHINE_IDS];
	struct machine *by_name[ROSTER_BUCKETS];
};

struct machine *roster_find(const struct roster *roster, const char *name);
/* The same, for the start of a key, up to a slash. @rest gets what follows that. */
struct machine *roster_find_in(const struct roster *roster, const char *key, const char **rest);
/* By its host record. One that makes no sense, or NULL, removes it and returns NULL. */
struct machine *roster_update(struct roster *roster, const char *name, const json_t *record);
void roster_free(struct roster *roster);

/* A free id near those of its zone, or NO_NODE. @taken has SRM_MACHINE_IDS, and gains it. */
u32 roster_choose_id(const struct machine *machine, const struct machine **taken);

/* A host record. Free what decoding fills in with machine_clear(). */
bool machine_decode(struct machine *machine, const json_t *record);
json_t *machine_encode(const struct machine *machine);
void machine_clear(struct machine *machine);

/* Each @record may be NULL. */
void machine_set_alive(struct machine *machine, const json_t *record);
void machine_set_cabling(struct machine *machine, const json_t *record);
/* @key is KIND/NAME. */
void machine_set_endpoint(struct machine *machine, const char *key, const json_t *record);

#endif
