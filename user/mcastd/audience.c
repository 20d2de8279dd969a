// SPDX-License-Identifier: GPL-2.0
#include "mcastd/audience.h"

#include "lab/lab.h"

enum address_kind {
	ADDRESS_IPV4,
	ADDRESS_IPV6,
	ADDRESS_LINK_LOCAL,
	ADDRESS_KINDS
};

struct owner {
	struct in6_addr address; /* first: it is the key */
	u32 host;
	enum address_kind kind;
};

struct address_book {
	u32 count;
	struct owner owner[];
};

static int compare_owners(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct in6_addr));
}

struct address_book *address_book_new(const struct site *site)
{
	struct address_book *book = xcalloc(1, sizeof(*book) + site->topo->hosts * ADDRESS_KINDS *
								       sizeof(struct owner));

	for (u32 host = 0; host < site->topo->hosts; host++) {
		const struct site_node *node = &site->node[host];
		struct in6_addr mapped = { .s6_addr = { [10] = 0xff, 0xff } };

		mapped.s6_addr32[3] = node->ipv4.s_addr;
		book->owner[book->count++] = (struct owner){ mapped, host, ADDRESS_IPV4 };
		book->owner[book->count++] = (struct owner){ node->ipv6, host, ADDRESS_IPV6 };
		book->owner[book->count++] =
			(struct owner){ lab_link_local(node), host, ADDRESS_LINK_LOCAL };
	}
	qsort(book->owner, book->count, sizeof(struct owner), compare_owners);
	return book;
}

/* The address that a host sends to @group from, unless an application picks another. */
static enum address_kind usual_kind(const struct in6_addr *group)
{
	if (IN6_IS_ADDR_V4MAPPED(group))
		return ADDRESS_IPV4;
	return IN6_IS_ADDR_MC_LINKLOCAL(group) ? ADDRESS_LINK_LOCAL : ADDRESS_IPV6;
}

/* An address that the lab did not give out could be any host's. The member's kernel filters. */
bool audience_admits(const struct address_book *book, const struct group *group, u32 host,
		     u32 source)
{
	const struct member_filter *filter = group_filter(group, host);

	if (!filter)
		return hosts_has(&group->members, host);
	for (u32 i = 0; i < filter->count; i++) {
		const struct owner *owner = bsearch(&filter->source[i], book->owner, book->count,
						    sizeof(*owner), compare_owners);

		if (!filter->exclude && (!owner || owner->host == source))
			return true;
		if (filter->exclude && owner && owner->host == source &&
		    owner->kind == usual_kind(&group->id.address))
			return false;
	}
	return filter->exclude;
}
