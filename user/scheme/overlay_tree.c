// SPDX-License-Identifier: GPL-2.0
/* The tree of hosts that overlay and split both relay along: first levels, then parents. */
#include "scheme/legs.h"
#include "scheme/overlay.h"

/* After a join or a leave, the old levels stay unless new ones save this share of the links. */
#define RELEVEL_PERCENT 2

struct overlay {
	struct encoder *encoder;
	struct overlay_host *host; /* in order of pod and rack */
	u32 hosts;
	struct overlay_host *source;
	u32 *index; /* in host[], by id; stale for others */
	struct levels shape;
	u32 *members; /* by rack */
};

struct sort_key {
	u64 hash[3];
	u32 id;
};

static int compare_keys(const void *first, const void *second)
{
	const struct sort_key *a = first, *b = second;

	for (u32 i = 0; i < ARRAY_SIZE(a->hash); i++) {
		if (a->hash[i] != b->hash[i])
			return a->hash[i] < b->hash[i] ? -1 : 1;
	}
	return 0;
}

/* The seed shuffles pods, racks and hosts, so that groups do not all choose the same relays. */
static struct sort_key key_of(const struct encoder *encoder, u32 host)
{
	const struct topo_place *place = &encoder->topo->place[host];
	u64 seed = mix64(encoder->plan->seed);

	return (struct sort_key){
		{ mix64(seed + place->pod), mix64(seed + place->rack), mix64(seed + host) }, host
	};
}

static void list_hosts(struct overlay *overlay)
{
	struct encoder *encoder = overlay->encoder;
	const struct hosts *members = encoder->members;
	struct sort_key *key = encoder_scratch(encoder, members->count + 1, sizeof(*key));
	u32 source = encoder->plan->source, count = 0, racks = 0, pods = 0, *pod;

	key[count++] = key_of(encoder, source);
	for (u32 i = 0; i < members->count; i++) {
		if (members->id[i] != source)
			key[count++] = key_of(encoder, members->id[i]);
	}
	qsort(key, count, sizeof(*key), compare_keys);

	overlay->hosts = count;
	overlay->host = encoder_scratch(encoder, count, sizeof(*overlay->host));
	overlay->members = encoder_scratch(encoder, count, sizeof(*overlay->members));
	overlay->index = encoder_memory(encoder, encoder->topo->hosts * sizeof(*overlay->index));
	pod = encoder_scratch(encoder, count, sizeof(*pod));
	for (u32 i = 0; i < count; i++) {
		pods += !i || key[i].hash[0] != key[i - 1].hash[0];
		if (!i || key[i].hash[1] != key[i - 1].hash[1]) {
			pod[racks] = pods - 1;
			overlay->members[racks++] = 0;
		}
		overlay->members[racks - 1] += key[i].id != source;
		overlay->host[i] = (struct overlay_host){ key[i].id, { racks - 1, pods - 1 } };
		if (key[i].id == source || !hosts_has(encoder->leaves, key[i].id))
			overlay->host[i].degree = encoder->encoding->degree;
		overlay->index[key[i].id] = i;
	}
	overlay->source = &overlay->host[overlay->index[source]];
	overlay->shape =
		(struct levels){ .degree = encoder->encoding->degree,
				 .depth = overlay_depth(count - 1, encoder->encoding->degree),
				 .racks = racks,
				 .pods = pods,
				 .pod = pod };
}

static struct overlay_host *find_host(const struct overlay *overlay, u32 id)
{
	u32 index = overlay->index[id];

	return index < overlay->hosts && overlay->host[index].id == id ? &overlay->host[index] :
									 NULL;
}

/* Note where a member was in the previous plan. */
static void recall(void *data, const struct plan_leg *leg)
{
	const struct overlay *overlay = data;
	struct overlay_host *host = find_host(overlay, leg->to);

	if (host && host != overlay->source && leg->level <= overlay->shape.depth) {
		host->old_parent = find_host(overlay, leg->from);
		host->old_level = leg->level;
	}
}

/* The levels of the previous plan, mended. They may have orphans. */
static struct levels old_levels(struct overlay *overlay)
{
	struct levels levels = levels_new(overlay->encoder, &overlay->shape);
	const struct overlay_host *host, *end = overlay->host + overlay->hosts;

	plan_legs(overlay->encoder->fabric, overlay->encoder->previous, recall, overlay);
	for (host = overlay->host; host < end; host++) {
		if (host->old_level || host == overlay->source)
			levels_add(&levels, host->scope[SCOPE_RACK], host->old_level, 1);
	}
	for (host = overlay->host; host < end; host++) {
		if (!host->old_level && host != overlay->source)
			levels_join(&levels, host->scope[SCOPE_RACK]);
	}
	levels_polish(&levels);
	return levels;
}

static struct levels choose_levels(struct overlay *overlay)
{
	struct levels old = {}, new;
	long copies;

	if (overlay->encoder->previous) {
		old = old_levels(overlay);
		if (levels_are_ideal(&old))
			return old;
	}
	new = levels_choose(overlay->encoder, &overlay->shape, overlay->members,
			    overlay->source->scope[SCOPE_RACK]);
	/* In a Clos, each copy and each crossing is two links. */
	copies = overlay->hosts - 1;
	if (old.count &&
	    old.crossings - new.crossings <= (copies + new.crossings) * RELEVEL_PERCENT / 100)
		return old;
	return new;
}

/* Hand out the places on the levels, first to those who had them. */
static void seat(struct overlay *overlay, struct levels levels)
{
	struct overlay_host *host, *end = overlay->host + overlay->hosts;

	for (host = overlay->host; host < end; host++) {
		int *places = levels.count[host->scope[SCOPE_RACK]];

		if (host->old_level && places[host->old_level]) {
			host->level = host->old_level;
			places[host->level]--;
		}
	}
	for (host = overlay->host; host < end; host++) {
		int *places = levels.count[host->scope[SCOPE_RACK]];

		if (host->level || host == overlay->source)
			continue;
		while (!places[++host->level])
			;
		places[host->level]--;
	}
}

const struct overlay_host *overlay_tree(struct encoder *encoder)
{
	struct overlay overlay = { encoder };

	list_hosts(&overlay);
	seat(&overlay, choose_levels(&overlay));
	if (encoder->leaves->count)
		overlay_demote(overlay.host, overlay.hosts, overlay.shape.depth);
	/* It serves whomever relays are lacking for. */
	overlay.source->degree = overlay.hosts;
	overlay_link(encoder, overlay.host, overlay.hosts);
	return overlay.source;
}
