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

static void free_sender(struct sender *sender)
{
	free(sender->packed);
	free(sender->activity);
}

void group_remove_sender(struct group *group, struct sender *sender)
{
	free_sender(sender);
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

struct group *group_copy(const struct group *group)
{
	struct group *copy = xmemdup(group, sizeof(*group));

	copy->members = hosts_copy(&group->members);
	copy->sources = hosts_copy(&group->sources);
	copy->senders = copy->filters = 0;
	copy->sender = NULL;
	copy->filter = NULL;
	for (u32 i = 0; i < group->filters; i++)
		group_set_filter(copy, &group->filter[i]);
	return copy;
}

void group_free(struct group *group)
{
	if (!group)
		return;
	for (u32 i = 0; i < group->senders; i++)
		free_sender(&group->sender[i]);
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
