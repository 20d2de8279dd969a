// SPDX-License-Identifier: GPL-2.0
#include "core/audience.h"

/* In the order of struct attachment's addresses. */
enum address_kind {
	ADDRESS_IPV4,
	ADDRESS_IPV6,
	ADDRESS_LINK_LOCAL,
	ADDRESS_KINDS
};

struct owner {
	struct group_id key; /* first: a tenant and an address in it */
	u32 host;
	enum address_kind kind;
	bool sole; /* nobody else is in that tenant on that host */
};

struct directory {
	u32 attachments, owners;
	struct attachment *attachment; /* by tenant, and then by host */
	struct owner *owner;
};

static int compare_attachments(const void *left, const void *right)
{
	const struct attachment *a = left, *b = right;

	return compare_u32(&a->tenant, &b->tenant) ?: compare_u32(&a->host, &b->host);
}

struct directory *directory_new(const struct attachment *list, u32 count)
{
	struct directory *directory = xcalloc(1, sizeof(*directory));
	struct attachment *all;

	if (!count)
		return directory;
	all = directory->attachment = xmemdup(list, count * sizeof(*list));
	directory->attachments = count;
	qsort(all, count, sizeof(*all), compare_attachments);
	for (u32 i = 0; i < count; i++) {
		bool sole = (!i || compare_attachments(&all[i - 1], &all[i])) &&
			    (i + 1 == count || compare_attachments(&all[i], &all[i + 1]));

		for (enum address_kind kind = 0; kind < ADDRESS_KINDS; kind++) {
			struct group_id key = { all[i].tenant, all[i].address[kind] };

			if (!IN6_IS_ADDR_UNSPECIFIED(&key.address))
				APPEND(directory->owner, directory->owners,
				       (struct owner){ key, all[i].host, kind, sole });
		}
	}
	if (directory->owners)
		qsort(directory->owner, directory->owners, sizeof(struct owner), group_compare);
	return directory;
}

void directory_free(struct directory *directory)
{
	free(directory->attachment);
	free(directory->owner);
	free(directory);
}

/* The tenant's are from the one returned up to @end. */
static u32 find_tenant(const struct directory *directory, u32 tenant, u32 *end)
{
	*end = lower_bound(&(u32){ tenant + 1 }, directory->attachment, directory->attachments,
			   sizeof(struct attachment), compare_u32);
	return lower_bound(&tenant, directory->attachment, *end, sizeof(struct attachment),
			   compare_u32);
}

bool directory_agrees(const struct directory *a, const struct directory *b, u32 tenant)
{
	u32 a_end, b_end, i = find_tenant(a, tenant, &a_end), k = find_tenant(b, tenant, &b_end);

	for (; i < a_end && k < b_end; i++, k++) {
		const struct attachment *x = &a->attachment[i], *y = &b->attachment[k];

		if (x->host != y->host || x->broadcast != y->broadcast ||
		    memcmp(x->address, y->address, sizeof(x->address)) != 0)
			return false;
	}
	return i == a_end && k == b_end;
}

/* The address that a host sends to @group from, unless an application picks another. */
static enum address_kind usual_kind(const struct in6_addr *group)
{
	if (IN6_IS_ADDR_V4MAPPED(group))
		return ADDRESS_IPV4;
	return IN6_IS_ADDR_MC_LINKLOCAL(group) ? ADDRESS_LINK_LOCAL : ADDRESS_IPV6;
}

/* The owner of an address that is at @host. @known tells whether it is anybody's. */
static const struct owner *find_owner(const struct directory *directory, const struct group_id *key,
				      u32 host, bool *known)
{
	u32 i = lower_bound(key, directory->owner, directory->owners, sizeof(struct owner),
			    group_compare);

	for (*known = false; i < directory->owners && !group_compare(&directory->owner[i], key);
	     i++) {
		*known = true;
		if (directory->owner[i].host == host)
			return &directory->owner[i];
	}
	return NULL;
}

/* An address that nobody is known to have could be any host's. The member's kernel filters. */
static bool admits_host(const struct directory *directory, const struct group_id *group,
			const struct member_filter *filter, u32 source)
{
	for_each_item(address, filter->source, filter->count) {
		struct group_id key = { group->tenant, *address };
		bool known;
		const struct owner *owner = find_owner(directory, &key, source, &known);

		if (!filter->exclude && (owner || !known))
			return true;
		if (filter->exclude && owner && owner->sole &&
		    owner->kind == usual_kind(&group->address))
			return false;
	}
	return filter->exclude;
}

bool audience_admits(const struct core *core, const struct group *group, u32 host, u32 source)
{
	const struct member_filter *filter = group->learned ? group_filter(group, host) : NULL;

	return filter ? admits_host(core->directory, &group->id, filter, source) :
			hosts_has(&group->members, host);
}

static void add_implied(const struct directory *directory, const struct group_id *id,
			struct hosts *audience)
{
	struct hosts implied = {}, members = *audience;

	for (u32 end, i = find_tenant(directory, id->tenant, &end); i < end; i++) {
		if (group_is_implied(id, directory->attachment[i].broadcast))
			APPEND(implied.id, implied.count, directory->attachment[i].host);
	}
	hosts_sort(&implied);
	*audience = hosts_union(&members, &implied);
	hosts_free(&members);
	hosts_free(&implied);
}

struct hosts audience_of(const struct core *core, const struct group *group, u32 source)
{
	struct hosts audience = hosts_copy(&group->members);

	if (group->learned && group->filters && source != NO_NODE) {
		audience.count = 0;
		for_each_item(host, group->members.id, group->members.count) {
			if (audience_admits(core, group, *host, source))
				audience.id[audience.count++] = *host;
		}
	}
	if (group->learned && group_is_implied(&group->id, true))
		add_implied(core->directory, &group->id, &audience);
	return audience;
}
