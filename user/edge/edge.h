/* SPDX-License-Identifier: GPL-2.0 */
/*
 * All that local applications do, for the hosts of a site that are on this machine: their joins,
 * their first packets, and their endpoints. It also keeps the kernel as it should be.
 *
 * A daemon starts in this order, and its predecessor's programs forward until the last step:
 *
 *   dataplane_open()
 *   edge_start()
 *   edge_set_endpoints()            for each host that has any, once the store has been read
 *   edge_restore(), edge_listen()   for each stored membership, in that order; and added groups
 *   edge_take_over()
 *   dataplane_start()
 */
#ifndef SRMCAST_EDGE_H
#define SRMCAST_EDGE_H

#include "core/core.h"
#include "edge/endpoint.h"
#include "edge/hold.h"
#include "membership/querier.h"
#include "util/loop.h"

/* An op may call edge_listen(), edge_release() and whatever only reads. */
struct edge_ops {
	/* What a host wants has changed, merged by RFC 3376, 3.2. @filter lasts for the call. */
	void (*joined)(void *data, u32 host, const struct group_id *group,
		       const struct source_filter *filter, const char *reason);
	/* Optional. After a run of those, which are best acted on together. */
	void (*settled)(void *data);
	/* Optional, for monitors. One endpoint joins or leaves; NULL is the host itself. */
	void (*reported)(void *data, u32 host, const struct endpoint *endpoint,
			 const struct group_id *group, bool member, const char *reason);
	hold_ask_t missed;

	/* What edge_listen() was last told, or LISTEN_NONE. The edge does not keep that. */
	enum listening (*listening)(void *data, const struct group_id *group, u32 host);
	/* Before returning, call edge_listen() again for the tenant's groups that have LISTEN_ALL. */
	void (*endpoints_changed)(void *data, u32 host, u32 tenant);

	/* A querier's limit was met; each tells so at most once a second. NULL as above. */
	void (*limited)(void *data, u32 host, const struct endpoint *endpoint, const char *reason);
	/* Optional. Something in the kernel was put right, and has been logged. */
	void (*mended)(void *data, u32 host, const char *what);
	/* Optional. Check the daemon's own devices. It may change their ifindexes in the site. */
	int (*mend)(void *data, mend_handler_t tell, void *context, struct error *err);
};

struct edge_config {
	u32 mtu;	      /* of applications' devices */
	u32 query_interval_s; /* 0 for the standard's */
	bool fresh;	      /* the site is new: nobody has joined, so nobody is asked */
};

struct edge;

/* On a switch too. @site and @ops must last. No op is called before it returns. */
struct edge *edge_start(struct loop *loop, struct dataplane *dataplane, const struct site *site,
			const struct edge_config *config, const struct edge_ops *ops, void *data,
			struct error *err);
/* Let go. The kernel goes on forwarding. */
void edge_stop(struct edge *edge);
/* Take the endpoints off, also those of earlier daemons, and then stop. It calls no op. */
int edge_remove(struct edge *edge, struct error *err);
/*
 * For a host's namespace that is about to be deleted, with no daemon running. The kernel would take
 * the veths away only later, and would hand a real device back with our program on it.
 */
int edge_vacate(int netns, struct error *err);

/*
 * A membership from the store. It ends in 12 s unless somebody confirms it. Returns false if the
 * host has nobody in that tenant any more: drop it then.
 */
bool edge_restore(struct edge *edge, u32 host, const struct group_id *group,
		  const struct source_filter *filter);
/*
 * Tell of the joins that the predecessor served and had not stored, take off what it left on
 * devices that are no endpoints now, and ask everybody. Answers take up to EDGE_ANSWERS_MS.
 */
void edge_take_over(struct edge *edge);

#define EDGE_ANSWERS_MS 150

/* Implied groups need no call: see group_is_implied(). */
int edge_listen(struct edge *edge, const struct group_id *group, u32 host, enum listening listening,
		struct error *err);
/* Send what is held of this sender's. Call it right after setting the plan. */
void edge_release(struct edge *edge, const struct group_id *group, u32 host);

/* Reports of this host's may have been lost. */
void edge_ask(struct edge *edge, u32 host);

/* All of a host's, which are copied. It takes effect at once, and an unchanged one is left alone. */
void edge_set_endpoints(struct edge *edge, u32 host, const struct endpoint *list, u32 count);
/* For `endpoint add`: fail if it could not work. */
int edge_check_endpoint(struct edge *edge, u32 host, const struct endpoint *endpoint,
			struct error *err);

struct endpoint_state {
	bool up;
	u32 ports;	   /* the devices that it is served on: a bridge has many */
	const char *error; /* or NULL; valid until the edge is next called */
};

struct endpoint_state edge_endpoint_state(const struct edge *edge, u32 host,
					  const struct endpoint *endpoint);

/* What the last attempt could not mend, or NULL. Valid until the edge is next called. */
const char *edge_trouble(const struct edge *edge, u32 host);

struct edge_stats {
	struct querier_stats queriers; /* summed */
	struct hold_stats held;
};

struct edge_stats edge_stats(const struct edge *edge, u32 host);

#endif
