// SPDX-License-Identifier: GPL-2.0
#include "mcastd/load.h"

#include <errno.h>
#include <math.h>

#include "util/netns.h"

#define UNSHAPED_RATE 10000000000 /* what a veth says that it has */
#define READINGS_TO_PRESS 2
#define SAMPLE_MS_MIN 100
#define SMOOTHING_MS 2000

/* Shares of the threshold. With that at 70%, relief ends at 60%, and pressure starts at 50%. */
#define RELIEVED (6.0 / 7)
#define CALM (5.0 / 7)

/* So that the error of a measurement is never reason enough to move. */
#define DOUBT_FACTOR 1.125
#define DOUBT_LEVEL 0.02

static double threshold(const struct daemon *daemon)
{
	return daemon_autonomy(daemon)->threshold / 100.0;
}

static double share_of_link(const struct daemon *daemon, u64 bytes, u64 ms)
{
	return 8000.0 * bytes / ms / (double)(daemon->lab.config.dataplane.rate ?: UNSHAPED_RATE);
}

/* The counters of /proc, unlike netlink's, wait for no lock that other labs may hold. */
int load_open(struct daemon *daemon, struct error *err)
{
	const struct topo *topo = daemon->topo;
	struct load *load = daemon->load = xcalloc(1, sizeof(*load));

	load->daemon = daemon;
	load->link = xcalloc(topo->first_port[topo->nodes], sizeof(*load->link));
	load->sent = xcalloc(topo->first_port[topo->nodes], sizeof(*load->sent));
	load->table = xcalloc(topo->nodes, sizeof(*load->table));
	load->counters = xcalloc(topo->nodes, sizeof(*load->counters));
	for (u32 node = 0; node < topo->nodes; node++) {
		if (netns_enter(daemon->lab.site.node[node].netns, err))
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
	const struct topo *topo = load->daemon->topo;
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
				share_of_link(load->daemon, sent - load->sent[index], ms);
		load->sent[index] = sent;
	}
}

/* Rounded up to whole entries, so that a tiny table can be used at all. */
static bool table_is_past(const struct daemon *daemon, u32 node, double level)
{
	return tables_used(daemon->tables, node) > ceil(level * tables_size(daemon->tables) - 1e-6);
}

bool load_link_presses(const struct load *load, u32 port_index)
{
	const struct gauge *gauge = &load->link[port_index];

	return gauge->pressed && gauge->level > threshold(load->daemon) * RELIEVED;
}

bool load_table_presses(const struct load *load, u32 node)
{
	return load->table[node].pressed &&
	       table_is_past(load->daemon, node, threshold(load->daemon) * RELIEVED);
}

static void judge(struct gauge *gauge, bool high, bool still_pressed)
{
	gauge->high_for = high ? MIN(gauge->high_for + 1, READINGS_TO_PRESS) : 0;
	gauge->pressed = still_pressed || gauge->high_for == READINGS_TO_PRESS;
}

void load_read(struct load *load)
{
	const struct daemon *daemon = load->daemon;
	const struct topo *topo = daemon->topo;
	u64 now = clock_ms();

	for (u32 i = 0; i < topo->first_port[topo->nodes]; i++)
		load->link[i].level = 0;
	for (u32 node = 0; node < topo->nodes; node++) {
		read_links(load, node, MAX(now - load->read_at, 1));
		load->table[node].level = (double)tables_used(daemon->tables, node) /
					  MAX(tables_size(daemon->tables), 1);
		judge(&load->table[node], table_is_past(daemon, node, threshold(daemon)),
		      load_table_presses(load, node));
	}
	for (u32 i = 0; i < topo->first_port[topo->nodes]; i++)
		judge(&load->link[i], load->link[i].level > threshold(daemon),
		      load_link_presses(load, i));
	load->read_at = now;
}

/* Convex, so that to lower the sum is to even the levels out. */
static double pressure(const struct daemon *daemon, double level)
{
	double excess = MAX(level - threshold(daemon) * CALM, 0);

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

static double price_of_links(struct daemon *daemon, const struct plan *plan,
			     const struct route *old, double share)
{
	struct route route = plan_route(daemon, plan);
	double price = 0;

	if (route.count)
		qsort(route.port, route.count, sizeof(*route.port), compare_u32);
	for (u32 i = 0, end; i < route.count; i = end) {
		double level = daemon->load->link[route.port[i]].level, added;

		for (end = i; end < route.count && route.port[end] == route.port[i];)
			end++;
		added = share * (end - i);
		if (!crossings(old, route.port[i])) {
			level += DOUBT_LEVEL;
			added *= DOUBT_FACTOR;
		}
		price += pressure(daemon, level + added) - pressure(daemon, level);
	}
	free(route.port);
	return price;
}

/* Those who hold a tree split the price of its entries. */
static double price_of_entries(const struct daemon *daemon, const struct plan_copy *copy)
{
	u32 others = tables_holders(daemon->tables,
				    tables_find(daemon->tables, copy->entry, copy->entries));
	double size = MAX(tables_size(daemon->tables), 1), price = 0;

	for (u32 i = 0; i < copy->entries; i++) {
		u32 used = tables_used(daemon->tables, copy->entry[i].node) + !others;

		price += pressure(daemon, used / size) - pressure(daemon, (used - 1) / size);
	}
	return price / (others + 1);
}

double load_price(struct job *job, const struct plan *plan, const struct route *old, double share)
{
	double price = share > 0 ? price_of_links(job->daemon, plan, old, share) : 0;

	for (u32 i = 0; i < plan->copies; i++) {
		if (plan->copy[i].entries)
			price += price_of_entries(job->daemon, &plan->copy[i]);
	}
	return price;
}

/* One reading may hold only a packet or two of a slow sender's. */
static void blend(struct activity *activity, double share, u64 ms)
{
	double weight = activity->share > 0 ? MIN((double)ms / SMOOTHING_MS, 1) : 1;

	activity->share += weight * (share - activity->share);
}

struct activity *activity_sample(struct daemon *daemon, const struct group *group,
				 struct sender *sender)
{
	struct activity *activity = sender->activity;
	u64 now = clock_ms(), bytes;
	struct traffic traffic;
	struct error err;

	if (!activity) {
		activity = sender->activity = xcalloc(1, sizeof(*activity));
		activity->sent_at = now;
	}
	if (now - activity->sampled_at < SAMPLE_MS_MIN ||
	    dataplane_plan_traffic(daemon->dataplane, &group->id, sender->host, &traffic, &err))
		return activity;
	bytes = traffic.bytes + traffic.packets * SRM_OUTER_LEN;
	if (bytes != activity->bytes)
		activity->sent_at = now;
	if (activity->sampled_at && bytes >= activity->bytes)
		blend(activity,
		      share_of_link(daemon, bytes - activity->bytes, now - activity->sampled_at),
		      now - activity->sampled_at);
	activity->bytes = bytes;
	activity->sampled_at = now;
	return activity;
}
