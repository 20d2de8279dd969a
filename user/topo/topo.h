/* SPDX-License-Identifier: GPL-2.0 */
/* A fabric's graph. Once built it never changes, and threads may share it. */
#ifndef SRMCAST_TOPO_H
#define SRMCAST_TOPO_H

#include "srmcast/node.h"
#include "util/keyword.h"

#define TOPO_NODES_MAX (1U << 20)
#define TOPO_LINKS_MAX (1U << 22)
#define TOPO_DIAMETER_MAX 254
#define TOPO_UNREACHED 0xff
#define TOPO_NAME_MAX 63
#define NO_NODE 0xffffffffU

/* Stored by number: append only. */
enum topo_family {
	TOPO_GRAPH, /* no structure to make use of */
	TOPO_CLOS,
	TOPO_BCUBE,
};

/*
 * Nodes are numbered hosts first, then leaves, spines and cores, each in order of pod. A switch's
 * ports lead down first, in that same order, then up. Core c is wired to spine
 * c / (cores / spines) of every pod. A leaf-spine fabric is one pod with no cores.
 */
struct clos {
	u32 pods;
	u32 leaves; /* in a pod */
	u32 hosts;  /* on a leaf */
	u32 spines; /* in a pod */
	u32 cores;  /* in all */
};

/* Port l of a server leads to level l; port d of a switch to the server with digit d there. */
struct bcube {
	u32 n;
	u32 k;
};

struct topo_shape {
	enum topo_family family;
	struct clos clos;
	struct bcube bcube;
};

/* One end of a link, and the other end. */
struct topo_port {
	u32 peer;
	u32 peer_port;
};

/* Hosts that are near each other have equal numbers. A rack lies within one pod. */
struct topo_place {
	u32 rack;
	u32 pod;
};

struct topo {
	char *spec; /* for people: "fat-tree k 4" */
	struct topo_shape shape;
	u32 hosts; /* nodes 0 to hosts - 1 */
	u32 nodes;
	u32 diameter; /* no shortest path from a host to any node has more links */
	char **name;
	u32 *first_port; /* node n has port[first_port[n]] up to port[first_port[n + 1]] */
	struct topo_port *port;
	u32 *by_name;		  /* the nodes, sorted for topo_find() */
	struct topo_place *place; /* by host */

	/* The switches are plain IP routers. Whoever knows that sets it, before fabric_new(). */
	u32 routed;

	/*
	 * By node: what packets call it, no two alike. NULL stands for the nodes' own numbers. Set it
	 * before fabric_new(); topo_free() frees it.
	 */
	u32 *wire_id;
};

/* Read TOPOLOGY from the front of @args and build it. */
struct topo *topo_parse(struct args *args, struct error *err);
void topo_help(FILE *out);

/* "underlay fabric|ip", into a struct topo. */
extern const struct keyword underlay_keywords[];

/*
 * Check and complete a graph whose spec, shape, hosts, nodes, name, first_port and port are
 * filled in, with memory that topo_free() frees: this is how a stored graph comes back.
 */
int topo_finish(struct topo *topo, struct error *err);
void topo_free(struct topo *topo);

/* A name must be safe as part of a namespace's name, and unambiguous in HOSTS. */
bool topo_name_is_valid(const char *name);

/* The node of this name in any letter case, or NO_NODE. */
u32 topo_find(const struct topo *topo, const char *name);

/* Fill @distance, one element a node, with the links on a shortest path from @from. */
void topo_distances(const struct topo *topo, u32 from, u8 *distance);

/* Dead links are given by node, as sets of ports, at both their ends. NULL stands for none. */
static inline bool topo_is_dead(const struct srm_ports *dead, u32 node, u32 port)
{
	return dead && srm_ports_has(&dead[node], port);
}

/* As topo_distances(), over the other links; TOPO_UNREACHED where they lead to no node. */
void topo_live_distances(const struct topo *topo, const struct srm_ports *dead, u32 from,
			 u8 *distance);

/* The most links on a path around dead ones that switches will follow. */
static inline u32 topo_detour_max(const struct topo *topo)
{
	return MIN(topo->diameter + 4, TOPO_DIAMETER_MAX + 1);
}

static inline u32 clos_first_spine(const struct topo *topo)
{
	return topo->hosts + topo->shape.clos.pods * topo->shape.clos.leaves;
}

static inline u32 clos_first_core(const struct topo *topo)
{
	return topo->nodes - topo->shape.clos.cores;
}

static inline u32 topo_degree(const struct topo *topo, u32 node)
{
	return topo->first_port[node + 1] - topo->first_port[node];
}

static inline const struct topo_port *topo_port(const struct topo *topo, u32 node, u32 port)
{
	return &topo->port[topo->first_port[node] + port];
}

static inline bool topo_is_host(const struct topo *topo, u32 node)
{
	return node < topo->hosts;
}

static inline u32 topo_wire_id(const struct topo *topo, u32 node)
{
	return topo->wire_id ? topo->wire_id[node] : node;
}

/* Switches do, and hosts with several ports. */
static inline bool topo_forwards(const struct topo *topo, u32 node)
{
	return !topo_is_host(topo, node) || topo_degree(topo, node) > 1;
}

/* The ports that lead to hosts which do not forward. */
struct srm_ports topo_last_hops(const struct topo *topo, u32 node);

#endif
