// SPDX-License-Identifier: GPL-2.0
#include "core/group.h"

/* These two work on arrays in order of host, whose elements start with theirs. */
static void *insert(void *array, u32 *count, size_t size, u32 host, void **element)
{
	u8 *all = xreallocarray(array, *count + 1, size), *end = all + *count * size, *at = end;

	while (at > all && compare_u32(at - size, &host) > 0)
		at -= size;
	memmove(at + size, at, end - at);
	(*count)++;
	*element = at;
	return all;
}

static void *find(const void *array, u32 count, size_t size, u32 host)
{
	return count ? bsearch(&host, array, count, size, compare_u32) : NULL;
}

struct sender *group_sender(const struct group *group, u32 host)
{
	return group ? find(group->sender, group->senders, sizeof(*group->sender), host) : NULL;
}

struct sender *group_add_sender(struct group *group, u32 host)
{
	void *sender;

	group->sender =
		insert(group->sender, &group->senders, sizeof(*group->sender), host, &sender);
	*(struct sender *)sender = (struct sender){ host };
	return sender;
}

void group_remove_sender(struct group *group, struct sender *sender)
{
	memmove(sender, sender + 1, (group->sender + --group->senders - sender) * sizeof(*sender));
}

const struct member_filter *group_filter(const struct group *group, u32 host)
{
	return find(group->filter, group->filters, sizeof(*group->filter), host);
}

void group_set_filter(struct group *group, const struct member_filter *filter)
{
	struct member_filter *old = find(group->filter, group->filters, sizeof(*old), filter->host);
	struct member_filter copy = *filter;
	void *place;

	if (old) {
		free(old->source);
		memmove(old, old + 1, (group->filter + --group->filters - old) * sizeof(*old));
	}
	if (!copy.count)
		return;
	copy.source = xmemdup(copy.source, copy.count * sizeof(*copy.source));
	group->filter = insert(group->filter, &group->filters, sizeof(copy), copy.host, &place);
	*(struct member_filter *)place = copy;
}

struct hosts group_sources(const struct group *group)
{
	struct hosts sources = {};

	if (!group->learned)
		return hosts_copy(group_senders(group));
	for_each_item(sender, group->sender, group->senders)
		APPEND(sources.id, sources.count, sender->host);
	return sources;
}

const struct hosts *group_joined(const struct group *group)
{
	static const struct hosts nobody;

	return group->learned ? &group->members : group->joined ?: &nobody;
}

void group_forget_joined(struct group *group)
{
	if (group->joined)
		hosts_free(group->joined);
	free(group->joined);
	group->joined = NULL;
}

struct group *group_new_learned(const struct group_id *id, struct encoding encoding)
{
	return xmemdup(&(struct group){ *id, .learned = true, .encoding = encoding },
		       sizeof(struct group));
}

struct group *group_definition(const struct group *group)
{
	struct group *copy = group_new_learned(&group->id, group->encoding);

	copy->learned = group->learned;
	copy->kept = group->kept;
	copy->has_sources = group->has_sources;
	copy->members = hosts_copy(&group->members);
	copy->sources = hosts_copy(&group->sources);
	return copy;
}

void group_free(struct group *group)
{
	if (!group)
		return;
	for_each_item(sender, group->sender, group->senders) {
		free(sender->packed);
		free(sender->activity);
	}
	group_forget_joined(group);
	for (u32 i = 0; i < group->filters; i++)
		free(group->filter[i].source);
	free(group->sender);
	free(group->filter);
	hosts_free(&group->members);
	hosts_free(&group->sources);
	free(group);
}

int group_compare(const void *a, const void *b)
{
	return group_id_compare(a, b);
}
