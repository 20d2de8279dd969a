/* SPDX-License-Identifier: GPL-2.0 */
/* Source filters, and what several of them want together. */
#ifndef SRMCAST_MEMBERSHIP_FILTER_H
#define SRMCAST_MEMBERSHIP_FILTER_H

#include <netinet/in.h>

#include "util/base.h"

#define FILTER_SOURCES_MAX 128

/* Whose packets a host wants. Including nobody, it is no member. */
struct source_filter {
	bool exclude;
	u32 count;
	const struct in6_addr *source; /* ascending */
};

static inline bool filter_is_member(const struct source_filter *filter)
{
	return filter->exclude || filter->count;
}

int compare_addresses(const void *a, const void *b);

bool filter_admits(const struct source_filter *filter, const struct in6_addr *source);
bool filter_equal(const struct source_filter *a, const struct source_filter *b);

/*
 * A filter that admits whatever one of @part does (RFC 3376, 3.2), with its sources in @room.
 * If they do not fit, it admits every source.
 */
struct source_filter filter_merge(const struct source_filter *part, u32 parts,
				  struct in6_addr room[FILTER_SOURCES_MAX]);

#endif
