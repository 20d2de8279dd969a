/* SPDX-License-Identifier: GPL-2.0 */
/* The daemon of a lab: the core's back end for a fabric that is all on this machine. */
#ifndef SRMCAST_LAB_BACKEND_H
#define SRMCAST_LAB_BACKEND_H

#include "api/daemon.h"
#include "core/transaction.h"
#include "lab/endpoints.h"
#include "lab/lab.h"
#include "lab/store.h"

struct lab_daemon {
	struct daemon daemon; /* first, so that each is the other's address */
	struct store *store;
	struct topo *topo;
	struct fabric *fabric;
	struct lab lab;
	struct lab_endpoints endpoints;
	struct load *load;
	struct lab_links *links;
	struct prober *prober;

	struct service service;
	struct transaction transaction; /* of the request that is being served */
};

/* Bring the kernel into line with the store, under traffic if there is any. */
int lab_daemon_start(struct lab_daemon *self, struct api *api, struct error *err);
/* End a request: its changes to groups and endpoints take effect together, or not at all. */
int lab_daemon_commit(struct lab_daemon *self, struct error *err);
void lab_daemon_abandon(struct lab_daemon *self);
/* Write what is still to be stored. */
void lab_daemon_stop(struct lab_daemon *self);

#endif
