// SPDX-License-Identifier: GPL-2.0
#include "lab/load.h"

#include <errno.h>
#include <math.h>

#include "util/netns.h"

#define READINGS_TO_PRESS 2

/* Shares of the threshold. With that at 70%, relief ends at 60%, and pressure starts at 50%. */
#define RELIEVED (6.0 / 7)
#define CALM (5.0 / 7)

/* So that the error of a measurement is never reason enough to move. */
#define DOUBT_FACTOR 1.125
#define DOUBT_LEVEL 0.02

/* The counters of /proc, unlike netlink's, wait for no lock that other labs may hold. */
int load_open(struct lab_daemon *self, struct error *err)
{
	const struct topo *topo = self->topo;
	struct load *load = self->load = xcalloc(1, sizeof(*load));

	load->core = &self->daemon.core;
	load->threshold = self->lab.config.autonomy.threshold / 100.0;
	load->link = xcalloc(topo->first_port[topo->nodes], sizeof(*load->link));
	load->sent = xcalloc(topo->first_port[topo->nodes], sizeof(*load->sent));
	load->table = xcalloc(topo->nodes, sizeof(*load->table));
	load->counters = xcalloc(topo->nodes, sizeof(*load->counters));
	for (u32 node = 0; node < topo->nodes; node++) {
		if (netns_enter(self->lab.site.node[node].netns, err))
			return -1;
		load->counters[node] = fopen("/proc/thread-self/net/dev", "re");
		if (!load->counters[node])
			error_set(err, 1, errno, "cannot read the counters of %s",
				  topo->name[node]);
		netns_leave();
		if (!load->counters[node])
			return -1;
	}
	return 0;
}

static void read_links(struct load *load, u32 node, u64 ms)
{
	const struct topo *topo = load->core->topo;
	char line[512];

	/* The flush drops what is buffered, which the rewind alone might serve again. */
	fflush(load->counters[node]);
	rewind(load->counters[node]);
	while (fgets(line, sizeof(line), load->counters[node])) {
		u32 port, index;
		u64 sent;

		if (sscanf(line, " port%u: %*u %*u %*u %*u %*u %*u %*u %*u %llu", &port, &sent) !=
			    2 ||
		    port >= topo_degree(topo, node))
			continue;
		index = topo->first_port[node] + port;
		if (load->read_at && sent >= load->sent[index])
			load->link[index].level =
				share_of_link(load->core, sent - load->sent[index], ms);
		load->sent[index] = sent;
	}
}

/* Rounded up to whole entries, so that a tiny table can be used at all. */
static bool table_is_past(const struct load *load, u32 node, double level)
{
	return tables_used(load->core->tables, node) >
	       ceil(level * tables_size(load->core->tables) - 1e-6);
}

bool load_link_presses(const struct load *load, u32 port_index)
{
	const struct gauge *gauge = &load->link[port_index];

	return gauge->pressed && gauge->level > load->threshold * RELIEVED;
}

bool load_table_presses(const struct load *load, u32 node)
{
	return load->table[node].pressed && table_is_past(load, node, load->threshold * RELIEVED);
}

static void judge(struct gauge *gauge, bool high, bool still_pressed)
{
	gauge->high_for = high ? MIN(gauge->high_for + 1, READINGS_TO_PRESS) : 0;
	gauge->pressed = still_pressed || gauge->high_for == READINGS_TO_PRESS;
}

void load_read(struct load *load)
{
	const struct topo *topo = load->core->topo;
	u64 now = clock_ms();

	for (u32 i = 0; i < topo->first_port[topo->nodes]; i++)
		load->link[i].level = 0;
	for (u32 node = 0; node < topo->nodes; node++) {
		read_links(load, node, MAX(now - load->read_at, 1));
		load->table[node].level = (double)tables_used(load->core->tables, node) /
					  MAX(tables_size(load->core->tables), 1);
		judge(&load->table[node], table_is_past(load, node, load->threshold),
		      load_table_presses(load, node));
	}
	for (u32 i = 0; i < topo->first_port[topo->nodes]; i++)
		judge(&load->link[i], load->link[i].level > load->threshold,
		      load_link_presses(load, i));
	load->read_at = now;
}

/* Convex, so that to lower the sum is to even the levels out. */
static double pressure(const struct load *load, double level)
{
	double excess = MAX(level - load->threshold * CALM, 0);

	return excess * excess;
}

void load_add(struct load *load, const struct route *route, double share)
{
	for (u32 i = 0; i < route->count; i++)
		load->link[route->port[i]].level += share;
}

static u32 crossings(const struct route *route, u32 port_index)
{
	u32 count = 0;

	for (u32 i = 0; i < route->count; i++)
		count += route->port[i] == port_index;
	return count;
}

static double price_of_links(struct load *load, const struct plan *plan, const struct route *old,
			     double share)
{
	struct route route = plan_route(load->core, plan);
	double price = 0;

	if (route.count)
		qsort(route.port, route.count, sizeof(*route.port), compare_u32);
	for (u32 i = 0, end; i < route.count; i = end) {
		double level = load->link[route.port[i]].level, added;

		for (end = i; end < route.count && route.port[end] == route.port[i];)
			end++;
		added = share * (end - i);
		if (!crossings(old, route.port[i])) {
			level += DOUBT_LEVEL;
			added *= DOUBT_FACTOR;
		}
		price += pressure(load, level + added) - pressure(load, level);
	}
	free(route.port);
	return price;
}

/* Those who hold a tree split the price of its entries. */
static double price_of_entries(const struct load *load, const struct plan_copy *copy)
{
	u32 others = tables_holders(load->core->tables,
				    tables_find(load->core->tables, copy->entry, copy->entries));
	double size = MAX(tables_size(load->core->tables), 1), price = 0;

	for (u32 i = 0; i < copy->entries; i++) {
		u32 used = tables_used(load->core->tables, copy->entry[i].node) + !others;

		price += pressure(load, used / size) - pressure(load, (used - 1) / size);
	}
	return price / (others + 1);
}

double load_price(struct load *load, const struct plan *plan, const struct route *old, double share)
{
	double price = share > 0 ? price_of_links(load, plan, old, share) : 0;

	for (u32 i = 0; i < plan->copies; i++) {
		if (plan->copy[i].entries)
			price += price_of_entries(load, &plan->copy[i]);
	}
	return price;
}
