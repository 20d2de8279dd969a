// SPDX-License-Identifier: GPL-2.0
#include "dataplane/insert.h"

#include <errno.h>

#include "dataplane/arena.h"
#include "dataplane/attach.h"
#include "dataplane/heritage.h"
#include "dataplane/layout.h"
#include "dataplane/miss_ring.h"
#include "insert.skel.h"
#include "util/clock.h"
#include "util/netns.h"

struct bpf_inserter {
	struct inserter ops; /* first, so that each is the other's address */
	const struct site *site;
	struct srm_insert_bpf *skeleton;
	struct arena *arena;
	struct heritage *heritage; /* until the start, if there was an earlier daemon */
	struct miss_ring *misses;
};

static struct bpf_inserter *self(struct inserter *inserter)
{
	return (struct bpf_inserter *)inserter;
}

/* The cell of the first copy, or 0. Built from the end, so that each copy knows its next. */
static u32 write_copies(struct arena *arena, const struct srm_group_key *key,
			const struct inserter_plan *plan, struct error *err)
{
	static const struct inserter_copy none;
	u32 first = 0;

	for (u32 i = MAX(plan->copies, 1); i--;) {
		const struct inserter_copy *from = plan->copies ? &plan->copy[i] : &none;
		u32 cell = arena_alloc(arena, from->length, err);
		struct srm_copy *copy;

		if (!cell) {
			arena_retire(arena, first);
			return 0;
		}
		copy = arena_copy(arena, cell);
		copy->packets = 0;
		copy->sent_bytes = 0;
		copy->gated_until = 0;
		copy->next = first;
		copy->ifindex = from->ifindex;
		if (from->length)
			memcpy(copy->bytes, from->bytes, from->length);
		copy->key = *key;
		first = cell;
	}
	return first;
}

static u32 current_cell(int plans, const struct srm_group_key *key)
{
	u32 cell;

	return bpf_map_lookup_elem(plans, key, &cell) ? 0 : cell;
}

static int set_plan(struct inserter *inserter, const struct inserter_plan *plan, struct error *err)
{
	int plans = bpf_map__fd(self(inserter)->skeleton->maps.srm_plans);
	struct srm_group_key key = group_key(self(inserter)->site, plan->host, &plan->group);
	struct arena *arena = self(inserter)->arena;
	u32 old = current_cell(plans, &key), cell = write_copies(arena, &key, plan, err);
	struct srm_copy *first;
	int error;

	if (!cell)
		return -1;
	first = arena_copy(arena, cell);
	first->gated_until = (u32)(clock_ms() + SRM_GATE_MS) ?: 1;
	if (old) {
		first->packets = arena_copy(arena, old)->packets;
		first->sent_bytes = arena_copy(arena, old)->sent_bytes;
		first->gated_until = arena_copy(arena, old)->gated_until;
	}
	error = bpf_map_update_elem(plans, &key, &cell, BPF_ANY);
	arena_retire(arena, error ? cell : old);
	return error ? fail_errno(err, -error, "cannot install a plan") : 0;
}

static int remove_plan(struct inserter *inserter, u32 host, const struct group_id *group,
		       struct error *err)
{
	int plans = bpf_map__fd(self(inserter)->skeleton->maps.srm_plans);
	struct srm_group_key key = group_key(self(inserter)->site, host, group);
	u32 old = current_cell(plans, &key);

	if (old && bpf_map_delete_elem(plans, &key))
		return fail_errno(err, errno, "cannot remove a plan");
	arena_retire(self(inserter)->arena, old);
	return 0;
}

static void recall(struct inserter *inserter, sender_handler_t take, void *data)
{
	const struct site *site = self(inserter)->site;
	struct inherited plan = {};

	while (heritage_next(self(inserter)->heritage, &plan)) {
		struct group_id group = key_group(&plan.key);
		u32 host = plan.key.host + site_first(site);

		if (host < site->topo->hosts)
			take(data, &group, host);
	}
}

