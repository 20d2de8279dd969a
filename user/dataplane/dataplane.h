/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The kernel's side of a fabric. A change is hitless in this order: hold the new plan's entries,
 * set the plan, retire the old plan's entries.
 */
#ifndef SRMCAST_DATAPLANE_H
#define SRMCAST_DATAPLANE_H

#include "dataplane/inserter.h"
#include "decide/overlay.h"
#include "scheme/fabric.h"
#include "scheme/plan.h"
#include "srmcast/maps.h"
#include "util/group_rules.h"

enum datapath {
	DATAPATH_TC,
	DATAPATH_XDP
};
enum inserter_kind {
	INSERTER_BPF,
	INSERTER_KMOD,
	INSERTER_AUTO
};

struct dataplane_config {
	u32 datapath;
	u32 inserter;
	u32 table_size;
	u32 map_size;
	bool routed; /* the switches are plain IP routers, and get none of our programs */
	u64 rate;    /* of every link, in bits a second; 0: unlimited */
	/* Of a direct host: its first rules, as group_rules_parse() takes them. */
	const char *carry, *native;
};

const char *datapath_name(u32 datapath);
const char *inserter_name(u32 inserter);

/* What a shaped link's queue holds. */
u32 dataplane_queue_bytes(const struct dataplane_config *config);

/* A lab's hosts share these maps, whose buckets take memory even while they are empty. */
#define LAB_ENDPOINTS_MAX 4096

struct dataplane;

/*
 * Load programs and maps. An earlier daemon's go on forwarding until dataplane_start(), so that
 * these can be filled first. A real machine has no @fabric yet.
 */
struct dataplane *dataplane_open(const struct site *site, const struct fabric *fabric,
				 const struct dataplane_config *config, struct error *err);
int dataplane_start(struct dataplane *dataplane, struct error *err);
/* Let go. The kernel goes on forwarding. */
void dataplane_close(struct dataplane *dataplane);
/* Take our programs and hooks off every device, and leave others'. Close it next. */
int dataplane_detach(struct dataplane *dataplane, struct error *err);

/*
 * On a real machine: the cluster's topology, in which the machine is @node. Set it before
 * dataplane_start(), and whenever it changes. Plans given from now on are numbered in it, and those
 * in the kernel stay. In every other call the machine is node 0.
 */
int dataplane_set_fabric(struct dataplane *dataplane, const struct fabric *fabric, u32 node,
			 struct error *err);

typedef void (*mend_handler_t)(void *data, const char *what);

/*
 * Put back whichever of our programs and hooks a node has lost, and tell of each. On a real machine,
 * follow the ifindexes and addresses that the site has now. It fails with the first thing that it
 * cannot put right, such as another's filter that runs before ours, but does all the rest.
 */
int dataplane_mend(struct dataplane *dataplane, u32 node, mend_handler_t handler, void *data,
		   struct error *err);

/* The inserter in use. @why gets the reason if the module was passed over, and else NULL. */
u32 dataplane_inserter(const struct dataplane *dataplane, const char **why);

/* The greatest tree id that an earlier daemon left in the switches, or 0. */
u32 dataplane_inherited_tree_id(const struct dataplane *dataplane);
/*
 * An earlier daemon's entries go soon after dataplane_start(), unless they are held. Called first,
 * this keeps them all until they are released, and their ids cannot be held with other content.
 */
void dataplane_keep_inherited(struct dataplane *dataplane);
void dataplane_release_inherited(struct dataplane *dataplane);

/*
 * Give the host with this id on the wire an address, or with 0.0.0.0 remove it. Relays send to it,
 * and a real machine accepts packets from it. A lab's hosts are peers from the start.
 */
int dataplane_set_peer(struct dataplane *dataplane, u32 id, struct in_addr address,
		       struct error *err);
/* 0.0.0.0 if it has none. */
struct in_addr dataplane_peer(const struct dataplane *dataplane, u32 id);

/* The plan's entries and relays, at those nodes that are on this machine. */
int dataplane_hold_entries(struct dataplane *dataplane, const struct plan *plan, struct error *err);
/* They go when no plan holds them and no packet can need them. */
void dataplane_retire_entries(struct dataplane *dataplane, const struct plan *plan);

/* A real machine's part in one tree: a switch's ports, or the hosts that a relay sends to. */
struct tree_entries {
	u32 id;
	struct srm_ports ports;
	u32 targets;
	u32 target[SRM_DEGREE_MAX]; /* ids on the wire; one that is no peer is left out */
};

/* As above, with no plan. To change what an id stands for, retire it first. */
int dataplane_hold_tree(struct dataplane *dataplane, const struct tree_entries *tree,
			struct error *err);
void dataplane_retire_tree(struct dataplane *dataplane, u32 id);

int dataplane_set_plan(struct dataplane *dataplane, const struct group_id *group,
		       const struct plan *plan, struct error *err);
