/* SPDX-License-Identifier: GPL-2.0 */
/* ADDRESS/LENGTH, of either family. */
#ifndef SRMCAST_UTIL_PREFIX_H
#define SRMCAST_UTIL_PREFIX_H

#include <netinet/in.h>

#include "util/base.h"

#define PREFIX_TEXT_SIZE (INET6_ADDRSTRLEN + sizeof("/128"))

struct prefix {
	struct in6_addr address; /* an IPv4 one takes the first 4 bytes */
	u16 family;		 /* 0 if there is none */
	u16 length;
};

/* After a failure, @prefix is none. */
bool prefix_parse(int family, const char *text, struct prefix *prefix);
/* Returns @text, or NULL for none. */
const char *prefix_format(const struct prefix *prefix, char text[PREFIX_TEXT_SIZE]);

/* An IPv4 address as ::ffff:a.b.c.d. */
static inline struct in6_addr address_mapped(struct in_addr ipv4)
{
	return (struct in6_addr){ .s6_addr32 = { 0, 0, htonl(0xffff), ipv4.s_addr } };
}

/* Its address, mapped if need be; all zero for none. */
static inline struct in6_addr prefix_mapped(const struct prefix *prefix)
{
	if (prefix->family == AF_INET)
		return address_mapped((struct in_addr){ prefix->address.s6_addr32[0] });
	return prefix->family ? prefix->address : in6addr_any;
}

static inline bool prefix_equal(const struct prefix *a, const struct prefix *b)
{
	return a->family == b->family && a->length == b->length &&
	       IN6_ARE_ADDR_EQUAL(&a->address, &b->address);
}

#endif