/* Once the earlier program has stopped, so that no packet goes uncounted. */
static void inherit_counters(struct bpf_inserter *inserter)
{
	int plans = bpf_map__fd(inserter->skeleton->maps.srm_plans);
	struct inherited plan = {};

	while (heritage_next(inserter->heritage, &plan)) {
		u32 cell = current_cell(plans, &plan.key);
		struct srm_copy *first = cell ? arena_copy(inserter->arena, cell) : NULL;

		if (!first)
			continue;
		__atomic_fetch_add(&first->packets, plan.traffic.packets, __ATOMIC_RELAXED);
		__atomic_fetch_add(&first->sent_bytes, plan.traffic.bytes, __ATOMIC_RELAXED);
	}
	heritage_close(inserter->heritage);
	inserter->heritage = NULL;
}

static struct filter hook_filter(struct inserter *inserter, u32 ifindex)
{
	return (struct filter){ .ifindex = ifindex,
				.point = BPF_TC_EGRESS,
				.program = self(inserter)->skeleton->progs.srm_insert };
}

static int set_hook(struct inserter *inserter, u32 host, u32 ifindex, bool on, struct error *err)
{
	const struct srm_insert_bpf *skeleton = self(inserter)->skeleton;
	const struct site *site = self(inserter)->site;
	struct filter filter = hook_filter(inserter, ifindex);
	struct srm_hook hook = { .host = site_key(site, host) };
	int result = 0;

	if (on && (map_set(skeleton->maps.srm_hooks, &ifindex, &hook, err) ||
		   percpu_add(skeleton->maps.srm_inserted_1, ifindex, err)))
		return -1;
	if (netns_enter(site->node[host].netns, err))
		return -1;
	if (on)
		result = filter_attach(&filter, err);
	else
		filter_detach(&filter);
	netns_leave();
	return result;
}

static bool has_hook(struct inserter *inserter, u32 host, u32 ifindex)
{
	struct filter filter = hook_filter(inserter, ifindex);
	struct error ignored;
	bool hooked;

	if (netns_enter(self(inserter)->site->node[host].netns, &ignored))
		return false;
	hooked = filter_state(&filter) == FILTER_IN_PLACE;
	netns_leave();
	return hooked;
}

/* In place: no packet got through by the old device anyway. */
static int follow(struct inserter *inserter, u32 old_hook, const struct site_port *uplink,
		  struct error *err)
{
	const struct srm_insert_bpf *skeleton = self(inserter)->skeleton;
	int plans = bpf_map__fd(skeleton->maps.srm_plans);
	u32 hook = self(inserter)->site->node[0].hook_ifindex;
	struct srm_group_key key, *previous = NULL;

	for (; uplink && !bpf_map_get_next_key(plans, previous, &key); previous = &key) {
		for (u32 cell = current_cell(plans, &key); cell;) {
			struct srm_copy *copy = arena_copy(self(inserter)->arena, cell);

			copy->ifindex = uplink->ifindex;
			if (copy->length)
				memcpy(copy->bytes + ETH_ALEN, uplink->mac, ETH_ALEN);
			cell = copy->next;
		}
	}
	if (hook == old_hook)
		return 0;
	bpf_map_delete_elem(bpf_map__fd(skeleton->maps.srm_hooks), &old_hook);
	return percpu_move(skeleton->maps.srm_inserted_1, old_hook, hook, err);
}

static int set_hooks(struct inserter *inserter, bool on, struct error *err)
{
	const struct site *site = self(inserter)->site;

	for (u32 host = 0; host < site->topo->hosts; host++) {
		if (site_has(site, host) &&
		    set_hook(inserter, host, site->node[host].hook_ifindex, on, err))
			return -1;
	}
	return 0;
}

static int start(struct inserter *inserter, struct error *err)
{
	if (set_hooks(inserter, true, err))
		return -1;
	inherit_counters(self(inserter));
	return 0;
}

static int stop(struct inserter *inserter, struct error *err)
{
	return set_hooks(inserter, false, err);
}