int dataplane_remove_plan(struct dataplane *dataplane, const struct group_id *group, u32 source,
			  struct error *err);
int dataplane_set_member(struct dataplane *dataplane, const struct group_id *group, u32 host,
			 bool member, struct error *err);

/*
 * Each of a host's endpoints has a slot. Slot 0 is the host's own applications, in tenant 0: the one
 * that dataplane_set_member() speaks of. Automatic groups and broadcasts need no listeners: they go
 * to every slot of the tenant.
 */
struct endpoint_config {
	u32 host;
	u32 slot; /* 1 to SRM_ENDPOINTS_MAX - 1 */
	u32 tenant;
	u32 ifindex;	/* the host's end of the link to a container or a VM */
	u32 bridge;	/* that it is a port of, or 0. Broadcasts reach the other ports by that. */
	bool passes;	/* so does its multicast */
	bool broadcast; /* carry its broadcasts, as packets to SRM_BROADCAST_GROUP */
};

/* Or change it. With the same device and tenant, that costs no packet. */
int dataplane_add_endpoint(struct dataplane *dataplane, const struct endpoint_config *config,
			   struct error *err);
/* End its memberships first, as the slot may be used again. */
int dataplane_remove_endpoint(struct dataplane *dataplane, u32 host, u32 slot, struct error *err);
/* Unless the device is an endpoint, take off what an earlier daemon put there for one. */
void dataplane_release_device(struct dataplane *dataplane, u32 host, u32 ifindex);
/* The same for any device, with no dataplane. */
void endpoint_program_detach(int netns, u32 ifindex);
int dataplane_set_listener(struct dataplane *dataplane, const struct group_id *group, u32 host,
			   u32 slot, bool member, struct error *err);

/* @ifindex is the endpoint's, or 0 for the host's own applications. */
typedef void (*listener_handler_t)(void *data, u32 host, const struct group_id *group, u32 ifindex);

/* Before dataplane_start(): each listener that an earlier daemon's programs still serve. */
void dataplane_recall_listeners(struct dataplane *dataplane, listener_handler_t take, void *data);

/*
 * Before dataplane_start(): each sender for which an earlier daemon's inserter has a plan. @take
 * may set plans. One that is set before the start goes on with the earlier one's counters.
 */
void dataplane_recall_senders(struct dataplane *dataplane, sender_handler_t take, void *data);

/*
 * For a real host whose applications use its uplink. Link-local groups are native unless a rule
 * says otherwise. Endpoints are not affected.
 */
int dataplane_set_rules(struct dataplane *dataplane, const struct group_rules *rules,
			struct error *err);
/* Whether the group is ours, for the host's own applications. */
bool dataplane_carries(const struct dataplane *dataplane, const struct group_id *group);

/*
 * Packets that found no plan. An inserter reports at most MISSES_PER_SECOND of a host's. When the
 * descriptor is readable, read them; copy one to send it again once its plan is set. Settle each
 * when it has been sent or dropped: until then a new plan lets no later packet pass.
 */
int dataplane_miss_fd(const struct dataplane *dataplane);
void dataplane_read_misses(struct dataplane *dataplane, miss_handler_t take, void *data);
int dataplane_resend(struct dataplane *dataplane, const struct miss *miss, struct error *err);
void dataplane_settle(struct dataplane *dataplane, const struct group_id *group, u32 host,
		      u32 misses);

/* What has been sent by a plan. It goes on counting when the plan is replaced. */
int dataplane_plan_traffic(struct dataplane *dataplane, const struct group_id *group, u32 source,
			   struct traffic *traffic, struct error *err);
/* What a member has received of a group. */
int dataplane_member_traffic(struct dataplane *dataplane, const struct group_id *group, u32 host,
			     struct traffic *traffic, struct error *err);

/* The ifindex of an endpoint that gets the group; 0 if the host's own applications do, or none. */
u32 dataplane_listening_endpoint(struct dataplane *dataplane, const struct group_id *group,
				 u32 host);

/*
 * Have every node report what it does with packets that end in the 8 bytes of @token; 0 stops
 * that. Reading gives the reports so far, each node's in order.
 */
int dataplane_trace(struct dataplane *dataplane, u64 token, struct error *err);
void dataplane_read_trace(struct dataplane *dataplane,
			  void (*take)(void *data, const struct srm_trace_event *event),
			  void *data);

/* Tell a node which of its links are up, so that it counts what the others lose. */
int dataplane_set_links(struct dataplane *dataplane, u32 node, const struct srm_ports *up,
			struct error *err);

/* Free what has been retired for long enough, and see where XDP can send. About once a second. */
void dataplane_collect(struct dataplane *dataplane);

/* Summed over the CPUs. */
int dataplane_port_stats(struct dataplane *dataplane, u32 node, u32 port,
			 struct srm_port_counters *counters, struct error *err);
int dataplane_host_stats(struct dataplane *dataplane, u32 host, struct inserter_stats *stats,
			 struct error *err);

#endif
