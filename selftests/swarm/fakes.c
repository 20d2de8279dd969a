// SPDX-License-Identifier: GPL-2.0
/* A dataplane, an edge and devices that touch no kernel. The linker takes these, as they come first. */
#include <malloc.h>

#include "probe/prober.h"
#include "scheme/legs.h"
#include "swarm.h"

#define LINK_MTU 1500

struct kept_plan {
	struct group_id group;
	u8 *packed;
	size_t size;
	u64 set_at;
	u32 reached; /* NO_NODE until somebody asks */
};

struct dataplane {
	struct in_addr peer[SRM_MACHINE_IDS];
	u32 plans;
	struct kept_plan *plan;
};

struct edge {
	const struct edge_ops *ops;
	void *data;
};

/* Of the process: dataplane_open() is not told whose it is. */
static u64 upsets;

u64 fake_upsets(void)
{
	return upsets;
}

int devices_open(const char *fabric UNUSED, const struct machine_config *config UNUSED,
		 struct devices *devices, struct error *err UNUSED)
{
	struct link uplink = { .name = "eth0", .mtu = LINK_MTU };

	*devices = (struct devices){ -1, 1, xmemdup(&uplink, sizeof(uplink)) };
	return 0;
}

int devices_remove(const char *fabric UNUSED, const struct machine_config *config UNUSED,
		   struct error *err UNUSED)
{
	return 0;
}

struct dataplane *dataplane_open(const struct site *site UNUSED, const struct fabric *fabric UNUSED,
				 const struct dataplane_config *config UNUSED,
				 struct error *err UNUSED)
{
	upsets++;
	return xcalloc(1, sizeof(struct dataplane));
}

int dataplane_start(struct dataplane *dataplane UNUSED, struct error *err UNUSED)
{
	return 0;
}

int dataplane_detach(struct dataplane *dataplane UNUSED, struct error *err UNUSED)
{
	return 0;
}

void dataplane_close(struct dataplane *dataplane)
{
	upsets++;
	for_each_item(plan, dataplane->plan, dataplane->plans)
		free(plan->packed);
	free(dataplane->plan);
	free(dataplane);
}

void dataplane_collect(struct dataplane *dataplane UNUSED)
{
}

int dataplane_set_fabric(struct dataplane *dataplane UNUSED, const struct fabric *fabric UNUSED,
			 u32 node UNUSED, struct error *err UNUSED)
{
	return 0;
}

int dataplane_set_peer(struct dataplane *dataplane, u32 id, struct in_addr address,
		       struct error *err UNUSED)
{
	dataplane->peer[id] = address;
	return 0;
}

struct in_addr dataplane_peer(const struct dataplane *dataplane, u32 id)
{
	return dataplane->peer[id];
}

void dataplane_recall_senders(struct dataplane *dataplane UNUSED, sender_handler_t take UNUSED,
			      void *data UNUSED)
{
}

static struct kept_plan *find_plan(struct dataplane *dataplane, const struct group_id *group)
{
	for_each_item(plan, dataplane->plan, dataplane->plans) {
		if (!group_id_compare(&plan->group, group))
			return plan;
	}
	return NULL;
}

int dataplane_set_plan(struct dataplane *dataplane, const struct group_id *group,
		       const struct plan *plan, struct error *err UNUSED)
{
	struct kept_plan *kept = find_plan(dataplane, group);

	if (!kept) {
		APPEND(dataplane->plan, dataplane->plans, (struct kept_plan){ *group });
		kept = &dataplane->plan[dataplane->plans - 1];
	}
	free(kept->packed);
	kept->packed = plan_pack(plan, &kept->size);
	kept->set_at = clock_ns();
	kept->reached = NO_NODE;
	return 0;
}

int dataplane_remove_plan(struct dataplane *dataplane, const struct group_id *group,
			  u32 source UNUSED, struct error *err UNUSED)
{
	struct kept_plan *kept = find_plan(dataplane, group);

	if (!kept)
		return 0;
	upsets++;
	free(kept->packed);
	*kept = dataplane->plan[--dataplane->plans];
	return 0;
}

/* Whoever has sent goes on, with a packet a millisecond. */
int dataplane_plan_traffic(struct dataplane *dataplane UNUSED, const struct group_id *group UNUSED,
			   u32 source UNUSED, struct traffic *traffic, struct error *err UNUSED)
{
	*traffic = (struct traffic){ .packets = clock_ms() };
	return 0;
}

static void note_leg(void *hosts, const struct plan_leg *leg)
{
	hosts_set(hosts, leg->to, true);
}

u64 fake_reaches_since(struct dataplane *dataplane, const struct fabric *fabric,
		       const struct group_id *group, u32 hosts)
{
	struct kept_plan *kept = find_plan(dataplane, group);
	struct hosts reached = {};
	struct error err;
	struct plan plan;

	if (kept && kept->reached == NO_NODE &&
	    !plan_unpack(fabric->topo, kept->packed, kept->size, &plan, &err)) {
		plan_legs(fabric, &plan, note_leg, &reached);
		kept->reached = reached.count;
		hosts_free(&reached);
		plan_free(&plan);
	}
	return kept && kept->reached == hosts ? kept->set_at : 0;
}

struct edge *edge_start(struct loop *loop UNUSED, struct dataplane *dataplane UNUSED,
			const struct site *site UNUSED, const struct edge_config *config UNUSED,
			const struct edge_ops *ops, void *data, struct error *err UNUSED)
{
	return xmemdup(&(struct edge){ ops, data }, sizeof(struct edge));
}

int edge_remove(struct edge *edge, struct error *err UNUSED)
{
	free(edge);
	return 0;
}

void edge_set_endpoints(struct edge *edge UNUSED, u32 host UNUSED,
			const struct endpoint *list UNUSED, u32 count UNUSED)
{
}

void edge_take_over(struct edge *edge UNUSED)
{
}

int edge_listen(struct edge *edge UNUSED, const struct group_id *group UNUSED, u32 host UNUSED,
		enum listening listening UNUSED, struct error *err UNUSED)
{
	return 0;
}

void edge_release(struct edge *edge UNUSED, const struct group_id *group UNUSED, u32 host UNUSED)
{
}

const char *edge_trouble(const struct edge *edge UNUSED, u32 host UNUSED)
{
	return NULL;
}

void fake_join(struct edge *edge, const struct group_id *group)
{
	edge->ops->joined(edge->data, 0, group, &(struct source_filter){ .exclude = true },
			  "a report");
}

void fake_settle(struct edge *edge)
{
	edge->ops->settled(edge->data);
}

void fake_send(struct edge *edge, const struct group_id *group)
{
	edge->ops->missed(edge->data, group, 0);
}

struct prober *prober_new(const struct prober_config *config UNUSED, struct error *err UNUSED)
{
	return xcalloc(1, 1);
}

void prober_free(struct prober *prober)
{
	free(prober);
}

/* All share one heap, which each would go through. Its use is measured, not its size. */
int malloc_trim(size_t pad UNUSED)
{
	return 0;
}
