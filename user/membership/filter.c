// SPDX-License-Identifier: GPL-2.0
#include "membership/filter.h"

int compare_addresses(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct in6_addr));
}

bool filter_admits(const struct source_filter *filter, const struct in6_addr *source)
{
	bool listed = filter->count && bsearch(source, filter->source, filter->count,
					       sizeof(*source), compare_addresses);

	return listed != filter->exclude;
}

bool filter_equal(const struct source_filter *a, const struct source_filter *b)
{
	return a->exclude == b->exclude && a->count == b->count &&
	       (!a->count || memcmp(a->source, b->source, a->count * sizeof(*a->source)) == 0);
}

static bool any_admits(const struct source_filter *part, u32 parts, const struct in6_addr *source)
{
	for_each_item(one, part, parts) {
		if (filter_admits(one, source))
			return true;
	}
	return false;
}

/* What is shut out must be on any one exclude list. */
static struct source_filter exclusion(const struct source_filter *one,
				      const struct source_filter *part, u32 parts,
				      struct in6_addr *room)
{
	struct source_filter merged = { .exclude = true, .source = room };

	for_each_item(source, one->source, one->count) {
		if (any_admits(part, parts, source))
			continue;
		if (merged.count == FILTER_SOURCES_MAX)
			return (struct source_filter){ .exclude = true };
		room[merged.count++] = *source;
	}
	return merged;
}

struct source_filter filter_merge(const struct source_filter *part, u32 parts,
				  struct in6_addr room[FILTER_SOURCES_MAX])
{
	struct source_filter merged = { .source = room };

	for_each_item(one, part, parts) {
		if (one->exclude)
			return exclusion(one, part, parts, room);
	}
	for_each_item(one, part, parts) {
		struct source_filter earlier = merged;

		for_each_item(source, one->source, one->count) {
			if (filter_admits(&earlier, source))
				continue;
			if (merged.count == FILTER_SOURCES_MAX)
				return (struct source_filter){ .exclude = true };
			room[merged.count++] = *source;
		}
		if (merged.count > earlier.count)
			qsort(room, merged.count, sizeof(*room), compare_addresses);
	}
	return merged;
}
