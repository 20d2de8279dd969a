/* SPDX-License-Identifier: GPL-2.0 */
/* What the files that implement edge.h share. */
#ifndef SRMCAST_EDGE_INTERNAL_H
#define SRMCAST_EDGE_INTERNAL_H

#include "dataplane/lender.h"
#include "edge/edge.h"
#include "edge/listener.h"
#include "netdev/inventory.h"

/* An endpoint of the store's, and what keeps it from working. */
struct tenancy {
	struct endpoint endpoint;
	struct error trouble;
	bool troubled; /* as the log has it */
};

/* A slot of the dataplane's: one link to applications, with its querier. */
struct port {
	struct edge_host *host;
	struct tenancy *tenancy; /* NULL for the host's own applications */
	struct endpoint_config config;
	struct listener *listener; /* NULL if a lab's link was deleted */
	u32 peer;		   /* the ifindex of a namespace's interface */
	struct loan loan;	   /* of its address */
	bool running;
	bool closing; /* it gets no group any more */
};

/* A node that is here. A switch has no ports. */
struct edge_host {
	struct edge *edge;
	u32 node;
	int netns;
	u32 tenancies, ports;
	struct tenancy **tenancy;
	struct port **port; /* the host's own comes first */

	struct watch events;
	struct mnl_socket *socket; /* NULL unless the host is watched */
	bool stale;
	char *trouble; /* of the last attempt to mend, or NULL */
};

struct edge {
	struct loop *loop;
	struct dataplane *dataplane;
	const struct site *site;
	struct edge_config config;
	const struct edge_ops *ops;
	void *data;
	struct hold *hold;
	u32 hosts;
	struct edge_host **host; /* by node; NULL for one that is elsewhere */
	bool unsettled;

	bool in_charge; /* since edge_take_over() */
	u32 recalls;
	struct recall *recall;

	struct watch timer;
	u64 due, round_at, rest_until;

	struct in6_addr sources[FILTER_SOURCES_MAX]; /* for joins_filter() */
};

static inline const struct endpoint *port_endpoint(const struct port *port)
{
	return port->tenancy ? &port->tenancy->endpoint : NULL;
}

/* joins.c */

/* One port's filter has changed: see to its slot, and tell the daemon. */
void joins_changed(struct port *port, const struct membership_change *change);
void joins_settle(struct edge *edge);
/* What the ports want together. Valid until the next call. */
struct source_filter joins_filter(struct edge *edge, u32 host, const struct group_id *group);

/* port.c */

/* Open the port of the host's own applications, or follow it to a new device. */
int port_follow_own(struct edge_host *host, struct error *err);
/* @config needs no slot and no host. Call ports_announce() afterwards. */
int port_open(struct edge_host *host, struct tenancy *tenancy, struct endpoint_config config,
	      const struct link *link, struct error *err);
/* Take on what has changed about its link. */
int port_update(struct port *port, const struct endpoint_config *config, const struct link *link,
		struct error *err);
/* Give the ports from index @first on the groups that all of their tenant get. */
void ports_announce(struct edge_host *host, u32 first);
/* Close those that are marked as closing. */
void ports_close(struct edge_host *host);
void port_free(struct port *port);

/* endpoints.c */

/* Bring a host's ports into line with its endpoints and its devices; if @thorough, their far ends too. */
void endpoints_follow(struct edge_host *host, bool thorough);

/* claims.c: which devices the endpoints stand for. */

struct claim {
	struct tenancy *tenancy;
	const struct link *link;
	struct endpoint_config config;
};

/* Returns how many; free @claims. A tenancy that lacks a device gets its trouble set. */
u32 claims_make(const struct edge_host *host, const struct inventory *inventory,
		struct claim **claims);
/* Whether it is one of the host's own: an uplink, or what we made. */
bool claims_is_ours(const struct edge_host *host, const struct link *link);
/* The device that an endpoint names, if it can be one. */
const struct link *claims_find(const struct edge_host *host, const struct inventory *inventory,
			       const struct endpoint *endpoint, struct error *err);

/* veth.c: the links to namespaces. */

struct ifname veth_name(u32 slot);
/* The slot that a device is named for, or 0. */
u32 veth_slot(const struct link *link);
/* A descriptor of the endpoint's namespace, or -1. */
int veth_open_netns(const struct endpoint *endpoint, struct error *err);
int veth_check(const struct edge_host *host, const struct endpoint *endpoint, struct error *err);
int veth_add(const struct edge_host *host, const struct endpoint *endpoint, struct error *err);
/* Whether @link was made for the endpoint as it is now, and leads to its namespace. */
bool veth_serves(const struct edge_host *host, const struct endpoint *endpoint,
		 const struct link *link);
int veth_mend(struct port *port, const struct link *link, struct error *err);

/* recall.c */

void recall_read(struct edge *edge);
/* Take our program off the host's devices that are no ports. */
int recall_release_devices(struct edge_host *host, struct error *err);

/* reconcile.c */

int reconcile_init(struct edge *edge, struct error *err);
/* Watch a host if it is a machine or has endpoints, and otherwise stop. */
void reconcile_watch(struct edge_host *host);
void reconcile_unwatch(struct edge_host *host);
PRINTF_LIKE(2) void reconcile_tell(const struct edge_host *host, const char *what, ...);

#endif