static int read_traffic(struct inserter *inserter, u32 host, const struct group_id *group,
			struct traffic *traffic, struct error *err UNUSED)
{
	struct srm_group_key key = group_key(self(inserter)->site, host, group);
	u32 cell = current_cell(bpf_map__fd(self(inserter)->skeleton->maps.srm_plans), &key);
	const struct srm_copy *first = cell ? arena_copy(self(inserter)->arena, cell) : NULL;

	*traffic =
		first ? (struct traffic){ first->packets, first->sent_bytes } : (struct traffic){};
	return 0;
}

static void settle(struct inserter *inserter, u32 host, const struct group_id *group, u32 misses)
{
	miss_ring_settle(self(inserter)->misses, host, group, misses);
}

static void read_misses(struct inserter *inserter, miss_handler_t take, void *data)
{
	miss_ring_read(self(inserter)->misses, take, data);
}

static int read_stats(struct inserter *inserter, u32 host, struct inserter_stats *stats,
		      struct error *err)
{
	struct srm_hook_counters counters;

	if (percpu_sum(self(inserter)->skeleton->maps.srm_inserted_1,
		       self(inserter)->site->node[host].hook_ifindex, &counters, err))
		return -1;
	stats->packets = counters.packets;
	memcpy(stats->drops, counters.drops, sizeof(stats->drops));
	return 0;
}

static void collect(struct inserter *inserter)
{
	arena_collect(self(inserter)->arena);
}

static void close_inserter(struct inserter *inserter)
{
	heritage_close(self(inserter)->heritage);
	miss_ring_close(self(inserter)->misses);
	arena_free(self(inserter)->arena);
	srm_insert_bpf__destroy(self(inserter)->skeleton);
	free(inserter);
}

struct inserter *bpf_inserter_open(const struct site *site, u32 plans, struct error *err)
{
	struct srm_insert_bpf *skeleton = srm_insert_bpf__open();
	const struct site_node *first = &site->node[site_first(site)];
	struct bpf_inserter *inserter;

	if (!skeleton)
		out_of_memory();
	skeleton->rodata->skb_layout = skb_layout_read();
	bpf_map__set_max_entries(skeleton->maps.srm_plans, plans);
	bpf_map__set_max_entries(skeleton->maps.srm_waiting, 1 << SRM_WAITING_BITS);
	index_by_ifindex(skeleton->maps.srm_hooks, site);
	index_by_ifindex(skeleton->maps.srm_inserted_1, site);
	adopt_map(skeleton->maps.srm_inserted_1, first->netns, first->hook_ifindex, BPF_TC_EGRESS);
	if (programs_load(skeleton->obj, err)) {
		srm_insert_bpf__destroy(skeleton);
		return NULL;
	}

	inserter = xcalloc(1, sizeof(*inserter));
	inserter->ops = (struct inserter){ .set = set_plan,
					   .remove = remove_plan,
					   .start = start,
					   .hook = set_hook,
					   .has_hook = has_hook,
					   .follow = follow,
					   .stats = read_stats,
					   .traffic = read_traffic,
					   .read_misses = read_misses,
					   .miss_fd = bpf_map__fd(skeleton->maps.srm_misses),
					   .settle = settle,
					   .recall = recall,
					   .stop = stop,
					   .collect = collect,
					   .close = close_inserter };
	inserter->site = site;
	inserter->skeleton = skeleton;
	inserter->arena = arena_new(bpf_map__fd(skeleton->maps.srm_arena));
	inserter->heritage = heritage_open(find_map(skeleton->maps.srm_plans, first->netns,
						    first->hook_ifindex, BPF_TC_EGRESS),
					   find_map(skeleton->maps.srm_arena, first->netns,
						    first->hook_ifindex, BPF_TC_EGRESS));
	inserter->misses = miss_ring_open(site, inserter->ops.miss_fd,
					  bpf_map__fd(skeleton->maps.srm_waiting), err);
	if (!inserter->misses) {
		close_inserter(&inserter->ops);
		return NULL;
	}
	return &inserter->ops;
}
